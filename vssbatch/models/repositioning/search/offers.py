"""What a new stop would gain at each leg of a route, once the other stops have adjusted to it.

Bikes picked up on a leg must be unloaded later, or not loaded earlier; bikes delivered, the reverse. The
other stops offer to do so at rising costs, as far as the loads in between allow. Each leg's offers follow
from its neighbour's by one merge, and are made only when they are asked for.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import constant, inlined, inner
from vssbatch.models.repositioning.search.books import (
    GIVE,
    TAKE,
    Tours,
    has_kinds,
    level_of,
    room_at,
    slope,
    spare_room,
    unclaimed,
)
from vssbatch.models.repositioning.search.network import Network
from vssbatch.models.repositioning.search.transfers import step_cost

# Only the estimate stops at this many bikes; the stop itself may handle more.
DEPTH = 32
OVERLAP = 0.5
BEHIND, AHEAD = constant(0), constant(1)


class Offers(NamedTuple):
    """Indexed by lane (a truck and a kind), the way of the offering stops, and their side (BEHIND or AHEAD)."""

    cost: Floats  # then by legs from that end of the route, and by bike; closed by infinity
    known: Ints  # legs from that end
    cheapest: Floats  # by lane and way, whatever the loads
    bounds: Floats  # by kind and way: room for one node's `gain_bound`


def empty_offers(kinds: int, trucks: int, stops: int, capacity: int) -> Offers:
    # Row 0 stands before the first leg, and has no offers.
    cost = np.empty((kinds * trucks, 2, 2, stops, min(capacity, DEPTH) + 1))
    cost[:, :, :, 0] = np.inf
    return Offers(cost, np.zeros((len(cost), 2, 2), np.int64), np.zeros((len(cost), 2)), np.zeros((kinds, 2)))


@inlined
def _index(way: int) -> int:
    return (way + 1) >> 1


@inlined
def _lane(tours: Tours, truck: int, kind: int) -> int:
    return truck * len(tours.kinds) + kind


@inlined
def half_toll(network: Network, tours: Tours, truck: int) -> float:
    """What the time to load one bike, or to unload one, is worth."""
    return 0.5 * tours.price[truck] * network.handling_s


@inner
def renew_offers(network: Network, tours: Tours, offers: Offers, truck: int) -> None:
    """Call whenever the route or its price has changed."""
    toll = half_toll(network, tours, truck)
    for kind in range(len(tours.kinds)):
        for way in (TAKE, GIVE):
            lane, cheapest = _lane(tours, truck, kind), np.inf
            for stop in range(tours.length[truck]):
                handling = -toll if tours.change[kind, truck, stop] * way < 0 else toll
                cheapest = min(cheapest, step_cost(network, tours, truck, stop, kind, way) + handling)
            offers.cheapest[lane, _index(way)] = cheapest
            offers.known[lane, _index(way), 0] = offers.known[lane, _index(way), 1] = 0


@inlined
def _merge(
    network: Network,
    tours: Tours,
    truck: int,
    stop: int,
    kind: int,
    way: int,
    farther: Floats,
    merged: Floats,
    room: int,
) -> None:
    node, toll = tours.nodes[truck, stop], half_toll(network, tours, truck)
    level, undone = level_of(network, tours, node, kind), max(-way * tours.change[kind, truck, stop], 0)
    most = room_at(network, tours, truck, stop, kind, way)
    own = other = 0
    for bike in range(room):
        cost = np.inf
        if own < most:
            cost = slope(network, tours, node, kind, level - way * own, way) + (
                -toll if own < undone else toll
            )
        merged[bike] = min(cost, farther[other])
        if merged[bike] == np.inf:
            return
        mine = cost < farther[other]
        own, other = own + mine, other + (not mine)
    merged[room] = np.inf


@inlined
def _offers_at(
    network: Network, tours: Tours, offers: Offers, truck: int, leg: int, kind: int, way: int, side: int
) -> int:
    """The row that holds a leg's offers."""
    lane = _lane(tours, truck, kind)
    rows, legs = offers.cost[lane, _index(way), side], tours.length[truck] - 1
    wanted = legs - leg if side else leg + 1
    for row in range(offers.known[lane, _index(way), side] + 1, wanted + 1):
        at = legs - row if side else row - 1
        room = (
            spare_room(network, tours, truck, at) if (way > 0) != (side > 0) else tours.load[kind, truck, at]
        )
        _merge(
            network,
            tours,
            truck,
            at + side,
            kind,
            way,
            rows[row - 1],
            rows[row],
            min(room, rows.shape[1] - 1),
        )
        offers.known[lane, _index(way), side] = row
    return wanted


@inner
def _gain_of_kind(
    network: Network, tours: Tours, offers: Offers, truck: int, leg: int, node: int, kind: int, way: int
) -> float:
    kind = kind if has_kinds(tours) else 0
    rows = offers.cost[_lane(tours, truck, kind), _index(-way)]
    behind = rows[BEHIND, _offers_at(network, tours, offers, truck, leg, kind, -way, BEHIND)]
    ahead = rows[AHEAD, _offers_at(network, tours, offers, truck, leg, kind, -way, AHEAD)]
    level, toll = level_of(network, tours, node, kind), half_toll(network, tours, truck)
    gain, from_behind = 0.0, 0
    for bike in range(unclaimed(network, tours, node, kind, way)):
        back, forth = behind[from_behind], ahead[bike - from_behind]
        cost = slope(network, tours, node, kind, level - way * bike, way) + toll + min(back, forth)
        if cost >= 0:
            break
        gain -= cost
        from_behind += back < forth
    return gain


@inlined
def gain_alone(
    network: Network, tours: Tours, node: int, kind: int, way: int, most: int, cost_per_bike: float
) -> float:
    """The gain of taking or giving up to `most` bikes, if each cost the same to make up for."""
    level, gain = level_of(network, tours, node, kind), 0.0
    for bike in range(min(unclaimed(network, tours, node, kind, way), most, DEPTH)):
        cost = slope(network, tours, node, kind, level - way * bike, way) + cost_per_bike
        if cost >= 0:
            break
        gain -= cost
    return gain


@inlined
def together(so_far: float, kind: int, gain: float) -> float:
    """Add a kind's gain at one stop. Both working kinds count what any bike would gain, so they overlap."""
    return max(so_far, gain) + OVERLAP * min(so_far, gain) if kind == 1 else so_far + gain


@inlined
def gain_bound(network: Network, tours: Tours, offers: Offers, truck: int, node: int) -> float:
    """No leg of the route gains more than this. Call it before `gain_at`, which goes by `offers.bounds`."""
    toll, most, total = half_toll(network, tours, truck), network.truck_capacity[truck], 0.0
    for kind in range(len(tours.kinds)):
        cheapest = offers.cheapest[_lane(tours, truck, kind)]
        taking = gain_alone(network, tours, node, kind, TAKE, most, toll + cheapest[_index(GIVE)])
        giving = gain_alone(network, tours, node, kind, GIVE, most, toll + cheapest[_index(TAKE)])
        offers.bounds[kind, 0], offers.bounds[kind, 1] = taking, giving
        total = together(total, kind, max(taking, giving))
    return total


@inlined
def gain_at(network: Network, tours: Tours, offers: Offers, truck: int, leg: int, node: int) -> float:
    """The gain, net of handling time, of a stop on the way that takes or gives the best numbers of bikes."""
    total = 0.0
    for kind in range(len(tours.kinds)):
        gain = 0.0
        if offers.bounds[kind, 0] > 0:
            gain = _gain_of_kind(network, tours, offers, truck, leg, node, kind, TAKE)
        if offers.bounds[kind, 1] > gain:
            gain = max(gain, _gain_of_kind(network, tours, offers, truck, leg, node, kind, GIVE))
        total = together(total, kind, gain)
    return total
