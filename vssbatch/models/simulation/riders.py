"""What riders do, event by event (Datner et al. 2017, section 2).

`book` holds a day's reservations and queues, and `mix` its two kinds of bike. Where one is None, Numba compiles the
rules without it. A day has at most one of them.
"""

import numpy as np

from vssbatch.models.compiled import entry, inlined
from vssbatch.models.simulation.choices import NOWHERE
from vssbatch.models.simulation.days.timetable import Timetable, Trips
from vssbatch.models.simulation.events import (
    ARRIVE,
    RETRY_RENTAL,
    START,
    drop_first,
    kind_of,
    precedes,
    trip_of,
)
from vssbatch.models.simulation.kernels import wide
from vssbatch.models.simulation.mix import Mix
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.reservations.bookings import Bookings
from vssbatch.models.simulation.reservations.parking import (
    dock,
    expire,
    is_required,
    set_out,
)
from vssbatch.models.simulation.state import DIVERTED, State
from vssbatch.models.simulation.turns import pace_of, want_bike, want_dock, want_kind


@entry
def advance(
    network: Network,
    trips: Trips,
    timetable: Timetable,
    state: State,
    book: Bookings | None,
    mix: Mix | None,
    until_s: float,
) -> None:
    """Play every event before `until_s`. An infinite time runs each trip to its end."""
    while True:
        if book is None:
            event = _serve_as_wished(network, timetable, state, mix, until_s)
        else:
            event = _serve_as_booked(network, trips, timetable, state, book, until_s)
        queued = is_queued_next(timetable, state)
        if (state.queue.time_s[0] if queued else timetable.time_s[event]) >= until_s:
            return
        play_next(network, trips, timetable, state, book, mix, queued)


@inlined
def is_queued_next(timetable: Timetable, state: State) -> bool:
    """The queue wins a draw, which is a diverted rider arriving just when the timetable had her arrive."""
    event, queue = state.cursor[0], state.queue
    return not precedes(timetable.time_s[event], timetable.code[event], queue.time_s[0], queue.code[0])


@inlined
def play_next(
    network: Network,
    trips: Trips,
    timetable: Timetable,
    state: State,
    book: Bookings | None,
    mix: Mix | None,
    queued: bool,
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
            direct_s = network.ride_s[trips.origin[trip], trips.destination[trip]]
            timetable.due_s[trip] = now_s + direct_s * pace_of(mix, trip)
    if kind == START or kind == RETRY_RENTAL:  # noqa: SIM109 (Numba would search a tuple in a loop)
        if mix is None:
            want_bike(network, trips, timetable, state, book, trip, kind, now_s)
        else:
            want_kind(network, trips, state, mix, trip, kind, now_s)
    else:
        want_dock(network, trips, state, book, mix, trip, kind, now_s)
    if journeys.heading_to[trip] == NOWHERE:
        state.tally.excess_s[0] += max(0.0, journeys.arrival_s[trip] - timetable.due_s[trip])


@inlined
def _serve_as_wished(
    network: Network, timetable: Timetable, state: State, mix: Mix | None, until_s: float
) -> int:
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
        if mix is not None:
            wanted = np.uint8(mix.wanted[trip_of(code)])
            if mix.stock[wanted, station] + change < 0:
                break
            mix.stock[wanted, station] += change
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
