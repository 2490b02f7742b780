"""A day played event by event, with a record of each attempt to rent or return and of what failing would cost."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.simulation.choices import NOWHERE, choose_bike, choose_dock, give_up_time_s, ride_time_s
from vssbatch.models.simulation.days.timetable import Timetable, Trips
from vssbatch.models.simulation.events import ARRIVE, RETRY_RENTAL, RETRY_RETURN, START, kind_of, trip_of
from vssbatch.models.simulation.kernels import wide
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.riders import is_queued_next, play_next
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.simulation.state import State, begin_day

# Bits of `Attempts.kind`. An imagined attempt is one that a roaming rider would make if the station could serve her.
RETURN, IMAGINED = 1, 2


class Attempts(NamedTuple):
    """In the order in which they happen."""

    length: Ints  # one number
    station: Ints
    trip: Ints
    kind: Ints
    level: Ints  # the station's bikes just before
    other: Ints  # where she turns if she fails; NOWHERE if she gives up
    extra_s: Floats  # the time that this adds, if she is served there
    second: Ints  # [trip]: where a roaming rider would have gone but for the station she chose
    second_s: Floats


class Witness:
    """Plays days through the simulator's own rules.

    With `in_full`, every attempt has its alternative, roaming riders' second choices count, and imagined attempts
    are listed. Without, only attempts that fail, or take a station's last bike or dock, have an alternative.
    """

    def __init__(self, network: Network, in_full: bool) -> None:
        self.simulator, self._in_full = Simulator(network), in_full
        self._make_room(0)

    def watch(self, trips: Trips, inventory: Ints) -> Attempts:
        """The attempts hold until the next call."""
        simulator, needed = self.simulator, 2 * len(trips.start_s)
        simulator.load(trips)
        while True:
            if needed > len(self._attempts.station):
                self._make_room(2 * needed)
            begin_day(simulator.state, inventory)
            _watch(
                simulator.network, trips, simulator.timetable, simulator.state, self._attempts, self._in_full
            )
            if (needed := int(self._attempts.length[0])) <= len(self._attempts.station):
                return self._attempts

    def _make_room(self, size: int) -> None:
        station, trip, kind, level, other, second = np.zeros((6, size), np.int32)
        extra_s, second_s = np.zeros((2, size))
        self._attempts = Attempts(
            np.zeros(1, np.int64), station, trip, kind, level, other, extra_s, second, second_s
        )


@entry
def _watch(
    network: Network, trips: Trips, timetable: Timetable, state: State, attempts: Attempts, in_full: bool
) -> None:
    attempts.length[0] = 0
    while True:
        event = state.cursor[0]
        while (
            kind_of(timetable.code[event]) == ARRIVE
            and state.journeys.diverted[trip_of(timetable.code[event])]
        ):
            event += 1
        state.cursor[0] = event
        queued = is_queued_next(timetable, state)
        if min(timetable.time_s[event], state.queue.time_s[0]) == np.inf:
            return
        code = state.queue.code[0] if queued else timetable.code[event]
        trip, kind = trip_of(code), kind_of(code)
        here = wide(state.journeys.heading_to[trip]) if queued else wide(timetable.station[event])
        is_rental = (kind == START) | (kind == RETRY_RENTAL)
        if is_rental:
            is_served = _note_rental(network, trips, state.bikes, attempts, trip, kind, here, in_full)
        else:
            is_served = _note_return(network, trips, state.bikes, attempts, trip, kind, here, in_full)
        if is_served and not queued:
            state.bikes[here] += -1 if is_rental else 1
            state.cursor[0] += 1
        else:
            play_next(network, trips, timetable, state, None, None, queued)


@inlined
def _note_rental(
    network: Network,
    trips: Trips,
    bikes: Ints,
    attempts: Attempts,
    trip: int,
    kind: int,
    here: int,
    in_full: bool,
) -> bool:
    origin, destination, level = trips.origin[trip], trips.destination[trip], bikes[here]
    other, extra_s, total_s = wide(NOWHERE), 0.0, 0.0
    if in_full and kind == RETRY_RENTAL and level > 0:
        other, extra_s = wide(attempts.second[trip]), attempts.second_s[trip]
    elif in_full or level <= 1:
        other, total_s = _bike_but(network, bikes, here, here, origin, destination)
        extra_s = total_s - ride_time_s(network, here, origin, destination)
    _note(attempts, here, trip, 0, level, other, extra_s)
    if in_full and level == 0:
        direct_s = np.float64(network.ride_s[origin if origin == destination else here, destination])
        for rank in range(len(bikes)):
            if direct_s + network.bike_detour_s[here, rank] > total_s:
                break
            station = wide(network.bike_order[here, rank])
            if station != here and bikes[station] == 0:
                via_s = network.walk_s[here, station] + ride_time_s(network, station, origin, destination)
                if via_s < total_s:
                    _note(attempts, station, trip, IMAGINED, level, other, total_s - via_s)
        if other != NOWHERE:
            second, second_s = _bike_but(network, bikes, other, here, origin, destination)
            attempts.second[trip], attempts.second_s[trip] = second, second_s - total_s
    return level > 0


@inlined
def _note_return(
    network: Network,
    trips: Trips,
    bikes: Ints,
    attempts: Attempts,
    trip: int,
    kind: int,
    here: int,
    in_full: bool,
) -> bool:
    destination, level = trips.destination[trip], bikes[here]
    free = network.capacity[here] - level
    other, extra_s, total_s = wide(NOWHERE), 0.0, 0.0
    if in_full and kind == RETRY_RETURN and free > 0:
        other, extra_s = wide(attempts.second[trip]), attempts.second_s[trip]
    elif in_full or free <= 1:
        other, total_s = _dock_but(network, bikes, here, here, destination)
        extra_s = total_s - network.walk_s[here, destination]
    _note(attempts, here, trip, RETURN, level, other, extra_s)
    if in_full and free <= 0 and other != NOWHERE:
        for rank in range(len(bikes)):
            if network.dock_walk_s[destination, rank] > total_s:
                break
            station = wide(network.dock_order[destination, rank])
            if station != here and bikes[station] >= network.capacity[station]:
                via_s = np.float64(network.ride_s[here, station]) + network.dock_walk_s[destination, rank]
                if via_s < total_s:
                    _note(attempts, station, trip, RETURN | IMAGINED, bikes[station], other, total_s - via_s)
        second, second_s = _dock_but(network, bikes, other, here, destination)
        attempts.second[trip], attempts.second_s[trip] = second, second_s - total_s
    return free > 0


@inlined
def _bike_but(
    network: Network, bikes: Ints, but: int, here: int, origin: int, destination: int
) -> tuple[int, float]:
    """Her choice if one station had no bike, and the time that her journey then has left."""
    level, bikes[but] = bikes[but], 0
    station = wide(choose_bike(network, bikes, here, origin, destination))
    bikes[but] = level
    if station == NOWHERE:
        return station, give_up_time_s(network, here, origin, destination)
    return station, network.walk_s[here, station] + ride_time_s(network, station, origin, destination)


@inlined
def _dock_but(network: Network, bikes: Ints, but: int, here: int, destination: int) -> tuple[int, float]:
    level, bikes[but] = bikes[but], network.capacity[but]
    station, walk_s = choose_dock(network, bikes, here, destination)
    bikes[but] = level
    return wide(station), 0.0 if station == NOWHERE else network.ride_s[here, station] + walk_s


@inlined
def _note(
    attempts: Attempts, station: int, trip: int, kind: int, level: int, other: int, extra_s: float
) -> None:
    """Attempts beyond the room are only counted."""
    at = attempts.length[0]
    attempts.length[0] += 1
    if at < len(attempts.station):
        attempts.station[at], attempts.trip[at], attempts.kind[at] = station, trip, kind
        attempts.level[at], attempts.other[at], attempts.extra_s[at] = level, other, max(extra_s, 0.0)
