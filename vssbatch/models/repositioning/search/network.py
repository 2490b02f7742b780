"""The problem in the form that the kernels read."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.kinds import DISABLED
from vssbatch.models.repositioning.kinds import counting, widened
from vssbatch.models.repositioning.problem import Repositioning

NEIGHBOURS = 64
# The guide has a column for each level of an overfull station, up to this many beyond the penalty's own.
MOST_OVERFULL = 256


class Network(NamedTuple):
    """Plans are judged by `penalty`. Quantities are steered by `guide`, its convex envelope on each side
    of a node's present bikes, so that moving one bike at a time does not stall at a bump or on a plateau.

    Both have a row for each node. With kinds there follow the nodes' rows for classic and for electric bikes, and
    then one for each disabled bike, less what collecting up to that one is worth.
    """

    bikes: Ints  # [kind, node]
    free_docks: Ints  # [kind, node]: the first row is for all working bikes, and the third a workshop's room
    first_cleared: Ints  # by node: the row for its first disabled bike
    penalty: Floats
    guide: Floats
    drive_s: Floats
    drive_back_s: Floats  # [to, from], so that a node's arrivals lie together in memory
    neighbours: Ints  # nearest first
    depots: Ints
    is_depot: Bools
    truck_capacity: Ints
    start_load: Ints  # [kind, truck]
    free_s: Floats  # by truck: its time for driving, stops and the bikes that it loads
    handling_s: float  # to load a bike and unload it again
    stop_s: float
    travel_cost_per_s: float
    tolerance: float  # differences of cost below this are rounding
    convex: bool  # or treated so


def build_network(problem: Repositioning) -> Network:
    """Copies throughout, since read-only arrays would make Numba compile everything again."""
    stock, kinds = problem.stock, problem.kinds
    free_docks = np.tile(np.maximum(problem.capacity - problem.bikes, 0), (len(stock), 1))
    penalty, present, room = _rows(problem, free_docks[0])
    is_flat = np.ptp(penalty, axis=1) == 0
    overfull = np.clip(present[~is_flat].max(initial=0) + 1 - penalty.shape[1], 0, MOST_OVERFULL)
    penalty = np.ascontiguousarray(widened(penalty, penalty.shape[1] + overfull), np.float64)
    guide = penalty.copy()
    _make_convex(guide, present, room)
    tolerance = 1e-11 * max(float(np.abs(penalty).max()), 1e-6)
    is_depot = is_flat[: len(stock) * problem.size].reshape(stock.shape).all(axis=0)
    if kinds:
        free_docks[DISABLED] = kinds.is_workshop * kinds.disabled.sum()
        is_depot &= kinds.disabled == 0
    drive_back_s = problem.drive_s.T.copy()
    return Network(
        bikes=stock,
        free_docks=free_docks,
        first_cleared=3 * problem.size + kinds.first_cleared if kinds else np.zeros(0, np.int64),
        penalty=penalty,
        guide=guide,
        drive_s=problem.drive_s.copy(),
        drive_back_s=drive_back_s,
        neighbours=_nearest(problem.drive_s + drive_back_s),
        depots=np.flatnonzero(is_depot).copy(),
        is_depot=is_depot,
        truck_capacity=np.array([truck.capacity for truck in problem.trucks], np.int64),
        start_load=np.array([problem.start_stock(truck) for truck in problem.trucks], np.int64).T.copy(),
        free_s=problem.free_s,
        handling_s=problem.load_s + problem.unload_s,
        stop_s=problem.stop_s,
        travel_cost_per_s=problem.travel_cost_per_s,
        tolerance=tolerance,
        convex=kinds is not None or bool(np.all(penalty - guide <= tolerance)),
    )


def _rows(problem: Repositioning, free_docks: Ints) -> tuple[Floats, Ints, Ints]:
    """The rows of the penalties, the level that each has now, and how far that can rise."""
    if (kinds := problem.kinds) is None:
        return problem.penalty, problem.bikes.copy(), free_docks.copy()
    (nodes, collected), stock = counting(kinds.disabled), problem.stock
    cleared = kinds.cleared_penalty - kinds.disabled_cost * collected[:, None]
    tables = (problem.penalty, *kinds.kind_penalty, cleared)
    width, docks = max(table.shape[1] for table in tables), free_docks + stock.sum(axis=0)
    return (
        np.concatenate([widened(table, width) for table in tables]),
        np.concatenate([problem.bikes, *stock[:DISABLED], problem.bikes[nodes]]),
        np.concatenate([free_docks, *(docks - stock[:DISABLED]), free_docks[nodes] + collected]),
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
def detour_s(network: Network, before: int, node: int, after: int) -> float:
    return network.drive_back_s[node, before] + network.drive_s[node, after] - network.drive_s[before, after]
