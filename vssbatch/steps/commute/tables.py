"""The tables of `[commute]`."""

import polars as pl

from vssbatch.models.commute.problem import NO_CAR, Leg
from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, flag, text
from vssbatch.steps.commute.sources import Given

_COMMUTER = text("commuter_id", "The commuter.")
_TRIP = Column("trip", INTEGER, "index", "Which of her trips, from 0.")
_LEG = (
    Column("leg", INTEGER, "index", "Its place in the order, from 0."),
    text("from_place_id", "Where it begins; `stop:` and the stop's id for one from GTFS."),
    text("to_place_id", "Where it ends."),
    Column(
        "depart_s", NUMBER, "s", "After local midnight. For a train, the last step of time before it leaves."
    ),
    Column("arrive_s", NUMBER, "s", "After local midnight."),
    *(
        Column(f"{end}_{axis}", NUMBER, "degrees", f"The position that it goes {end}.")
        for end in ("from", "to")
        for axis in ("lat", "lon")
    ),
)

COMMUTE_MATCHES = Table(
    "commute_matches",
    "Whether all of each commuter's trips are served. If not, none is.",
    (
        _COMMUTER,
        flag("matched", "Whether they are."),
        text(
            "reason",
            "If not: `window_too_short` or `budget_too_short` for a trip even alone, or else `no_seat`.",
            nullable=True,
        ),
        Column(
            "impossible_trip",
            INTEGER,
            "index",
            "The first of her trips that cannot be made even alone.",
            nullable=True,
        ),
    ),
)
COMMUTER_LEGS = Table(
    "commuter_legs",
    "Each commuter's itinerary.",
    (
        _COMMUTER,
        _TRIP,
        *_LEG,
        text("mode", "`car`, `train` or `walk`."),
        text("car_id", "The car, if any.", nullable=True),
    ),
)
CAR_LEGS = Table(
    "car_legs",
    "Each car's day. It must stand where its first leg begins.",
    (
        text("car_id", "The car."),
        *_LEG,
        Column("riders", INTEGER, "commuters", "On board; one of them drives."),
    ),
)
COMMUTE = Table(
    "commute",
    "The plan in one row.",
    (
        Column("commuters", INTEGER, "commuters", "All who asked."),
        Column("matched", INTEGER, "commuters", "Those who are served."),
        Column("most_matched", INTEGER, "commuters", "No plan serves more, by the bound."),
        Column("cars", INTEGER, "cars", "The fleet."),
        Column("cars_used", INTEGER, "cars", "Those that move."),
        Column("car_time_s", NUMBER, "s", "All cars' driving."),
        Column("commuter_time_s", NUMBER, "s", "All served trips, waiting on the way included."),
        Column("train_legs", INTEGER, "legs", "Rides on transit."),
        Column("match_weight", NUMBER, "steps", "What a match is worth in the objective (beta 1)."),
    ),
)


def leg_rows(given: Given, legs: list[Leg], step_s: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `commuter_legs` and of `car_legs`."""
    schema = dict.fromkeys(Leg._fields, pl.Int64) | {"mode": pl.String}
    rows = pl.DataFrame([tuple(leg) for leg in legs], schema, orient="row").sort("trip", "depart")
    trips = given.trips.select("commuter_id", trip=pl.int_range(pl.len()).over("commuter_id"))
    ends = [
        given.places.select(place_id="site_id", lat="lat", lon="lon").select(pl.all().name.prefix(f"{end}_"))[
            rows[column]
        ]
        for end, column in (("from", "source"), ("to", "target"))
    ]
    cars = given.cars["car_id"].gather(rows["car"].replace(NO_CAR, None))
    own = rows.select(
        "mode",
        car_id=cars,
        depart_s=step_s * pl.col("depart"),
        arrive_s=step_s * pl.col("arrive"),
        leg=pl.int_range(pl.len()).over("trip"),
    )
    named = own.with_columns(*trips[rows["trip"]], *ends[0], *ends[1])
    driven = named.drop_nulls("car_id").drop("commuter_id", "trip", "leg", "mode")
    driven = driven.group_by(driven.columns).len("riders").sort("car_id", "depart_s")
    return named, driven.with_columns(leg=pl.int_range(pl.len()).over("car_id"))
