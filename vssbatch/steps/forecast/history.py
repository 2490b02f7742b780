"""From the job's snapshots to the series that models learn from."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.errors import InputError
from vssbatch.inputs.snapshots.time_series import bikes_at, circumstances, usual_gap_s
from vssbatch.inputs.stations.positions import positions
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
from vssbatch.steps.kit.products import Stations

LONGEST_AGE_S = 5400


@dataclass(frozen=True, eq=False)
class Recorded:
    """The series ends at `last`, and is held out from step `test` on. `gap_s` is the usual time between snapshots."""

    series: Series
    last: dt.datetime
    test: int
    gap_s: float

    def time_of(self, step: int) -> dt.datetime:
        return self.last - dt.timedelta(seconds=STEP_S * (len(self.series.slot) - 1 - step))

    def times(self) -> tuple[Ints, Ints]:
        """Every ten minutes, as in the thesis: for training, and for the test."""
        return np.arange(0, self.test, 2), np.arange(self.test, len(self.series.slot), 2)


def record(
    availability: Availability,
    stations: Stations,
    trips: Floats | None,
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
    series = build_series(
        *bikes_at(snapshots, len(stations), times, max_age_s),
        (rows["date"] - rows["date"][0]).dt.total_days().to_numpy(),
        rows["minute"].to_numpy() * 60 // STEP_S,
        rows.select(pl.col(CONTEXT).cast(pl.Float64)).to_numpy(),
        stations.frame["capacity"].to_numpy(),
        nearest_neighbours(trips, distances_m(*position)),
        position,
    )
    return Recorded(series, span[1].astimezone(dt.UTC), test, gap_s)
