"""The arcs that each journey might use, with the bounds from which the exact model derives its big-Ms.

Times are in minutes. Two nodes follow the network's own: the journey's origin, and its destination.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.design.assignment import Study
from vssbatch.models.design.strategies import new_labels, new_outcome, settle

_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Choices:
    """One journey's arcs, and each node's least and most time to go in some optimal dual solution.

    `per_minute` is 0 except for boarding. `takes` and `leaves` are a ride's sites, and -1 on other arcs.
    """

    tail: Ints
    head: Ints
    minutes: Floats
    per_minute: Floats
    takes: Ints
    leaves: Ints
    low: Floats
    high: Floats


def choices_of(study: Study, journey: int) -> Choices:
    """No price on bikes makes a node slower than with no station at all, or quicker than with every one and
    no price."""
    network, places, nodes = study.network, len(study.network.walk_s), len(study.network.per_s)
    tail, head, minutes, per_minute = _arcs(study, journey)
    is_site = np.zeros(nodes + 2, bool)
    is_site[network.stops : places] = is_site[places + network.stops : 2 * places] = True
    low, high = _labels(study, True, journey), np.full(nodes + 2, np.inf)
    high[~is_site] = _labels(study, False, journey)
    # A rider who has docked goes on without a bike. Taking one is worth no more than where it is walked to from.
    docked, taking = is_site[tail] & (tail >= places), is_site[head] & (head < places)
    np.minimum.at(high, tail[docked], minutes[docked] + high[head[docked]])
    high[network.stops : places] = -np.inf
    np.maximum.at(high, head[taking], high[tail[taking]] - minutes[taking])
    kept = _useful(tail, head, minutes, low, high)
    is_ride = is_site[tail] & (tail < places)
    takes, leaves = (np.where(is_ride, end - network.stops, -1) for end in (tail, head - places))
    return Choices(
        tail[kept], head[kept], minutes[kept], per_minute[kept], takes[kept], leaves[kept], low, high
    )


def _arcs(study: Study, journey: int) -> tuple[Ints, Ints, Floats, Floats]:
    network, journeys = study.network, study.journeys
    place, origin = np.arange(len(network.walk_s)), len(network.per_s)
    boarded = np.flatnonzero(network.boards_at >= 0)
    kinds = (
        (network.tail, np.repeat(np.arange(origin), np.diff(network.first)), network.time_s, 0),
        (network.boards_at[boarded], boarded, 0, network.per_s[boarded]),
        (origin, place, network.walk_s[:, journeys.origin[journey]], 0),
        (len(place) + place, origin + 1, network.walk_s[:, journeys.destination[journey]], 0),
        ([origin], origin + 1, journeys.walk_s[journey], 0),
    )
    tail, head, time_s, per_s = map(
        np.concatenate, zip(*(np.broadcast_arrays(*kind) for kind in kinds), strict=True)
    )
    return tail, head, time_s / 60, per_s * 60


def _labels(study: Study, all_built: bool, journey: int) -> Floats:
    network, journeys = study.given(np.full(study.sites, all_built))
    labels, outcome = new_labels(len(network.per_s)), new_outcome(journeys)
    settle(network, journeys, journey, journey + 1, labels, outcome, True)
    return np.append(labels.time_s, [outcome.time_s[journey], 0]) / 60


def _useful(tail: Ints, head: Ints, minutes: Floats, low: Floats, high: Floats) -> Bools:
    """Without arcs that lose even at their best to going without a bike, from their own tail or from the origin."""
    origin = len(low) - 2
    kept = np.isfinite(low[head]) & (minutes + low[head] <= high[tail] + _SLACK)
    graph = sparse.csr_array((minutes[kept] + 1e-12, (tail[kept], head[kept])), (len(low),) * 2)
    return kept & (dijkstra(graph, indices=origin)[tail] + minutes + low[head] <= high[origin] + _SLACK)
