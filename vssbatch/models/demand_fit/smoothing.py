"""Spreading a quiet station's few trips over the neighbouring slots."""

from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.demand import Demand

_WIDTHS = 4
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Smoothing:
    """A station with `trips` recorded rentals spreads half of each rate, over about `minutes` either way."""

    trips: float = 0.0
    minutes: float = 30.0

    def loose_share(self, rentals: Floats) -> Floats:
        return self.trips / np.maximum(rentals + self.trips, 1e-9)

    def shifts(self, edges_s: Floats) -> Floats:
        """The chances of moving by 1, 2, ... slots."""
        slots = 60 * self.minutes / (edges_s[1] - edges_s[0])
        weights = np.exp(-np.arange(max(1, round(_WIDTHS * slots))) / slots)
        return weights / weights.sum()

    def of_stations(self, rates: Floats, rentals: Floats, edges_s: Floats) -> Floats:
        """Smoothed rates, [station, slot]."""
        slots = np.arange(rates.shape[1])
        blur = np.zeros((len(slots), len(slots)))
        for shift, chance in enumerate(self.shifts(edges_s), 1):
            for moved in (slots - shift, slots + shift):
                blur[slots, _reflected(moved, len(slots))] += chance / 2
        loose = self.loose_share(rentals)[:, None]
        return (1 - loose) * rates + loose * rates @ blur

    def of_pairs(self, demand: Demand, rentals: Floats) -> Demand:
        """Each rate takes one shift of its own, both ways. That keeps the table sparse and each pair's total exact."""
        if not self.trips:
            return demand
        # The rates of a station and slot are laid end to end, so that each shift gets about its share of them.
        group = demand.origin.astype(np.int64) * demand.slots + demand.slot
        order, quantile = np.argsort(group, kind="stable"), np.empty(len(group))
        rate, totals = demand.trips_per_day[order], np.bincount(group, demand.trips_per_day)
        before = np.cumsum(rate) - rate / 2 - (np.cumsum(totals) - totals)[group[order]]
        quantile[order] = (before / np.maximum(totals[group[order]], 1e-300) + group[order] * _GOLDEN) % 1
        shift = 1 + np.searchsorted(np.cumsum(self.shifts(demand.edges_s))[:-1], quantile)
        loose = self.loose_share(rentals)[demand.origin] * demand.trips_per_day
        return replace(
            demand,
            origin=np.tile(demand.origin, 3),
            destination=np.tile(demand.destination, 3),
            slot=np.concatenate([_reflected(demand.slot + way * shift, demand.slots) for way in (0, -1, 1)]),
            trips_per_day=np.concatenate([demand.trips_per_day - loose, loose / 2, loose / 2]),
        )


def _reflected(slot: Ints, slots: int) -> Ints:
    folded = slot % (2 * slots)
    return np.minimum(folded, 2 * slots - 1 - folded).astype(np.int32)
