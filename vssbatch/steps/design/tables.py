"""The tables of a design. Trips and rides are for whatever period `demand` covers."""

import numpy as np
import polars as pl

from vssbatch.models.arrays import Floats
from vssbatch.models.design.exact import Design
from vssbatch.results.schema import INTEGER, LAT, LON, NUMBER, Column, Table, flag, text
from vssbatch.steps.design.places import AT_TRANSIT_M, Places

_DISTRICT = text("district", "The district that it lies in.", nullable=True)
_SAVED = tuple(
    column
    for way, verb in (("out", "start"), ("in", "end"))
    for column in (
        Column(f"trips_{way}", NUMBER, "trips", f"Trips that {verb} here."),
        Column(f"saved_{way}_s", NUMBER, "s a trip", "The mean time that they save.", nullable=True),
    )
)
_DAILY = "trips a day"
_DOCKS = Column("docks", INTEGER, "docks", "Planned by `exact` only.", nullable=True)
_VEHICLES = Column("vehicles", INTEGER, "vehicles", "Planned by `exact` only.", nullable=True)

DESIGN_SITES = Table(
    "design_sites",
    "Every candidate site, and whether to build on it.",
    (
        text(
            "site_id",
            "As in its file; `stop:` and the stop's id for one added at a stop. "
            "`candidate:` goes before an id that a station elsewhere has.",
        ),
        text("name", "Its name.", nullable=True),
        *(_DISTRICT, LAT, LON),
        flag("built", "Whether the design has a station here."),
        flag("existing", "Whether one had to stay here."),
        flag("at_transit", f"Whether a stop with service is within {AT_TRANSIT_M} m."),
        Column("rides", NUMBER, "rides", "Rides that would start here if everyone took the quickest way."),
        Column("returns", NUMBER, "rides", "Those that would end here."),
        *(_DOCKS, _VEHICLES),
    ),
)
DESIGN_FLOWS = Table(
    "design_flows",
    "The rides between the design's stations.",
    (
        text("from_site_id", "Where they start."),
        text("to_site_id", "Where they end."),
        Column("rides", NUMBER, "rides", "How many."),
    ),
)
DESIGN_ZONES = Table(
    "design_zones",
    "The time saved by zone, against having no station at all.",
    (text("zone_id", "The zone."), _DISTRICT, LAT, LON, *_SAVED),
)
DESIGN_DISTRICTS = Table(
    "design_districts",
    "Stations, rides and time saved by district.",
    (
        text("district", "Null for all that lies in none.", nullable=True),
        Column("stations", INTEGER, "stations", "In the design."),
        Column("rides", NUMBER, "rides", "Rides that start at them."),
        *_SAVED,
    ),
)
DESIGN_PROGRESS = Table(
    "design_progress",
    "How the search converged.",
    (
        Column("iteration", INTEGER, "index", "The round or generation, from 0."),
        Column("seconds", NUMBER, "s", "Since the search began."),
        Column(
            "best",
            NUMBER,
            "rides, or h saved",
            "The objective of the best design so far; for `trips`, trips.",
        ),
    ),
)
DESIGN = Table(
    "design",
    "The design in one row.",
    (
        text("method", "How it was found."),
        Column("stations", INTEGER, "stations", "Existing ones included."),
        Column("at_transit", INTEGER, "stations", "Those at a stop."),
        *(_DOCKS, _VEHICLES),
        Column("cost", NUMBER, "as the budget", "Planned by `exact` only.", nullable=True),
        Column("trips", NUMBER, "trips", "All that were assigned."),
        Column(
            "rides", NUMBER, "rides", "The potential: a trip may have a ride at each end of a transit leg."
        ),
        Column("time_without_s", NUMBER, "s a trip", "The mean time with no station at all."),
        Column("saved_s", NUMBER, "s a trip", "The mean time that the design saves."),
    ),
)
SITE_DEMAND = Table(
    "site_demand",
    'The expected use of each station of a design by `objective = "trips"`, but for those beyond the zones.',
    (
        text("site_id", "As in `design_sites`."),
        flag(
            "relative", "Whether, for want of a history, the figures are scaled to `assumed_trips_per_day`."
        ),
        Column("trips_per_day", NUMBER, _DAILY, "The rentals expected here."),
        Column("trips_per_day_low", NUMBER, _DAILY, "The low end of a 90% interval; null if relative.", True),
        Column("trips_per_day_high", NUMBER, _DAILY, "Its high end.", True),
        Column(
            "new_trips_per_day",
            NUMBER,
            _DAILY,
            "The part of the rentals that is not taken from other stations. This and the rest are null for "
            "an existing station.",
            True,
        ),
        Column(
            "system_gain_per_day",
            NUMBER,
            _DAILY,
            "What the whole design would lose without this station, trips towards it included.",
            True,
        ),
        Column("rank", INTEGER, "index", "By that gain, from 1.", True),
        Column("docks", INTEGER, "docks", "Suggested for its expected rentals and returns.", True),
    ),
)
DESIGN_ACCURACY = Table(
    "design_accuracy",
    "How well the rentals of the stations of [city] are predicted, each with its part of the city held out.",
    (
        text("model", "`fitted`, or `three_nearest`: the mean of the three nearest stations not held out."),
        Column("stations", INTEGER, "stations", "Those that were predicted."),
        Column("rank_correlation", NUMBER, "-1 to 1", "Spearman's, with the recorded rentals.", True),
        Column(
            "within_districts", NUMBER, "-1 to 1", "Its mean within a district, weighted by stations.", True
        ),
        Column("mean_error", NUMBER, _DAILY, "The mean absolute error at a station."),
        Column("level", NUMBER, "ratio", "All predicted rentals over all recorded ones."),
    ),
)
DESIGN_COVERAGE = Table(
    "design_coverage",
    "Who is within a five-minute walk of a station. Residents are the trips of `demand` that start in a zone, "
    "and jobs those that end there.",
    (
        text("district", "Null for all that lies in none.", nullable=True),
        *(
            Column(who + when, NUMBER, who, description)
            for who in ("residents", "jobs")
            for when, description in (
                ("", "All of them."),
                ("_before", "Those near an existing station."),
                ("_after", "Those near a station of the design."),
            )
        ),
    ),
)


def site_rows(places: Places, design: Design) -> pl.DataFrame:
    rides = design.assignment.rides
    sizes = {name: pl.lit(getattr(design, name), pl.Int64) for name in ("docks", "vehicles")}
    return places.sites.with_columns(
        built=design.built, rides=rides.sum(axis=1), returns=rides.sum(axis=0), **sizes
    )


def flow_rows(places: Places, rides: Floats) -> pl.DataFrame:
    ids, (start, end) = places.sites["site_id"], np.nonzero(rides > 0)
    return pl.DataFrame(
        {"from_site_id": ids.gather(start), "to_site_id": ids.gather(end), "rides": rides[start, end]}
    )


def zone_and_district_rows(
    places: Places, sites: pl.DataFrame, saved_s: Floats
) -> tuple[pl.DataFrame, pl.DataFrame]:
    trips, zones = places.flows["trips"].to_numpy(), places.zones
    for way, end in (("out", "origin_id"), ("in", "destination_id")):
        totals = {f"trips_{way}": trips, f"saved_{way}_s": trips * saved_s}
        zones = zones.with_columns(
            pl.Series(name, np.bincount(places.flows[end], each, zones.height))
            for name, each in totals.items()
        )
    parts = [
        zones.drop("zone_id", "lat", "lon"),
        sites.select("district", "rides", stations=pl.col("built").cast(pl.Int64)),
    ]
    districts = pl.concat(parts, how="diagonal").group_by("district").sum().sort("district")
    means = [(pl.col(f"saved_{way}_s") / pl.col(f"trips_{way}")).fill_nan(None) for way in ("out", "in")]
    return zones.with_columns(means), districts.with_columns(means)
