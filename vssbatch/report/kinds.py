"""The section on kinds of bike: what riders want, who misses it, and what the trucks change."""

from collections.abc import Iterator

import polars as pl

from vssbatch.report.kind_counts import DISABLED, NOUNS
from vssbatch.report.parts import PLANS, Blocks, Columns, Listing, Results, Section

_PARAMETERS = {
    "electric_share": "Riders who want an e-bike",
    "taking_other_share_electric": "Finding no e-bike, they take a classic bike",
    "walking_on_share_electric": "Finding no e-bike, they walk on",
    "taking_other_share_classic": "Finding no classic bike, the others take an e-bike",
    "walking_on_share_classic": "Finding no classic bike, the others walk on",
    "electric_speed_ratio": "An e-bike's speed, against a classic bike's",
    "fleet_share": "E-bikes among the working bikes",
    "trip_share": "E-bikes among the recorded trips",
}
_FEWER = {"Riders who miss it": "missed", "Fewer": "fewer", "At least": "fewer_low", "At most": "fewer_high"}


def sections(results: Results) -> Iterator[Section]:
    blocks: Blocks = [
        _wishes(results["vehicle_model"]) if "vehicle_model" in results else None,
        _misses_by_plan(results),
        _stocks(results) if "station_kinds" in results else None,
    ]
    if any(blocks):
        yield Section("kinds", "Kinds of bike", ("vehicles",), blocks)


def misses_by_planner(results: Results) -> Listing | None:
    if (rows := _misses(results, "backtest")) is None:
        return None
    rivals = ("blind", "rule", "operator", "none", rows["baseline"][0])
    baseline = next(name for name in rivals if name in rows["baseline"])
    return _listed(rows.filter(baseline=baseline), {"Planner": "plan"}, baseline)


def _misses_by_plan(results: Results) -> Listing | None:
    if (rows := _misses(results, "simulate")) is None:
        return None
    rows = rows.sort(
        pl.col("source") != "sampled", pl.col("plan").replace_strict(list(PLANS), range(len(PLANS)))
    )
    return _listed(rows, {"Plan": pl.col("plan").replace(PLANS)}, PLANS[rows["baseline"][0]])


def _misses(results: Results, step: str) -> pl.DataFrame | None:
    rows = results["kind_comparison"].filter(step=step) if "kind_comparison" in results else pl.DataFrame()
    return rows if rows.height else None


def _listed(rows: pl.DataFrame, plan: Columns, baseline: str) -> Listing:
    caption = (
        "Riders a day whose station lacks the kind of bike that they want, and how many fewer that is than under "
        f"“{baseline}” on the same days, with 95% intervals."
    )
    return Listing(caption, rows.select(Days="source", **plan, **_FEWER))


def _wishes(model: pl.DataFrame) -> Listing:
    order = pl.col("parameter").replace_strict(list(_PARAMETERS), range(len(_PARAMETERS)), default=None)
    columns: Columns = {
        "What": pl.col("parameter").replace(_PARAMETERS),
        "Source": "source",
        "Value, %": "value",
        "From, %": "low",
        "To, %": "high",
    }
    caption = "What riders want, and what they do without it. Those who neither switch nor walk on give up."
    if model["low"].is_null().all():
        del columns["From, %"], columns["To, %"]
    else:
        caption += " The ranges are 95% intervals."
    if "default" in model["source"]:
        caption += " A default is an assumption, and was not measured in this city."
    return Listing(caption, model.sort(order, nulls_last=True).select(**columns))


def _stocks(results: Results) -> Listing:
    stations, rows = results.at_stations(results["station_kinds"]), []
    both, caption = pl.col("before", "after"), "The stations before and after the trucks' night."
    for kind, noun in NOUNS.items():
        if (own := stations.filter(kind=kind)).is_empty():
            continue
        before, after = own.select(both.sum()).row(0)
        rows.append((f"{noun.capitalize()}s at stations", before, after))
        if kind == DISABLED:
            caption += (
                f" Of {before:,} disabled that need the workshop, the trucks collect {before - after:,}."
            )
        else:
            without = own.filter(pl.col("capacity") > 0).select((both == 0).sum())
            rows.append((f"Stations with no {noun}", without["before"][0], without["after"][0]))
    return Listing(caption, pl.DataFrame(rows, ["What", "Before", "After"], orient="row"))
