"""The problem in the form that the kernels read."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.repositioning.problem import Repositioning

NEIGHBOURS = 64
# The guide has a column for each level of an overfull station, up to this many beyond the penalty's own.
MOST_OVERFULL = 256


class Network(NamedTuple):
    """Plans are judged by `penalty`. Quantities are steered by `guide`, its convex envelope on each side
    of a node's present bikes, so that moving one bike at a time does not stall at a bump or on a plateau.
    """

    bikes: Ints
    free_docks: Ints
    penalty: Floats
    guide: Floats
    drive_s: Floats
    drive_back_s: Floats  # [to, from], so that a node's arrivals lie together in memory
    neighbours: Ints  # nearest first
    depots: Ints
    is_depot: Bools
    truck_capacity: Ints
    start_load: Ints
    free_s: Floats  # by truck: its time for driving, stops and the bikes that it loads
    handling_s: float  # to load a bike and unload it again
    stop_s: float
    travel_cost_per_s: float
    tolerance: float  # differences of cost below this are rounding
    convex: bool


def build_network(problem: Repositioning) -> Network:
    """Copies throughout, since read-only arrays would make Numba compile everything again."""
    spread = np.ptp(problem.penalty, axis=1)
    width = problem.penalty.shape[1]
    overfull = np.clip(problem.bikes[spread > 0].max(initial=0) + 1 - width, 0, MOST_OVERFULL)
    penalty = np.pad(problem.penalty, ((0, 0), (0, overfull)), mode="edge")
    bikes, free_docks = problem.bikes.copy(), np.maximum(problem.capacity - problem.bikes, 0)
    guide = penalty.copy()
    _make_convex(guide, bikes, free_docks)
    tolerance = 1e-11 * max(float(np.abs(penalty).max()), 1e-6)
    drive_back_s = problem.drive_s.T.copy()
    return Network(
        bikes=bikes,
        free_docks=free_docks,
        penalty=penalty,
        guide=guide,
        drive_s=problem.drive_s.copy(),
        drive_back_s=drive_back_s,
        neighbours=_nearest(problem.drive_s + drive_back_s),
        depots=np.flatnonzero(spread == 0).copy(),
        is_depot=spread == 0,
        truck_capacity=np.array([truck.capacity for truck in problem.trucks], np.int64),
        start_load=np.array([truck.start_load for truck in problem.trucks], np.int64),
        free_s=problem.free_s,
        handling_s=problem.load_s + problem.unload_s,
        stop_s=problem.stop_s,
        travel_cost_per_s=problem.travel_cost_per_s,
        tolerance=tolerance,
        convex=bool(np.all(penalty - guide <= tolerance)),
    )


def _nearest(round_trip_s: Floats) -> Ints:
    count = min(NEIGHBOURS, len(round_trip_s))
    nearest = np.sort(np.argpartition(round_trip_s, count - 1, axis=1)[:, :count], axis=1)
    order = np.argsort(np.take_along_axis(round_trip_s, nearest, axis=1), axis=1, kind="stable")
    return np.ascontiguousarray(np.take_along_axis(nearest, order, axis=1), np.int64)


@inlined
def _lower_hull(costs: Floats, first: int, last: int) -> None:
    while first < last:
        corner, least = first, np.inf
        for level in range(first + 1, last + 1):
            slope = (costs[level] - costs[first]) / (level - first)
            if slope < least:
                corner, least = level, slope
        for level in range(first + 1, corner):
            costs[level] = costs[first] + least * (level - first)
        first = max(corner, first + 1)


@entry
def _make_convex(guide: Floats, bikes: Ints, free_docks: Ints) -> None:
    last = guide.shape[1] - 1
    for node in range(len(bikes)):
        present = min(bikes[node], last)
        _lower_hull(guide[node], 0, present)
        _lower_hull(guide[node], present, min(bikes[node] + free_docks[node], last))


@inlined
def cost_at(table: Floats, node: int, level: int) -> float:
    return table[node, min(level, table.shape[1] - 1)]


@inlined
def slope(network: Network, node: int, level: int, way: int) -> float:
    """The guide's change when a truck takes one bike from this level (way +1) or gives one (-1)."""
    return cost_at(network.guide, node, level - way) - cost_at(network.guide, node, level)


@inlined
def detour_s(network: Network, before: int, node: int, after: int) -> float:
    return network.drive_back_s[node, before] + network.drive_s[node, after] - network.drive_s[before, after]
