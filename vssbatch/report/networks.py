"""The sections on a network's design and on Car2work."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from vssbatch.report import charts
from vssbatch.report.parts import Blocks, Columns, Listing, Results, Section
from vssbatch.results.exports import clock

MOST_FLOWS, MOST_LEGS, NAMED_PLACES, MOST_RANKS = 300, 400, 6, 99
MARGIN_DEGREES = {"lat": 0.005, "lon": 0.015}
_BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}


def sections(results: Results) -> Iterator[Section]:
    if "design_sites" in results:
        blocks = _expected_use(results) if "site_demand" in results else _design(results)
        yield Section("design", "Stations to build", ("design",), blocks)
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
    blocks += _coverage(results) + _progress(results, "Rides, or hours saved")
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


def _expected_use(results: Results) -> Blocks:
    sites = results["design_sites"].drop("docks")
    stations = results["site_demand"].join(sites, "site_id", maintain_order="left")
    new, is_relative, blocks = stations.drop_nulls("rank").sort("rank"), stations["relative"][0], Blocks()
    unit = "Relative rentals" if is_relative else "Rentals a day"
    if new.height:
        sites = sites.filter(
            pl.col(axis).is_between(new[axis].to_numpy().min() - margin, new[axis].to_numpy().max() + margin)
            for axis, margin in MARGIN_DEGREES.items()
        )
    if axes := charts.city_map(sites):
        _ranked_map(axes, sites.filter("existing"), new)
        caption = (
            "The new stations, sized by their expected rentals and numbered by what they add to the system. "
            "Grey dots are sites that were not chosen."
        )
        blocks.append(charts.finish(axes, caption))
    columns: Columns = {
        "Rank": "rank",
        "Site": pl.coalesce("name", "site_id"),
        "District": "district",
        unit: "trips_per_day",
        "Low": "trips_per_day_low",
        "High": "trips_per_day_high",
        "New rentals": "new_trips_per_day",
        "System's gain": "system_gain_per_day",
        "Docks": "docks",
    }
    rows = new.select(**columns)
    caption = (
        "The new stations. New rentals are not taken from other stations; the system's gain also counts trips "
        "towards the station. "
    ) + ("The figures are relative, not a forecast." if is_relative else "Low to high is a 90% interval.")
    blocks.append(
        Listing(caption, rows.select(each.name for each in rows if each.null_count() < max(rows.height, 1)))
    )
    if "design_accuracy" in results:
        columns = {
            "Prediction": pl.col("model").replace(
                {"fitted": "This model", "three_nearest": "The three nearest"}
            ),
            "Rank correlation": "rank_correlation",
            "Within a district": "within_districts",
            "Mean error, rentals a day": "mean_error",
            "Predicted over recorded": "level",
        }
        rows = results["design_accuracy"].select(**columns)
        blocks.append(
            Listing("The error at today's stations, each with its part of the city held out.", rows)
        )
    return (
        blocks + _coverage(results) + _progress(results, "Relative trips" if is_relative else "Trips a day")
    )


def _ranked_map(axes: Any, existing: pl.DataFrame, new: pl.DataFrame) -> None:
    if existing.height:
        axes.scatter(existing["lon"], existing["lat"], 10, charts.COLOURS[2], linewidths=0, label="Existing")
    trips = new["trips_per_day"].to_numpy()
    sizes = 80 + 110 * trips / trips.max(initial=1e-9)
    axes.scatter(
        new["lon"], new["lat"], sizes, charts.BLUE, edgecolors="white", linewidths=0.5, zorder=3, label="New"
    )
    for rank, lon, lat in new.select("rank", "lon", "lat").head(MOST_RANKS).rows():
        axes.text(lon, lat, str(rank), color="white", fontsize=7, ha="center", va="center_baseline", zorder=4)


def _coverage(results: Results) -> Blocks:
    if "design_coverage" not in results:
        return []
    rows = results["design_coverage"].filter(pl.col("residents") + pl.col("jobs") > 0)
    shares = {
        f"{who.capitalize()} {when}, %": (pl.col(f"{who}_{when}") / pl.col(who)).fill_nan(None)
        for who in ("residents", "jobs")
        for when in ("before", "after")
    }
    district = pl.col("district").fill_null("All" if rows.height == 1 else "Elsewhere")
    return [Listing("Within a five-minute walk of a station.", rows.select(District=district, **shares))]


def _progress(results: Results, unit: str) -> Blocks:
    if (progress := results["design_progress"]).height <= 1:
        return []
    (axes,) = charts.panels(height=2.4)
    charts.lines(axes, progress.select(**{"Seconds": "seconds", unit: "best"}), "Seconds", unit)
    axes.lines[0].set_drawstyle("steps-post")
    return [
        charts.finish(
            axes, "The best design so far. A line that still climbs at its end calls for more time."
        )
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
