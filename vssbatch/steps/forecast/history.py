"""From the job's snapshots to the series that models learn from."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.errors import InputError
from vssbatch.inputs.snapshots.availability import with_capacities
from vssbatch.inputs.snapshots.time_series import bikes_at, circumstances, usual_gap_s
from vssbatch.inputs.stations.positions import positions
from vssbatch.inputs.stations.station_list import OWN_ID
from vssbatch.inputs.trips.station_pairs import trips_between
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.forecast.series import (
    CONTEXT,
    DAY_STEPS,
    STEP_S,
    Series,
    build_series,
    nearest_neighbours,
)
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.products import History, Stations

LONGEST_AGE_S = 5400
_LEARNT = ("station", "bikes", "docks", "in_service")


@dataclass(frozen=True, eq=False)
class Recorded:
    """The series ends at `last`, and is held out from step `test` on. `gap_s` is the usual time between snapshots.

    `checksums` has one number for the snapshots of each step.
    """

    series: Series
    last: dt.datetime
    test: int
    gap_s: float
    checksums: np.ndarray

    def time_of(self, step: int) -> dt.datetime:
        return self.last - dt.timedelta(seconds=STEP_S * (len(self.series.slot) - 1 - step))

    def fingerprints(self, until: dt.datetime) -> dict[str, int]:
        """A number for the snapshots of each 24 hours before `until`, as far back as the series goes."""
        end = (until - self.time_of(0)) // dt.timedelta(seconds=STEP_S)
        spans = [(max(last - DAY_STEPS, 0), last) for last in range(end, 0, -DAY_STEPS)]
        return {f"{self.time_of(a):%Y%m%dT%H%MZ}+{b - a}": int(self.checksums[a:b].sum()) for a, b in spans}

    def times(self) -> tuple[Ints, Ints]:
        """Every ten minutes, as in the thesis: for training, and for the test."""
        return np.arange(0, self.test, 2), np.arange(self.test, len(self.series.slot), 2)


def record(
    availability: Availability,
    stations: Stations,
    history: History | None,
    weather: pl.DataFrame | None,
    holidays: str | None,
    days: tuple[int, int],
) -> Recorded:
    """`days` are those to learn from and those to test on. A snapshot stands for one and a half usual gaps."""
    snapshots, step = stations.own_rows(availability.snapshots(), "station"), dt.timedelta(seconds=STEP_S)
    if snapshots.is_empty():
        raise InputError(
            f"`availability` has no snapshot of the stations to forecast ({stations.some(range(len(stations)))})."
        )
    span: Any = snapshots.select(
        pl.min("time").dt.truncate(step),
        last=(pl.max("time") + step - dt.timedelta(microseconds=1)).dt.truncate(step),
    ).row(0)
    times = pl.datetime_range(max(span[0], span[1] - dt.timedelta(sum(days))), span[1], step, eager=True)
    test = max(len(times) - days[1] * DAY_STEPS, 0)
    gap_s = usual_gap_s(snapshots, times[test])
    max_age_s = np.clip(1.5 * gap_s, STEP_S, LONGEST_AGE_S)
    position = positions(stations.frame)
    middle = stations.frame.select(pl.median("lat", "lon")).row(0)
    rows = circumstances(times, availability.timezone, holidays, None if None in middle else middle, weather)
    rows = rows.with_columns(day_off=pl.col("holiday") | (pl.col("weekday") >= 5))
    trips = _trips_before(history, times[test].astimezone(ZoneInfo(availability.timezone)).date())
    series = build_series(
        *bikes_at(snapshots, len(stations), times, max_age_s),
        (rows["date"] - rows["date"][0]).dt.total_days().to_numpy(),
        rows["minute"].to_numpy() * 60 // STEP_S,
        rows.select(pl.col(CONTEXT).cast(pl.Float64)).to_numpy(),
        _capacities(availability, stations, snapshots.filter(pl.col("time") < times[test])),
        nearest_neighbours(trips, distances_m(*position)),
        position,
    )
    return Recorded(series, span[1].astimezone(dt.UTC), test, gap_s, _checksums(snapshots, times))


def _trips_before(history: History | None, date: dt.date) -> Floats | None:
    if history is None or (days := history.survey.days.filter(pl.col("date") < date)).is_empty():
        return None
    return trips_between(replace(history.survey, days=days))


def _capacities(availability: Availability, stations: Stations, training: pl.DataFrame) -> Ints:
    """Where the list gives none, the most seen in training; or for a station that opened later, the usual size."""
    frame = stations.frame.with_columns(
        capacity=pl.when(~pl.col(OWN_ID).is_in(list(availability.unlisted))).then("capacity")
    )
    seen = with_capacities(replace(availability.stations, frame=frame), training).frame["capacity"].to_numpy()
    is_new = frame["capacity"].is_null().to_numpy() & (seen == 0)
    return np.where(is_new, int(np.median(seen[seen > 0])) if seen.any() else 1, seen)


def _checksums(snapshots: pl.DataFrame, times: pl.Series) -> np.ndarray:
    """Polars' own hashes change between its versions, and these are stored."""
    at_s = snapshots["time"].dt.epoch("s").to_numpy()
    step = -((times.dt.epoch("s")[0] - at_s) // STEP_S)
    rows, sums = np.zeros(len(at_s), np.uint64), np.zeros(len(times), np.uint64)
    columns = (snapshots[name].cast(pl.Int64).fill_null(-1).to_numpy() for name in _LEARNT)
    for values in (at_s, *columns):
        rows = (rows + values.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        rows ^= rows >> np.uint64(29)
    is_inside = (step >= 0) & (step < len(times))
    np.add.at(sums, step[is_inside], rows[is_inside])
    return sums
