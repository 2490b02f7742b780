"""The section on parking reservation policies, and their bounds."""

from collections.abc import Iterator

import polars as pl

from vssbatch.report import charts
from vssbatch.report.parts import LOST, PLANS, SAVED, Blocks, Chart, Listing, Results, Section
from vssbatch.words import counted

_BOUNDS = {"passive": "No policy can do better", "reservation": "No reservation policy can"}
_THRESHOLDS = {
    "trip-based": "Longest trip that reserves, s",
    "station-based": "Least net inflow, riders an hour",
    "time-limited": "Reservation lasts, s",
}


def sections(results: Results) -> Iterator[Section]:
    if "comparison" in results and (results["comparison"]["policy"].n_unique() > 1 or "bounds" in results):
        blocks: Blocks = [
            _chart(results, plan) for plan in results["comparison"]["plan"].unique(maintain_order=True)
        ]
        yield Section(
            "policies", "Parking reservations", ("bounds",), [*blocks, _gains(results["comparison"])]
        )


def _gains(comparison: pl.DataFrame) -> Listing | None:
    rows = comparison.filter(
        pl.col("plan") == pl.col("baseline"), pl.col("policy") != pl.col("baseline_policy")
    )
    if rows.is_empty():
        return None
    policy, plan = rows["baseline_policy"][0], PLANS[rows["plan"][0]]
    caption = f"Hours saved a day against `{policy}`, from the plan “{plan}”, with 95% intervals."
    return Listing(caption, rows.sort("source", "excess_h").select(Days="source", Policy="policy", **SAVED))


def _chart(results: Results, plan: str) -> Chart:
    rows = results["comparison"].filter(plan=plan)
    rows = rows.filter(source=(source := rows["source"][0])).with_columns(
        family=pl.col("policy").str.extract(r"^([a-z]+(?:-[a-z]+)?)")
    )
    bounds = (
        results["bounds"]
        .filter(plan=plan, source=source)
        .group_by("kind")
        .agg(pl.mean("excess_h"))
        .sort("kind")
        .rows()
        if "bounds" in results
        else []
    )
    curves = [own for own in rows.drop_nulls("threshold").partition_by("family") if own.height > 1]
    plain = rows.filter(~pl.col("family").is_in([own["family"][0] for own in curves]))
    caption = f"Policies from the plan “{PLANS[plan]}” on {counted(rows['days'][0], source + ' day')}."
    if bounds:
        days = results["bounds"].filter(plan=plan, source=source)["day"].n_unique()
        caption += f" Dashed lines are the bounds for {days:,} of those days."
    if not curves:
        (axes,) = charts.panels(height=1.3 + 0.35 * rows.height)
        charts.bars(
            axes, rows["policy"], rows["excess_h"], (rows["excess_h_low"], rows["excess_h_high"]), LOST
        )
        for (kind, value), colour in zip(bounds, charts.COLOURS[1:], strict=False):
            axes.axvline(value, color=colour, linestyle="--", label=_BOUNDS[kind])
        return charts.finish(axes, caption)
    drawn = charts.panels(len(curves), 3.4, sharey=True)
    levels = [(name, value, ":") for name, value in plain.select("policy", "excess_h").rows()] + [
        (_BOUNDS[kind], value, "--") for kind, value in bounds
    ]
    for axes, own in zip(drawn, curves, strict=True):
        own, name = own.sort("threshold"), own["family"][0]
        charts.lines(
            axes,
            own.rename({"threshold": (x := _THRESHOLDS.get(name, "Threshold")), "excess_h": LOST}),
            x,
            LOST,
        )
        axes.fill_between(own["threshold"], own["excess_h_low"], own["excess_h_high"], alpha=0.15)
        for (text, value, style), colour in zip(levels, charts.COLOURS[1:], strict=False):
            axes.axhline(value, color=colour, linestyle=style, label=text)
        axes.set_title(name)
        axes.label_outer()
    return charts.finish(drawn[0], caption + " Bands are 95% intervals.")
