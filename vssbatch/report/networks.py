"""The sections on a network's design and on Car2work."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from vssbatch.report import charts
from vssbatch.report.parts import Blocks, Columns, Listing, Results, Section
from vssbatch.results.exports import clock

MOST_FLOWS, MOST_LEGS, NAMED_PLACES = 300, 400, 6
_BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}


def sections(results: Results) -> Iterator[Section]:
    if "design_sites" in results:
        yield Section("design", "Stations to build", ("design",), _design(results))
    if "commute" in results:
        yield Section("commute", "Car2work", ("commute",), _commute(results))


def _design(results: Results) -> Blocks:
    sites, flows, blocks = (
        results["design_sites"],
        results["design_flows"].sort("rides", descending=True).head(MOST_FLOWS),
        Blocks(),
    )
    built = sites.filter("built").with_columns(use=pl.col("rides") + pl.col("returns"))
    if axes := charts.city_map(sites):
        for end in ("from", "to"):
            flows = flows.join(
                sites.select(pl.col("site_id", "lat", "lon").name.prefix(f"{end}_")),
                f"{end}_site_id",
                maintain_order="left",
            )
        rides, most = flows["rides"].to_numpy(), built["use"].to_numpy().max(initial=1)
        charts.segments(
            axes, flows, color=charts.BLUE, alpha=0.25, linewidths=0.3 + 3 * rides / rides.max(initial=1)
        )
        kinds = (
            ("New", ~pl.col("existing") & ~pl.col("at_transit")),
            ("New, at transit", ~pl.col("existing") & pl.col("at_transit")),
            ("Existing", pl.col("existing")),
        )
        for (name, which), colour in zip(kinds, charts.COLOURS, strict=False):
            if (own := built.filter(which)).height:
                axes.scatter(
                    own["lon"],
                    own["lat"],
                    20 + 200 * own["use"].to_numpy() / most,
                    colour,
                    edgecolors="white",
                    linewidths=0.6,
                    zorder=3,
                    label=name,
                )
        blocks.append(
            charts.finish(
                axes,
                "Stations, sized by their potential use, and the largest flows. Grey dots are sites "
                "that were not chosen.",
            )
        )
    if (districts := results["design_districts"].drop_nulls("district")).height:
        columns: Columns = {
            "District": "district",
            "Stations": "stations",
            "Potential rides": "rides",
            "Minutes saved a trip from it": pl.col("saved_out_s") / 60,
        }
        blocks.append(Listing("By district.", districts.select(**columns)))
    if (progress := results["design_progress"]).height > 1:
        (axes,) = charts.panels(height=2.4)
        charts.lines(
            axes,
            progress.select(**{"Seconds": "seconds", "Rides, or hours saved": "best"}),
            "Seconds",
            "Rides, or hours saved",
        )
        axes.lines[0].set_drawstyle("steps-post")
        blocks.append(
            charts.finish(
                axes, "The best design so far. A line that still climbs at its end calls for more time."
            )
        )
    columns = {
        "Site": "site_id",
        "Name": "name",
        "District": "district",
        "At transit": "at_transit",
        "Potential rides": "rides",
        "Docks": "docks",
    }
    rows = built.filter(~pl.col("existing")).sort("rides", descending=True).select(**columns)
    return [
        *blocks,
        Listing(
            "The new stations.",
            rows.select(each.name for each in rows if each.null_count() < max(rows.height, 1)),
        ),
    ]


def _commute(results: Results) -> Blocks:
    blocks: Blocks = []
    if "commuter_legs" in results:
        legs = results["commuter_legs"]
        if axes := charts.city_map(
            pl.concat(legs.select(lat=f"{end}_lat", lon=f"{end}_lon") for end in ("from", "to"))
        ):
            for (mode,), own in legs.sort("mode").group_by("mode", maintain_order=True):
                style = {
                    "car": (charts.BLUE, 1.0),
                    "train": (charts.RED, 3.0),
                    "walk": (charts.COLOURS[2], 1.5),
                }[mode]
                ways = own.select("from_lat", "from_lon", "to_lat", "to_lon").unique(maintain_order=True)
                charts.segments(
                    axes,
                    ways,
                    color=style[0],
                    linewidths=style[1],
                    alpha=float(np.clip(30 / ways.height, 0.15, 0.8)),
                    label=mode,
                )
            ends = (
                legs.group_by("to_place_id", "to_lat", "to_lon")
                .len()
                .sort("len", "to_place_id", descending=True)
            )
            axes.scatter(
                ends["to_lon"], ends["to_lat"], 6 + 80 * ends["len"] / ends["len"][0], "#15191d", zorder=3
            )
            for name, lat, lon, _ in ends.head(NAMED_PLACES).rows():
                axes.annotate(
                    charts.label(name), (lon, lat), (7, 5), textcoords="offset points", bbox=_BACKING
                )
            blocks.append(
                charts.finish(axes, "The commuters' legs, as straight lines, and the busiest places.")
            )
        columns: Columns = {
            "Commuter": "commuter_id",
            "Leaves": clock("depart_s"),
            "From": "from_place_id",
            "To": "to_place_id",
            "Arrives": clock("arrive_s"),
            "By": pl.coalesce("car_id", "mode"),
        }
        blocks.append(
            Listing(
                "Itineraries."
                + f" These are the first {MOST_LEGS} legs of `commuter_legs`." * (legs.height > MOST_LEGS),
                legs.head(MOST_LEGS).select(**columns),
            )
        )
    if (left := results["commute_matches"].filter(~pl.col("matched"))).height:
        blocks.append(
            Listing(
                "Not matched.",
                left.select(Commuter="commuter_id", Reason=pl.col("reason").str.replace_all("_", " ")),
            )
        )
    return blocks
