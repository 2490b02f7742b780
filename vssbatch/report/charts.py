"""Charts as inline SVG, which needs no script and prints sharply."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from vssbatch.report.maps.layers import BLUE, COLOURS, GREY
from vssbatch.report.parts import Chart

WIDTH, MOST_LABELS, LABEL_CHARACTERS = 9.2, 10, 44
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#e6e9ec",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw within this. The browser sets the text, so a letter that our own font lacks does no harm."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(count: int = 1, height: float = 3.2, **shared: Any) -> list[Any]:
    return list(Figure((WIDTH, height)).subplots(1, count, squeeze=False, **shared)[0])


def finish(axes: Any, caption: str) -> Chart:
    stream, figure = io.StringIO(), axes.figure
    named = {
        text: handle
        for each in figure.axes
        for handle, text in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if 1 < len(named) <= MOST_LABELS:
        figure.legend(
            named.values(),
            named,
            loc="outside lower center",
            ncols=min(len(named), max(90 // (max(map(len, named)) + 6), 1)),
        )
    with matplotlib.rc_context({"svg.hashsalt": caption}):
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = stream.getvalue()
    return Chart(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]), caption)


def label(value: object) -> str:
    text = re.sub(r"[\x00-\x1f]", " ", str(value)).lstrip("_")
    return text if len(text) <= LABEL_CHARACTERS else text[: LABEL_CHARACTERS - 1] + "…"


def lines(axes: Any, rows: pl.DataFrame, x: str, y: str, by: str | None = None) -> None:
    """The columns' names label the axes."""
    for own in rows.partition_by(by) if by else [rows]:
        own = own.sort(x)
        axes.plot(
            own[x],
            own[y],
            marker="o" if own.height < 16 else "",
            markersize=4,
            label=label(own[by][0]) if by else None,
        )
    axes.set(xlabel=label(x), ylabel=label(y))
    axes.grid(True)
    if rows[x].dtype.is_integer():
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def bars(
    axes: Any, names: pl.Series, values: pl.Series, ends: Sequence[pl.Series] = (), unit: str = ""
) -> None:
    """Horizontal, with whiskers from the first of `ends` to the second."""
    at = np.arange(len(values))
    axes.barh(at, values, 0.62, color=BLUE)
    low, high = [each.fill_null(values) for each in ends] or (values, values)
    axes.hlines(at, low, high, color="#15191d", linewidth=1.4)
    for row, value, end in zip(at, values, high, strict=True):
        text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        axes.annotate(text, (max(end, 0), row), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(at, [label(name) for name in names])
    axes.set(xlabel=unit, ylim=(len(values) - 0.4, -0.6))
    axes.margins(x=0.13)
    axes.grid(True, axis="x")
