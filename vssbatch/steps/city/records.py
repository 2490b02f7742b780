"""Each station's snapshots and riders on one clock: wall seconds from the first midnight of a span."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import polars as pl

from vssbatch.inputs.files.clock import DAY, SECOND, day_numbers
from vssbatch.inputs.files.gbfs import VIRTUAL
from vssbatch.inputs.snapshots.bike_changes import STALE_S
from vssbatch.inputs.trips.history import kept_trips
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.operator_moves import Record, riders, riders_kinds
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.products import History

THINNED_S = 600


def read_records(
    availability: Availability, history: History, dates: tuple[dt.date, ...], members: Ints | None
) -> tuple[list[Record], pl.DataFrame]:
    """A record for each station, and the `timed_trips` around these consecutive dates."""
    # A day earlier than the snapshots, for the riders who return after the first of those.
    trips = timed_trips(history, _around(dates, 2, 1), dates[0]).drop("is_timed")
    with_trips = sorted(set(_around(dates, 1, 1)) & set(history.survey.days["date"]))
    has_kinds = availability.has_kinds and bool(history.survey.kinds)
    trips = trips if has_kinds else trips.drop("kind", strict=False)
    return records_of(availability, trips, with_trips, dates[0], members), trips


def timed_trips(history: History, dates: Sequence[dt.date], first: dt.date) -> pl.DataFrame:
    """origin, destination, is_timed, any kind, and start_s and end_s from the midnight that begins `first`."""
    start_s = (pl.col("date") - first).dt.total_seconds() + pl.col("start_us") / SECOND
    return pl.concat(
        batch.select(
            "origin",
            "destination",
            "is_timed",
            "^kind$",
            start_s=start_s,
            end_s=start_s + pl.col("duration_s"),
        )
        for batch in kept_trips(history.survey, dates)
    )


def records_of(
    availability: Availability,
    trips: pl.DataFrame,
    dates: Sequence[dt.date],
    first: dt.date,
    members: Ints | None,
) -> list[Record]:
    """Each station's snapshots of these dates, with its `timed_trips`. If those have kinds, so have the records."""
    stations = availability.stations.frame.height if members is None else len(members)
    snapshots = _snapshots(availability, dates, first, members)
    seen, unseen = snapshots.partition_by("station", as_dict=True), snapshots.clear()

    def by_station(side: str, time: str) -> list[list[Floats]]:
        rows = trips.select(side, time, "^kind$").sort(side)
        cuts = np.searchsorted(rows[side].to_numpy(), np.arange(1, stations))
        return [np.split(column.to_numpy(), cuts) for column in rows.drop(side)]

    (rented_s, *rented), (returned_s, *returned) = (
        by_station("origin", "start_s"),
        by_station("destination", "end_s"),
    )
    kinds = map(riders_kinds, rented_s, returned_s, *rented, *returned) if rented else [None] * stations
    return [
        _record(seen.get((station,), unseen), *uses, kind)
        for station, (uses, kind) in enumerate(zip(map(riders, rented_s, returned_s), kinds, strict=True))
    ]


def _around(dates: tuple[dt.date, ...], before: int, after: int) -> list[dt.date]:
    return [dates[0] + dt.timedelta(days=day) for day in range(-before, len(dates) + after)]


def _snapshots(
    availability: Availability, dates: Sequence[dt.date], first: dt.date, members: Ints | None
) -> pl.DataFrame:
    """station, seen_s, age_s, bikes, disabled, docks and any electric: in service, thinned, and on these dates."""
    listed, zone = availability.stations.frame, availability.timezone
    wall = pl.col("time").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    rows = availability.snapshots().filter("in_service", wall.dt.date().is_in(list(dates)))
    # Trips are on the wall clock, which does not tell the two passes of a repeated hour apart.
    rows = rows.filter(wall.dt.replace_time_zone(zone, ambiguous="null").is_not_null())

    station, bikes, free = pl.col("station"), pl.col("bikes").cast(pl.Int64), pl.col("docks")
    if VIRTUAL in listed.columns:
        free = pl.when(~((free == 0) & pl.lit(listed[VIRTUAL]).gather(station))).then(free)
    sound = pl.lit(listed["capacity"]).gather(station) - pl.sum_horizontal("disabled_bikes", "disabled_docks")
    rows = rows.select(
        station,
        bikes,
        pl.col("^electric$").cast(pl.Int64).fill_null(-1),
        seen_s=(wall.dt.epoch("us") - int(day_numbers([first])[0]) * DAY) / SECOND,
        age_s=(pl.col("time") - pl.col("reported_at")).dt.total_seconds().fill_null(0),
        disabled=pl.col("disabled_bikes").cast(pl.Int64).fill_null(-1),
        docks=pl.coalesce(bikes + free, pl.max_horizontal(sound, bikes)).cast(pl.Int64),
    )
    period = pl.col("seen_s") // THINNED_S
    rows = rows.filter(station.ne_missing(station.shift()) | period.ne_missing(period.shift()))
    if members is None:
        return rows
    own = station.replace_strict(members.tolist(), range(len(members)), default=None, return_dtype=pl.Int32)
    return rows.with_columns(own).drop_nulls("station")


def _record(rows: pl.DataFrame, used_s: Floats, net: Ints, kind: Ints | None) -> Record:
    """An old report is still true at a station that nobody has used since. Otherwise it is left out."""
    seen_s, age_s = rows["seen_s"].to_numpy(), rows["age_s"].to_numpy()
    is_used = np.searchsorted(used_s, seen_s) > np.searchsorted(used_s, seen_s - age_s, side="right")
    is_true = (age_s <= STALE_S) | ~is_used
    bikes, disabled, docks = (rows[name].to_numpy()[is_true] for name in ("bikes", "disabled", "docks"))
    electric = None if kind is None else rows["electric"].to_numpy()[is_true]
    return Record(seen_s[is_true], bikes, disabled, docks, used_s, net, electric, kind)
