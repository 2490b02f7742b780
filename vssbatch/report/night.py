"""The sections on a night's plan: its proof, trucks, targets, reservation policies and docks."""

from collections.abc import Iterator

import polars as pl

from vssbatch.report import charts, policies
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
from vssbatch.results.decision import fallback_mark
from vssbatch.results.exports import clock

MOST_SHEETS = 60


def sections(results: Results) -> Iterator[Section]:
    if "comparison" in results:
        yield Section("proof", "What the plans gain", (), _comparison(results))
    if "route_stops" in results:
        yield Section("routes", "Truck routes", ("reposition",), _routes(results))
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


def sheets(results: Results) -> Iterator[Section]:
    if "route_stops" in results:
        routes = results.at_stations(results["route_stops"]).partition_by("truck")
        columns: Columns = {
            "Stop": "stop",
            "After": clock("arrive_s"),
            "Id": "station_id",
            "Station": "Station",
            "Load": pl.col("loaded").replace(0, None),
            "Unload": pl.col("unloaded").replace(0, None),
            "On board": "on_board",
        }
        mark = f". {words}" if (words := fallback_mark(results)) else ""
        blocks: Blocks = [
            Listing(f"Truck {each['truck'][0]}{mark}", each.select(**columns), is_sheet=True)
            for each in routes[:MOST_SHEETS]
        ]
        more = f" (the first {MOST_SHEETS}; `vssbatch export` has all)" * (len(routes) > MOST_SHEETS)
        yield Section("sheets", f"Driver sheets{more}", (), blocks)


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


def _routes(results: Results) -> Blocks:
    stops, chart = results["route_stops"], None
    if axes := charts.city_map(stops, behind=results["stations"]):
        size = charts.dot_size(stops.height) / 8
        for route in stops.partition_by("truck"):
            (line,) = axes.plot(route["lon"], route["lat"], linewidth=1.1, label=f"Truck {route['truck'][0]}")
            for column, marker, face in (("loaded", "^", "white"), ("unloaded", "v", line.get_color())):
                own = route.filter(pl.col(column) > 0)
                axes.scatter(
                    own["lon"],
                    own["lat"],
                    size * (3 + own[column].to_numpy()),
                    face,
                    marker=marker,
                    edgecolors=line.get_color(),
                    linewidths=0.8,
                    zorder=3,
                )
        axes.scatter(*stops.filter(stop=0).select("lon", "lat"), 70, "#15191d", marker="s", zorder=4)
        chart = charts.finish(
            axes,
            "Trucks load at open triangles and unload at filled ones, sized by bikes. A square is a "
            "depot. Lines run straight from stop to stop.",
        )
    totals = (
        stops.group_by("truck")
        .agg(Stops=pl.len().cast(pl.Int64) - 2, Bikes=pl.sum("loaded"), end_s=pl.max("arrive_s"))
        .sort("truck")
    )
    return [
        chart,
        Listing(
            "Each truck's night.",
            totals.select(
                pl.col("truck").alias("Truck"), "Stops", "Bikes", clock("end_s").alias("Back after")
            ),
        ),
    ]


def _targets(results: Results) -> Blocks:
    rows, blocks = results.at_stations(results["targets"]), Blocks()
    rows = rows.with_columns(
        (100 * pl.col("target") / pl.col("capacity").replace(0, None)).alias(column := "Target, % of docks")
    )
    for own, caption in (
        (rows, "Blue stations should start the day full, and red ones empty."),
        (charts.centre(rows), "The inner half of the stations."),
    ):
        if own is not None and (axes := charts.city_map(own)):
            charts.shaded(axes, own, column, "RdBu", vmin=0, vmax=100)
            blocks.append(charts.finish(axes, caption))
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
