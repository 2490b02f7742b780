"""Our own rule: the few stops that save riders the most expected time for each second of the truck's."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.dispatch.levels import SLOT_S
from vssbatch.models.dispatch.problem import Area, Call, Terms, Truck

CANDIDATES, BEAM = 40, 6
SLOTS_AHEAD = 8


class View(NamedTuple):
    """Candidates 1 onward, with the truck at 0. `costs` is [slot from now, node, bikes], `bikes` the expected level."""

    costs: Floats
    bikes: Floats
    capacity: Ints
    drive_s: Floats
    stop_s: float
    load_s: float
    unload_s: float
    left_s: float
    load: int
    truck_capacity: int


def plan_ahead(
    area: Area,
    terms: Terms,
    costs: Floats,
    now_s: float,
    expected: Floats,
    truck: Truck,
    is_taken: Bools,
    is_there: bool,
) -> list[Call]:
    """`costs` and the `expected` bikes begin with the slot of `now_s`. If the truck `is_there`, the first call is
    at its station."""
    slots = np.minimum(np.arange(len(expected)), len(costs) - 1)
    is_free = area.is_open & ~is_taken
    is_free[truck.station] = False
    own = np.concatenate(
        [
            [truck.station],
            _candidates(costs[slots[1]], expected[1], area.reach_s(truck) + terms.stop_s, is_free),
        ]
    )
    own = (
        np.append(own, truck.station) if area.is_open[truck.station] and not is_taken[truck.station] else own
    )
    view = View(
        costs[slots[:, None], own].astype(np.float64),
        np.ascontiguousarray(expected[:, own]),
        area.capacity[own].astype(np.int64),
        area.legs_s(truck, own),
        float(terms.stop_s),
        float(terms.load_s),
        float(terms.unload_s),
        float(terms.until_s - now_s),
        int(truck.load),
        int(truck.capacity),
    )
    nodes, amounts, rate = _search(
        view, len(own) - 1 if is_there else -1, own, terms.search_stops, float(terms.imbalance_s)
    )
    return (
        [Call(int(own[k]), int(n)) for k, n in zip(nodes, amounts, strict=True)]
        if is_there or rate > terms.least_rate
        else []
    )


def _candidates(costs: Floats, bikes: Floats, reach_s: Floats, is_free: Bools) -> Ints:
    """Those that gain most for their distance, and the nearest, which may serve as stores."""
    free = np.flatnonzero(is_free)
    gain = costs[free, np.round(bikes[free]).astype(np.int64)] - costs[free].min(axis=1)
    ranks = [np.argsort(key, kind="stable") for key in (-gain / (reach_s[free] + 1), reach_s[free])]
    return free[np.union1d(ranks[0][: CANDIDATES * 3 // 4], ranks[1][: CANDIDATES // 4])]


@kernel
def _search(
    view: View, forced: int, station: Ints, most_stops: int, imbalance_s: float
) -> tuple[Ints, Ints, float]:
    """A beam search over routes. Each route carries its best saving for every load that it can end with,
    and the time that handling those bikes takes."""
    loads, nodes = view.truck_capacity + 1, len(view.capacity)
    penalty = imbalance_s * (
        (np.arange(loads) - view.truck_capacity / 2) ** 2 - (view.load - view.truck_capacity / 2) ** 2
    )
    size = 1 + nodes + (most_stops - 1) * BEAM * nodes
    saved, came_from = np.full((size, loads), -np.inf), np.zeros((size, loads), np.int64)
    handling_s, best_load = np.zeros((size, loads)), np.full(size, view.load)
    parent, node, done_s, rate = (
        np.full(size, -1),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.full(size, -np.inf),
    )
    saved[0, view.load], beam, count = 0.0, np.zeros(1, np.int64), 1
    for depth in range(most_stops):
        first = count
        for route in map(int, beam):
            for there in range(1, nodes):
                unladen_s = done_s[route] + view.drive_s[node[route], there]
                reach_s = unladen_s + handling_s[route, best_load[route]]
                if (depth == 0 and forced not in (-1, there)) or _visits(
                    route, station[there], parent, node, station
                ):
                    continue
                if reach_s < view.left_s or (depth == 0 and forced > 0):
                    _extend(view, there, reach_s, route, count, saved, handling_s, came_from)
                    parent[count], node[count], done_s[count] = route, there, unladen_s + view.stop_s
                    for end in range(loads):
                        own = (saved[count, end] - penalty[end]) / (
                            done_s[count] + handling_s[count, end] + 1
                        )
                        if own > rate[count]:
                            rate[count], best_load[count] = own, end
                    count += 1
        beam = first + np.argsort(-rate[first:count], kind="mergesort")[:BEAM]
    best = int(rate[:count].argmax())
    route, load, stops, amounts = best, best_load[best], [0][:0], [0][:0]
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
def _extend(
    view: View,
    there: int,
    reach_s: float,
    route: int,
    longer: int,
    saved: Floats,
    handling_s: Floats,
    came_from: Ints,
) -> None:
    before, after = saved[route], saved[longer]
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
                    after[load - left], came_from[longer, load - left] = total, load
                    handling_s[longer, load - left] = handling_s[route, load] + max(
                        left * view.unload_s, -left * view.load_s
                    )
