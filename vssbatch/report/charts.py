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
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from vssbatch.report.parts import Chart

BLUE, RED, GREY = "#1f6fb2", "#c8402f", "#a9b0b7"
COLOURS = (BLUE, RED, "#2a9461", "#8a5bb5", "#d98e04", "#17a2b8", "#7a5641", "#d6609b", "#4d545c", "#8c9a1b")
WIDTH, CROWD = 9.2, 300
MOST_LABELS, LABEL_CHARACTERS, SHADES = 10, 44, 11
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


def city_map(places: pl.DataFrame, behind: pl.DataFrame | None = None) -> Any | None:
    """Axes that hold these places at true scale, with a scale bar. None if none has a position.

    The places `behind` are drawn where they fall within the frame.
    """
    lon, lat = places.select("lon", "lat").drop_nulls().to_numpy().T
    if not len(lat):
        return None
    squeeze = np.cos(np.radians(lat.mean()))
    wide, high = np.ptp(lon) * squeeze + 0.004, np.ptp(lat) + 0.004
    (axes,) = panels(height=float(np.clip(WIDTH * high / wide, 3.5, 6.6)))
    axes.set_aspect(1 / squeeze, adjustable="datalim")
    axes.set_axis_off()
    km = min(
        (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100), key=lambda each: abs(each - max(wide, high) * 111.2 / 7)
    )
    corner = lon.min(), lat.min() - 0.05 * high
    axes.plot([corner[0], corner[0] + km / 111.2 / squeeze], [corner[1]] * 2, color="#15191d", linewidth=1.5)
    axes.annotate(f"{km:g} km", corner, (0, 4), textcoords="offset points", fontsize=9)
    axes.scatter(lon, lat, s=dot_size(len(lat)) / 4, color=GREY, linewidths=0)
    if behind is not None:
        rest = behind.filter(
            (pl.col("lon") - (lon.min() + lon.max()) / 2).abs() * squeeze < max(0.55 * wide, 0.65 * high),
            pl.col("lat").is_between(lat.min() - 0.02 * high, lat.max() + 0.02 * high),
        )
        axes.scatter(rest["lon"], rest["lat"], s=dot_size(rest.height) / 4, color=GREY, linewidths=0)
    return axes


def centre(places: pl.DataFrame) -> pl.DataFrame | None:
    """The inner half of the places, if a map of them all would crowd it."""
    places = places.drop_nulls(["lat", "lon"])
    if places.height < CROWD:
        return None
    north, east = (places[name].to_numpy() - places[name].median() for name in ("lat", "lon"))
    out = np.maximum(np.abs(north), np.abs(east) * np.cos(np.radians(places["lat"][0])) / 1.3)
    return places.filter(out <= np.median(out)) if 3 * np.median(out) < out.max() else None


def dot_size(count: int) -> float:
    return float(np.clip(9000 / max(count, 1), 11, 60))


def shaded(axes: Any, rows: pl.DataFrame, column: str, colours: str, **limits: float) -> None:
    """Dots coloured by a column, whose name labels the key."""
    rows = rows.drop_nulls(["lat", "lon", column])
    dots = axes.scatter(
        rows["lon"],
        rows["lat"],
        dot_size(rows.height),
        rows[column],
        cmap=matplotlib.colormaps[colours].resampled(SHADES),
        edgecolors="#4d545c",
        linewidths=0.25,
        zorder=3,
        **limits,
    )
    axes.figure.colorbar(dots, ax=axes, shrink=0.55, label=column)


def segments(axes: Any, rows: pl.DataFrame, **style: Any) -> None:
    ends = rows.select("from_lon", "from_lat", "to_lon", "to_lat").to_numpy().reshape(-1, 2, 2)
    axes.add_collection(LineCollection(list(ends), **style))
