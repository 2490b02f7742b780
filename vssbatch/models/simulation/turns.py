"""One turn of a rider whom a station has failed: she wants a bike, or a dock.

No rider roams for ever. She heads only for a station that can serve her now, so she fails there only if
another rider has rented or returned in the meantime, and each rider does each of those once.
"""

import numpy as np

from vssbatch.models.compiled import inlined
from vssbatch.models.simulation.choices import NOWHERE, choose_bike, choose_dock, give_up_time_s, ride_time_s
from vssbatch.models.simulation.days.timetable import Timetable, Trips
from vssbatch.models.simulation.events import (
    ARRIVE,
    GIVE_UP,
    RETRY_RENTAL,
    RETRY_RETURN,
    START,
    code_of,
    push,
)
from vssbatch.models.simulation.kernels import wide
from vssbatch.models.simulation.mix import GAVE_UP, GIVES_UP, MISSED, TAKES_OTHER, TOOK_OTHER, Mix
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.reservations.bookings import Bookings
from vssbatch.models.simulation.reservations.parking import (
    PATIENCE_S,
    begin_waiting,
    choose_reservation,
    dock,
    end_waiting,
    is_required,
    set_out,
)
from vssbatch.models.simulation.state import ABANDONED, FAILURES, SHORTAGES, SURPLUSES, State


@inlined
def want_bike(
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
    _note_no_bike(state, here, kind == START)
    station = choose_bike(network, state.bikes, here, origin, destination)
    if station != NOWHERE:
        _go(state, trip, RETRY_RENTAL, station, now_s + network.walk_s[here, station])
    else:
        _abandon(network, trips, state, trip, now_s)


@inlined
def want_kind(
    network: Network, trips: Trips, state: State, mix: Mix, trip: int, kind: int, now_s: float
) -> None:
    """`want_bike` for a rider who wants one kind. She chooses where to walk by the network's riding times."""
    here, origin, destination = state.journeys.heading_to[trip], trips.origin[trip], trips.destination[trip]
    wanted, stance = wide(mix.wanted[trip]), mix.stance[trip]
    is_missing = mix.stock[wanted, here] == 0
    if kind == START:  # The timetable serves all who find their kind.
        mix.riders[MISSED, wanted] += 1
    acceptable = state.bikes if stance == TAKES_OTHER else mix.stock[wanted]
    if acceptable[here] > 0:
        mix.ridden[trip] = ridden = 1 - wanted if is_missing else wanted
        mix.riders[TOOK_OTHER, wanted] += is_missing
        mix.stock[ridden, here] -= 1
        state.bikes[here] -= 1
        state.journeys.rented_at[trip] = here
        ride_s = ride_time_s(network, here, origin, destination) * mix.pace[ridden]
        _go(state, trip, ARRIVE, destination, now_s + ride_s)
        return
    _note_no_bike(state, here, kind == START and state.bikes[here] == 0)
    station = NOWHERE if stance == GIVES_UP else choose_bike(network, acceptable, here, origin, destination)
    if station != NOWHERE:
        _go(state, trip, RETRY_RENTAL, station, now_s + network.walk_s[here, station])
    else:
        mix.riders[GAVE_UP, wanted] += 1
        _abandon(network, trips, state, trip, now_s)


@inlined
def _note_no_bike(state: State, here: int, is_shortage: bool) -> None:
    state.tally.riders[FAILURES] += 1
    if is_shortage:
        state.tally.riders[SHORTAGES] += 1
        state.tally.station_shortages[here] += 1


@inlined
def pace_of(mix: Mix | None, trip: int) -> float:
    if mix is None:
        return 1.0
    return mix.pace[mix.ridden[trip]]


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
def want_dock(
    network: Network,
    trips: Trips,
    state: State,
    book: Bookings | None,
    mix: Mix | None,
    trip: int,
    kind: int,
    now_s: float,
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
            _go(state, trip, RETRY_RETURN, station, now_s + ride_s * pace_of(mix, trip))
            return
        state.bikes[here] += 1
        if book is not None:
            book.occupied[here] += 1
    if mix is not None:
        mix.stock[mix.ridden[trip], here] += 1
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
