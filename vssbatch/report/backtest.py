"""The sections on a backtest: the planners day by day, and the model against the real stations."""

from collections.abc import Iterator

import polars as pl
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from vssbatch.report import charts, kinds
from vssbatch.report.parts import LOST, SOURCES, Blocks, Chart, Columns, Listing, Results, Section
from vssbatch.results.verdicts import PLANNERS

_MEASURES = {
    "net_flow_variance": ("Variance of the daily net flow", 1),
    "empty_share": ("Time empty, %", 100),
    "full_share": ("Time full, %", 100),
    "no_electric_share": ("Time with no e-bike, %", 100),
}
_COLOURED = sorted(PLANNERS, key=lambda planner: planner == "blind")
"""The planners of every backtest get the first colours."""
_MOST_PANELS = 3
_LINEAR_UP_TO = 4
"""Beyond this ratio between the planners, the days of the good ones would lie on the axis."""


def sections(results: Results) -> Iterator[Section]:
    if "backtest_days" in results:
        blocks: Blocks = [_by_day(results["backtest_days"]), _totals(results["backtest_comparison"])]
        blocks.append(kinds.misses_by_planner(results))
        yield Section("backtest", "Night after night", ("backtest",), blocks)
    if "model_check" in results:
        measures = results["model_check"].partition_by("measure")
        rows = [measures] if len(measures) <= _MOST_PANELS else [measures[:2], measures[2:]]
        yield Section(
            "model-check", "The model against the real stations", (), [_check(each) for each in rows]
        )


def _by_day(days: pl.DataFrame) -> Chart:
    sources = days.partition_by("source")
    drawn = charts.panels(len(sources), 3.6, sharey=True)
    for axes, rows in zip(drawn, sources, strict=True):
        for planner, colour in zip(_COLOURED, charts.COLOURS, strict=False):
            if (own := rows.filter(planner=planner)).height:
                axes.plot(own["date"], own["excess_h"], ".-", color=colour, label=planner)
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=7))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes.set_title(SOURCES[rows["source"][0]])
        axes.grid(True)
    means = sorted(days.group_by("planner").agg(pl.mean("excess_h"))["excess_h"])
    if is_steep := means[-1] > _LINEAR_UP_TO * max(means[0], 1):
        drawn[0].set_yscale("symlog", linthresh=1, linscale=0.3, subs=(2, 5))
        drawn[0].yaxis.set_major_formatter("{x:,.0f}")
        drawn[0].yaxis.set_minor_formatter(lambda hours, _: f"{hours:,.0f}" * int(hours > 1))
    drawn[0].set(ylabel=LOST, ylim=(0.8 * days["excess_h"].to_numpy().min() * is_steep, None))
    scale = ", on a logarithmic scale" * is_steep
    return charts.finish(drawn[0], f"Time that riders lose under each planner{scale}.")


def _totals(comparison: pl.DataFrame) -> Listing:
    baseline = next(name for name in ("rule", "operator", "none", *PLANNERS) if name in comparison["planner"])
    columns: Columns = {
        "Days": "source",
        "Planner": "planner",
        "Hours lost": "excess_h",
        "Failed riders": "failures",
        "Bikes moved": "bikes_moved",
        "Hours saved": "saved_h",
        "At least": "saved_h_low",
        "At most": "saved_h_high",
    }
    caption = f"Means a day, and hours saved against “{baseline}” with 95% intervals."
    return Listing(caption, comparison.filter(baseline=baseline).select(**columns))


def _check(measures: list[pl.DataFrame]) -> Chart:
    drawn = charts.panels(len(measures), 3.4)
    for axes, own in zip(drawn, measures, strict=True):
        title, unit = _MEASURES[own["measure"][0]]
        observed, predicted = unit * own.select("observed", "predicted").to_numpy().T
        top = 1.05 * max(observed.max(), predicted.max(), 1e-3)
        axes.axline((0, 0), slope=1, color=charts.GREY, linewidth=1)
        size = min(max(3000 / own.height, 4), 20)
        axes.scatter(observed, predicted, size, alpha=0.6, linewidths=0, clip_on=False)
        axes.set(title=title, xlabel="Observed", ylabel="Predicted", xlim=(0, top), ylim=(0, top), aspect=1)
    return charts.finish(drawn[0], "Each dot is a station. The model is right where it lies on the line.")
