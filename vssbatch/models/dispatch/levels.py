"""What each station's rates imply through the day: its safe range (section 2.3.3), and the cost of each level."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chain import StationRates, expected_failures
from vssbatch.models.city import City
from vssbatch.models.dispatch.problem import Prospect

SLOT_S = 600
SLOTS = 86_400 // SLOT_S
LOOKAHEADS = (6, 12, 24)
"""In slots. Their mean discounts the later hours, when a truck may have come again."""
REFUGES = 3


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The expected rentals and returns since midnight, [rentals or returns, slot edge, station], over two days."""

    totals: Floats

    @classmethod
    def of(cls, rates: StationRates) -> "Rhythm":
        edges_s = SLOT_S * np.arange(2 * SLOTS + 1)
        totals = np.cumsum(np.pad([rates.rentals, rates.returns], ((0, 0), (0, 0), (1, 0))), axis=2)
        return cls(
            np.array([[np.interp(edges_s, rates.edges_s, row) for row in side] for side in totals])
            .transpose(0, 2, 1)
            .copy()
        )

    def by(self, times_s: Floats) -> Floats:
        """[rentals or returns, time, station]."""
        slot, share = np.divmod(np.minimum(times_s / SLOT_S, 2 * SLOTS - 1), 1)
        slot, share = slot.astype(np.int64), share[:, None]
        return (1 - share) * self.totals[:, slot] + share * self.totals[:, slot + 1]

    def drift(self, now_s: float, slots: int) -> Floats:
        """[slot from now, station]: the bikes that riders will have added by its start."""
        rentals, returns = self.by(now_s + SLOT_S * np.arange(slots))
        return returns - rentals - (returns[0] - rentals[0])

    def rates(self, first: int, slots: int) -> StationRates:
        rentals, returns = np.maximum(np.diff(self.totals[:, first : first + slots + 1], axis=1), 0)
        return StationRates(np.arange(slots + 1.0), rentals.T, returns.T)

    def prospect(self, now_s: float, bikes: Ints, capacity: Ints, horizons_s: tuple[int, ...]) -> Prospect:
        """From the mean rates alone."""
        totals = self.by(now_s + np.array([0, *horizons_s]))
        rentals, returns = totals[:, 1:] - totals[:, :1]
        return Prospect(
            np.clip(bikes + returns - rentals, 0, np.maximum(capacity, bikes)),
            np.sqrt(np.maximum(rentals + returns, 0)),
        )


def safe_range(rates: StationRates, capacity: Ints, service_level: float) -> Ints:
    """[least or most, station]: the inventories that serve this share of rentals, and of returns. Docks come first."""
    shortages, surpluses = expected_failures(rates, capacity)
    is_level = np.arange(shortages.shape[1]) <= capacity[:, None]
    allowed = [
        (1 - service_level) * side.sum(axis=1, keepdims=True) + 1e-12
        for side in (rates.rentals, rates.returns)
    ]
    most = np.maximum((is_level & (surpluses <= allowed[1])).sum(axis=1) - 1, 0)
    return np.array([np.minimum((is_level & (shortages > allowed[0])).sum(axis=1), most), most])


def safe_ranges(rhythm: Rhythm, capacity: Ints, service_level: float, window_s: float) -> Ints:
    """[slot, least or most, station], for the window that each slot begins."""
    slots = max(round(window_s / SLOT_S), 1)
    return np.array(
        [safe_range(rhythm.rates(first, slots), capacity, service_level) for first in range(SLOTS)], np.int16
    )


def level_costs(rhythm: Rhythm, city: City, first: int, last: int) -> Floats:
    """[slot from `first` to `last`, station, bikes]: the seconds that riders can expect to lose there from then on.

    A failure costs the way to one of the nearest few stations, since the very nearest often fails at the same time.
    """
    others = np.argsort(city.walk_s + np.diag(np.full(city.size, np.inf)), axis=1, kind="stable")[
        :, : min(REFUGES, max(city.size - 1, 1))
    ]
    walk_s, ride_s = (
        np.take_along_axis(each, others, axis=1).mean(axis=1, keepdims=True)
        for each in (city.walk_s, city.ride_s)
    )
    costs = np.zeros((last - first + 1, city.size, city.capacity.max() + 1), np.float32)
    for slot, cost in enumerate(costs, first):
        for slots in LOOKAHEADS:
            shortages, surpluses = expected_failures(rhythm.rates(slot, slots), city.capacity)
            cost += (walk_s * shortages + (walk_s + ride_s) * surpluses) / len(LOOKAHEADS)
    return costs
