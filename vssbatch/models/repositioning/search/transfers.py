"""Quantities for a given route, as a convex minimum-cost flow along it.

A transfer has one more bike on the truck at one stop and one fewer at another. These are the shortest paths
and cycles of the flow, so a route with no helpful transfer has the best quantities under the guide, if it
visits no station twice. Each kind has transfers of its own, which share the truck's room and time, so with kinds
that is no longer sure.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.compiled import inlined, inner
from vssbatch.models.repositioning.search.books import (
    CLASSIC,
    DISABLED,
    GIVE,
    TAKE,
    Tours,
    docks_freed,
    has_kinds,
    level_of,
    most_moved,
    room_at,
    slope,
    spare_room,
    unclaimed,
)
from vssbatch.models.repositioning.search.network import Network
from vssbatch.models.repositioning.search.tours import (
    set_change,
)

# In tolerances: the gain of freeing a dock that a stop fills without having it, which outweighs any penalty.
URGENT = 1e13


class Transfer(NamedTuple):
    cost: float
    take: int
    give: int
    kind: int


class End(NamedTuple):
    """One end of a transfer."""

    cost: float
    stop: int
    node: int
    kind: int


@inlined
def step_cost(network: Network, tours: Tours, truck: int, stop: int, kind: int, way: int) -> float:
    """The guide's change when the stop takes or gives one more bike; infinite if it cannot."""
    node = tours.nodes[truck, stop]
    if room_at(network, tours, truck, stop, kind, way) <= 0:
        return np.inf
    cost = slope(network, tours, node, kind, level_of(network, tours, node, kind), way)
    if has_kinds(tours) and way > 0 and unclaimed(network, tours, node, CLASSIC, GIVE) < 0:
        frees_a_dock = kind != DISABLED or network.bikes[DISABLED, node] > 0
        cost -= URGENT * network.tolerance * (frees_a_dock and docks_freed(tours, truck, stop) < 0)
    return cost


@inlined
def _end(network: Network, tours: Tours, truck: int, stop: int, kind: int, way: int) -> End:
    return End(step_cost(network, tours, truck, stop, kind, way), stop, tours.nodes[truck, stop], kind)


@inlined
def _pair_cost(take: End, give: End) -> float:
    """Two visits to one node cancel, whatever its slopes."""
    cost = take.cost + give.cost
    return 0.0 if take.node == give.node and cost < np.inf else cost


@inlined
def _better(best: Transfer, take: End, give: End) -> Transfer:
    cost = _pair_cost(take, give)
    return Transfer(cost, take.stop, give.stop, take.kind) if cost < best.cost else best


@inlined
def _cheaper(one: End, other: End) -> End:
    return other if other.cost < one.cost else one


@inlined
def _best_transfers(network: Network, tours: Tours, truck: int) -> tuple[Transfer, Transfer, Transfer]:
    """The cheapest transfers that handle one bike more, as many as before, and one fewer."""
    add = swap = drop = Transfer(np.inf, 0, 0, 0)
    for kind in range(len(tours.kinds)):
        add, swap, drop = _sweep(network, tours, truck, kind, add, swap, drop)
    return add, swap, drop


@inlined
def _sweep(
    network: Network, tours: Tours, truck: int, kind: int, add: Transfer, swap: Transfer, drop: Transfer
) -> tuple[Transfer, Transfer, Transfer]:
    """The three, or cheaper ones of this kind."""
    nowhere = End(np.inf, 0, 0, 0)
    # The cheapest earlier stop of each kind that the loads in between leave within reach.
    load_more = unload_less = unload_more = load_less = nowhere
    last, never_empty = tours.length[truck] - 1, True
    for stop in range(last + 1):
        change, load = tours.change[kind, truck, stop], tours.load[kind, truck, stop]
        take = _end(network, tours, truck, stop, kind, TAKE)
        give = _end(network, tours, truck, stop, kind, GIVE)
        if change > 0:
            add, drop = _better(add, take, unload_more), _better(drop, unload_less, give)
            swap = _better(_better(swap, take, load_less), load_more, give)
            load_more, load_less = _cheaper(load_more, take), _cheaper(load_less, give)
        elif change < 0:
            add, drop = _better(add, load_more, give), _better(drop, take, load_less)
            swap = _better(_better(swap, take, unload_more), unload_less, give)
            unload_less, unload_more = _cheaper(unload_less, take), _cheaper(unload_more, give)
        else:
            add = _better(_better(add, take, unload_more), load_more, give)
            swap = _better(_better(swap, take, load_less), unload_less, give)
            load_more, unload_more = _cheaper(load_more, take), _cheaper(unload_more, give)
        if spare_room(network, tours, truck, stop) == 0:
            load_more = unload_less = nowhere
        if load == 0:
            unload_more = load_less = nowhere
            never_empty &= stop == last
    if never_empty and drop.cost > 0 and tours.change[kind, truck, 0] > 0:
        # A bike that only rides from home to home can stay there; cheaper ends may have hidden this pair.
        drop = Transfer(0.0, last, 0, kind)
    return add, swap, drop


@inlined
def _cost(network: Network, tours: Tours, truck: int, transfer: Transfer) -> float:
    take = _end(network, tours, truck, transfer.take, transfer.kind, TAKE)
    return _pair_cost(take, _end(network, tours, truck, transfer.give, transfer.kind, GIVE))


@inlined
def _repeat(network: Network, tours: Tours, truck: int, transfer: Transfer, most: int, limit: float) -> float:
    """Make a transfer, and again up to `most` times while it costs at most `limit`. Returns the cost."""
    take, give, kind = transfer.take, transfer.give, transfer.kind if has_kinds(tours) else 0
    change, load = tours.change[kind, truck], tours.load[kind, truck]
    for stop in range(min(take, give), max(take, give)):
        most = min(most, spare_room(network, tours, truck, stop) if take < give else load[stop])
    # Past zero a stop's handling rises again, which is another kind of transfer.
    most = min(most, -change[take] if change[take] < 0 else most, change[give] if change[give] > 0 else most)
    count, total, cost = 0, 0.0, transfer.cost
    while count == 0 or (count < most and cost <= limit):
        set_change(network, tours, truck, take, kind, change[take] + 1)
        set_change(network, tours, truck, give, kind, change[give] - 1)
        count, total = count + 1, total + cost
        cost = _cost(network, tours, truck, transfer)
    for stop in range(min(take, give), max(take, give)):
        load[stop] += count if take < give else -count
    return total


@inner
def rebalance(network: Network, tours: Tours, truck: int, floor_price: float) -> None:
    """Fit the quantities to the shift, moving only bikes that repay their time at `floor_price` a second.

    Sets the truck's price of time: the floor, or in a full shift what its least useful bike earns.
    """
    most = most_moved(network, tours, truck)
    toll = floor_price * network.handling_s + 4 * network.tolerance
    total, at_last_exchange = 0.0, np.inf
    while True:
        add, swap, drop = _best_transfers(network, tours, truck)
        spare = most - tours.moved[truck]
        add_gain, swap_gain, drop_gain = -add.cost - toll, -swap.cost, toll - drop.cost
        gain = max(add_gain if spare > 0 else 0.0, swap_gain, drop_gain)
        # A transfer is repeated while it keeps half of its gain, which saves most of the sweeps.
        if gain > network.tolerance:
            if gain == swap_gain:
                transfer, count, limit = swap, 1 << 40, -gain / 2
            elif gain == drop_gain:
                transfer, count, limit = drop, 1 << 40, toll - gain / 2
            else:
                transfer, count, limit = add, spare, -toll - gain / 2
        elif spare < 0 and drop.cost < np.inf:
            transfer, count, limit = drop, -spare, drop.cost
        elif add_gain + drop_gain > network.tolerance and total < at_last_exchange - network.tolerance:
            transfer, count, limit, at_last_exchange = drop, 1, drop.cost, total
        else:
            break
        total += _repeat(network, tours, truck, transfer, count, limit)
    full = spare == 0 and drop.cost < np.inf
    tours.price[truck] = max(floor_price, drop.cost / network.handling_s) if full else floor_price
