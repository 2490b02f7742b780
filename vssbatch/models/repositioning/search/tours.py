"""The plan that the search works on, and the edits that keep its books.

All trucks together take at most a node's first bikes and fill at most its first free docks, as in the
arc-indexed model of Raviv et al. (2013). So a plan holds whichever truck comes first.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import constant, inlined, inner
from vssbatch.models.repositioning.search.network import Network, cost_at, detour_s

# The two ways to change a stop: one more bike on the truck, or one fewer.
TAKE, GIVE = constant(1), constant(-1)
ROUNDING_S = 1e-8


class Tours(NamedTuple):
    # By truck and stop.
    nodes: Ints
    change: Ints
    load: Ints  # on leaving
    # By truck.
    length: Ints
    driving_s: Floats
    moved: Ints  # bikes loaded
    price: Floats  # of one second of the shift
    # By node.
    taken: Ints
    given: Ints
    # One element: the sum over the nodes.
    penalty: Floats


def empty_tours(trucks: int, stops: int, nodes: int) -> Tours:
    return Tours(
        nodes=np.zeros((trucks, stops), np.int64),
        change=np.zeros((trucks, stops), np.int64),
        load=np.zeros((trucks, stops), np.int64),
        length=np.zeros(trucks, np.int64),
        driving_s=np.zeros(trucks),
        moved=np.zeros(trucks, np.int64),
        price=np.zeros(trucks),
        taken=np.zeros(nodes, np.int64),
        given=np.zeros(nodes, np.int64),
        penalty=np.zeros(1),
    )


@inlined
def level_of(network: Network, tours: Tours, node: int) -> int:
    return network.bikes[node] - tours.taken[node] + tours.given[node]


@inlined
def unclaimed(network: Network, tours: Tours, node: int, way: int) -> int:
    """The bikes (TAKE) or docks (GIVE) of a node that no truck has been promised."""
    if way > 0:
        return network.bikes[node] - tours.taken[node]
    return network.free_docks[node] - tours.given[node]


@inlined
def time_for_handling_s(network: Network, tours: Tours, truck: int) -> float:
    stops_s = network.stop_s * (tours.length[truck] - 2)
    return network.free_s[truck] + ROUNDING_S - tours.driving_s[truck] - stops_s


@inlined
def is_possible(network: Network, tours: Tours, truck: int) -> bool:
    """What `mend` leaves open: that the route fits in the shift, and its starting load at home."""
    has_room = unclaimed(network, tours, tours.nodes[truck, 0], GIVE) >= 0
    return has_room and time_for_handling_s(network, tours, truck) >= 0


@inlined
def most_moved(network: Network, tours: Tours, truck: int) -> int:
    """The bikes that the truck has time to move."""
    left_s = max(time_for_handling_s(network, tours, truck), 0.0)
    return 1 << 40 if left_s >= network.handling_s * 2.0**40 else int(left_s / network.handling_s)


@inlined
def objective(network: Network, tours: Tours) -> float:
    driving_s = 0.0
    for truck in range(len(tours.length)):
        driving_s += tours.driving_s[truck]
    return tours.penalty[0] + network.travel_cost_per_s * driving_s


@inlined
def set_change(network: Network, tours: Tours, truck: int, stop: int, change: int) -> None:
    """Leaves the loads to the caller."""
    node, before = tours.nodes[truck, stop], tours.change[truck, stop]
    level = level_of(network, tours, node)
    tours.penalty[0] += cost_at(network.penalty, node, level + before - change) - cost_at(
        network.penalty, node, level
    )
    tours.taken[node] += max(change, 0) - max(before, 0)
    tours.given[node] += max(-change, 0) - max(-before, 0)
    tours.change[truck, stop] = change
    tours.moved[truck] += max(change, 0) - max(before, 0)


@inlined
def insert_stop(network: Network, tours: Tours, truck: int, after: int, node: int) -> None:
    """A new stop, at which nothing is handled yet."""
    nodes, change, load = tours.nodes[truck], tours.change[truck], tours.load[truck]
    tours.driving_s[truck] += detour_s(network, nodes[after], node, nodes[after + 1])
    for stop in range(tours.length[truck], after, -1):
        nodes[stop], change[stop], load[stop] = nodes[stop - 1], change[stop - 1], load[stop - 1]
    nodes[after + 1], change[after + 1] = node, 0
    tours.length[truck] += 1


@inner
def remove_stop(network: Network, tours: Tours, truck: int, stop: int) -> None:
    """If it handled bikes, the loads are wrong until `mend`."""
    nodes, change, load = tours.nodes[truck], tours.change[truck], tours.load[truck]
    set_change(network, tours, truck, stop, 0)
    tours.driving_s[truck] -= detour_s(network, nodes[stop - 1], nodes[stop], nodes[stop + 1])
    tours.length[truck] -= 1
    for later in range(stop, tours.length[truck]):
        nodes[later], change[later], load[later] = nodes[later + 1], change[later + 1], load[later + 1]


@inner
def mend(network: Network, tours: Tours, truck: int) -> None:
    """After any edit of the stops, cut quantities until the loads are possible, and recount the totals.

    What no stop takes of a starting load is unloaded at home, even if that claims too many docks there.
    """
    nodes, change, load = tours.nodes[truck], tours.change[truck], tours.load[truck]
    last = tours.length[truck] - 1
    on_board = network.start_load[truck]
    for stop in range(last + 1):
        on_board = load[stop] = min(max(on_board + change[stop], 0), network.truck_capacity[truck])
    load[last] = 0
    for stop in range(last, 0, -1):
        load[stop - 1] = min(load[stop - 1], load[stop] + max(-change[stop], 0))
    on_board, moved, driving_s = network.start_load[truck], 0, 0.0
    for stop in range(last + 1):
        if load[stop] - on_board != change[stop]:
            set_change(network, tours, truck, stop, load[stop] - on_board)
        on_board = load[stop]
        moved += max(change[stop], 0)
        driving_s += network.drive_s[nodes[max(stop - 1, 0)], nodes[stop]]
    tours.moved[truck], tours.driving_s[truck] = moved, driving_s


@inlined
def _is_shortcut(network: Network, tours: Tours, truck: int, stop: int) -> bool:
    nodes = tours.nodes[truck]
    saved_s = -detour_s(network, nodes[stop - 1], nodes[stop], nodes[stop + 1])
    lost_s = network.stop_s - saved_s
    pays = lost_s < 0 or network.travel_cost_per_s * saved_s > tours.price[truck] * lost_s
    return saved_s > 1e-3 * ROUNDING_S and pays


@inner
def tidy(network: Network, tours: Tours, truck: int) -> None:
    """Join successive stops at one node, and drop idle stops that are no shortcut."""
    nodes, change = tours.nodes[truck], tours.change[truck]
    stop = 1
    while stop < tours.length[truck] - 1:
        for twin in range(stop - 1, stop + 2, 2):
            if nodes[twin] == nodes[stop]:
                joined = change[twin] + change[stop]
                set_change(network, tours, truck, stop, 0)
                set_change(network, tours, truck, twin, joined)
        if change[stop] == 0 and not _is_shortcut(network, tours, truck, stop):
            remove_stop(network, tours, truck, stop)
            stop = max(stop - 1, 1)
        else:
            stop += 1
    mend(network, tours, truck)


@inlined
def _book(tours: Tours, truck: int, sign: int) -> None:
    for stop in range(tours.length[truck]):
        node, change = tours.nodes[truck, stop], tours.change[truck, stop]
        tours.taken[node] += sign * max(change, 0)
        tours.given[node] += sign * max(-change, 0)


@inner
def copy_tour(source: Tours, target: Tours, truck: int) -> None:
    """The penalty is right once every truck that differs has been copied."""
    _book(target, truck, GIVE)
    for stop in range(source.length[truck]):
        target.nodes[truck, stop] = source.nodes[truck, stop]
        target.change[truck, stop] = source.change[truck, stop]
        target.load[truck, stop] = source.load[truck, stop]
    target.length[truck], target.moved[truck] = source.length[truck], source.moved[truck]
    target.driving_s[truck], target.price[truck] = source.driving_s[truck], source.price[truck]
    target.penalty[0] = source.penalty[0]
    _book(target, truck, TAKE)


@inlined
def find_stop(tours: Tours, truck: int, node: int) -> int:
    """The truck's first visit to a node between its first and last stop, or 0."""
    for stop in range(1, tours.length[truck] - 1):
        if tours.nodes[truck, stop] == node:
            return stop
    return 0
