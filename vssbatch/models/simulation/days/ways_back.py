"""Putting the second legs of a day's out-and-back rides among its other trips, in order of time."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import inlined
from vssbatch.models.simulation.days.timetable import Trips


class WaysBack(NamedTuple):
    """`when` is the time of each ride's way back, counted in slots, or negative for none. The rest is room to sort."""

    when: Floats
    rides: Ints
    bucket_ends: Ints
    in_order: Ints


def room_for_ways_back(rides: int, slots: int) -> WaysBack:
    return WaysBack(
        np.empty(rides), *(np.empty(size, np.int32) for size in (rides, rides + slots + 1, rides))
    )


@inlined
def add_ways_back(edges_s: Floats, room: Trips, rides: int, back: WaysBack, spare: Trips) -> int:
    """Return the number of trips with the ways back. They are added only if `room` holds them all."""
    count = _sort(back, rides, len(edges_s) - 1)
    if rides + count <= len(room.start_s):
        for k in range(count):
            ride = np.uint32(back.in_order[k])
            slot = np.uint32(back.when[ride])
            spare.start_s[k] = edges_s[slot] + (back.when[ride] - slot) * (edges_s[slot + 1] - edges_s[slot])
            spare.origin[k], spare.destination[k] = room.destination[ride], room.origin[ride]
        _merge(room, rides, spare, count)
    return rides + count


@inlined
def _sort(back: WaysBack, rides: int, slots: int) -> int:
    """Fill `in_order` and return its length. Buckets of about one leave little for the insertion sort."""
    per_slot, count, when = rides // slots + 1, 0, back.when
    for ride in range(rides):
        back.rides[np.uint32(count)] = ride
        count += when[ride] >= 0
    for bucket in range(slots * per_slot + 1):
        back.bucket_ends[bucket] = 0
    for k in range(count):
        back.bucket_ends[np.uint32(when[np.uint32(back.rides[k])] * per_slot + 1)] += 1
    total = 0
    for bucket in range(slots * per_slot + 1):
        total += back.bucket_ends[bucket]
        back.bucket_ends[bucket] = total
    for k in range(count):
        own = np.uint32(when[np.uint32(back.rides[k])] * per_slot)
        back.in_order[np.uint32(back.bucket_ends[own])] = back.rides[k]
        back.bucket_ends[own] += 1
    for k in range(1, count):
        moved, place = back.in_order[k], k
        while place > 0 and when[np.uint32(back.in_order[np.uint32(place - 1)])] > when[np.uint32(moved)]:
            back.in_order[np.uint32(place)] = back.in_order[np.uint32(place - 1)]
            place -= 1
        back.in_order[np.uint32(place)] = moved
    return count


@inlined
def _merge(room: Trips, trips: int, others: Trips, count: int) -> None:
    """From the end, so that `room` can hold the result. It chooses by arithmetic: a branch would be a coin toss."""
    while count > 0 and trips > 0:
        own, other, place = np.uint32(trips - 1), np.uint32(count - 1), np.uint32(trips + count - 1)
        own_s, other_s = room.start_s[own], others.start_s[other]
        later = int(own_s > other_s)
        room.start_s[place] = max(own_s, other_s)
        room.origin[place] = later * room.origin[own] + (1 - later) * others.origin[other]
        room.destination[place] = later * room.destination[own] + (1 - later) * others.destination[other]
        trips, count = trips - later, count - 1 + later
    for k in range(count):
        room.start_s[k], room.origin[k], room.destination[k] = (
            others.start_s[k],
            others.origin[k],
            others.destination[k],
        )
