"""Finding cuts that a solution of the LP breaks."""

from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from vssbatch.models.arrays import Bools, Floats
from vssbatch.models.repositioning.bound.cuts import Cut, Entry, FirstDeparture, Sojourn
from vssbatch.models.repositioning.bound.fleet import Fleet, Legs

VIOLATION = 0.01
RINGS = 16
LOCAL_NODES = 30
# Their rows are dense, and slow every later pivot.
SOJOURNS_A_ROUND = 2
# SciPy's maximum flow needs whole capacities.
FLOW_UNITS = 10_000


class Traffic(NamedTuple):
    """The legs in use and how often each is driven; for each node, how surely it changes and its handling."""

    legs: Legs
    driven: Floats
    changed: Floats
    handling: Floats


def broken_cuts(fleet: Fleet, traffic: Traffic, deadline: float) -> list[Cut]:
    """Cuts that the traffic breaks by more than `VIOLATION`. The clock only cuts the list short."""
    changed = np.where(fleet.is_home, 0.0, traffic.changed)
    groups = list(_groups(fleet, traffic))
    entries = _entries(fleet, traffic, changed, groups)
    bottlenecks = _bottlenecks(fleet, traffic, changed, entries, deadline)
    cuts: list[Cut] = [*entries, *_entries(fleet, traffic, changed, bottlenecks)]

    first = FirstDeparture(int(changed.argmax()), 1 - fleet.home_stock)
    if first.least * changed.max() - _activity(fleet, traffic, first) > VIOLATION:
        cuts.append(first)

    sojourns = [Sojourn(inside) for inside in _rings(fleet, changed) + groups]
    excess = np.array(
        [traffic.handling[cut.inside].sum() - _activity(fleet, traffic, cut) for cut in sojourns]
    )
    worst = np.argsort(-excess, kind="stable")[:SOJOURNS_A_ROUND]
    return cuts + [sojourns[at] for at in worst if excess[at] > VIOLATION]


def broken_local_cuts(fleet: Fleet, traffic: Traffic) -> list[Cut]:
    """Only the entries to small groups, which are quick to find and keep a large LP sparse."""
    changed = np.where(fleet.is_home, 0.0, traffic.changed)
    groups = [inside for inside in _groups(fleet, traffic) if inside.sum() <= LOCAL_NODES]
    return [*_entries(fleet, traffic, changed, groups)]


def _activity(fleet: Fleet, traffic: Traffic, cut: Cut) -> float:
    return float((cut.on_legs(fleet, traffic.legs) * traffic.driven).sum())


def _entries(fleet: Fleet, traffic: Traffic, changed: Floats, sets: list[Bools]) -> list[Entry]:
    cuts = [Entry(inside, int((changed * inside).argmax())) for inside in sets]
    return [cut for cut in cuts if changed[cut.node] - _activity(fleet, traffic, cut) > VIOLATION]


def _groups(fleet: Fleet, traffic: Traffic) -> Iterator[Bools]:
    """The sets that form as nodes are joined along the busiest legs first."""
    tail, head, _ = traffic.legs
    ends = np.minimum(tail, head), np.maximum(tail, head)
    links = sparse.coo_array((traffic.driven, ends), (fleet.size, fleet.size)).tocsr().tocoo()
    group = np.arange(fleet.size)
    for link in np.argsort(-links.data, kind="stable"):
        one, other = links.row[link], links.col[link]
        if group[one] != group[other] and not (fleet.is_home[one] or fleet.is_home[other]):
            group[group == group[other]] = group[one]
            yield group == group[one]


def _bottlenecks(
    fleet: Fleet, traffic: Traffic, changed: Floats, known: list[Entry], deadline: float
) -> list[Bools]:
    """The smallest set behind a minimum cut from the homes, for each node that no cut has yet."""
    tail, head, _ = traffic.legs
    home = int(fleet.is_home.argmax())
    merged = np.where(fleet.is_home, home, np.arange(fleet.size)).astype(np.int32)
    units = np.ceil(np.minimum(traffic.driven, 2) * FLOW_UNITS).astype(np.int32)
    backwards = sparse.csr_array((units, (merged[head], merged[tail])), (fleet.size, fleet.size))
    covered = changed <= VIOLATION
    for cut in known:
        covered |= cut.inside
    sets = []
    for node in np.argsort(-changed, kind="stable").tolist():
        if covered[node] or perf_counter() > deadline:
            continue
        flow = maximum_flow(backwards, node, home)
        if flow.flow_value < (changed[node] - VIOLATION) * FLOW_UNITS:
            inside = np.zeros(fleet.size, bool)
            inside[breadth_first_order(backwards - flow.flow > 0, node, return_predecessors=False)] = True
            sets.append(inside)
            covered |= inside
    return sets


def _rings(fleet: Fleet, changed: Floats) -> list[Bools]:
    """The nodes beyond each of several distances from the homes."""
    round_trip = fleet.outward + fleet.homeward
    radii = np.linspace(0, round_trip[changed > 0].max(initial=0), RINGS, endpoint=False)
    return [(round_trip >= radius) & ~fleet.is_home for radius in radii]
