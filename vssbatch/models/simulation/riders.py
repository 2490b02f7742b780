"""What riders do, event by event (Datner et al. 2017, section 2).

No rider roams for ever. She heads only for a station that can serve her now, so she fails there only if
another rider has rented or returned in the meantime, and each rider does each of those once.
"""

from vssbatch.models.simulation.choices import NOWHERE, choose_bike, choose_dock, give_up_time_s, ride_time_s
from vssbatch.models.simulation.events import (
    ARRIVE,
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
from vssbatch.models.simulation.kernels import entry, inlined
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.state import ABANDONED, DIVERTED, FAILURES, SHORTAGES, SURPLUSES, State
from vssbatch.models.simulation.timetable import Timetable, Trips


@entry
def advance(network: Network, trips: Trips, timetable: Timetable, state: State, until_s: float) -> None:
    """Play every event before `until_s`. An infinite time runs each trip to its end."""
    while True:
        event = _serve_as_wished(network, timetable, state, until_s)
        queued = is_queued_next(timetable, state)
        if (state.queue.time_s[0] if queued else timetable.time_s[event]) >= until_s:
            return
        play_next(network, trips, timetable, state, queued)


@inlined
def is_queued_next(timetable: Timetable, state: State) -> bool:
    """The queue wins a draw, which is a diverted rider arriving just when the timetable had her arrive."""
    event, queue = state.cursor[0], state.queue
    return not precedes(timetable.time_s[event], timetable.code[event], queue.time_s[0], queue.code[0])


@inlined
def play_next(network: Network, trips: Trips, timetable: Timetable, state: State, queued: bool) -> None:
    """Play the queue's first event, or else the timetable's next, which its station cannot serve."""
    event, queue, journeys = state.cursor[0], state.queue, state.journeys
    now_s = queue.time_s[0] if queued else timetable.time_s[event]
    code = queue.code[0] if queued else timetable.code[event]
    trip, kind = trip_of(code), kind_of(code)
    if queued:
        drop_first(queue)
    else:
        state.cursor[0] += 1
        _divert(trips, state, trip, timetable.station[event])
    if kind == START or kind == RETRY_RENTAL:  # noqa: SIM109 (Numba would search a tuple in a loop)
        _want_bike(network, trips, state, trip, kind, now_s)
    else:
        _want_dock(network, trips, state, trip, kind, now_s)
    if journeys.heading_to[trip] == NOWHERE:
        state.tally.excess_s[0] += max(0.0, journeys.arrival_s[trip] - timetable.due_s[trip])


@inlined
def _serve_as_wished(network: Network, timetable: Timetable, state: State, until_s: float) -> int:
    """Follow the timetable until a station fails a rider or something else is due. Return the next event."""
    bikes, event = state.bikes, state.cursor[0]
    stop_s, stop_code = (
        (state.queue.time_s[0], state.queue.code[0]) if state.queue.time_s[0] < until_s else (until_s, 0)
    )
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
def _divert(trips: Trips, state: State, trip: int, here: int) -> None:
    state.tally.riders[DIVERTED] += 1
    state.journeys.diverted[trip] = True
    state.journeys.heading_to[trip] = here
    state.journeys.rented_at[trip] = trips.origin[trip]
    state.journeys.walk_back_s[trip] = 0


@inlined
def _want_bike(network: Network, trips: Trips, state: State, trip: int, kind: int, now_s: float) -> None:
    """Rent here; else walk to a better station; else give up."""
    here, origin, destination = state.journeys.heading_to[trip], trips.origin[trip], trips.destination[trip]
    if state.bikes[here] > 0:
        state.bikes[here] -= 1
        state.journeys.rented_at[trip] = here
        _go(state, trip, ARRIVE, destination, now_s + ride_time_s(network, here, origin, destination))
        return
    state.tally.riders[FAILURES] += 1
    if kind == START:
        state.tally.riders[SHORTAGES] += 1
        state.tally.station_shortages[here] += 1
    station = choose_bike(network, state.bikes, here, origin, destination)
    if station != NOWHERE:
        _go(state, trip, RETRY_RENTAL, station, now_s + network.walk_s[here, station])
    else:
        state.tally.riders[ABANDONED] += 1
        state.journeys.rented_at[trip] = NOWHERE
        _end(state, trip, NOWHERE, now_s + give_up_time_s(network, here, origin, destination))


@inlined
def _want_dock(network: Network, trips: Trips, state: State, trip: int, kind: int, now_s: float) -> None:
    """Return here and walk what is left; else ride to a free dock. If there is none, leave the bike here."""
    here, destination = state.journeys.heading_to[trip], trips.destination[trip]
    if state.bikes[here] >= network.capacity[here]:
        state.tally.riders[FAILURES] += 1
        if kind == ARRIVE:
            state.tally.riders[SURPLUSES] += 1
            state.tally.station_surpluses[here] += 1
        station, walk_back_s = choose_dock(network, state.bikes, here, destination)
        if station != NOWHERE:
            state.journeys.walk_back_s[trip] = walk_back_s
            _go(state, trip, RETRY_RETURN, station, now_s + network.ride_s[here, station])
            return
    state.bikes[here] += 1
    _end(state, trip, here, now_s + state.journeys.walk_back_s[trip])


@inlined
def _go(state: State, trip: int, kind: int, station: int, reach_s: float) -> None:
    state.journeys.heading_to[trip] = station
    push(state.queue, reach_s, code_of(trip, kind))


@inlined
def _end(state: State, trip: int, returned_at: int, arrival_s: float) -> None:
    state.journeys.heading_to[trip] = NOWHERE
    state.journeys.returned_at[trip] = returned_at
    state.journeys.arrival_s[trip] = arrival_s
