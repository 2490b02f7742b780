"""Events, their order, and the queue of those that no timetable foresees.

An event is a time and a code, which holds the trip's number above the kind. Events happen in order of
(time, code), so at one instant the rider who set out first acts first.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import inlined

START = 0  # at her origin, wanting a bike
ARRIVE = 1  # at her destination, wanting a dock
RETRY_RENTAL = 2  # on foot at another station
RETRY_RETURN = 3  # on her bike at another station, or back at her destination
GIVE_UP = 4  # in a queue for a dock, at the end of her patience

_KIND_BITS = 3
MOST_TRIPS = 1 << (31 - _KIND_BITS)


@inlined
def code_of(trip: int, kind: int) -> int:
    return trip << _KIND_BITS | kind


@inlined
def trip_of(code: int) -> int:
    return code >> _KIND_BITS


@inlined
def kind_of(code: int) -> int:
    return code & ((1 << _KIND_BITS) - 1)


@inlined
def precedes(time_s: float, code: int, other_s: float, other_code: int) -> bool:
    if time_s == other_s:
        return code < other_code
    return time_s < other_s


class Queue(NamedTuple):
    """A binary heap of events. Places beyond its length hold an infinite time, so it always has a first."""

    length: Ints  # one number
    time_s: Floats
    code: Ints


def new_queue(events: int) -> Queue:
    return Queue(np.zeros(1, np.int64), np.full(events + 1, np.inf), np.zeros(events + 1, np.int32))


@inlined
def push(queue: Queue, time_s: float, code: int) -> None:
    place = queue.length[0]
    queue.length[0] += 1
    while place > 0:
        parent = (place - 1) >> 1
        if not precedes(time_s, code, queue.time_s[parent], queue.code[parent]):
            break
        queue.time_s[place], queue.code[place] = queue.time_s[parent], queue.code[parent]
        place = parent
    queue.time_s[place], queue.code[place] = time_s, code


@inlined
def drop_first(queue: Queue) -> None:
    queue.length[0] -= 1
    last = queue.length[0]
    time_s, code = queue.time_s[last], queue.code[last]
    # Unsigned places spare Numba's test for negative indices, which would lengthen every step down.
    place, child = np.uint32(0), np.uint32(1)
    while child < last:
        right = np.uint32(child + 1)
        right_is_first = precedes(
            queue.time_s[right], queue.code[right], queue.time_s[child], queue.code[child]
        )
        child = np.uint32(child + right_is_first)
        if not precedes(queue.time_s[child], queue.code[child], time_s, code):
            break
        queue.time_s[place], queue.code[place] = queue.time_s[child], queue.code[child]
        place, child = child, np.uint32(2 * child + 1)
    queue.time_s[place], queue.code[place] = time_s, code
    queue.time_s[last] = np.inf
