"""The edits of a route that keep the books."""

from vssbatch.models.compiled import inlined, inner
from vssbatch.models.repositioning.search.books import (
    FILLED,
    GIVE,
    ROUNDING_S,
    TAKE,
    Tours,
    cost_of,
    docks_freed,
    has_kinds,
)
from vssbatch.models.repositioning.search.network import Network, detour_s


@inlined
def set_change(network: Network, tours: Tours, truck: int, stop: int, kind: int, change: int) -> None:
    """Leaves the loads to the caller."""
    node, before = tours.nodes[truck, stop], tours.change[kind, truck, stop]
    cost, filled = cost_of(network, tours, node), max(-docks_freed(tours, truck, stop), 0)
    tours.taken[kind, node] += max(change, 0) - max(before, 0)
    tours.given[kind, node] += max(-change, 0) - max(-before, 0)
    tours.change[kind, truck, stop] = change
    tours.moved[truck] += max(change, 0) - max(before, 0)
    tours.penalty[0] += cost_of(network, tours, node) - cost
    if has_kinds(tours):
        tours.given[FILLED, node] += max(-docks_freed(tours, truck, stop), 0) - filled


@inlined
def copy_stop(source: Tours, truck: int, stop: int, target: Tours, other: int, other_stop: int) -> None:
    """Leaves the books to the caller."""
    target.nodes[other, other_stop] = source.nodes[truck, stop]
    for kind in range(len(source.kinds)):
        target.change[kind, other, other_stop] = source.change[kind, truck, stop]
        target.load[kind, other, other_stop] = source.load[kind, truck, stop]


@inlined
def insert_stop(network: Network, tours: Tours, truck: int, after: int, node: int) -> None:
    """A new stop, at which nothing is handled yet."""
    nodes = tours.nodes[truck]
    tours.driving_s[truck] += detour_s(network, nodes[after], node, nodes[after + 1])
    for stop in range(tours.length[truck], after, -1):
        copy_stop(tours, truck, stop - 1, tours, truck, stop)
    nodes[after + 1] = node
    for kind in range(len(tours.kinds)):
        tours.change[kind, truck, after + 1] = 0
    tours.length[truck] += 1


@inner
def remove_stop(network: Network, tours: Tours, truck: int, stop: int) -> None:
    """If it handled bikes, the loads are wrong until `mend`."""
    nodes = tours.nodes[truck]
    for kind in range(len(tours.kinds)):
        set_change(network, tours, truck, stop, kind, 0)
    tours.driving_s[truck] -= detour_s(network, nodes[stop - 1], nodes[stop], nodes[stop + 1])
    tours.length[truck] -= 1
    for later in range(stop, tours.length[truck]):
        copy_stop(tours, truck, later + 1, tours, truck, later)


@inlined
def _fit_on_board(network: Network, tours: Tours, truck: int) -> None:
    """The loads if each stop unloads what it has, and then loads what fits."""
    for stop in range(tours.length[truck]):
        room = network.truck_capacity[truck]
        for kind in range(len(tours.kinds)):
            brought = tours.load[kind, truck, stop - 1] if stop else network.start_load[kind, truck]
            tours.load[kind, truck, stop] = max(brought + min(tours.change[kind, truck, stop], 0), 0)
            room -= tours.load[kind, truck, stop]
        for kind in range(len(tours.kinds)):
            loaded = min(max(tours.change[kind, truck, stop], 0), room)
            tours.load[kind, truck, stop] += loaded
            room -= loaded


@inner
def mend(network: Network, tours: Tours, truck: int) -> None:
    """After any edit of the stops, cut quantities until the loads are possible, and recount the totals.

    What no stop takes of a starting load is unloaded at home, even if that claims too many docks there.
    """
    nodes, last = tours.nodes[truck], tours.length[truck] - 1
    _fit_on_board(network, tours, truck)
    moved, driving_s = 0, 0.0
    for kind in range(len(tours.kinds)):
        change, load = tours.change[kind, truck], tours.load[kind, truck]
        load[last] = 0
        for stop in range(last, 0, -1):
            load[stop - 1] = min(load[stop - 1], load[stop] + max(-change[stop], 0))
        on_board = network.start_load[kind, truck]
        for stop in range(last + 1):
            if load[stop] - on_board != change[stop]:
                set_change(network, tours, truck, stop, kind, load[stop] - on_board)
            on_board = load[stop]
            moved += max(change[stop], 0)
    for stop in range(last):
        driving_s += network.drive_s[nodes[stop], nodes[stop + 1]]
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
    nodes = tours.nodes[truck]
    stop = 1
    while stop < tours.length[truck] - 1:
        is_idle = True
        for kind in range(len(tours.kinds)):
            change = tours.change[kind, truck]
            for twin in range(stop - 1, stop + 2, 2):
                if nodes[twin] == nodes[stop]:
                    joined = change[twin] + change[stop]
                    set_change(network, tours, truck, stop, kind, 0)
                    set_change(network, tours, truck, twin, kind, joined)
            is_idle &= change[stop] == 0
        if is_idle and not _is_shortcut(network, tours, truck, stop):
            remove_stop(network, tours, truck, stop)
            stop = max(stop - 1, 1)
        else:
            stop += 1
    mend(network, tours, truck)


@inlined
def book(tours: Tours, truck: int, sign: int) -> None:
    """Add a route's claims to those on its nodes (TAKE), or withdraw them (GIVE)."""
    for stop in range(tours.length[truck]):
        node = tours.nodes[truck, stop]
        for kind in range(len(tours.kinds)):
            tours.taken[kind, node] += sign * max(tours.change[kind, truck, stop], 0)
            tours.given[kind, node] += sign * max(-tours.change[kind, truck, stop], 0)
        if has_kinds(tours):
            tours.given[FILLED, node] += sign * max(-docks_freed(tours, truck, stop), 0)


@inner
def copy_tour(source: Tours, target: Tours, truck: int) -> None:
    """The penalty is right once every truck that differs has been copied."""
    book(target, truck, GIVE)
    for stop in range(source.length[truck]):
        copy_stop(source, truck, stop, target, truck, stop)
    target.length[truck], target.moved[truck] = source.length[truck], source.moved[truck]
    target.driving_s[truck], target.price[truck] = source.driving_s[truck], source.price[truck]
    target.penalty[0] = source.penalty[0]
    book(target, truck, TAKE)


@inlined
def find_stop(tours: Tours, truck: int, node: int) -> int:
    """The truck's first visit to a node between its first and last stop, or 0."""
    for stop in range(1, tours.length[truck] - 1):
        if tours.nodes[truck, stop] == node:
            return stop
    return 0
