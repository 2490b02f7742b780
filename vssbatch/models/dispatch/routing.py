"""P2: one truck's next few stops (section 2.3.5)."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.dispatch.needs import Needs
from vssbatch.models.dispatch.problem import Area, Call, Terms, Truck


class Tour(NamedTuple):
    """P2 on its candidates. Node 0 is where the truck stands. At a stop it leaves from `least` to `most` bikes."""

    station: Ints
    is_buffer: Bools
    least: Ints
    most: Ints
    worth: Floats
    drive_s: Floats
    buffer_cost_per_s: float
    stop_s: float
    max_route_s: float
    max_stops: int
    load: int
    capacity: int


def pose_tour(area: Area, terms: Terms, needs: Needs, truck: Truck, is_taken: Bools) -> Tour:
    """A need beyond the truck's size is cut down to it, or it could never be served."""
    need, scale = np.clip(needs.moves[0], -truck.capacity, truck.capacity), np.maximum(area.capacity, 1)
    is_needy = np.abs(need) >= terms.min_need
    is_candidate = (is_needy | (needs.spare + needs.room > 0)) & area.is_open & ~is_taken
    is_candidate &= area.reach_s(truck) + terms.stop_s <= terms.max_route_s
    is_candidate[truck.station] &= truck.away_s is not None
    own = np.append(truck.station, np.flatnonzero(is_candidate))
    scale = scale if terms.utility == "ratio" else np.ones(len(need))
    around = (area.is_near[own] * (np.abs(needs.moves).sum(axis=0) / scale)).sum(axis=1)
    return Tour(
        own,
        ~is_needy[own] & (np.arange(len(own)) > 0),
        np.where(is_needy, need, -needs.spare)[own],
        np.where(is_needy, need, needs.room)[own],
        is_needy[own] * ((np.abs(need) / scale)[own] + around),
        area.legs_s(truck, own),
        terms.gamma / terms.max_route_s,
        float(terms.stop_s),
        float(terms.max_route_s),
        int(terms.max_stops),
        int(truck.load),
        int(truck.capacity),
    )


def route_truck(tour: Tour) -> tuple[list[Call], float]:
    """The best route and its utility; no calls if P2 has no solution. Buffers move as few bikes as will do."""
    nodes, utility = _best_route(tour)
    allowed = [(0, tour.capacity)]
    for node in nodes[:0:-1]:
        low, high = allowed[0]
        allowed.insert(0, (max(low + tour.least[node], 0), min(high + tour.most[node], tour.capacity)))
    load, calls = tour.load, []
    for node, (low, high) in zip(nodes, allowed, strict=False):
        bikes = int(np.clip(0, max(tour.least[node], load - high), min(tour.most[node], load - low)))
        calls.append(Call(int(tour.station[node]), bikes))
        load -= bikes
    return calls, utility


@kernel
def _best_route(tour: Tour) -> tuple[Ints, float]:
    """Depth first over all routes within the time. The loads that a route's start can leave are a range."""
    size, best, best_utility = tour.max_stops + 1, np.zeros(0, np.int64), -np.inf
    node, low, high = np.zeros(size, np.int64), np.full(size, tour.load), np.full(size, tour.load)
    spent_s, utility, depth = np.zeros(size), np.zeros(size), 1
    while depth:
        node[depth] += 1
        here, there = node[depth - 1], node[depth]
        if there == len(tour.station):
            depth -= 1
            continue
        spent_s[depth] = spent_s[depth - 1] + tour.drive_s[here, there] + tour.stop_s
        low[depth] = max(low[depth - 1] - tour.most[there], 0)
        high[depth] = min(high[depth - 1] - tour.least[there], tour.capacity)
        if spent_s[depth] > tour.max_route_s or low[depth] > high[depth] or there in node[1:depth]:
            continue
        buffers = int(tour.is_buffer[here]) + int(tour.is_buffer[there])
        utility[depth] = (
            utility[depth - 1]
            + tour.worth[there]
            - buffers * tour.buffer_cost_per_s * tour.drive_s[here, there]
        )
        if not tour.is_buffer[there] and utility[depth] > best_utility:
            best, best_utility = node[1 : depth + 1].copy(), utility[depth]
        if depth < tour.max_stops and spent_s[depth] + tour.stop_s <= tour.max_route_s:
            depth += 1
            node[depth] = 0
    return best, best_utility
