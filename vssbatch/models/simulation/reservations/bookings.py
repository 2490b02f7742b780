"""The reservations and the queues of a simulated day."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.simulation.choices import NOWHERE
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.reservations.policies import Regulation

# Places in `Bookings.riders`.
RESERVED, DENIED, WAITED = range(3)
NOBODY = -1


class Lists(NamedTuple):
    """A linked list of trips for each station, in order of (time, trip)."""

    first: Ints
    next: Ints
    time_s: Floats


class Bookings(NamedTuple):
    regulation: Regulation
    occupied: Ints  # [station]: its bikes, reserved docks and waiting riders
    holds_at: Ints  # [trip]: where she has a reservation
    expiring: Ints  # trips, in the order in which their reservations end; `expiring_span` is the live part
    expiring_s: Floats
    expiring_span: Ints
    waiters: Ints  # [station]
    queues: Lists  # by when they began to wait
    has_waited: Bools  # [trip]
    promised: Lists  # for the look-ahead: by when they will arrive
    starts: Ints  # for the look-ahead: the trips by origin, then by start
    first_start: Ints  # [station]
    riders: Ints
    wait_s: Floats  # one number


def new_bookings(regulation: Regulation, stations: int, trips: int) -> Bookings:
    """Room for any day of at most so many trips."""

    def whole(size: int) -> Ints:
        return np.zeros(size, np.int32)

    return Bookings(
        regulation=regulation,
        occupied=whole(stations),
        holds_at=whole(trips),
        expiring=whole(trips),
        expiring_s=np.zeros(trips),
        expiring_span=whole(2),
        waiters=whole(stations),
        queues=Lists(whole(stations), whole(trips), np.zeros(trips)),
        has_waited=np.zeros(trips, np.bool_),
        promised=Lists(whole(stations), whole(trips), np.zeros(trips)),
        starts=whole(trips),
        first_start=whole(stations + 1),
        riders=np.zeros(3, np.int64),
        wait_s=np.zeros(1),
    )


def begin_bookings(bookings: Bookings, inventory: Ints, trips: Trips) -> None:
    bookings.occupied[:] = inventory
    bookings.holds_at.fill(NOWHERE)
    bookings.queues.first.fill(NOBODY)
    for values in (
        bookings.expiring_span,
        bookings.waiters,
        bookings.has_waited,
        bookings.riders,
        bookings.wait_s,
    ):
        values.fill(0)
    if bookings.regulation.looks_ahead:
        bookings.promised.first.fill(NOBODY)
        bookings.starts[: len(trips.origin)] = np.argsort(trips.origin.astype(np.uint16), kind="stable")
        bookings.first_start[1:] = np.cumsum(np.bincount(trips.origin, minlength=len(inventory)))
