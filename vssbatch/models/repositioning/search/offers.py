"""What a new stop would gain at each leg of a route, once the other stops have adjusted to it.

Bikes picked up on a leg must be unloaded later, or not loaded earlier; bikes delivered, the reverse. The
other stops offer to do so at rising costs, as far as the loads in between allow. Each leg's offers follow
from its neighbour's by one merge, and are made only when they are asked for.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import constant, inlined, inner
from vssbatch.models.repositioning.search.network import Network, slope
from vssbatch.models.repositioning.search.tours import GIVE, TAKE, Tours, level_of, unclaimed
from vssbatch.models.repositioning.search.transfers import step_cost

# Only the estimate stops at this many bikes; the stop itself may handle more.
DEPTH = 32
BEHIND, AHEAD = constant(0), constant(1)


class Offers(NamedTuple):
    """Indexed by truck, the way of the offering stops, and whether they lie behind (0) or ahead (1)."""

    cost: Floats  # then by legs from that end of the route, and by bike; closed by infinity
    known: Ints  # legs from that end
    cheapest: Floats  # by truck and way, whatever the loads


def empty_offers(trucks: int, stops: int, capacity: int) -> Offers:
    # Row 0 stands before the first leg, and has no offers.
    cost = np.empty((trucks, 2, 2, stops, min(capacity, DEPTH) + 1))
    cost[:, :, :, 0] = np.inf
    return Offers(cost, np.zeros((trucks, 2, 2), np.int64), np.zeros((trucks, 2)))


@inlined
def _index(way: int) -> int:
    return (way + 1) >> 1


@inlined
def half_toll(network: Network, tours: Tours, truck: int) -> float:
    """What the time to load one bike, or to unload one, is worth."""
    return 0.5 * tours.price[truck] * network.handling_s


@inner
def renew_offers(network: Network, tours: Tours, offers: Offers, truck: int) -> None:
    """Call whenever the route or its price has changed."""
    toll = half_toll(network, tours, truck)
    for way in (TAKE, GIVE):
        cheapest = np.inf
        for stop in range(tours.length[truck]):
            handling = -toll if tours.change[truck, stop] * way < 0 else toll
            cheapest = min(cheapest, step_cost(network, tours, truck, stop, way) + handling)
        offers.cheapest[truck, _index(way)] = cheapest
        offers.known[truck, _index(way), 0] = offers.known[truck, _index(way), 1] = 0


@inlined
def _merge(
    network: Network,
    tours: Tours,
    truck: int,
    stop: int,
    way: int,
    farther: Floats,
    merged: Floats,
    room: int,
) -> None:
    node, toll = tours.nodes[truck, stop], half_toll(network, tours, truck)
    level, undone = level_of(network, tours, node), max(-way * tours.change[truck, stop], 0)
    most = undone + unclaimed(network, tours, node, way)
    own = other = 0
    for bike in range(room):
        cost = np.inf
        if own < most:
            cost = slope(network, node, level - way * own, way) + (-toll if own < undone else toll)
        merged[bike] = min(cost, farther[other])
        if merged[bike] == np.inf:
            return
        mine = cost < farther[other]
        own, other = own + mine, other + (not mine)
    merged[room] = np.inf


@inlined
def _offers_at(
    network: Network, tours: Tours, offers: Offers, truck: int, leg: int, way: int, side: int
) -> int:
    """The row that holds a leg's offers."""
    rows, legs = offers.cost[truck, _index(way), side], tours.length[truck] - 1
    wanted = legs - leg if side else leg + 1
    for row in range(offers.known[truck, _index(way), side] + 1, wanted + 1):
        at = legs - row if side else row - 1
        load = tours.load[truck, at]
        room = network.truck_capacity[truck] - load if (way > 0) != (side > 0) else load
        _merge(network, tours, truck, at + side, way, rows[row - 1], rows[row], min(room, rows.shape[1] - 1))
        offers.known[truck, _index(way), side] = row
    return wanted


@inner
def gain_at(
    network: Network, tours: Tours, offers: Offers, truck: int, leg: int, node: int, way: int
) -> float:
    """The gain, net of handling time, of taking or giving the best number of bikes on the way."""
    rows = offers.cost[truck, _index(-way)]
    behind = rows[BEHIND, _offers_at(network, tours, offers, truck, leg, -way, BEHIND)]
    ahead = rows[AHEAD, _offers_at(network, tours, offers, truck, leg, -way, AHEAD)]
    level, toll = level_of(network, tours, node), half_toll(network, tours, truck)
    gain, from_behind = 0.0, 0
    for bike in range(unclaimed(network, tours, node, way)):
        back, forth = behind[from_behind], ahead[bike - from_behind]
        cost = slope(network, node, level - way * bike, way) + toll + min(back, forth)
        if cost >= 0:
            break
        gain -= cost
        from_behind += back < forth
    return gain


@inlined
def gain_alone(network: Network, tours: Tours, node: int, way: int, most: int, cost_per_bike: float) -> float:
    """The gain of taking or giving up to `most` bikes, if each cost the same to make up for."""
    level, gain = level_of(network, tours, node), 0.0
    for bike in range(min(unclaimed(network, tours, node, way), most, DEPTH)):
        cost = slope(network, node, level - way * bike, way) + cost_per_bike
        if cost >= 0:
            break
        gain -= cost
    return gain


@inlined
def gain_bound(network: Network, tours: Tours, offers: Offers, truck: int, node: int, way: int) -> float:
    """No leg of the route gains more than this."""
    cost_per_bike = half_toll(network, tours, truck) + offers.cheapest[truck, _index(-way)]
    return gain_alone(network, tours, node, way, network.truck_capacity[truck], cost_per_bike)
