"""Trips counted by period and by hour."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.clock import SECOND
from vssbatch.inputs.trips.history import TripSurvey, kept_trips

LONGEST_MINUTES = 120


def count_periods(
    survey: TripSurvey, dates: Sequence[date], periods: Sequence[tuple[int, int]]
) -> NDArray[np.int32]:
    """[rentals or returns, period, date, station]. A return counts when its trip ends, if that began on one
    of the dates."""
    counts = np.zeros((2, len(periods), len(dates), survey.stations.frame.height), np.int32)
    days = np.array(dates, "datetime64[D]")
    for batch in kept_trips(survey, dates):
        day, start_s = np.searchsorted(days, batch["date"].to_numpy()), batch["start_us"].to_numpy() / SECOND
        # One that ends after midnight stands for those that the night before brings.
        ends = ((start_s, "origin"), ((start_s + batch["duration_s"].to_numpy()) % 86_400, "destination"))
        for side, (at_s, column) in zip(counts, ends, strict=True):
            for table, (from_s, until_s) in zip(side, periods, strict=True):
                inside = (from_s <= at_s) & (at_s < until_s)
                cell = day[inside] * table.shape[1] + batch[column].to_numpy()[inside]
                table += np.bincount(cell, minlength=table.size).reshape(table.shape).astype(np.int32)
    return counts


def count_durations(survey: TripSurvey, dates: Sequence[date]) -> pl.DataFrame:
    """origin, destination, minutes (rounded up, and at most one above the longest) and trips."""
    minutes = (pl.col("duration_s") / 60).ceil().clip(1, LONGEST_MINUTES + 1).cast(pl.Int16).alias("minutes")
    parts = [
        batch.group_by("origin", "destination", minutes).agg(trips=pl.len().cast(pl.Int64))
        for batch in kept_trips(survey, dates)
    ]
    return pl.concat(parts).group_by("origin", "destination", "minutes").sum().sort(pl.all())
