"""Improve a design by moving one station at a time, in several parts of the city at once."""

from itertools import count
from time import perf_counter

import numpy as np

from vssbatch.earth import in_space_m
from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.design.assignment import Study
from vssbatch.models.design.attraction import Attraction, Goal
from vssbatch.models.design.network import Journeys, Network
from vssbatch.models.design.rules import Rules
from vssbatch.models.design.strategies import new_labels, new_outcome, settle
from vssbatch.models.solving import Stop
from vssbatch.models.streams import stream

NEIGHBOURS, FAR_SHARE = 16, 0.3
NEAR_DESTINATIONS, SURELY_SEEN = 2, 9
HOTTEST, COLDEST = 0.12, 0.006
"""Temperatures, as shares of a station's mean worth."""


def divide(rules: Rules, parts: int, rng: np.random.Generator) -> Ints:
    """Each site's part, after halving the city along random lines. `parts` is a power of two."""
    points, part = in_space_m(rules.lat, rules.lon), np.zeros(len(rules), np.int64)
    for _ in range(parts.bit_length() - 1):
        for each in np.unique(part)[::-1]:
            own = np.flatnonzero(part == each)
            along = (points[own] * rng.normal(size=3)).sum(axis=1)
            part[own] = 2 * each + (along > np.quantile(along, rng.uniform(0.35, 0.65)))
    return part


def temperature(value: float, stations: int, progress: float) -> float:
    """For so many stations, worth `value` in all. It falls as `progress` goes from 0 to 1, and is 0 at the end."""
    hottest = max(HOTTEST, 3 / stations)  # In a small design, each station leans more on the others.
    return value / stations * hottest * (COLDEST / hottest) ** progress * (progress < 1)


def anneal(
    is_own: Bools, seed: int, study: Study, rules: Rules, start: Bools, heat: float, stop: Stop
) -> tuple[Bools, int]:
    """Move stations among the sites that are this part's own. Returns the design and the moves tried."""
    deadline, rng = perf_counter() + stop.seconds, stream(seed, "design moves")
    journeys, for_rides = study.journeys, study.objective == "rides"
    destinations, edges = np.unique(journeys.destination, return_index=True)
    edges, busiest = (
        np.append(edges, len(journeys.trips)),
        np.argsort(-np.add.reduceat(journeys.trips, edges), kind="stable"),
    )
    nearest = np.argsort(study.network.walk_s[study.network.stops :, destinations], axis=1, kind="stable")[
        :, :NEAR_DESTINATIONS
    ]
    built, values, tried = start.copy(), np.zeros(len(destinations)), 0
    _race(*study.given(built), for_rides, edges, busiest, values, -np.inf)
    for _ in count() if stop.iterations is None else range(stop.iterations):
        movable = np.flatnonzero(built & is_own & ~rules.stay)
        if perf_counter() > deadline or not len(movable):
            break
        moved, tried = built.copy(), tried + 1
        moved[old := rng.choice(movable)] = False
        free = np.flatnonzero(rules.can_add(moved) & is_own & ~built)
        if not len(free):
            continue
        if rng.random() > FAR_SHARE:
            free = free[np.argsort(rules.apart_m[old, free], kind="stable")[:NEIGHBOURS]]
        moved[new := rng.choice(free)] = True
        order = np.concatenate([nearest[new], nearest[old], busiest])
        if _race(*study.given(moved), for_rides, edges, order, values, -heat * rng.exponential()):
            built = moved
    return built, tried


def relocate(
    is_own: Bools, seed: int, attraction: Attraction, rules: Rules, start: Bools, heat: float, stop: Stop
) -> tuple[Bools, int]:
    """`anneal` for a model that gives every site's gain at once.

    Each station in turn is lifted and put down on a free site, with odds of exp(gain / heat).
    """
    deadline, rng = perf_counter() + stop.seconds, stream(seed, "design moves")
    built, tried = start.copy(), 0
    movable = rng.permutation(np.flatnonzero(built & is_own & ~rules.stay))
    while len(movable) and tried != stop.iterations and perf_counter() <= deadline:
        turn, tried = tried % len(movable), tried + 1
        built[movable[turn]] = False
        free = np.flatnonzero(rules.can_add(built) & is_own)
        if len(free) > 1:
            movable[turn] = free[(attraction.gains(built)[free] + heat * rng.gumbel(size=len(free))).argmax()]
        built[movable[turn]] = True
    return built, tried


@kernel
def _race(
    network: Network,
    journeys: Journeys,
    for_rides: bool,
    edges: Ints,
    order: Ints,
    values: Floats,
    least: float,
) -> bool:
    """Whether a design gains at least `least` over the destinations' `values`, which it then replaces.

    Most moves lose, and show it at the first few destinations. Those are given up without looking at the rest.
    """
    labels, outcome = new_labels(len(network.per_s)), new_outcome(journeys)
    found, gain, seen = np.full(len(values), np.nan), 0.0, 0
    for destination in order:
        if np.isnan(found[destination]):
            begin, end = edges[destination], edges[destination + 1]
            settle(network, journeys, begin, end, labels, outcome, False)
            found[destination] = 0.0
            for k in range(begin, end):
                found[destination] += journeys.trips[k] * (
                    outcome.rides[k] if for_rides else -outcome.time_s[k] / 3600
                )
            gain, seen = gain + found[destination] - values[destination], seen + 1
            if gain < least and seen >= SURELY_SEEN:
                return False
    if gain >= least:
        values[:] = found
    return gain >= least


def merge(study: Goal, rules: Rules, start: Bools, parts: list[Bools], heat: float) -> tuple[Bools, float]:
    """Take over each part's moves, unless they break a rule beside the others' or, once cold, lose."""
    built, value = start, study.value(start)
    for part in parts:
        joined = np.where(part != start, part, built)
        if not rules.faults(joined) and ((found := study.value(joined)) >= value or heat):
            built, value = joined, found
    return built, value
