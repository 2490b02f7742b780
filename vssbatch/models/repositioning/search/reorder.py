"""Moves of whole stretches of route, which insertions one by one would hardly find.

Each makes a stop the successor of one of its neighbours: by reversing a stretch (2-opt), by moving one
within its route (or-opt), or by exchanging two between routes (cross-exchange and 2-opt*).
"""

from vssbatch.models.chance import Chance, below, mostly_low, uniform
from vssbatch.models.compiled import inlined, inner
from vssbatch.models.repositioning.search.books import (
    Tours,
)
from vssbatch.models.repositioning.search.draft import Draft, enlist
from vssbatch.models.repositioning.search.network import Network
from vssbatch.models.repositioning.search.tours import (
    copy_stop,
    find_stop,
)

ATTEMPTS = 30


@inlined
def _leg_s(network: Network, tours: Tours, truck: int, stop: int, other: int, other_stop: int) -> float:
    return network.drive_s[tours.nodes[truck, stop], tours.nodes[other, other_stop]]


@inlined
def _relink_s(network: Network, tours: Tours, truck: int, stop: int, other: int, other_stop: int) -> float:
    """The extra driving from a stop, if it goes on to another than its successor."""
    before_s = _leg_s(network, tours, truck, stop, truck, stop + 1)
    return _leg_s(network, tours, truck, stop, other, other_stop) - before_s


@inlined
def _reverse(tours: Tours, truck: int, first: int, last: int) -> None:
    nodes = tours.nodes[truck]
    while first < last:
        nodes[first], nodes[last] = nodes[last], nodes[first]
        for kind in range(len(tours.kinds)):
            change = tours.change[kind, truck]
            change[first], change[last] = change[last], change[first]
        first, last = first + 1, last - 1


@inlined
def _try_reversal(
    network: Network, tours: Tours, truck: int, after: int, last: int, allowed_s: float
) -> bool:
    if last - after < 2:
        return False
    extra_s = _relink_s(network, tours, truck, after, truck, last)
    extra_s += _leg_s(network, tours, truck, after + 1, truck, last + 1)
    extra_s -= _leg_s(network, tours, truck, last, truck, last + 1)
    for stop in range(after + 1, last):
        extra_s += _relink_s(network, tours, truck, stop, truck, stop)
        extra_s += _leg_s(network, tours, truck, stop + 1, truck, stop)
    if extra_s > allowed_s:
        return False
    _reverse(tours, truck, after + 1, last)
    return True


@inlined
def _try_or_opt(
    network: Network, tours: Tours, truck: int, cut: int, other_cut: int, third_cut: int, allowed_s: float
) -> bool:
    """Cut after three stops, and swap the two stretches between the cuts."""
    first, last = min(cut, other_cut, third_cut), max(cut, other_cut, third_cut)
    middle = cut + other_cut + third_cut - first - last
    if not first < middle < last:
        return False
    extra_s = _relink_s(network, tours, truck, first, truck, middle + 1)
    extra_s += _relink_s(network, tours, truck, last, truck, first + 1)
    extra_s += _relink_s(network, tours, truck, middle, truck, last + 1)
    if extra_s > allowed_s:
        return False
    _reverse(tours, truck, first + 1, middle)
    _reverse(tours, truck, middle + 1, last)
    _reverse(tours, truck, first + 1, last)
    return True


@inlined
def _splice(
    tours: Tours, kept: Tours, truck: int, cuts: tuple[int, int], other: int, stretch: tuple[int, int]
) -> None:
    """Put the other truck's stretch between this truck's cuts, reading both from the unchanged plan."""
    length = cuts[0] + 1
    for source, after, last in ((other, stretch[0], stretch[1]), (truck, cuts[1], kept.length[truck] - 1)):
        for stop in range(after + 1, last + 1):
            copy_stop(kept, source, stop, tours, truck, length)
            length += 1
    tours.length[truck] = length


@inlined
def _try_exchange(
    network: Network,
    tours: Tours,
    kept: Tours,
    chance: Chance,
    truck: int,
    after: int,
    other: int,
    other_after: int,
    allowed_s: float,
) -> bool:
    last, other_last = tours.length[truck] - 2, tours.length[other] - 2
    if uniform(chance) < 0.7:
        other_last = other_after + 1 + mostly_low(chance, other_last - other_after)
        last = min(max(after + other_last - other_after + below(chance, 5) - 2, after), last)
    growth = (other_last - other_after) - (last - after)
    if max(tours.length[truck] + growth, tours.length[other] - growth) > tours.nodes.shape[1]:
        return False
    extra_s = _relink_s(network, tours, truck, after, other, other_after + 1)
    extra_s += _relink_s(network, tours, other, other_last, truck, last + 1)
    if last > after:
        extra_s += _relink_s(network, tours, other, other_after, truck, after + 1)
        extra_s += _relink_s(network, tours, truck, last, other, other_last + 1)
    else:
        extra_s += _relink_s(network, tours, other, other_after, other, other_last + 1)
    if extra_s > allowed_s:
        return False
    _splice(tours, kept, truck, (after, last), other, (other_after, other_last))
    _splice(tours, kept, other, (other_after, other_last), truck, (after, last))
    return True


@inner
def reorder(
    network: Network, tours: Tours, kept: Tours, draft: Draft, chance: Chance, allowed_s: float
) -> int:
    """Make one move that adds at most `allowed_s` of driving. Returns a node at its seam, or -1 if none."""
    for _ in range(ATTEMPTS):
        truck = below(chance, len(tours.length))
        after = below(chance, tours.length[truck] - 1)
        node = network.neighbours[tours.nodes[truck, after], mostly_low(chance, network.neighbours.shape[1])]
        other = draft.visitor[node]
        stop = find_stop(tours, other, node)
        if stop == 0:
            continue
        if other != truck:
            done = _try_exchange(network, tours, kept, chance, truck, after, other, stop - 1, allowed_s)
        elif uniform(chance) < 0.25:
            done = _try_reversal(network, tours, truck, min(after, stop), max(after, stop), allowed_s)
        else:
            last = stop + mostly_low(chance, tours.length[truck] - 1 - stop)
            done = _try_or_opt(network, tours, truck, after, stop - 1, last, allowed_s)
        if done:
            enlist(draft.trucks, truck)
            enlist(draft.trucks, other)
            return node
    return -1
