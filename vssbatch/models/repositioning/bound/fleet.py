"""The trucks as one fleet: the legs that it can drive, and the levels at which it can leave each node."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.repositioning.checker import TOLERANCE_S
from vssbatch.models.repositioning.problem import Repositioning


class Levels(NamedTuple):
    """The ways in which the nodes can end, sorted by node. Level `unchanged[i]` leaves node i as it is.

    `cost` is the rise in the penalty, `gain` the rise in bikes in truckloads, and `handling` is in shifts.
    """

    node: Ints
    cost: Floats
    gain: Floats
    visits: Floats
    handling: Floats
    unchanged: Ints

    def least(self, values: Floats) -> Floats:
        """The least of each node's values."""
        return np.minimum.reduceat(values, self.unchanged)


class Legs(NamedTuple):
    """Legs driven empty or full. Any other load is a mixture of the two."""

    tail: Ints
    head: Ints
    full: Bools


@dataclass(frozen=True, eq=False)
class Fleet:
    """Times are in shifts. Every leg includes a stop, and a shift has room for the one that is not made.

    `outward` and `homeward` are the least times from any home and to any home. `home_stock` is what all
    homes hold at first, in truckloads. A leg that fits in no shift has an infinite cost.
    """

    trucks: int
    is_home: Bools
    home_stock: float
    leg_time: Floats
    leg_cost: Floats
    outward: Floats
    homeward: Floats
    levels: Levels

    @property
    def size(self) -> int:
        return len(self.is_home)


def pool_trucks(problem: Repositioning, cost_unit: float) -> Fleet:
    """Treat every truck as the largest, with all homes as its own. At least one must carry bikes."""
    trucks = [truck for truck in problem.trucks if truck.capacity]
    truckload = float(min(max(truck.capacity for truck in trucks), max(problem.bikes.sum(dtype=float), 1)))
    is_home = np.isin(np.arange(problem.size), [truck.home for truck in trucks])
    shift_s = problem.shift_s + problem.stop_s + 2 * TOLERANCE_S

    leg_time = (problem.drive_s + problem.stop_s) / shift_s
    outward, homeward = _least_times(leg_time, is_home), _least_times(leg_time.T, is_home)
    leg_cost = problem.drive_s * (problem.travel_cost_per_s / cost_unit)
    leg_cost[outward[:, None] + leg_time + homeward > 1] = np.inf
    np.fill_diagonal(leg_cost, np.inf)

    handling_s = len(trucks) * shift_s * np.maximum(1 - outward - homeward, 0)
    most_taken, most_given = _most_changes(problem, handling_s)
    cut_off = np.isinf(leg_cost.min(axis=0))
    most_taken[cut_off] = most_given[cut_off] = 0
    node, change, visits = _changes(problem, most_taken, most_given, truckload)
    column = np.minimum(problem.bikes[node] + change, problem.penalty.shape[1] - 1).astype(np.int64)
    levels = Levels(
        node=node,
        cost=(problem.penalty[node, column] - problem.penalty_at(problem.bikes)[node]) / cost_unit,
        gain=change / truckload,
        visits=visits,
        handling=np.abs(change) * np.where(change > 0, problem.unload_s, problem.load_s) / shift_s,
        unchanged=np.flatnonzero(change == 0),
    )
    home_stock = problem.bikes[is_home].sum(dtype=float) / truckload
    return Fleet(len(trucks), is_home, home_stock, leg_time, leg_cost, outward, homeward, levels)


def _least_times(leg_time: Floats, sources: Bools) -> Floats:
    """Dijkstra's method on a full matrix. SciPy's would take a time of zero for a missing leg."""
    least, waiting = np.where(sources, 0.0, np.inf), np.ones(len(sources), bool)
    for _ in sources:
        nearest = np.where(waiting, least, np.inf).argmin()
        waiting[nearest] = False
        np.minimum(least, least[nearest] + leg_time[nearest], out=least)
    return least


def _most_changes(problem: Repositioning, handling_s: Floats) -> tuple[Floats, Floats]:
    """The most bikes that each node can lose, and gain. Moves from depot to depot earn nothing."""
    bikes = problem.bikes.astype(float)
    docks = np.maximum(problem.capacity - bikes, 0)
    is_station = np.ptp(problem.penalty, axis=1) > 0
    taken = np.minimum(bikes, np.where(is_station, docks.sum(), docks[is_station].sum()))
    given = np.minimum(docks, np.where(is_station, bikes.sum(), bikes[is_station].sum()))
    for most, each_s in ((taken, problem.load_s), (given, problem.unload_s)):
        if each_s:
            np.minimum(most, np.floor(handling_s / each_s), out=most)
    return taken, given


def _changes(
    problem: Repositioning, most_taken: Floats, most_given: Floats, truckload: float
) -> tuple[Ints, Floats, Floats]:
    """Each level's node, change in bikes and visits. A node's first level is the unchanged one.

    Beyond the penalty table the cost is constant. A few levels there, whose visits are not rounded up,
    span all the others, however large a depot is.
    """
    bikes, width = problem.bikes[:, None], problem.penalty.shape[1]
    lowest, highest = -most_taken[:, None], most_given[:, None]
    spanning = np.array([-truckload, -1, 1, truckload]) + np.zeros_like(lowest)
    change = np.hstack([np.arange(width + 1.0) - bikes, spanning, lowest, highest])
    change = np.sort(np.clip(change, lowest, highest), axis=1)
    distinct = (np.diff(change, axis=1, prepend=-np.inf) > 0) & (change != 0)
    node, place = np.nonzero(np.hstack([np.ones_like(bikes, bool), distinct]))
    change = np.hstack([np.zeros_like(lowest), change])[node, place]
    loads = np.abs(change) / truckload
    beyond = (problem.bikes[node] + change >= width) & (loads > 1)
    return node, change, np.where(beyond, loads, np.ceil(loads))
