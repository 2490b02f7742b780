"""The plan that the search works on: its arrays, and what they say of a node, a stop or a truck.

All trucks together take at most a node's first bikes and fill at most its first free docks, as in the
arc-indexed model of Raviv et al. (2013). So a plan holds whichever truck comes first. With kinds, a stop fills
only the docks that it does not free itself.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models import kinds
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import constant, inlined
from vssbatch.models.repositioning.search.network import Network, cost_at

# The two ways to change a stop: one more bike on the truck, or one fewer.
TAKE, GIVE = constant(1), constant(-1)
CLASSIC, ELECTRIC, DISABLED = map(constant, (kinds.CLASSIC, kinds.ELECTRIC, kinds.DISABLED))
# With kinds, the row of `Tours.given` that counts the docks filled.
FILLED = 3
ROUNDING_S = 1e-8


class Tours(NamedTuple):
    # Its length is part of the type, so the search of one kind is compiled without the work for three.
    kinds: tuple[int, ...]
    # By truck and stop; the last two first by kind.
    nodes: Ints
    change: Ints
    load: Ints  # on leaving
    # By truck.
    length: Ints
    driving_s: Floats
    moved: Ints  # bikes loaded
    price: Floats  # of one second of the shift
    # By kind and node.
    taken: Ints
    given: Ints
    # One element: the sum over the nodes.
    penalty: Floats


def empty_tours(count: int, trucks: int, stops: int, nodes: int) -> Tours:
    """For `count` kinds."""
    return Tours(
        kinds=tuple(range(count)),
        nodes=np.zeros((trucks, stops), np.int64),
        change=np.zeros((count, trucks, stops), np.int64),
        load=np.zeros((count, trucks, stops), np.int64),
        length=np.zeros(trucks, np.int64),
        driving_s=np.zeros(trucks),
        moved=np.zeros(trucks, np.int64),
        price=np.zeros(trucks),
        taken=np.zeros((count, nodes), np.int64),
        given=np.zeros((count + (count > 1), nodes), np.int64),
        penalty=np.zeros(1),
    )


@inlined
def has_kinds(tours: Tours) -> bool:
    return len(tours.kinds) > 1


@inlined
def level_of(network: Network, tours: Tours, node: int, kind: int) -> int:
    return network.bikes[kind, node] - tours.taken[kind, node] + tours.given[kind, node]


@inlined
def unclaimed(network: Network, tours: Tours, node: int, kind: int, way: int) -> int:
    """The bikes (TAKE) or docks (GIVE) of a node that no truck has been promised."""
    if way > 0:
        return network.bikes[kind, node] - tours.taken[kind, node]
    if has_kinds(tours) and kind == DISABLED:
        return network.free_docks[DISABLED, node]
    return network.free_docks[0, node] - tours.given[FILLED if has_kinds(tours) else 0, node]


@inlined
def docks_freed(tours: Tours, truck: int, stop: int) -> int:
    """By one stop; negative where it fills some."""
    freed = tours.change[0, truck, stop]
    if has_kinds(tours):
        freed += tours.change[ELECTRIC, truck, stop] + max(tours.change[DISABLED, truck, stop], 0)
    return freed


@inlined
def room_at(network: Network, tours: Tours, truck: int, stop: int, kind: int, way: int) -> int:
    """How many more bikes the stop can take or give, counting those that it now moves the other way."""
    node, change = tours.nodes[truck, stop], tours.change[kind, truck, stop]
    if way > 0:
        return max(-change, 0) + unclaimed(network, tours, node, kind, way)
    docks = max(docks_freed(tours, truck, stop), 0) + max(unclaimed(network, tours, node, CLASSIC, way), 0)
    if has_kinds(tours) and kind == DISABLED:
        return min(max(change, 0), docks) + network.free_docks[DISABLED, node]
    return docks


@inlined
def spare_room(network: Network, tours: Tours, truck: int, stop: int) -> int:
    """On the truck, as it leaves."""
    room = network.truck_capacity[truck]
    for kind in range(len(tours.kinds)):
        room -= tours.load[kind, truck, stop]
    return room


@inlined
def _row(network: Network, node: int, collected: int) -> int:
    return network.first_cleared[node] + collected - 1 if collected else node


@inlined
def cost_of(network: Network, tours: Tours, node: int) -> float:
    """A node's true cost, less a constant."""
    level = level_of(network, tours, node, CLASSIC)
    if not has_kinds(tours):
        return cost_at(network.penalty, node, level)
    size, electric = len(network.is_depot), level_of(network, tours, node, ELECTRIC)
    own = cost_at(network.penalty, size + node, level) + cost_at(network.penalty, 2 * size + node, electric)
    return own + cost_at(network.penalty, _row(network, node, tours.taken[DISABLED, node]), level + electric)


@inlined
def slope(network: Network, tours: Tours, node: int, kind: int, level: int, way: int) -> float:
    """The guide's change when a truck takes one bike from this level of a kind (way +1) or gives one (-1)."""
    guide = network.guide
    if not has_kinds(tours):
        return cost_at(guide, node, level - way) - cost_at(guide, node, level)
    if kind == DISABLED:
        if network.bikes[DISABLED, node] == 0:
            return 0.0
        bikes = level_of(network, tours, node, CLASSIC) + level_of(network, tours, node, ELECTRIC)
        collected = network.bikes[DISABLED, node] - level
        before, after = _row(network, node, collected), _row(network, node, collected + way)
        return cost_at(guide, after, bikes) - cost_at(guide, before, bikes)
    row, bikes = (
        _row(network, node, tours.taken[DISABLED, node]),
        level + level_of(network, tours, node, 1 - kind),
    )
    own = (1 + kind) * len(network.is_depot) + node
    of_all = cost_at(guide, row, bikes - way) - cost_at(guide, row, bikes)
    return of_all + cost_at(guide, own, level - way) - cost_at(guide, own, level)


@inlined
def time_for_handling_s(network: Network, tours: Tours, truck: int) -> float:
    stops_s = network.stop_s * (tours.length[truck] - 2)
    return network.free_s[truck] + ROUNDING_S - tours.driving_s[truck] - stops_s


@inlined
def most_moved(network: Network, tours: Tours, truck: int) -> int:
    """The bikes that the truck has time to move."""
    left_s = max(time_for_handling_s(network, tours, truck), 0.0)
    return 1 << 40 if left_s >= network.handling_s * 2.0**40 else int(left_s / network.handling_s)


@inlined
def is_possible(network: Network, tours: Tours, truck: int) -> bool:
    """What `mend` leaves open: the shift, and the docks for a starting load or for bikes that replace others."""
    for stop in range(tours.length[truck] if has_kinds(tours) else 1):
        if unclaimed(network, tours, tours.nodes[truck, stop], CLASSIC, GIVE) < 0:
            return False
    return time_for_handling_s(network, tours, truck) >= 0 and tours.moved[truck] <= most_moved(
        network, tours, truck
    )


@inlined
def objective(network: Network, tours: Tours) -> float:
    driving_s = 0.0
    for truck in range(len(tours.length)):
        driving_s += tours.driving_s[truck]
    return tours.penalty[0] + network.travel_cost_per_s * driving_s
