"""Each station's snapshots and riders on one clock: wall seconds from the first midnight of a span."""

import datetime as dt

import numpy as np
import polars as pl

from vssbatch.inputs.files.clock import DAY, SECOND, day_numbers
from vssbatch.inputs.files.gbfs import VIRTUAL
from vssbatch.inputs.snapshots.bike_changes import STALE_S
from vssbatch.inputs.trips.history import kept_trips
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.operator_moves import Record, riders
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.products import History

THINNED_S = 600


def read_records(
    availability: Availability, history: History, dates: tuple[dt.date, ...], members: Ints | None
) -> tuple[list[Record], pl.DataFrame]:
    """A record for each station, and the trips around the dates: origin, destination, start_s and end_s."""
    stations = availability.stations.frame.height if members is None else len(members)
    snapshots = _snapshots(availability, history, dates, members)
    seen, unseen = snapshots.partition_by("station", as_dict=True), snapshots.clear()
    start_s = (pl.col("date") - dates[0]).dt.total_seconds() + pl.col("start_us") / SECOND
    trips = pl.concat(
        batch.select("origin", "destination", start_s=start_s, end_s=start_s + pl.col("duration_s"))
        # A day earlier than the snapshots, for the riders who return after the first of those.
        for batch in kept_trips(history.survey, _around(dates, 2, 1))
    )

    def by_station(side: str, time: str) -> list[Floats]:
        rows = trips.select(side, time).sort(side)
        return np.split(rows[time].to_numpy(), np.searchsorted(rows[side].to_numpy(), np.arange(1, stations)))

    uses = map(riders, by_station("origin", "start_s"), by_station("destination", "end_s"))
    return [_record(seen.get((station,), unseen), *each) for station, each in enumerate(uses)], trips


def _around(dates: tuple[dt.date, ...], before: int, after: int) -> list[dt.date]:
    return [dates[0] + dt.timedelta(days=day) for day in range(-before, len(dates) + after)]


def _snapshots(
    availability: Availability, history: History, dates: tuple[dt.date, ...], members: Ints | None
) -> pl.DataFrame:
    """station, seen_s, age_s, bikes, disabled and docks: in service, thinned, and on days that have trips."""
    listed, zone = availability.stations.frame, availability.timezone
    with_trips = sorted(set(_around(dates, 1, 1)) & set(history.survey.days["date"]))
    wall = pl.col("time").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    rows = availability.snapshots().filter("in_service", wall.dt.date().is_in(with_trips))
    # Trips are on the wall clock, which does not tell the two passes of a repeated hour apart.
    rows = rows.filter(wall.dt.replace_time_zone(zone, ambiguous="null").is_not_null())

    station, bikes, free = pl.col("station"), pl.col("bikes").cast(pl.Int64), pl.col("docks")
    if VIRTUAL in listed.columns:
        free = pl.when(~((free == 0) & pl.lit(listed[VIRTUAL]).gather(station))).then(free)
    sound = pl.lit(listed["capacity"]).gather(station) - pl.sum_horizontal("disabled_bikes", "disabled_docks")
    rows = rows.select(
        station,
        bikes,
        seen_s=(wall.dt.epoch("us") - int(day_numbers(dates)[0]) * DAY) / SECOND,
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


def _record(rows: pl.DataFrame, used_s: Floats, net: Ints) -> Record:
    """An old report is still true at a station that nobody has used since. Otherwise it is left out."""
    seen_s, age_s = rows["seen_s"].to_numpy(), rows["age_s"].to_numpy()
    is_used = np.searchsorted(used_s, seen_s) > np.searchsorted(used_s, seen_s - age_s, side="right")
    is_true = (age_s <= STALE_S) | ~is_used
    bikes, disabled, docks = (rows[name].to_numpy()[is_true] for name in ("bikes", "disabled", "docks"))
    return Record(seen_s[is_true], bikes, disabled, docks, used_s, net)
