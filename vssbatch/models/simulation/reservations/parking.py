"""What reservations and waiting add to the rules (Kaspi et al. 2014, section 3)."""

import numpy as np

from vssbatch.models.compiled import inlined
from vssbatch.models.simulation.choices import NOWHERE, give_up_time_s
from vssbatch.models.simulation.days.timetable import Timetable, Trips
from vssbatch.models.simulation.events import precedes
from vssbatch.models.simulation.kernels import wide
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.reservations.bookings import DENIED, NOBODY, RESERVED, WAITED, Bookings, Lists
from vssbatch.models.simulation.reservations.policies import HOUR_S
from vssbatch.models.simulation.state import State

PATIENCE_S = 1800.0
"""After waiting this long a rider rides on, and does not wait again."""


@inlined
def set_out(
    network: Network,
    trips: Trips,
    timetable: Timetable,
    state: State,
    book: Bookings,
    trip: int,
    here: int,
    goal: int,
    now_s: float,
    arrive_s: float,
    must_reserve: bool,
) -> bool:
    """Rent here to ride to `goal`, unless a reservation is required and denied."""
    _take(state, book, here, 1)
    if must_reserve:
        if not _approves(network, trips, state, book, trip, goal, now_s, arrive_s):
            _take(state, book, here, -1)
            return False
        _reserve(book, trip, goal, now_s, arrive_s)
    if book.waiters[here]:
        _admit(network, timetable, state, book, here, now_s)
    return True


@inlined
def is_required(book: Bookings, goal: int, now_s: float, arrive_s: float) -> bool:
    regulated = book.regulation.regulated
    hour = int(min(max(arrive_s, 0.0) * (1 / HOUR_S) + 1e-12, regulated.shape[1] - 1))
    return regulated[goal, hour] & (arrive_s < now_s + book.regulation.shorter_than_s)


@inlined
def choose_reservation(
    network: Network, trips: Trips, state: State, book: Bookings, trip: int, here: int, now_s: float
) -> tuple[int, float, float]:
    """Rule III, for a rider who was denied: the station, or NOWHERE if none beats giving up; the ride; the walk."""
    origin, destination = trips.origin[trip], trips.destination[trip]
    outing_s = np.float64(network.ride_s[origin, origin]) if origin == destination else 0.0
    chosen, best_s, best_ride_s, best_walk_s = (
        NOWHERE,
        give_up_time_s(network, here, origin, destination),
        0.0,
        0.0,
    )
    book.riders[DENIED] += 1
    _take(state, book, here, 1)
    for rank in range(len(state.bikes)):
        walk_s, station = (
            np.float64(network.dock_walk_s[destination, rank]),
            wide(network.dock_order[destination, rank]),
        )
        if outing_s + walk_s > best_s:
            break
        if station != here or origin == destination:
            ride_s = max(np.float64(network.ride_s[here, station]), outing_s)
            is_better = ride_s + walk_s < best_s or (ride_s + walk_s == best_s and station < chosen)
            if is_better and _approves(network, trips, state, book, trip, station, now_s, now_s + ride_s):
                chosen, best_s, best_ride_s, best_walk_s = station, ride_s + walk_s, ride_s, walk_s
    _take(state, book, here, -1)
    return chosen, best_ride_s, best_walk_s


@inlined
def dock(network: Network, state: State, book: Bookings, trip: int, here: int) -> bool:
    """Return the bike if she has a reservation, or if a dock is neither taken nor promised."""
    has_reservation = book.holds_at[trip] != NOWHERE
    if not has_reservation | (book.occupied[here] < network.capacity[here]):
        return False
    book.occupied[here] += 1 - has_reservation
    book.holds_at[trip] = NOWHERE
    state.bikes[here] += 1
    if book.regulation.looks_ahead:
        _unlink(book.promised, here, trip)
    return True


@inlined
def expire(network: Network, timetable: Timetable, state: State, book: Bookings, until_s: float) -> None:
    """A reservation that ends at an instant is gone before any rider acts in it."""
    span = book.expiring_span
    while span[0] < span[1] and book.expiring_s[span[0]] <= until_s:
        trip, ends_s = book.expiring[span[0]], book.expiring_s[span[0]]
        station, book.holds_at[trip] = book.holds_at[trip], NOWHERE
        span[0] += 1
        book.occupied[station] -= 1
        if book.waiters[station]:
            _admit(network, timetable, state, book, station, ends_s)


@inlined
def begin_waiting(book: Bookings, trip: int, here: int, now_s: float, roaming_s: float) -> bool:
    """Rule II: she joins the queue if she expects that to cost less than roaming."""
    rules = book.regulation
    if not rules.riders_wait or book.has_waited[trip] or not rules.edges_s[0] <= now_s < rules.edges_s[-1]:
        return False
    slot = 0
    while rules.edges_s[slot + 1] <= now_s:
        slot += 1
    if not (book.waiters[here] + 1) / rules.rentals_per_s[here, slot] < roaming_s:
        return False
    book.has_waited[trip] = True
    book.riders[WAITED] += 1
    book.waiters[here] += 1
    book.occupied[here] += 1
    _link(book.queues, here, trip, now_s)
    return True


@inlined
def end_waiting(book: Bookings, trip: int, here: int, now_s: float) -> None:
    _unlink(book.queues, here, trip)
    book.waiters[here] -= 1
    book.occupied[here] -= 1
    book.wait_s[0] += now_s - book.queues.time_s[trip]


@inlined
def _admit(
    network: Network, timetable: Timetable, state: State, book: Bookings, here: int, now_s: float
) -> None:
    """A dock that comes free goes to the rider who has waited longest."""
    if book.occupied[here] - book.waiters[here] < network.capacity[here]:
        trip, journeys = book.queues.first[here], state.journeys
        end_waiting(book, trip, here, now_s)
        _take(state, book, here, -1)
        journeys.heading_to[trip], journeys.returned_at[trip] = NOWHERE, here
        journeys.arrival_s[trip] = now_s + journeys.walk_back_s[trip]
        state.tally.excess_s[0] += max(0.0, journeys.arrival_s[trip] - timetable.due_s[trip])


@inlined
def _take(state: State, book: Bookings, station: int, bikes: int) -> None:
    state.bikes[station] -= bikes
    book.occupied[station] -= bikes


@inlined
def _reserve(book: Bookings, trip: int, goal: int, now_s: float, arrive_s: float) -> None:
    book.riders[RESERVED] += 1
    book.occupied[goal] += 1
    book.holds_at[trip] = goal
    # Written in any case and kept only if it ends before she arrives: no processor can guess which.
    last, ends_s = book.expiring_span[1], now_s + book.regulation.hold_s
    book.expiring[last], book.expiring_s[last] = trip, ends_s
    book.expiring_span[1] += ends_s <= arrive_s
    if book.regulation.looks_ahead:
        _link(book.promised, goal, trip, arrive_s)


@inlined
def _approves(
    network: Network,
    trips: Trips,
    state: State,
    book: Bookings,
    trip: int,
    goal: int,
    now_s: float,
    arrive_s: float,
) -> bool:
    if not book.regulation.looks_ahead:
        return book.occupied[goal] < network.capacity[goal]
    # Table 2: play the station's future rentals and promised returns, with hers among them.
    at, end = book.first_start[goal], book.first_start[goal + 1]
    while at < end and not precedes(now_s, trip, trips.start_s[book.starts[at]], book.starts[at]):
        at += 1
    level, coming, is_counted = state.bikes[goal], book.promised.first[goal], False
    while not (is_counted and coming == NOBODY):
        renter = book.starts[at] if at < end else NOBODY
        rent_s = np.inf if renter == NOBODY else trips.start_s[renter]
        return_s = np.inf if coming == NOBODY else book.promised.time_s[coming]
        if not is_counted and min(rent_s, return_s) >= arrive_s:
            level, is_counted = level + 1, True
        elif precedes(return_s, coming, rent_s, renter):
            level, coming = level + 1, book.promised.next[coming]
        else:
            level, at = max(level - 1, 0), at + 1
        if is_counted and level > network.capacity[goal]:
            return False
    return True


@inlined
def _link(lists: Lists, station: int, trip: int, time_s: float) -> None:
    before, after = NOBODY, lists.first[station]
    while after != NOBODY and precedes(lists.time_s[after], after, time_s, trip):
        before, after = after, lists.next[after]
    lists.time_s[trip], lists.next[trip] = time_s, after
    if before == NOBODY:
        lists.first[station] = trip
    else:
        lists.next[before] = trip


@inlined
def _unlink(lists: Lists, station: int, trip: int) -> None:
    before, at = NOBODY, lists.first[station]
    while at != trip:
        before, at = at, lists.next[at]
    if before == NOBODY:
        lists.first[station] = lists.next[trip]
    else:
        lists.next[before] = lists.next[trip]
