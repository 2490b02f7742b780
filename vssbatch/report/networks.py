"""The sections on a network's design and on Car2work."""

from collections.abc import Iterator

import polars as pl

from vssbatch.report import charts
from vssbatch.report.maps import networks as maps
from vssbatch.report.parts import Blocks, Columns, Listing, Results, Section, clock

MOST_LEGS = 400


def sections(results: Results) -> Iterator[Section]:
    if "design_sites" in results:
        blocks = _expected_use(results) if "site_demand" in results else _design(results)
        yield Section("design", "Stations to build", ("design",), blocks)
    if "commute" in results:
        yield Section("commute", "Car2work", ("commute",), _commute(results))


def _design(results: Results) -> Blocks:
    built = results["design_sites"].filter("built")
    blocks: Blocks = [maps.flows(results["design_sites"], results["design_flows"])]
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
    blocks.append(maps.ranked(sites, stations, unit))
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
        blocks.append(maps.commutes(legs))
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
