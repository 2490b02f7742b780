"""Insert candidates, one at a time, where they gain more than their detour costs.

A pickup often pays only with a delivery that is not in the route yet. So the first few insertions may be
judged on hope: what the node would gain if bikes could be had, or got rid of, at the route's going value.
"""

from typing import NamedTuple

from vssbatch.models.chance import Chance, below, uniform
from vssbatch.models.compiled import inlined, inner
from vssbatch.models.repositioning.search.books import (
    DISABLED,
    GIVE,
    TAKE,
    Tours,
    level_of,
    slope,
    time_for_handling_s,
)
from vssbatch.models.repositioning.search.draft import Draft, members
from vssbatch.models.repositioning.search.network import Network, detour_s
from vssbatch.models.repositioning.search.offers import (
    Offers,
    gain_alone,
    gain_at,
    gain_bound,
    half_toll,
    renew_offers,
    together,
)
from vssbatch.models.repositioning.search.tours import (
    insert_stop,
)
from vssbatch.models.repositioning.search.transfers import rebalance

# The chance of overlooking a leg, so that one ruin has many outcomes.
BLINK = 0.03
# The chance of first forcing some candidates in, whatever they cost.
KICK = 0.05
PASSES = 2


class Place(NamedTuple):
    score: float
    truck: int
    leg: int


@inlined
def _bike_value(network: Network, tours: Tours, truck: int) -> float:
    """What a bike on board is worth: positive where the last deliveries gain more than the last pickups."""
    pickups = deliveries = 0
    pickup_gain = delivery_gain = 0.0
    for stop in range(tours.length[truck]):
        for kind in range(min(len(tours.kinds), DISABLED)):
            node, change = tours.nodes[truck, stop], tours.change[kind, truck, stop]
            if change > 0:
                pickups += 1
                pickup_gain += slope(network, tours, node, kind, level_of(network, tours, node, kind), GIVE)
            elif change < 0:
                deliveries += 1
                delivery_gain += slope(network, tours, node, kind, level_of(network, tours, node, kind), TAKE)
    return (delivery_gain / deliveries - pickup_gain / pickups) / 2 if pickups else 0.0


@inner
def _hope(network: Network, tours: Tours, truck: int, node: int, bike_value: float) -> float:
    toll, most = half_toll(network, tours, truck), network.truck_capacity[truck]
    if network.is_depot[node]:
        return 0.0
    hope = 0.0
    for kind in range(len(tours.kinds)):
        value = (
            -toll if kind == DISABLED else bike_value
        )  # A disabled bike is worth only the trouble of unloading.
        taking = gain_alone(network, tours, node, kind, TAKE, most, toll - value)
        hope = together(
            hope, kind, max(taking, gain_alone(network, tours, node, kind, GIVE, most, toll + value))
        )
    return hope


@inlined
def _order_candidates(
    network: Network, tours: Tours, draft: Draft, chance: Chance, removed: int, bike_value: float
) -> None:
    """At random, the removed stops first, or roughly the most hopeful first."""
    nodes, priority, rule = members(draft.candidates), draft.priority, uniform(chance)
    for index in range(len(nodes)):
        node, key = nodes[index], uniform(chance)
        if rule < 0.5:
            key = (key + 0.5) * _hope(network, tours, draft.trucks[1], node, bike_value)
        elif rule < 0.8:
            key += index < removed
        place = index
        while place and priority[place - 1] < key:
            nodes[place], priority[place] = nodes[place - 1], priority[place - 1]
            place -= 1
        nodes[place], priority[place] = node, key


@inlined
def _has_room(tours: Tours, truck: int) -> bool:
    return tours.length[truck] < tours.nodes.shape[1]


@inlined
def _best_place(
    network: Network,
    tours: Tours,
    offers: Offers,
    chance: Chance,
    truck: int,
    node: int,
    hope: float,
    optimism: float,
    best: Place,
) -> Place:
    """`best`, or a better leg of this route. `optimism` is the share of the gap to `hope` that is believed."""
    bound = gain_bound(network, tours, offers, truck, node)
    bound += optimism * max(hope - bound, 0.0)
    if bound <= best.score or not _has_room(tours, truck):
        return best
    nodes, price = tours.nodes[truck], tours.price[truck]
    left_s = time_for_handling_s(network, tours, truck) - network.stop_s
    for leg in range(tours.length[truck] - 1):
        extra_s = detour_s(network, nodes[leg], node, nodes[leg + 1])
        cost = network.travel_cost_per_s * extra_s + price * (extra_s + network.stop_s)
        if bound - cost <= best.score or extra_s > left_s or node == nodes[leg] or node == nodes[leg + 1]:
            continue
        if uniform(chance) < BLINK:
            continue
        gain = gain_at(network, tours, offers, truck, leg, node)
        score = gain + optimism * max(hope - gain, 0.0) - cost
        if score > best.score:
            best = Place(score, truck, leg)
    return best


@inlined
def _kick(network: Network, tours: Tours, draft: Draft, chance: Chance) -> None:
    """Reach what no chain of paying insertions leads to: a far district, a shortcut, a relay of stops."""
    truck, node = draft.trucks[1], below(chance, len(network.is_depot))
    leg = below(chance, tours.length[truck] - 1)
    for _ in range(1 + below(chance, 3)):
        if _has_room(tours, truck):
            insert_stop(network, tours, truck, leg, node)
            node = network.neighbours[node, below(chance, min(network.neighbours.shape[1], 8))]
            leg = leg + 1 if uniform(chance) < 0.7 else below(chance, tours.length[truck] - 1)


@inner
def recreate(
    network: Network,
    tours: Tours,
    offers: Offers,
    draft: Draft,
    chance: Chance,
    removed: int,
    floor_price: float,
) -> None:
    """The first `removed` candidates are the ruined stops. Time costs at least `floor_price` a second."""
    if uniform(chance) < KICK:
        _kick(network, tours, draft, chance)
    for truck in members(draft.trucks):
        rebalance(network, tours, truck, floor_price)
        renew_offers(network, tours, offers, truck)
    bike_value = _bike_value(network, tours, draft.trucks[1])
    _order_candidates(network, tours, draft, chance, removed, bike_value)
    optimism, hopeful = min(0.3 + 1.3 * uniform(chance), 1.0), below(chance, removed + 3)
    for _ in range(PASSES):
        inserted = False
        for node in members(draft.candidates):
            best = Place(network.tolerance, -1, 0)
            for truck in members(draft.trucks):
                hope = _hope(network, tours, truck, node, bike_value) if hopeful > 0 else 0.0
                best = _best_place(network, tours, offers, chance, truck, node, hope, optimism, best)
            if best.truck >= 0:
                insert_stop(network, tours, best.truck, best.leg, node)
                rebalance(network, tours, best.truck, floor_price)
                renew_offers(network, tours, offers, best.truck)
                inserted, hopeful = True, hopeful - 1
        if not inserted:
            break
        hopeful = 0
