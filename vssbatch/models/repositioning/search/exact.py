"""The best quantities for a given route under the true penalties, convex or not, by dynamic programming.

The state after a stop is the load and, where the shift can bind, the bikes loaded so far. Visits to one node
are not independent, so only one of them is free to change in a call. It knows one kind of bike.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chance import Chance, below
from vssbatch.models.compiled import inlined, inner
from vssbatch.models.repositioning.search.books import (
    CLASSIC,
    GIVE,
    TAKE,
    Tours,
    level_of,
    most_moved,
    unclaimed,
)
from vssbatch.models.repositioning.search.network import Network, cost_at
from vssbatch.models.repositioning.search.tours import (
    mend,
    set_change,
)

# A route that needs more states, or more steps, keeps the quantities of its transfers.
MOST_STATES = 2_000_000
MOST_STEPS = 100_000_000


class Table(NamedTuple):
    cost: Floats  # flat: by stop, load and bikes loaded
    least: Ints  # by stop: the range of its change
    most: Ints


def empty_table(stops: int) -> Table:
    return Table(np.empty(MOST_STATES), np.zeros(stops, np.int64), np.zeros(stops, np.int64))


@inlined
def _set_ranges(network: Network, tours: Tours, table: Table, chance: Chance, truck: int) -> None:
    nodes, change, last = tours.nodes[truck], tours.change[0, truck], tours.length[truck] - 1
    capacity, turn = network.truck_capacity[truck], below(chance, 5040)
    for stop in range(last + 1):
        node, visits, earlier = nodes[stop], 0, 0
        for other in range(last + 1):
            visits += nodes[other] == node
            earlier += nodes[other] == node and other < stop
        # A depot's first stop draws only on its bikes and the last only on its docks: both can be free.
        is_twice = visits == 2 and node == nodes[0] and network.is_depot[node]
        free = turn % visits == earlier or is_twice
        table.least[stop] = table.most[stop] = change[stop]
        if free:
            docks = max(unclaimed(network, tours, node, CLASSIC, GIVE), 0) + max(-change[stop], 0)
            bikes = unclaimed(network, tours, node, CLASSIC, TAKE) + max(change[stop], 0)
            # Where both ends are free, only the last may claim further docks.
            first = min(change[0], 0) if is_twice else -min(docks, network.start_load[0, truck])
            table.least[stop] = -min(docks, capacity) if stop > 0 else first
            table.most[stop] = min(bikes, capacity) if stop < last else 0


@inlined
def _stop_cost(network: Network, tours: Tours, truck: int, stop: int, change: int) -> float:
    """With a trace of a toll, so that of equal plans the one with least handling wins."""
    node = tours.nodes[truck, stop]
    level = level_of(network, tours, node, CLASSIC) + tours.change[0, truck, stop] - change
    return cost_at(network.penalty, node, level) + 4 * network.tolerance * max(change, 0)


@inlined
def _fill(network: Network, tours: Tours, table: Table, truck: int, loads: int, counts: int) -> None:
    cost, layer = table.cost, loads * counts
    for state in range((tours.length[truck] + 1) * layer):
        cost[state] = np.inf
    cost[network.start_load[0, truck] * counts] = 0.0
    for stop in range(tours.length[truck]):
        for change in range(table.least[stop], table.most[stop] + 1):
            own, loaded = _stop_cost(network, tours, truck, stop, change), max(change, 0) * (counts > 1)
            for load in range(max(-change, 0), min(loads, loads - change)):
                before = cost[stop * layer + load * counts :]
                after = cost[(stop + 1) * layer + (load + change) * counts + loaded :]
                for count in range(counts - loaded):
                    after[count] = min(after[count], before[count] + own)


@inlined
def _trace_back(network: Network, tours: Tours, table: Table, truck: int, loads: int, counts: int) -> None:
    """Leaves each stop's best change in `table.least`."""
    cost, layer, stops = table.cost, loads * counts, tours.length[truck]
    load = count = 0
    for other in range(counts):
        if cost[stops * layer + other] < cost[stops * layer + count]:
            count = other
    for stop in range(stops - 1, -1, -1):
        best, least = 0, np.inf
        for change in range(max(table.least[stop], load - loads + 1), min(table.most[stop], load) + 1):
            earlier = count - max(change, 0) * (counts > 1)
            if earlier >= 0:
                total = cost[stop * layer + (load - change) * counts + earlier]
                total += _stop_cost(network, tours, truck, stop, change)
                if total < least:
                    best, least = change, total
        table.least[stop] = best
        load, count = load - best, count - max(best, 0) * (counts > 1)


@inner
def set_exact_quantities(network: Network, tours: Tours, table: Table, chance: Chance, truck: int) -> int:
    """Never makes a valid route worse. Returns the number of steps that it took."""
    stops = tours.length[truck]
    _set_ranges(network, tours, table, chance, truck)
    bikes = choices = 0
    for stop in range(stops):
        bikes += max(table.most[stop], 0)
        choices += table.most[stop] - table.least[stop] + 1
    most = most_moved(network, tours, truck)
    loads = min(network.truck_capacity[truck], network.start_load[0, truck] + min(bikes, most)) + 1
    counts = most + 1 if most < bikes else 1
    layer = float(loads) * counts
    for stop in range(stops if most == 0 else 0):  # One count stands for no limit, so this one is set here.
        if tours.change[0, truck, stop] > 0:
            return 0
        table.most[stop] = min(table.most[stop], 0)
    if most == 0 and network.start_load[0, truck] == 0:
        return 0
    if (stops + 1) * layer > len(table.cost) or choices * layer > MOST_STEPS:
        return MOST_STATES  # a charge, so that the search does not ask again at once
    _fill(network, tours, table, truck, loads, counts)
    _trace_back(network, tours, table, truck, loads, counts)
    for stop in range(stops):
        set_change(network, tours, truck, stop, CLASSIC, table.least[stop])
    mend(network, tours, truck)
    return choices * loads * counts
