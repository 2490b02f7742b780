"""The time-expanded network, reduced to the links that each trip can use (section 3.5.3)."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.commute.problem import NEVER, Commute, Mode, Trip

CAR, TRAIN, WALK, WAIT = range(4)
MODES: tuple[Mode, ...] = ("car", "train", "walk")


@dataclass(frozen=True, eq=False)
class Links:
    """Each row is mode, source, depart, target and arrive. `ways` has the rows for each (trip, time of leaving)."""

    rows: Ints
    ways: dict[tuple[int, int], Ints]


def find_links(
    problem: Commute, trips: list[int], places: Bools, most: int, reduce: bool = True
) -> Links | None:
    """Among these places. None if the trips have more than `most` in all."""
    found, count = {}, 0
    for trip in trips:
        for leaves, rows in _ways(problem, problem.trips[trip], places, reduce):
            found[trip, leaves], count = rows, count + len(rows)
            if count > most:
                return None
    rows, numbers = np.unique(
        np.vstack([np.zeros((0, 5), np.int64), *found.values()]), axis=0, return_inverse=True
    )
    return Links(
        rows,
        dict(zip(found, np.split(numbers, np.cumsum([len(each) for each in found.values()])), strict=False)),
    )


def _ways(problem: Commute, trip: Trip, places: Bools, reduce: bool) -> Iterator[tuple[int, Ints]]:
    """For each time of leaving, the links on some way from then that keeps to the budget and the window."""
    window = _within_window(problem, trip, places & _near(problem, trip) if reduce else places)
    for leaves in range(trip.earliest, trip.latest):
        rows = window[(window[:, 2] >= leaves) & (window[:, 4] <= leaves + trip.budget)]
        if reduce:
            rows = rows[(rows[:, 0] != WAIT) | (rows[:, 2] > leaves)]
            is_reached, arrival = _ends(rows, trip, len(places), leaves)
            rows = rows[
                is_reached[rows[:, 2] - trip.earliest, rows[:, 1]]
                & (arrival[rows[:, 4] - trip.earliest, rows[:, 3]] < NEVER)
            ]
        if len(rows):
            yield leaves, rows


def quickest(problem: Commute, trip: Trip, places: Bools) -> int | None:
    """The fewest steps that the trip can take within its window, whatever its budget, with a car at every place."""
    loose = trip._replace(
        budget=min(
            trip.latest - trip.earliest,
            int(problem.drive[trip.origin, trip.destination]) if problem.cars else NEVER,
        )
    )
    rows = _within_window(problem, loose, places & _near(problem, loose))
    if not len(rows):
        return None
    steps = _ends(rows, trip, len(places), trip.earliest)[1][:, trip.origin] - np.arange(
        trip.earliest, trip.latest + 1
    )
    return int(steps.min()) if steps.min() <= trip.latest - trip.earliest else None


def soonest_arrival(problem: Commute, trip: Trip, places: Bools) -> int:
    """Within its window and budget, with a car at every place. After `latest` if it cannot be made."""

    def fits(latest: int) -> bool:
        steps = quickest(problem, trip._replace(latest=latest), places)
        return steps is not None and steps <= trip.budget

    return trip.earliest + bisect_left(range(trip.earliest, trip.latest + 1), True, key=fits)


def _near(problem: Commute, trip: Trip) -> Bools:
    """The places that could be passed within the budget if nobody ever waited."""
    steps = np.minimum(problem.drive, problem.walk)
    np.minimum.at(
        steps, (problem.trains[:, 0], problem.trains[:, 2]), problem.trains[:, 3] - problem.trains[:, 1]
    )
    total = np.zeros(len(steps), np.int64)
    for end, matrix in ((trip.origin, steps), (trip.destination, steps.T)):
        least = np.where(np.arange(len(steps)) == end, 0, matrix[end])
        while ((better := (least[:, None] + matrix).min(axis=0)) < least).any():
            least = np.minimum(least, better)
        total += least
    return total <= trip.budget


def _within_window(problem: Commute, trip: Trip, places: Bools) -> Ints:
    own, times = np.flatnonzero(places), np.arange(trip.earliest, max(trip.latest, trip.earliest))
    trains = problem.trains[
        places[problem.trains[:, 0]] & places[problem.trains[:, 2]] & (problem.trains[:, 1] >= trip.earliest)
    ]
    parts = [np.c_[np.full(len(trains), TRAIN), trains]]
    moves = [(WAIT, own, own, np.ones(len(own), np.int64))]
    for mode, steps in ((CAR, problem.drive), (WALK, problem.walk))[not problem.cars :]:
        source, target = (
            own[end]
            for end in np.nonzero((steps[np.ix_(own, own)] <= len(times)) & ~np.eye(len(own), dtype=bool))
        )
        moves.append((mode, source, target, steps[source, target]))
    for mode, source, target, steps in moves:
        columns = np.broadcast_arrays(mode, source, times[:, None], target, times[:, None] + steps)
        parts.append(np.stack(columns, axis=-1).reshape(-1, 5))
    rows = np.vstack(parts).astype(np.int64)
    return rows[(rows[:, 4] <= trip.latest) & (rows[:, 1] != trip.destination)]


def _ends(rows: Ints, trip: Trip, places: int, leaves: int) -> tuple[Bools, Ints]:
    """[step of the window, place]: whether she can get there, and the earliest arrival from there."""
    times = np.arange(trip.earliest, trip.latest + 1)
    is_reached, arrival = np.zeros((len(times), places), bool), np.full((len(times), places), NEVER)
    is_reached[leaves - trip.earliest, trip.origin], arrival[:, trip.destination] = True, times
    by_step = [rows[rows[:, 2] == time] for time in times]
    for step, own in enumerate(by_step):
        onward = own[is_reached[step, own[:, 1]]]
        is_reached[onward[:, 4] - trip.earliest, onward[:, 3]] = True
    for step, own in reversed(list(enumerate(by_step))):
        np.minimum.at(arrival[step], own[:, 1], arrival[own[:, 4] - trip.earliest, own[:, 3]])
    return is_reached, arrival
