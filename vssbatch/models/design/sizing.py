"""The docks that a station needs for its expected day, by the station chain."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chain import StationRates, expected_failures

HOURS_S = 3600.0 * np.arange(25)
FAILING = 0.02
"""The share of a station's rentals and returns that may fail."""
_MORNING, _EVENING, _DAYTIME = (
    np.isin(np.arange(24), hours) / len(hours) for hours in (range(7, 10), range(16, 19), range(7, 22))
)


def commuters_day(homeward: Floats) -> tuple[Floats, Floats]:
    """The shares of rentals and of returns [station, hour] that are assumed where no trips are recorded.

    Half are spread over the daytime. The rest leave homes in the morning and return in the evening: `homeward`
    is the residents' share of the residents and jobs around a station.
    """
    home = homeward[:, None]
    return (
        (_DAYTIME + home * _MORNING + (1 - home) * _EVENING) / 2,
        (_DAYTIME + home * _EVENING + (1 - home) * _MORNING) / 2,
    )


def docks_for(rentals: Floats, returns: Floats, most: int) -> Ints:
    """The fewest docks, up to `most`, at which only `FAILING` fail on a day [station, hour] that starts at its best."""
    rates, allowed = StationRates(HOURS_S, rentals, returns), FAILING * (rentals + returns).sum(axis=1)
    low, high = np.ones(len(rentals), np.int64), np.full(len(rentals), most)
    while (low < high).any():
        middle = (low + high) // 2
        is_enough = np.add(*expected_failures(rates, middle)).min(axis=1) <= allowed
        low, high = np.where(is_enough, low, np.minimum(middle + 1, high)), np.where(is_enough, middle, high)
    return high
