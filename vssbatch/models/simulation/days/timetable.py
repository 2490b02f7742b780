"""A day's events if every trip went as wished.

Most trips do, under any plan. So their starts and arrivals are sorted once a day, and only riders whom a
station has failed go through a priority queue.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.simulation.events import ARRIVE, START, code_of
from vssbatch.models.simulation.kernels import Indices

_BUCKETS_PER_TRIP = 4
_DAY_S = 86_400.0


class Trips(NamedTuple):
    """One day's trips in order of start time."""

    start_s: Floats
    origin: Ints
    destination: Ints


def trips_for_kernels(start_s: Floats, origin: Ints, destination: Ints) -> Trips:
    return Trips(
        read_only(start_s, np.float64), read_only(origin, np.int32), read_only(destination, np.int32)
    )


class Timetable(NamedTuple):
    """Two events a trip in the order in which they happen, then one at an infinite time."""

    time_s: Floats
    code: Ints
    station: Indices
    due_s: Floats  # [trip]: the end of its direct ride, or its recorded end
    bucket_place: Indices  # room for sorting


def new_timetable(trips: int) -> Timetable:
    """Room for any day of at most so many trips."""
    events = 2 * trips + 1
    return Timetable(
        np.empty(events),
        np.empty(events, np.int32),
        np.empty(events, np.uint16),
        np.empty(trips),
        np.empty(_BUCKETS_PER_TRIP * trips + 2, np.uint32),
    )


@entry
def fill_timetable(timetable: Timetable, trips: Trips, ride_s: Floats, end_s: Floats | None) -> float:
    """Write the day's events, and return the sum of its direct rides in seconds."""
    count = len(trips.start_s)
    ideal_s, last_s = 0.0, -np.inf
    for trip in range(count):
        direct_s = ride_s[trips.origin[trip], trips.destination[trip]]
        timetable.due_s[trip] = trips.start_s[trip] + direct_s if end_s is None else end_s[trip]
        ideal_s += direct_s
        last_s = max(last_s, timetable.due_s[trip])
    if count > 0:
        # One endless ride must not squeeze all the other events into a few buckets.
        _sort_roughly(timetable, trips, min(last_s, trips.start_s[count - 1] + _DAY_S))
        _finish_sorting(timetable, 2 * count)
    timetable.time_s[2 * count], timetable.code[2 * count] = np.inf, 0
    return ideal_s


@inlined
def _sort_roughly(timetable: Timetable, trips: Trips, last_s: float) -> None:
    """A counting sort into short stretches of time. Within each, events stay in order of code."""
    count, first_s, place = len(trips.start_s), trips.start_s[0], timetable.bucket_place
    last = _BUCKETS_PER_TRIP * count
    per_s = last / (last_s - first_s + 1.0)
    for bucket in range(last + 2):
        place[bucket] = 0
    for trip in range(count):
        place[_bucket(trips.start_s[trip] - first_s, per_s, last) + 1] += 1
        place[_bucket(timetable.due_s[trip] - first_s, per_s, last) + 1] += 1
    before = 0
    for bucket in range(last + 1):
        before += place[bucket]
        place[bucket] = before
    for trip in range(count):
        start_s, due_s = trips.start_s[trip], timetable.due_s[trip]
        bucket = _bucket(start_s - first_s, per_s, last)
        _write(timetable, place[bucket], start_s, code_of(trip, START), trips.origin[trip])
        place[bucket] += 1
        bucket = _bucket(due_s - first_s, per_s, last)
        _write(timetable, place[bucket], due_s, code_of(trip, ARRIVE), trips.destination[trip])
        place[bucket] += 1


@inlined
def _bucket(elapsed_s: float, per_s: float, last: int) -> int:
    position = elapsed_s * per_s
    return int(position if position < last else last)


@inlined
def _finish_sorting(timetable: Timetable, events: int) -> None:
    """An insertion sort, which has little left to move and keeps equal times in order of code."""
    times, codes, stations = timetable.time_s, timetable.code, timetable.station
    for event in range(1, events):
        if times[event] < times[event - 1]:
            time_s, code, station, place = times[event], codes[event], stations[event], event
            while place > 0 and time_s < times[place - 1]:
                _write(timetable, place, times[place - 1], codes[place - 1], stations[place - 1])
                place -= 1
            _write(timetable, place, time_s, code, station)


@inlined
def _write(timetable: Timetable, place: int, time_s: float, code: int, station: int) -> None:
    timetable.time_s[place], timetable.code[place], timetable.station[place] = time_s, code, station
