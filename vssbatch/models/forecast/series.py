"""The stations' bikes every five minutes, with what was usual before each day."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vssbatch.models.arrays import Floats, Ints

STEP_S = 300
DAY_STEPS = 86_400 // STEP_S
NEIGHBOURS = 10
CONTEXT = (
    "weekday",
    "day_off",
    "holiday",
    "daylight",
    "temperature_c",
    "precipitation_mm",
    "wind_kmh",
    "humidity",
    "visibility_km",
    "snow_cm",
)
LEVEL, DRIFT, TRAFFIC = range(3)
MEMORY = 0.97
"""The weight that a day keeps with each later day of its kind."""


@dataclass(frozen=True, eq=False)
class Series:
    """`bikes` and `age_s` are [time, station], and NaN in gaps. `context` is [time, CONTEXT].

    `usual[day, measure, slot, station]` is over the earlier days of the same kind: the mean level, and the running
    sums of the mean change and of its mean size.
    """

    bikes: Floats
    age_s: Floats
    day: Ints
    slot: Ints
    context: Floats
    usual: Floats
    capacity: Ints
    neighbours: Ints
    position: Floats

    def since_day(self, day: int) -> "Series":
        kept = self.day >= day
        by_time = {name: getattr(self, name)[kept] for name in ("bikes", "age_s", "slot", "context")}
        return replace(self, day=self.day[kept] - day, usual=self.usual[day:], **by_time)


def build_series(
    bikes: Floats,
    age_s: Floats,
    day: Ints,
    slot: Ints,
    context: Floats,
    capacity: Ints,
    neighbours: Ints,
    position: Floats,
) -> Series:
    usual = np.empty((day.max() + 1, 3, DAY_STEPS, len(capacity)), np.float32)
    sums, weights = np.zeros((2, 2, *usual.shape[1:]))
    change = np.diff(bikes, axis=0, append=np.nan)
    for today in np.unique(day):
        times = np.flatnonzero(day == today)
        kind = int(context[times[0], CONTEXT.index("day_off")])
        # The last change of a day is known only once the next has begun, which is when it is first used.
        total, weight = (gaussian_filter1d(each[kind], 2, axis=1, mode="wrap") for each in (sums, weights))
        usual[today, LEVEL] = np.divide(
            total[LEVEL], weight[LEVEL], out=np.full(total[0].shape, np.nan), where=weight[LEVEL] > 0
        )
        usual[today, 1:] = np.cumsum(total[1:] / (weight[1:] + 1), axis=1)
        seen = np.array([bikes[times], change[times], np.abs(change[times])])
        sums[kind], weights[kind] = MEMORY * sums[kind], MEMORY * weights[kind]
        sums[kind][:, slot[times]] += np.nan_to_num(seen)
        weights[kind][:, slot[times]] += np.isfinite(seen)
    return Series(
        bikes.astype(np.float32),
        age_s,
        day,
        slot,
        context.astype(np.float32),
        usual,
        np.maximum(capacity, 1),
        neighbours,
        position,
    )


def nearest_neighbours(trips: Floats | None, apart_m: Floats) -> Ints:
    """[station, rank]: by the trips between the two, and then by distance. In a small system the last repeats."""
    shared = np.zeros(apart_m.shape) if trips is None else 1.0 * (trips + trips.T)
    np.fill_diagonal(shared, -1)
    order = np.lexsort((np.nan_to_num(apart_m, nan=np.inf), -shared))
    return order[:, np.minimum(np.arange(NEIGHBOURS), max(len(order) - 2, 0))]
