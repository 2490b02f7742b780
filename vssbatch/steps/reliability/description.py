"""A system in tables (Nair 2010, section 5.2)."""

import datetime as dt

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from vssbatch.earth import distances_m, in_space_m
from vssbatch.inputs.stations.positions import positions
from vssbatch.inputs.trips.periods import count_durations
from vssbatch.models.arrays import Floats
from vssbatch.results.schema import INTEGER, NUMBER, STATION_ID, Column, Table, text
from vssbatch.steps.kit.products import History, Stations

STEP_M = 250

USE_BY_HOUR = Table(
    "use_by_hour",
    "The city's use through the days that `[demand]` selects. From snapshots alone it is an estimate.",
    (
        Column("hour", INTEGER, "h", "The local hour, from 0."),
        Column("rentals", NUMBER, "riders a day", "Rentals in it."),
        Column("returns", NUMBER, "riders a day", "Returns in it."),
        Column(
            "imbalance", NUMBER, "bikes a day", "What the stations that gain bikes in it gain, on average."
        ),
    ),
)

TRIP_LENGTHS = Table(
    "trip_lengths",
    "How long the recorded trips are. Durations over two hours are all put at 121 minutes.",
    (
        text("measure", "`minutes`, or `metres` in a straight line."),
        Column("up_to", INTEGER, "as the measure", "The upper end of the class."),
        Column("trips", INTEGER, "trips", "Trips in the class."),
        Column("cumulative_share", NUMBER, "share", "Trips that are no longer than that."),
    ),
)

STATION_FLOWS = Table(
    "station_flows",
    "Each station's traffic, how lopsided it is, and its distance to transit.",
    (
        STATION_ID,
        Column("rank", INTEGER, "place", "By rentals plus returns; the busiest is 1."),
        Column("rentals", NUMBER, "riders a day", "Its outflow."),
        Column("returns", NUMBER, "riders a day", "Its inflow."),
        Column("asymmetry", NUMBER, "share", "(returns - rentals) / (returns + rentals).", nullable=True),
        Column(
            "swing",
            NUMBER,
            "bikes",
            "Between its highest and lowest expected level of the day, left to itself.",
        ),
        text("transit_stop", "The nearest stop.", nullable=True),
        Column("transit_m", NUMBER, "m", "The straight line to it.", nullable=True),
    ),
)


def use_by_hour(hourly: Floats) -> pl.DataFrame:
    rentals, returns = hourly
    gain = np.maximum(returns - rentals, 0).sum(axis=0)
    return pl.DataFrame(
        {"rentals": rentals.sum(axis=0), "returns": returns.sum(axis=0), "imbalance": gain}
    ).with_row_index("hour")


def station_flows(stations: Stations, hourly: Floats, stops: pl.DataFrame | None) -> pl.DataFrame:
    level = np.cumsum(np.pad(hourly[1] - hourly[0], ((0, 0), (1, 0))), axis=1)
    traffic = pl.col("rentals") + pl.col("returns")
    rows = pl.DataFrame(
        {"station_id": stations.ids, "rentals": hourly[0].sum(axis=1), "returns": hourly[1].sum(axis=1)}
    )
    rows = rows.with_columns(
        rank=traffic.rank("ordinal", descending=True),
        asymmetry=(pl.col("returns") - pl.col("rentals")) / traffic,
        swing=np.ptp(level, axis=1),
        transit_stop=pl.lit(None, pl.String),
        transit_m=pl.lit(None, pl.Float64),
    )
    if stops is not None:
        # A region's feed has tens of thousands of stops: too many for a matrix of distances.
        points = in_space_m(*positions(stations.frame))
        metres, nearest = KDTree(in_space_m(*positions(stops))).query(np.nan_to_num(points))
        rows = rows.with_columns(transit_m=np.where(np.isnan(points[:, 0]), np.nan, metres)).fill_nan(None)
        rows = rows.with_columns(
            transit_stop=pl.when(pl.col("transit_m").is_not_null()).then(stops["name"].gather(nearest))
        )
    return rows.fill_nan(None)


def trip_lengths(history: History, dates: tuple[dt.date, ...]) -> pl.DataFrame:
    trips = count_durations(history.survey, dates)
    metres = distances_m(*positions(history.survey.stations.frame))[trips["origin"], trips["destination"]]
    trips = trips.with_columns(metres=STEP_M * np.ceil(metres / STEP_M)).fill_nan(None)
    return pl.concat(
        trips.drop_nulls(measure)
        .group_by(up_to=pl.col(measure).cast(pl.Int64))
        .agg(pl.sum("trips"))
        .sort("up_to")
        .with_columns(measure=pl.lit(measure), cumulative_share=pl.col("trips").cum_sum() / pl.sum("trips"))
        for measure in ("minutes", "metres")
    )
