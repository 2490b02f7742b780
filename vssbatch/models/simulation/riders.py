"""What riders do, event by event (Datner et al. 2017, section 2).

`book` holds a day's reservations and queues. Where it is None, Numba compiles the rules without them.

No rider roams for ever. She heads only for a station that can serve her now, so she fails there only if
another rider has rented or returned in the meantime, and each rider does each of those once.
"""

import numpy as np

from vssbatch.models.compiled import entry, inlined
from vssbatch.models.simulation.bookings import Bookings
from vssbatch.models.simulation.choices import NOWHERE, choose_bike, choose_dock, give_up_time_s, ride_time_s
from vssbatch.models.simulation.events import (
    ARRIVE,
    GIVE_UP,
    RETRY_RENTAL,
    RETRY_RETURN,
    START,
    code_of,
    drop_first,
    kind_of,
    precedes,
    push,
    trip_of,
)
from vssbatch.models.simulation.kernels import wide
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.parking import (
    PATIENCE_S,
    begin_waiting,
    choose_reservation,
    dock,
    end_waiting,
    expire,
    is_required,
    set_out,
)
from vssbatch.models.simulation.state import ABANDONED, DIVERTED, FAILURES, SHORTAGES, SURPLUSES, State
from vssbatch.models.simulation.timetable import Timetable, Trips


@entry
def advance(
    network: Network, trips: Trips, timetable: Timetable, state: State, book: Bookings | None, until_s: float
) -> None:
    """Play every event before `until_s`. An infinite time runs each trip to its end."""
    while True:
        if book is None:
            event = _serve_as_wished(network, timetable, state, until_s)
        else:
            event = _serve_as_booked(network, trips, timetable, state, book, until_s)
        queued = is_queued_next(timetable, state)
        if (state.queue.time_s[0] if queued else timetable.time_s[event]) >= until_s:
            return
        play_next(network, trips, timetable, state, book, queued)


@inlined
def is_queued_next(timetable: Timetable, state: State) -> bool:
    """The queue wins a draw, which is a diverted rider arriving just when the timetable had her arrive."""
    event, queue = state.cursor[0], state.queue
    return not precedes(timetable.time_s[event], timetable.code[event], queue.time_s[0], queue.code[0])


@inlined
def play_next(
    network: Network, trips: Trips, timetable: Timetable, state: State, book: Bookings | None, queued: bool
) -> None:
    """Play the queue's first event, or else the timetable's next, which its station cannot serve."""
    event, queue, journeys = state.cursor[0], state.queue, state.journeys
    now_s = queue.time_s[0] if queued else timetable.time_s[event]
    code = queue.code[0] if queued else timetable.code[event]
    trip, kind = trip_of(code), kind_of(code)
    if queued:
        drop_first(queue)
        if book is not None and journeys.heading_to[trip] == NOWHERE:
            return  # She got a dock before her patience ran out.
    else:
        state.cursor[0] += 1
        _divert(trips, state, trip, timetable.station[event])
        if kind == START:  # A recorded end says nothing of the other way that she now takes.
            timetable.due_s[trip] = now_s + network.ride_s[trips.origin[trip], trips.destination[trip]]
    if kind == START or kind == RETRY_RENTAL:  # noqa: SIM109 (Numba would search a tuple in a loop)
        _want_bike(network, trips, timetable, state, book, trip, kind, now_s)
    else:
        _want_dock(network, trips, state, book, trip, kind, now_s)
    if journeys.heading_to[trip] == NOWHERE:
        state.tally.excess_s[0] += max(0.0, journeys.arrival_s[trip] - timetable.due_s[trip])


@inlined
def _serve_as_wished(network: Network, timetable: Timetable, state: State, until_s: float) -> int:
    """Follow the timetable until a station fails a rider or something else is due. Return the next event."""
    bikes, event = state.bikes, state.cursor[0]
    stop_s, stop_code = _next_stop(state, until_s)
    while precedes(timetable.time_s[event], timetable.code[event], stop_s, stop_code):
        code, station = timetable.code[event], timetable.station[event]
        # Arithmetic in place of branches: no processor can guess whether a rental or a return comes next.
        # A diverted rider has left the timetable, so her arrival in it changes nothing.
        change = (2 * (kind_of(code) == ARRIVE) - 1) * (1 - state.journeys.diverted[trip_of(code)])
        after = bikes[station] + change
        if min(after, max(network.capacity[station], bikes[station]) - after) < 0:
            break
        bikes[station] = after
        event += 1
    state.cursor[0] = event
    return event


@inlined
def _serve_as_booked(
    network: Network, trips: Trips, timetable: Timetable, state: State, book: Bookings, until_s: float
) -> int:
    """`_serve_as_wished`, where a reservation may be required, denied, or run out."""
    event = state.cursor[0]
    stop_s, stop_code = _next_stop(state, until_s)
    while True:
        now_s, code, here = timetable.time_s[event], timetable.code[event], wide(timetable.station[event])
        expire(network, timetable, state, book, min(now_s, stop_s))
        if not precedes(now_s, code, stop_s, stop_code):
            break
        trip = trip_of(code)
        if kind_of(code) == ARRIVE:
            if not (state.journeys.diverted[trip] or dock(network, state, book, trip, here)):
                break
        else:
            goal, due_s = wide(trips.destination[trip]), timetable.due_s[trip]
            must = is_required(book, goal, now_s, due_s)
            if not (
                state.bikes[here]
                and set_out(network, trips, timetable, state, book, trip, here, goal, now_s, due_s, must)
            ):
                break
        event += 1
    state.cursor[0] = event
    return event


@inlined
def _next_stop(state: State, until_s: float) -> tuple[float, int]:
    return (state.queue.time_s[0], state.queue.code[0]) if state.queue.time_s[0] < until_s else (until_s, 0)


@inlined
def _divert(trips: Trips, state: State, trip: int, here: int) -> None:
    state.tally.riders[DIVERTED] += 1
    state.journeys.diverted[trip] = True
    state.journeys.heading_to[trip] = here
    state.journeys.rented_at[trip] = trips.origin[trip]
    state.journeys.walk_back_s[trip] = 0


@inlined
def _want_bike(
    network: Network,
    trips: Trips,
    timetable: Timetable,
    state: State,
    book: Bookings | None,
    trip: int,
    kind: int,
    now_s: float,
) -> None:
    """Rent here; else walk to a better station; else give up."""
    here, origin, destination = state.journeys.heading_to[trip], trips.origin[trip], trips.destination[trip]
    if state.bikes[here] > 0:
        state.journeys.rented_at[trip] = here
        if book is None:
            state.bikes[here] -= 1
            _go(state, trip, ARRIVE, destination, now_s + ride_time_s(network, here, origin, destination))
        else:
            _want_reservation(network, trips, timetable, state, book, trip, now_s)
        return
    state.tally.riders[FAILURES] += 1
    if kind == START:
        state.tally.riders[SHORTAGES] += 1
        state.tally.station_shortages[here] += 1
    station = choose_bike(network, state.bikes, here, origin, destination)
    if station != NOWHERE:
        _go(state, trip, RETRY_RENTAL, station, now_s + network.walk_s[here, station])
    else:
        _abandon(network, trips, state, trip, now_s)


@inlined
def _want_reservation(
    network: Network,
    trips: Trips,
    timetable: Timetable,
    state: State,
    book: Bookings,
    trip: int,
    now_s: float,
) -> None:
    """Ride to the destination if she may; else to another station with a dock for her; else give up."""
    here, goal = wide(state.journeys.heading_to[trip]), wide(trips.destination[trip])
    arrive_s = now_s + ride_time_s(network, here, trips.origin[trip], goal)
    must = is_required(book, goal, now_s, arrive_s)
    while not set_out(network, trips, timetable, state, book, trip, here, goal, now_s, arrive_s, must):
        state.tally.riders[FAILURES] += 1
        goal, ride_s, walk_s = choose_reservation(network, trips, state, book, trip, here, now_s)
        if goal == NOWHERE:
            _abandon(network, trips, state, trip, now_s)
            return
        arrive_s, state.journeys.walk_back_s[trip] = now_s + ride_s, walk_s
    _go(state, trip, ARRIVE, goal, arrive_s)


@inlined
def _abandon(network: Network, trips: Trips, state: State, trip: int, now_s: float) -> None:
    left_s = give_up_time_s(
        network, state.journeys.heading_to[trip], trips.origin[trip], trips.destination[trip]
    )
    state.tally.riders[ABANDONED] += 1
    state.journeys.rented_at[trip] = NOWHERE
    _end(state, trip, NOWHERE, now_s + left_s)


@inlined
def _want_dock(
    network: Network, trips: Trips, state: State, book: Bookings | None, trip: int, kind: int, now_s: float
) -> None:
    """Return here and walk what is left; else wait, or ride to a free dock. If there is none, leave the bike here."""
    here, destination, walk_s = (
        state.journeys.heading_to[trip],
        trips.destination[trip],
        state.journeys.walk_back_s[trip],
    )
    if book is None:
        occupied, is_docked = state.bikes, state.bikes[here] < network.capacity[here]
        state.bikes[here] += is_docked
    else:
        if kind == GIVE_UP:
            end_waiting(book, trip, here, now_s)
        occupied, is_docked = book.occupied, dock(network, state, book, trip, here)
    if not is_docked:
        state.tally.riders[FAILURES] += kind != GIVE_UP
        if kind == ARRIVE:
            state.tally.riders[SURPLUSES] += 1
            state.tally.station_surpluses[here] += 1
        station, walk_back_s = choose_dock(network, occupied, here, destination)
        ride_s = np.inf if station == NOWHERE else np.float64(network.ride_s[here, station])
        if book is not None and begin_waiting(book, trip, here, now_s, ride_s + walk_back_s - walk_s):
            _go(state, trip, GIVE_UP, here, now_s + PATIENCE_S)
            return
        if station != NOWHERE:
            state.journeys.walk_back_s[trip] = walk_back_s
            _go(state, trip, RETRY_RETURN, station, now_s + ride_s)
            return
        state.bikes[here] += 1
        if book is not None:
            book.occupied[here] += 1
    _end(state, trip, here, now_s + walk_s)


@inlined
def _go(state: State, trip: int, kind: int, station: int, reach_s: float) -> None:
    state.journeys.heading_to[trip] = station
    push(state.queue, reach_s, code_of(trip, kind))


@inlined
def _end(state: State, trip: int, returned_at: int, arrival_s: float) -> None:
    state.journeys.heading_to[trip] = NOWHERE
    state.journeys.returned_at[trip] = returned_at
    state.journeys.arrival_s[trip] = arrival_s
