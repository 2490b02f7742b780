"""The problem as arrays for the kernels. Steps of time that lie in no trip's window are cut out."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.commute.formulation import Pools
from vssbatch.models.commute.problem import ANYWHERE, NEVER, Commute

NONE = -1
RELATED = 24


class Network(NamedTuple):
    """Trips keep their numbers. `before` and `after` chain those of a commuter, and `firsts` begin the chains.

    `least` is the fewest steps between two places by any mode. A row of `trains` is a target and an arrival; those
    that leave a place at a step begin at `trains_from[step * places + place]`, as `walks` do at
    `walks_from[place]`. `seats`, `starting` (by place), `anywhere` and `must_return` describe each pool of cars.
    `steps` are those that are left; each belongs to a `rush`, an unbroken run of them, and those begin at `rush_from`.
    """

    origin: Ints
    destination: Ints
    earliest: Ints
    latest: Ints
    budget: Ints
    before: Ints
    after: Ints
    firsts: Ints
    related: Ints
    drive: Ints
    walk: Ints
    least: Ints
    trains: Ints
    trains_from: Ints
    walks: Ints
    walks_from: Ints
    is_junction: Bools
    seats: Ints
    starting: Ints
    anywhere: Ints
    must_return: Bools
    steps: Ints
    rush: Ints
    rush_from: Ints


def network_of(problem: Commute, wanted: list[int], pools: Pools) -> Network:
    """For the `wanted` trips, which are all those of some commuters."""
    _, origin, destination, earliest, latest, budget = np.array(problem.trips, np.int64).T
    steps = np.unique(np.concatenate([np.arange(earliest[k], latest[k] + 1) for k in wanted]))
    is_first = np.r_[True, np.diff(steps) > 1]
    before, after = np.full((2, len(origin)), NONE)
    for own in problem.trips_of().values():
        for first, second in pairwise(own):
            after[first], before[second] = second, first
    places = len(problem.drive)
    trains = problem.trains[np.isin(problem.trains[:, [1, 3]], steps).all(axis=1)]
    leaves = np.searchsorted(steps, trains[:, 1]) * places + trains[:, 0]
    trains, leaves = trains[np.argsort(leaves, kind="stable")], np.sort(leaves)
    source, target = np.nonzero((problem.walk < NEVER) & ~np.eye(places, dtype=bool))
    starts = [np.array([problem.cars[car].start for car in pool]) for pool in pools]
    least = _least_steps(problem, trains)
    network = Network(
        origin=origin,
        destination=destination,
        earliest=np.searchsorted(steps, earliest),
        latest=np.searchsorted(steps, latest),
        budget=budget,
        before=before,
        after=after,
        firsts=np.array([k for k in wanted if before[k] == NONE]),
        related=_related(problem, np.array(wanted), least),
        drive=problem.drive,
        walk=problem.walk,
        least=least,
        trains=np.c_[trains[:, 2], np.searchsorted(steps, trains[:, 3])],
        trains_from=np.searchsorted(leaves, np.arange(len(steps) * places + 1)),
        walks=target,
        walks_from=np.searchsorted(source, np.arange(places + 1)),
        is_junction=np.isin(np.arange(places), np.r_[trains[:, 0], source]),
        seats=np.array([problem.cars[pool[0]].seats for pool in pools], np.int64),
        starting=np.array([np.bincount(each[each >= 0], minlength=places) for each in starts]).reshape(
            -1, places
        ),
        anywhere=np.array([np.sum(each == ANYWHERE) for each in starts]),
        must_return=np.full(len(pools), problem.repeatable),
        steps=steps,
        rush=np.cumsum(is_first) - 1,
        rush_from=np.r_[np.flatnonzero(is_first), len(steps)],
    )
    # Copies of one type and layout, or Numba would compile again.
    return Network(*(np.array(each, bool if each.dtype == bool else np.int64, order="C") for each in network))


def _least_steps(problem: Commute, trains: Ints) -> Ints:
    least = np.minimum(problem.drive, problem.walk)
    np.fill_diagonal(least, 0)
    np.minimum.at(least, (trains[:, 0], trains[:, 2]), trains[:, 3] - trains[:, 1])
    for stop in np.unique(trains[:, [0, 2]]):
        least = np.minimum(least, least[:, [stop]] + least[stop])
    return least


def _related(problem: Commute, wanted: Ints, least: Ints) -> Ints:
    """For each trip, the others that it could best share a car with or hand one over to, the likeliest first."""
    _, origin, destination, earliest, latest, _ = np.array(problem.trips, np.int64)[wanted].T
    related = np.zeros((len(problem.trips), min(RELATED, len(wanted))), np.int64)
    for row, trip in enumerate(wanted):
        a, b = origin[row], destination[row]
        together = least[origin, a] + least[b, destination] + least[a, b] - least[origin, destination]
        aboard = least[a, origin] + least[destination, b] + least[origin, destination] - least[a, b]
        handing = least[origin, b] + least[destination, a] + 1 if len(problem.trains) else NEVER
        apart = np.maximum(earliest - latest[row], earliest[row] - latest).clip(0)
        shift = np.minimum(np.abs(earliest - earliest[row]), np.abs(latest - latest[row]))
        unlike = np.minimum(np.minimum(together, aboard), handing) + shift / 2 + 4 * apart
        related[trip] = wanted[np.argsort(unlike, kind="stable")[: related.shape[1]]]
    return related
