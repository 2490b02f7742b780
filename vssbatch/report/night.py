"""The sections on a night's plan: its proof, trucks, targets, reservation policies and docks."""

from collections.abc import Iterator

import polars as pl

from vssbatch.report import charts, policies, trucks
from vssbatch.report.maps.layers import centre, framed
from vssbatch.report.maps.stations import add_shaded, station_cards
from vssbatch.report.parts import (
    LOST,
    PLANS,
    SAVED,
    SOURCES,
    Blocks,
    Columns,
    Listing,
    Results,
    Section,
)


def sections(results: Results) -> Iterator[Section]:
    if "comparison" in results:
        yield Section("proof", "What the plans gain", (), _comparison(results))
    if "route_stops" in results:
        yield Section("routes", "Truck routes", ("reposition",), trucks.routes(results))
    if "targets" in results:
        yield Section("targets", "Inventory targets", ("inventory",), _targets(results))
    yield from policies.sections(results)
    if "dock_moves" in results:
        named = {
            "from_station_id": "From",
            "to_station_id": "To",
            "docks": "Docks",
            "saved_h": "Hours saved a day",
            "saved_h_low": "At least",
            "saved_h_high": "At most",
        }
        names = dict(results["stations"].drop_nulls("name").select("station_id", "name").rows())
        rows = results["dock_moves"].with_columns(
            pl.col("from_station_id", "to_station_id").replace(names).fill_null("(new)")
        )
        yield Section(
            "docks",
            "Docks",
            ("docks",),
            [Listing("The moves in order, with 95% intervals.", rows.select(list(named)).rename(named))],
        )


def _comparison(results: Results) -> Blocks:
    rows = (
        results["comparison"]
        .filter(pl.col("policy") == pl.col("baseline_policy"))
        .sort(pl.col("plan").replace_strict(list(PLANS), range(4)))
    )
    sources = rows.sort("source", descending=True, maintain_order=True).partition_by("source")
    drawn = charts.panels(len(sources), 2.5, sharex=True)
    for axes, own in zip(drawn, sources, strict=True):
        charts.bars(
            axes,
            own["plan"].replace(PLANS),
            own["excess_h"],
            (own["excess_h_low"], own["excess_h_high"]),
            LOST,
        )
        axes.set_title(
            f"{SOURCES[own['source'][0]]}: {own['days'][0]:,}"
            + ("" if own["held_out"][0] else ", not held out")
        )
    columns: Columns = {
        "Days": "source",
        "Plan": pl.col("plan").replace(PLANS),
        "Bikes": "bikes",
        "No bike": "shortages",
        "No dock": "surpluses",
        **SAVED,
    }
    caption = "Riders a day who find no bike or dock, and hours saved against "
    caption += f"“{PLANS[rows['baseline'][0]]}” on the same days, with 95% intervals."
    return [
        charts.finish(drawn[0], "Time that riders lose, with 95% intervals."),
        Listing(caption, pl.concat(sources).select(**columns)),
    ]


def _targets(results: Results) -> Blocks:
    rows, blocks = results.at_stations(results["targets"]), Blocks()
    rows = rows.with_columns(
        (100 * pl.col("target") / pl.col("capacity").replace(0, None)).alias(column := "Target, % of docks")
    )
    cards = station_cards(results)
    for own, caption in (
        (rows, "Blue stations should start the day full, and red ones empty."),
        (centre(rows), "The inner half of the stations."),
    ):
        if own is not None and (drawn := framed(own, caption)):
            add_shaded(drawn, own, cards, column, "RdBu", 0, 100)
            blocks.append(drawn)
    tight = (
        rows.drop_nulls(column)
        .sort(pl.col("target_high") - pl.col("target_low"), -pl.col("capacity"))
        .head(12)
    )
    columns: Columns = {"Docks": "capacity", "Target": "target", "From": "target_low", "To": "target_high"}
    return [
        *blocks,
        Listing(
            "The stations with the least leeway. Within the range, the cost is almost the same.",
            tight.select("Station", **columns),
        ),
    ]
