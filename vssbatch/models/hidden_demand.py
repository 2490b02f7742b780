"""Demand that empty and full stations hid (Datner et al. 2017, section 5.2).

The paper inflates a rate by the time that its station could not serve. But a rider who roams is recorded at the
neighbour that served her, so here she is also taken out of that neighbour's rate.
"""

from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.demand import Demand
from vssbatch.models.travel import DETOUR, WALK_KMH, Riding, ride_seconds, street_seconds

LEAST_SERVED = 0.1
"""No rate is raised more than tenfold, or cut to less than a tenth."""
NEIGHBOURS = 8
_ROUNDS, _CHUNK = 30, 200_000
_FAR_M = 1e7
_PRIOR_MOMENTS = 3


@dataclass(frozen=True, eq=False)
class Correction:
    """Factors for a rate, [station, slot]: at its origin, at its destination, and to keep each origin's total."""

    rentals: Floats
    returns: Floats
    balance: Floats

    def applied(self, demand: Demand) -> Demand:
        at_origin = (self.rentals * self.balance)[demand.origin, demand.slot]
        return replace(
            demand,
            trips_per_day=demand.trips_per_day * at_origin * self.returns[demand.destination, demand.slot],
        )


def correct(
    recorded: Demand, seen: Bools, empty: Bools, full: Bools, distance_m: Floats, look: float = 0
) -> Correction:
    """From the stations' states by [station, slot, moment]. A distance may be NaN.

    One snapshot stands for `look` moments. Dividing by a share that few snapshots estimate would overstate the
    demand, and counting one more snapshot, at which the station serves, takes that bias out.
    """
    distance_m = np.nan_to_num(distance_m, nan=_FAR_M)
    apart_m = distance_m + np.diag(np.full(recorded.stations, np.inf))
    near = np.argsort(apart_m, axis=1, kind="stable")[:, : min(NEIGHBOURS, recorded.stations - 1)]
    ride_s = ride_seconds(distance_m, Riding())
    has_bike, ones = np.maximum(1 - _share(empty, seen, look), LEAST_SERVED), np.ones(seen.shape[:2])
    rentals = _margin(recorded, recorded.origin)
    roaming = _roaming(
        recorded,
        has_bike,
        _stand_ins(empty, seen, near),
        near,
        street_seconds(distance_m, WALK_KMH, DETOUR),
        ride_s,
    )
    more = _uncovered(rentals, has_bike, near, roaming / np.maximum(rentals, 1e-12)[:, None])

    wanted = Correction(more, ones, ones).applied(recorded)
    has_dock = np.maximum(1 - _on_arrival(wanted, _share(full, seen, look), ride_s), LEAST_SERVED)
    is_placed = np.take_along_axis(apart_m, near, axis=1) < _FAR_M
    turning = _first_that_serves(_stand_ins(full, seen, near) * is_placed[:, :, None])
    returns = _uncovered(_margin(wanted, wanted.destination), has_dock, near, turning)
    # A full station changes where a trip ends, not whether it is made.
    moved = _margin(Correction(ones, returns, ones).applied(wanted), wanted.origin)
    return Correction(more, returns, np.divide(rentals * more, moved, out=ones, where=moved > 0))


def _share(fails: Bools, seen: Bools, more: float = 0) -> Floats:
    return fails.sum(axis=2) / np.maximum(seen.sum(axis=2) + more, 1)


def _stand_ins(fails: Bools, seen: Bools, near: Ints) -> Floats:
    """[station, neighbour, slot]: the chance that the neighbour can serve while the station cannot.

    That is less than its usual chance, since neighbours fail together.
    """
    chance = 1 - _share(fails, seen)[near]
    for rank, other in enumerate(near.T):
        both_seen = fails & seen[other]
        serves = (both_seen & ~fails[other]).sum(axis=2)
        chance[:, rank] = (serves + _PRIOR_MOMENTS * chance[:, rank]) / (
            both_seen.sum(axis=2) + _PRIOR_MOMENTS
        )
    return chance


def _margin(demand: Demand, station: Ints, weight: Floats | float = 1.0) -> Floats:
    cell = station.astype(np.int64) * demand.slots + demand.slot
    total = np.bincount(cell, demand.trips_per_day * weight, demand.stations * demand.slots)
    return total.astype(np.float64).reshape(demand.stations, demand.slots)


def _on_arrival(demand: Demand, full: Floats, ride_s: Floats) -> Floats:
    """The share of time that a destination was full when the trips that start in each slot reach it."""
    middle_s = (demand.edges_s[:-1] + demand.edges_s[1:]) / 2
    position = np.interp(
        middle_s[demand.slot] + ride_s[demand.origin, demand.destination], middle_s, np.arange(demand.slots)
    )
    slot, late = position.astype(np.int64), position % 1
    met = (1 - late) * full[demand.destination, slot] + late * full[
        demand.destination, np.minimum(slot + 1, demand.slots - 1)
    ]
    trips = _margin(demand, demand.destination)
    return np.divide(_margin(demand, demand.destination, met), trips, out=full.copy(), where=trips > 0)


def _first_that_serves(serves: Floats) -> Floats:
    """The chance that each choice is the first to serve, for choices in order along the second axis."""
    none_before = np.cumprod(
        np.concatenate([np.ones_like(serves[:, :1]), 1 - serves[:, :-1]], axis=1), axis=1
    )
    return serves * none_before


def _roaming(
    demand: Demand, has_bike: Floats, stand_ins: Floats, near: Ints, walk_s: Floats, ride_s: Floats
) -> Floats:
    """[station, neighbour, slot]: the recorded trips whose riders would turn there if the station were empty."""
    trips = np.zeros((*near.shape, demand.slots))
    affected = np.flatnonzero(has_bike[demand.origin, demand.slot] < 1)
    for cells in np.array_split(affected, 1 + len(affected) // _CHUNK):
        origin, destination, slot = (
            each[cells, None] for each in (demand.origin, demand.destination, demand.slot)
        )
        options = near[origin[:, 0]]
        is_round = origin == destination
        via_s = walk_s[origin, options] + np.where(is_round, 0, ride_s[options, destination])
        order = np.argsort(via_s, axis=1, kind="stable")
        is_worth = via_s < np.where(is_round, ride_s[origin, origin], walk_s[origin, destination])
        serves = np.take_along_axis(
            stand_ins[origin[:, 0], :, slot[:, 0]] * is_worth * (options != destination), order, axis=1
        )
        np.add.at(
            trips, (origin, order, slot), demand.trips_per_day[cells, None] * _first_that_serves(serves)
        )
    return trips


def _uncovered(recorded: Floats, served: Floats, near: Ints, turning: Floats) -> Floats:
    """Wanted over recorded trips, where recorded = wanted x served + what the neighbours turned away to here."""
    wanted = recorded / served
    for _ in range(_ROUNDS):
        spilled = np.zeros(recorded.shape)
        np.add.at(spilled, near, (wanted * (1 - served))[:, None] * turning)
        wanted = (wanted + np.maximum(recorded - spilled, LEAST_SERVED * recorded) / served) / 2
    return np.divide(wanted, recorded, out=np.ones(recorded.shape), where=recorded > 0)
