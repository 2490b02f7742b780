"""Our own rule: the few stops that save riders the most expected time for each second of the truck's."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.dispatch.levels import SLOT_S, Rhythm
from vssbatch.models.dispatch.problem import Area, Call, Terms, Truck

CANDIDATES, BEAM, STOPS = 40, 16, 3
LEAST_RATE = 0.08
"""A truck stays where it is unless it saves riders this many seconds for each of its own."""
IMBALANCE_S = 0.5
"""What a truck pays, times the square, for each bike by which it ends away from half full."""


class View(NamedTuple):
    """Candidates 1 onward, with the truck at 0. `costs` is [slot from now, node, bikes], `bikes` the expected level."""

    costs: Floats
    bikes: Floats
    capacity: Ints
    drive_s: Floats
    stop_s: float
    left_s: float
    load: int
    truck_capacity: int


def plan_ahead(
    area: Area,
    terms: Terms,
    rhythm: Rhythm,
    costs: Floats,
    now_s: float,
    bikes: Ints,
    truck: Truck,
    is_taken: Bools,
    is_there: bool,
) -> list[Call]:
    """`costs` begins with the slot of `now_s`. If the truck `is_there`, the first call is where it stands."""
    slots = np.minimum(np.arange(8), len(costs) - 1)
    flows = np.array([rhythm.by(now_s + SLOT_S * k) for k in range(8)])
    drift = flows[:, 1] - flows[:, 0]
    expected = np.clip(bikes + drift - drift[0], 0, area.capacity)
    is_free = area.is_open & ~is_taken
    is_free[truck.station] = False
    own = np.concatenate(
        [
            [truck.station],
            _candidates(costs[slots[1]], expected[1], area.drive_s[truck.station] + terms.stop_s, is_free),
        ]
    )
    own = (
        np.append(own, truck.station) if area.is_open[truck.station] and not is_taken[truck.station] else own
    )
    view = View(
        costs[slots[:, None], own].astype(np.float64),
        np.ascontiguousarray(expected[:, own]),
        area.capacity[own].astype(np.int64),
        area.drive_s[np.ix_(own, own)].astype(np.float64),
        float(terms.stop_s),
        float(terms.until_s - now_s),
        int(truck.load),
        int(truck.capacity),
    )
    nodes, amounts, rate = _search(view, len(own) - 1 if is_there else -1, own, IMBALANCE_S)
    return (
        [Call(int(own[k]), int(n)) for k, n in zip(nodes, amounts, strict=True)]
        if is_there or rate > LEAST_RATE
        else []
    )


def _candidates(costs: Floats, bikes: Floats, reach_s: Floats, is_free: Bools) -> Ints:
    """Those that gain most for their distance, and the nearest, which may serve as stores."""
    free = np.flatnonzero(is_free)
    gain = costs[free, np.round(bikes[free]).astype(np.int64)] - costs[free].min(axis=1)
    ranks = [np.argsort(key, kind="stable") for key in (-gain / (reach_s[free] + 1), reach_s[free])]
    return free[np.union1d(ranks[0][: CANDIDATES * 3 // 4], ranks[1][: CANDIDATES // 4])]


@kernel
def _search(view: View, forced: int, station: Ints, imbalance_s: float) -> tuple[Ints, Ints, float]:
    """A beam search over routes. Each route carries its best saving for every load that it can end with."""
    loads, nodes = view.truck_capacity + 1, len(view.capacity)
    penalty = imbalance_s * (
        (np.arange(loads) - view.truck_capacity / 2) ** 2 - (view.load - view.truck_capacity / 2) ** 2
    )
    size = 1 + STOPS * BEAM * nodes
    saved, came_from = np.full((size, loads), -np.inf), np.zeros((size, loads), np.int64)
    parent, node, done_s, rate = (
        np.full(size, -1),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.full(size, -np.inf),
    )
    saved[0, view.load], beam, count = 0.0, np.zeros(1, np.int64), 1
    for depth in range(STOPS):
        first = count
        for route in map(int, beam):
            for there in range(1, nodes):
                reach_s = done_s[route] + view.drive_s[node[route], there]
                if (depth == 0 and forced not in (-1, there)) or _visits(
                    route, station[there], parent, node, station
                ):
                    continue
                if reach_s < view.left_s or (depth == 0 and forced > 0):
                    _extend(view, there, reach_s, saved[route], saved[count], came_from[count])
                    parent[count], node[count], done_s[count] = route, there, reach_s + view.stop_s
                    rate[count] = (saved[count] - penalty).max() / (done_s[count] + 1)
                    count += 1
        beam = first + np.argsort(-rate[first:count], kind="mergesort")[:BEAM]
    best = int(rate[:count].argmax())
    route, load, stops, amounts = best, (saved[best] - penalty).argmax(), [0][:0], [0][:0]
    while parent[route] >= 0:
        stops.append(node[route])
        amounts.append(came_from[route, load] - load)
        route, load = parent[route], came_from[route, load]
    return np.array(stops)[::-1], np.array(amounts)[::-1], rate[best]


@kernel
def _visits(route: int, there: int, parent: Ints, node: Ints, station: Ints) -> bool:
    while parent[route] >= 0:
        if station[node[route]] == there:
            return True
        route = parent[route]
    return False


@kernel
def _extend(view: View, there: int, reach_s: float, before: Floats, after: Floats, came_from: Ints) -> None:
    slot = min(int(reach_s / SLOT_S), len(view.bikes) - 2)
    share = min(reach_s / SLOT_S - slot, 1.0)
    level = round((1 - share) * view.bikes[slot, there] + share * view.bikes[slot + 1, there])
    costs = view.costs[slot + (share > 0.5), there]
    for load in range(len(before)):
        if before[load] > -np.inf:
            for left in range(
                max(-level, load - view.truck_capacity), min(load, view.capacity[there] - level) + 1
            ):
                total = before[load] + costs[level] - costs[level + left] - 1e-3 * abs(left)
                if total > after[load - left]:
                    after[load - left], came_from[load - left] = total, load
