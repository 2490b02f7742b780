"""The last net: a result that no city could have gets a warning, whichever input caused it."""

import numpy as np
import polars as pl

from vssbatch.models.arrays import Floats
from vssbatch.models.city import City
from vssbatch.steps.city.step import count_between
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations

MOST_A_TRIP_H, MOST_A_FAILURE_H, LONGEST_RIDE_H = 1.0, 2.0, 3.0
_EXPLAINED = 0.8


def warn_if_absurd(job: Job, city: City, days: pl.DataFrame, *scenario: str) -> None:
    """`days` has the trips, excess_h, shortages and surpluses of each day of each `scenario`."""
    if symptom := _symptom(days, scenario):
        blamed = job.work.call(stations_behind, city, job.work.call(count_between, job.get(History)))
        job.warn(
            f"The results of [{job.step}] are not credible: {symptom}. The longest travel times are those of "
            f"trips to or from {job.get(Stations).some(blamed)}. Check their lat and lon, their rows in "
            "`travel_times`, and the speeds in [city]."
        )


def _symptom(days: pl.DataFrame, scenario: tuple[str, ...]) -> str | None:
    totals = days.group_by(scenario).agg(pl.selectors.numeric().sum())
    failed = pl.sum_horizontal(name for name in ("shortages", "surpluses", "denials") if name in days.columns)
    # In a large city, one station's nonsense shows only among the riders who failed.
    for hours, riders, most_h, words in (
        ("excess_h", pl.col("trips"), MOST_A_TRIP_H, "riders lose {:,.1f} hours a trip"),
        ("excess_h", failed, MOST_A_FAILURE_H, "a rider who finds no bike or dock loses {:,.1f} hours"),
        ("ideal_h", pl.col("trips"), LONGEST_RIDE_H, "the mean ride takes {:,.1f} hours"),
    ):
        if hours in days.columns:
            worst = totals.filter(riders > 0).select((pl.col(hours) / riders).max()).item()
            if worst is not None and worst > most_h:
                return words.format(worst)
    return None


def stations_behind(city: City, trips: Floats) -> list[int]:
    """The few stations whose trips, [from, to], take most of the time that riders could lose, the worst first."""
    seconds = np.maximum(city.walk_s, city.ride_s).astype(np.float64)
    # Squared, so that a few endless trips outweigh many ordinary ones.
    weight = trips * seconds**2
    remoteness = np.median(seconds + seconds.T, axis=1)
    blamed: list[int] = []
    rest = (1 - _EXPLAINED) * weight.sum()
    while weight.sum() > rest and len(blamed) <= 5:
        own = weight.sum(axis=0) + weight.sum(axis=1) - weight.diagonal()
        # Both ends of a trip bear its time, but only one of them is far from everything.
        worst = int(np.where(own >= own.max() / 2, remoteness, -1).argmax())
        blamed.append(worst)
        weight[worst] = weight[:, worst] = 0
    return blamed
