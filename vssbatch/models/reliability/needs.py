"""The vehicles and spaces that a target requires (Nair 2010, Table 3.4), and the demand that a plan drops
(Table 3.2)."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.reliability.net_demand import ROUNDING, NetDemand, Target


def least_needs(demand: NetDemand, target: Target) -> tuple[Ints, Ints]:
    """Each station's spaces and vehicles, as few in all as will do, taking the stations to be independent.

    For a station's own target that is exact. For the others, docks go one at a time to where they add most.
    """
    chance, spaces = _best_windows(demand)
    if target.scope == "station":
        docks = np.argmax(chance >= target.level - ROUNDING, axis=1)
    else:
        score = np.log(np.maximum(chance, 1e-300)) if target.scope == "system" else chance / len(demand)
        lacking = (np.log(target.level) if target.scope == "system" else target.level) - score[:, 0].sum()
        gain = np.diff(score, axis=1)
        # A dock that adds little is still needed to get to one that adds much.
        order = np.argsort(-np.maximum.accumulate(gain[:, ::-1], axis=1)[:, ::-1], axis=None, kind="stable")
        taken = order[
            : np.searchsorted(np.cumsum(gain.ravel()[order]), lacking - ROUNDING) + 1 if lacking > 0 else 0
        ]
        docks = np.bincount(taken // max(gain.shape[1], 1), minlength=len(demand))
    own = spaces[np.arange(len(demand)), docks]
    return own, docks - own


def _best_windows(demand: NetDemand) -> tuple[Floats, Ints]:
    """[station, docks]: the best reliability with so many, and the spaces that give it."""
    chance, spaces = (
        np.empty((len(demand), 2 * demand.reach + 1)),
        np.empty((len(demand), 2 * demand.reach + 1), np.int64),
    )
    for docks in range(chance.shape[1]):
        free = np.broadcast_to(np.arange(docks + 1), (len(demand), docks + 1))
        tried = demand.covered(free, docks - free)
        chance[:, docks], spaces[:, docks] = tried.max(axis=1), tried.argmax(axis=1)
        if chance[:, docks].min() >= 1 - ROUNDING:
            return chance[:, : docks + 1], spaces[:, : docks + 1]
    return chance, spaces


def draw(demand: NetDemand, rng: np.random.Generator) -> Ints:
    """One realization."""
    if demand.samples is not None:
        return demand.samples[rng.integers(len(demand.samples))]
    return (np.cumsum(demand.chances, axis=1)[:, :-1] <= rng.random((len(demand), 1))).sum(
        axis=1
    ) - demand.reach


def dropped_demand(
    demand: NetDemand, capacity: Ints, bikes: Ints, count: int, rng: np.random.Generator
) -> Ints:
    """Requests for vehicles, and for spaces, that go unmet in each of `count` realizations (eqs. 3.41 and 3.42)."""
    spaces = np.maximum(capacity - bikes, 0)
    if demand.samples is not None:
        each = np.maximum([demand.samples - bikes, -demand.samples - spaces], 0).sum(axis=2)
        return each[:, rng.integers(len(demand.samples), size=count)]
    dropped, net = np.zeros((2, count), np.int64), np.arange(-demand.reach, demand.reach + 1)
    for chances, own, free in zip(demand.chances, bikes, spaces, strict=True):
        # Only the realizations in which the station fails need a place.
        fails = (net > own) | (net < -free)
        outcomes = np.repeat(net[fails], rng.multinomial(count, chances / chances.sum())[fails])
        dropped[:, rng.choice(count, len(outcomes), replace=False)] += np.maximum(
            [outcomes - own, -outcomes - free], 0
        )
    return dropped
