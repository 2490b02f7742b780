"""The cheapest way for one trip, given everyone else's: a free seat, a train, a walk or a car of her own."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chance import Chance, below, uniform
from vssbatch.models.commute.search.network import NONE, Network
from vssbatch.models.commute.search.traffic import (
    ARRIVE,
    BY,
    BY_TRAIN,
    DAY,
    DEPART,
    GOAL,
    MOST_LEGS,
    NEXT,
    ON_FOOT,
    POOL,
    RIDERS,
    SOURCE,
    TARGET,
    WAITING,
    Traffic,
    needs_a_car,
    saves_a_car,
)
from vssbatch.models.compiled import inlined, inner

MOST_TARGETS = 24
ANY_LURE, END_LURE, LEAVING_NOISE = 4.0, 5.0, 2.0
"""Random rewards, as multiples of the heat. They tempt a driver to pass where others might join her."""
FROM_STEP, FROM_PLACE, CAME_BY, LEFT_AT, HOLDS, DROVE = range(6)


class Prices(NamedTuple):
    """`lacking` is for each car beyond the fleet, `car` for each that moves, `rush_car` for each that a
    rush takes, and `stranded` for each that must return and does not."""

    lacking: float = 0.0
    car: float = 0.0
    rush_car: float = 0.0
    car_time: float = 0.0
    commuter_time: float = 0.0
    stranded: float = 0.0
    heat: float = 0.0


class Labels(NamedTuple):
    """Room for a search. `cost` and `came` are by [step of the window, place].

    By place, `ahead` is the fewest steps to the destination, `lure` the reward for driving there, and `ends` counts the
    trips still to be routed that begin or end there. `places` and `targets` are lists.
    """

    cost: Floats
    came: Ints
    lure: Floats
    ahead: Ints
    ends: Ints
    places: Ints
    targets: Ints


def labels_for(network: Network) -> Labels:
    shape = int((network.latest - network.earliest).max()) + 1, len(network.drive)
    cost, came = np.zeros(shape), np.zeros((*shape, 6), np.int64)
    return Labels(cost, came, np.zeros(shape[1]), *np.zeros((4, shape[1]), np.int64))


@inner
def route(
    network: Network, traffic: Traffic, labels: Labels, prices: Prices, chance: Chance, trip: int
) -> bool:
    """Write the trip's legs, if it has a way.

    A label keeps only the cheapest time of leaving, so a way that needs a later one for its budget can be missed.
    """
    origin, destination, budget = network.origin[trip], network.destination[trip], network.budget[trip]
    first, last = _window(network, traffic, trip)
    if last <= first:
        return False
    places, targets = _places(network, traffic, labels, chance, trip, first, last)
    cost, came = labels.cost, labels.came
    for there in labels.targets[:targets]:
        lure = ANY_LURE * (uniform(chance) - 0.5) + END_LURE * uniform(chance) * (labels.ends[there] > 0)
        labels.lure[there] = prices.heat * lure
    for step in range(last - first + 1):
        for here in labels.places[:places]:
            cost[step, here] = np.inf
        cost[step, origin] = LEAVING_NOISE * prices.heat * uniform(chance)
        came[step, origin, FROM_STEP], came[step, origin, LEFT_AT] = NONE, step
        came[step, origin, HOLDS], came[step, origin, DROVE] = NONE, NONE
    for step in range(last - first):
        for here in labels.places[:places]:
            if cost[step, here] < np.inf and here != destination:
                due = min(came[step, here, LEFT_AT] + budget, last - first)
                _go_along(network, traffic, labels, prices, first, step, here, due)
                _drive(network, traffic, labels, prices, first, step, here, due, targets)
    return _write_legs(traffic, labels, trip, destination, first, last)


@inlined
def _go_along(
    network: Network,
    traffic: Traffic,
    labels: Labels,
    prices: Prices,
    first: int,
    step: int,
    here: int,
    due: int,
) -> None:
    """All that takes no further car."""
    holds, drove = labels.came[step, here, HOLDS], labels.came[step, here, DROVE]
    _offer(labels, prices, step, here, step + 1, here, WAITING, 0.0, due, holds, drove)
    link = traffic.heads[first + step, here]
    while link != NONE:
        pool, there = traffic.links[link, POOL], traffic.links[link, GOAL]
        if traffic.links[link, RIDERS] % network.seats[pool]:
            _offer(
                labels,
                prices,
                step,
                here,
                step + network.drive[here, there],
                there,
                pool,
                0.0,
                due,
                NONE,
                NONE,
            )
        link = traffic.links[link, NEXT]
    node = (first + step) * len(network.drive) + here
    for train in range(network.trains_from[node], network.trains_from[node + 1]):
        there, arrive = network.trains[train, 0], network.trains[train, 1] - first
        _offer(labels, prices, step, here, arrive, there, BY_TRAIN, 0.0, due, NONE, NONE)
    for there in network.walks[network.walks_from[here] : network.walks_from[here + 1]]:
        _offer(
            labels, prices, step, here, step + network.walk[here, there], there, ON_FOOT, 0.0, due, NONE, NONE
        )


@inlined
def _drive(
    network: Network,
    traffic: Traffic,
    labels: Labels,
    prices: Prices,
    first: int,
    step: int,
    here: int,
    due: int,
    targets: int,
) -> None:
    """She pays for a car that she takes, and is paid for one that she leaves where it is needed. Else she holds it."""
    now, rush = first + step, network.rush[first]
    for pool in range(len(network.seats)):
        price = prices.car + prices.lacking * (traffic.brought[pool] >= network.anywhere[pool])
        taking = price * needs_a_car(network, traffic, pool, here, now, DAY)
        taking += prices.rush_car * needs_a_car(network, traffic, pool, here, now, rush)
        taking *= labels.came[step, here, HOLDS] != pool
        # A car that she drove here herself is not yet counted in `missing`.
        taking += prices.stranded * (traffic.missing[pool, here] >= (labels.came[step, here, DROVE] == pool))
        for there in labels.targets[:targets]:
            steps = network.drive[here, there]
            if step + steps + labels.ahead[there] <= due and there != here:
                saved = price * saves_a_car(network, traffic, pool, there, now + steps, DAY)
                saved += prices.rush_car * saves_a_car(network, traffic, pool, there, now + steps, rush)
                extra = taking - saved + prices.car_time * steps - labels.lure[there]
                extra -= prices.stranded * (traffic.missing[pool, there] > 0)
                holds = NONE if saved else pool
                _offer(labels, prices, step, here, step + steps, there, pool, extra, due, holds, pool)


@inlined
def _offer(
    labels: Labels,
    prices: Prices,
    step: int,
    here: int,
    arrive: int,
    there: int,
    by: int,
    extra: float,
    due: int,
    holds: int,
    drove: int,
) -> None:
    if arrive + labels.ahead[there] <= due:
        cost, came = labels.cost[step, here] + extra + prices.commuter_time * (arrive - step), labels.came
        if cost < labels.cost[arrive, there]:
            labels.cost[arrive, there], came[arrive, there, HOLDS], came[arrive, there, DROVE] = (
                cost,
                holds,
                drove,
            )
            came[arrive, there, FROM_STEP], came[arrive, there, FROM_PLACE] = step, here
            came[arrive, there, CAME_BY], came[arrive, there, LEFT_AT] = by, came[step, here, LEFT_AT]


@inlined
def _window(network: Network, traffic: Traffic, trip: int) -> tuple[int, int]:
    """What her other trips leave of it."""
    first, last, before, after = (
        network.earliest[trip],
        network.latest[trip],
        network.before[trip],
        network.after[trip],
    )
    while before != NONE and not traffic.lengths[before]:
        before = network.before[before]
    while after != NONE and not traffic.lengths[after]:
        after = network.after[after]
    if before != NONE:
        first = max(first, traffic.legs[before, traffic.lengths[before] - 1, ARRIVE])
    if after != NONE:
        last = min(last, traffic.legs[after, 0, DEPART])
    return first, last


@inlined
def _places(
    network: Network, traffic: Traffic, labels: Labels, chance: Chance, trip: int, first: int, last: int
) -> tuple[int, int]:
    """List the places within her budget, and a sample of those that there is a reason to drive to."""
    origin, destination, places, targets, seen = network.origin[trip], network.destination[trip], 0, 1, 1
    labels.targets[0], longest = destination, min(network.budget[trip], last - first)
    for place in range(len(network.drive)):
        behind, ahead = network.least[origin, place], network.least[place, destination]
        if behind + ahead > longest and place != origin and place != destination:
            labels.ahead[place] = longest + last
            continue
        labels.ahead[place], labels.places[places] = ahead, place
        places += 1
        is_target = network.is_junction[place] or labels.ends[place] > 0
        for step in range(first + behind, last - ahead + 1):
            is_target |= traffic.heads[step, place] != NONE
        for pool in range(len(network.seats)):
            is_target |= saves_a_car(network, traffic, pool, place, first + behind, DAY)
            is_target |= traffic.missing[pool, place] > 0
        if is_target and place != origin and place != destination:
            slot, seen = targets if targets < MOST_TARGETS else 1 + below(chance, seen), seen + 1
            if slot < MOST_TARGETS:
                labels.targets[slot], targets = place, max(targets, slot + 1)
    return places, targets


@inlined
def _write_legs(traffic: Traffic, labels: Labels, trip: int, destination: int, first: int, last: int) -> bool:
    came, legs, end = labels.came, traffic.legs, 0
    for step in range(last - first + 1):
        if labels.cost[step, destination] < labels.cost[end, destination]:
            end = step
    if labels.cost[end, destination] == np.inf:
        return False
    step, place, length = end, destination, 0
    while came[step, place, FROM_STEP] != NONE:
        length += came[step, place, CAME_BY] != WAITING
        step, place = came[step, place, FROM_STEP], came[step, place, FROM_PLACE]
    if length > MOST_LEGS:
        return False
    step, place, traffic.lengths[trip] = end, destination, length
    while length:
        by, left, source = (
            came[step, place, CAME_BY],
            came[step, place, FROM_STEP],
            came[step, place, FROM_PLACE],
        )
        if by != WAITING:
            length -= 1
            legs[trip, length, BY], legs[trip, length, SOURCE], legs[trip, length, TARGET] = by, source, place
            legs[trip, length, DEPART], legs[trip, length, ARRIVE] = first + left, first + step
        step, place = left, source
    return True
