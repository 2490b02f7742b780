"""Optimal strategies (Spiess and Florian 1989), as label setting from each destination."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import inlined, kernel
from vssbatch.models.design.network import Journeys, Network


class Labels(NamedTuple):
    """For each node: the expected time and rides still to come, and the node that follows, -1 at the destination.

    `per_s` is at a stop the frequency of its attractive lines, and on board that line's if it is one of them.
    `order` lists the nodes as they were settled.
    """

    time_s: Floats
    rides: Floats
    follows: Ints
    per_s: Floats
    order: Ints
    heap: Ints
    slot: Ints


class Outcome(NamedTuple):
    """For each journey: its expected time and rides, and the node where it enters the network, or -1 on foot."""

    time_s: Floats
    rides: Floats
    entry: Ints


@kernel
def with_sites(network: Network, built: Bools) -> Network:
    """The network without the other sites, renumbered."""
    places, nodes = len(network.walk_s), len(network.per_s)
    is_kept = np.ones(nodes, np.bool_)
    for site in range(len(built)):
        is_kept[network.stops + site] = is_kept[places + network.stops + site] = built[site]
    kept, number = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
    most = 0
    for node in kept:
        most += network.first[node + 1] - network.first[node]
    first, tail, time_s = np.zeros(len(kept) + 1, np.int64), np.empty(most, np.int32), np.empty(most)
    count = 0
    for head, node in enumerate(kept):
        for arc in range(network.first[node], network.first[node + 1]):
            tail[count], time_s[count] = number[network.tail[arc]], network.time_s[arc]
            count += is_kept[network.tail[arc]]
        first[head + 1] = count
    walk_s = network.walk_s[kept[kept < places]]
    return Network(
        network.stops,
        first,
        tail[:count],
        time_s[:count],
        network.boards_at[kept],
        network.per_s[kept],
        walk_s,
    )


@kernel
def new_labels(nodes: int) -> Labels:
    reals, wholes = np.empty((3, nodes)), np.empty((4, nodes), np.int64)
    return Labels(reals[0], reals[1], wholes[0], reals[2], wholes[1], wholes[2], wholes[3])


@kernel
def new_outcome(journeys: Journeys) -> Outcome:
    return Outcome(journeys.walk_s.copy(), np.zeros(len(journeys.trips)), np.full(len(journeys.trips), -1))


@kernel
def travel(network: Network, journeys: Journeys) -> Outcome:
    labels, outcome, begin = new_labels(len(network.per_s)), new_outcome(journeys), 0
    while begin < len(journeys.trips):
        end = np.searchsorted(journeys.destination, journeys.destination[begin], side="right")
        settle(network, journeys, begin, end, labels, outcome, False)
        begin = end
    return outcome


@kernel
def settle(
    network: Network, journeys: Journeys, begin: int, end: int, labels: Labels, outcome: Outcome, whole: bool
) -> int:
    """Label the nodes for these journeys, which share a destination, and return how many were settled.

    Unless the `whole` network is wanted, that ends as soon as no journey can get quicker.
    """
    time_s, rides, follows, per_s, order, heap, slot = labels
    stops, first, tails, arc_s, boards_at, line_per_s, walk_s = network
    origin, (best_s, best_rides, entry) = journeys.origin, outcome
    places, size, count = len(walk_s), 0, 0
    time_s[:], rides[:], follows[:], per_s[:], slot[:] = np.inf, 0.0, -1, 0.0, -1
    limit_s = np.inf if whole else best_s[begin:end].max()
    for place in range(places):
        if walk_s[place, journeys.destination[begin]] < limit_s:
            time_s[places + place] = walk_s[place, journeys.destination[begin]]
            size = _raise(places + place, size, time_s, heap, slot)
    while size and time_s[heap[0]] < limit_s:
        node, size = _pop(size, time_s, heap, slot), size - 1
        order[count], count, own_s = node, count + 1, time_s[node]
        if node < places:
            rides[node] += node >= stops
            slowest_s = 0.0
            for k in range(begin, end):
                if own_s + walk_s[node, origin[k]] < best_s[k]:
                    best_s[k], best_rides[k], entry[k] = own_s + walk_s[node, origin[k]], rides[node], node
                slowest_s = max(slowest_s, best_s[k])
            limit_s = limit_s if whole else slowest_s
        for arc in range(np.uint64(first[node]), np.uint64(first[node + 1])):
            tail = np.uint32(tails[arc])  # Unsigned, which spares the check for a negative index.
            if own_s + arc_s[arc] < time_s[tail]:
                time_s[tail], rides[tail], follows[tail] = own_s + arc_s[arc], rides[node], node
                size = _raise(tails[arc], size, time_s, heap, slot)
        stop = boards_at[node]
        if stop >= 0 and own_s < time_s[stop]:
            # The line is attractive: riders take whichever of those comes first.
            before, added = per_s[stop], line_per_s[node]
            waited = before * time_s[stop] if before else 1.0
            time_s[stop] = max(min((waited + added * own_s) / (before + added), time_s[stop]), own_s)
            rides[stop] = (before * rides[stop] + added * rides[node]) / (before + added)
            per_s[stop], per_s[node] = before + added, added
            size = _raise(stop, size, time_s, heap, slot)
    return count


@inlined
def _raise(node: int, size: int, key: Floats, heap: Ints, slot: Ints) -> int:
    """Add a node to the heap, or move it up; and return the heap's size."""
    at = slot[node] if slot[node] >= 0 else size
    size += at == size
    while at and key[heap[(at - 1) >> 1]] > key[node]:
        heap[at] = heap[(at - 1) >> 1]
        slot[heap[at]], at = at, (at - 1) >> 1
    heap[at], slot[node] = node, at
    return size


@inlined
def _pop(size: int, key: Floats, heap: Ints, slot: Ints) -> int:
    top, node, at = heap[0], heap[size - 1], 0
    while 2 * at + 2 < size:
        child = 2 * at + 1 + (key[heap[2 * at + 2]] < key[heap[2 * at + 1]])
        if key[heap[child]] >= key[node]:
            break
        heap[at] = heap[child]
        slot[heap[at]], at = at, child
    heap[at], slot[node], slot[top] = node, at, -1
    return top
