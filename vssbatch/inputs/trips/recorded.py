"""Recorded trips themselves: whole days to replay, and a sample to fit riding times to."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from vssbatch.inputs.files.clock import SECOND
from vssbatch.inputs.trips.history import TripSurvey, kept_trips

_ANY_KIND = pl.col("^kind$")


def recorded_trips(survey: TripSurvey, dates: Sequence[date], start_s: float, end_s: float) -> pl.DataFrame:
    """date, start_s (wall seconds after midnight, before `end_s`), origin, destination and any kind, sorted."""
    within = pl.col("start_us").is_between(round(start_s * SECOND), round(end_s * SECOND), closed="left")
    trips = pl.concat(batch.filter(within).drop("duration_s") for batch in kept_trips(survey, dates))
    seconds = pl.Series("start_s", trips["start_us"].to_numpy() / SECOND)
    return trips.select("date", seconds, "origin", "destination", _ANY_KIND).sort(pl.all())


def recorded_rides(survey: TripSurvey, dates: Sequence[date]) -> pl.DataFrame:
    """`recorded_trips` of whole days, with `end_s`: the start plus the duration, null if that is only rounded."""
    trips = pl.concat(kept_trips(survey, dates))
    start_s = pl.col("start_us") / SECOND
    end_s = pl.when("is_timed").then(start_s + pl.col("duration_s"))
    return trips.select(
        "date", start_s.alias("start_s"), "origin", "destination", end_s.alias("end_s"), _ANY_KIND
    ).sort(pl.all())


def ride_sample(
    survey: TripSurvey, dates: Sequence[date], limit: int = 200_000, dated: bool = False
) -> pl.DataFrame:
    """origin, destination, duration_s and, if `dated`, date of at most `limit` kept trips, spread evenly; sorted."""
    trips = int(survey.days.filter(pl.col("date").is_in(list(dates)))["trips"].sum())
    size = min(limit, trips)
    picks = np.arange(size) * trips // max(size, 1)
    columns = ["origin", "destination", "duration_s", *["date"] * dated]
    parts, first = [], 0
    for batch in kept_trips(survey, dates):
        low, high = np.searchsorted(picks, [first, first + batch.height])
        parts.append(batch[picks[low:high] - first].filter("is_timed").select(columns))
        first += batch.height
    return pl.concat(parts).sort(pl.all())
