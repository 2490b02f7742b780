"""Build a design one station at a time."""

from time import perf_counter

import numpy as np

from vssbatch.models.arrays import Bools
from vssbatch.models.design.assignment import Study
from vssbatch.models.design.attraction import Attraction, Goal
from vssbatch.models.design.rules import Rules

FIRST_PAIRS = 200
LAZY_SITES, LAZY_STEPS = 12, 15


def build_greedily(study: Goal, rules: Rules, seconds: float, lazy: bool) -> Bools:
    """Add the site that gains most. If `lazy` or out of time, most steps look again only at the best few."""
    if isinstance(study, Attraction):
        return _by_gains(study, rules)
    deadline, built, gain = perf_counter() + seconds, rules.stay.copy(), np.zeros(len(rules))
    if not built.any():
        built[_first_site(study, rules)] = True
    step = 0
    while built.sum() < (rules.stations or 0) and len(free := np.flatnonzero(rules.can_add(built))):
        now, free = study.value(built), free[np.argsort(-gain[free], kind="stable")]
        if (lazy and step > 1 and step % LAZY_STEPS) or perf_counter() > deadline:
            free = free[:LAZY_SITES]
        for site in free:
            built[site] = True
            gain[site], built[site] = study.value(built) - now, False
        built[free[gain[free].argmax()]], step = True, step + 1
    return rules.nearest(built)


def _by_gains(attraction: Attraction, rules: Rules) -> Bools:
    """This model gives every site's gain at once. A first station has none, so it is the busiest of them all."""
    built = rules.stay.copy()
    while built.sum() < (rules.stations or 0) and len(free := np.flatnonzero(rules.can_add(built))):
        gain = attraction.gains(built) if (built & attraction.inside).any() else attraction.trips(~built)
        built[free[gain[free].argmax()]] = True
    return rules.nearest(built)


def _first_site(study: Study, rules: Rules) -> int:
    """One station serves nobody, so this is one end of the best pair for any of the busiest journeys."""
    journeys, free = study.journeys, np.flatnonzero(rules.can_add(rules.stay))
    nearest = free[study.network.walk_s[study.network.stops + free].argmin(axis=0)]
    busiest = np.argsort(-journeys.trips, kind="stable")[:FIRST_PAIRS]
    pairs = np.unique(
        np.c_[nearest[journeys.destination[busiest]], nearest[journeys.origin[busiest]]], axis=0
    )
    return int(max(pairs, key=lambda pair: study.value(np.isin(np.arange(len(rules)), pair)))[0])
