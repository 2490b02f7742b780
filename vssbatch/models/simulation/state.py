"""Everything that changes during a simulated day. A day can be stopped at any time and resumed from it."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.simulation.events import Queue, new_queue

# Places in `Tally.riders`.
SHORTAGES, SURPLUSES, ABANDONED, DIVERTED, FAILURES = range(5)


class Journeys(NamedTuple):
    """By trip. Only a diverted rider, whom a station has failed, has the other fields written."""

    diverted: Bools
    heading_to: Ints
    rented_at: Ints
    returned_at: Ints
    walk_back_s: Floats  # from `heading_to`, kept because looking it up again would miss the cache
    arrival_s: Floats


class Tally(NamedTuple):
    """The day's counts so far."""

    excess_s: Floats  # one number
    riders: Ints
    station_shortages: Ints
    station_surpluses: Ints


class State(NamedTuple):
    bikes: Ints
    cursor: Ints  # one number: the timetable's next event
    queue: Queue
    journeys: Journeys
    tally: Tally


def new_state(stations: int, trips: int) -> State:
    """Room for any day of at most so many trips. A rider awaits one event at a time."""
    return State(
        bikes=np.zeros(stations, np.int32),
        cursor=np.zeros(1, np.int64),
        queue=new_queue(trips),
        journeys=Journeys(
            diverted=np.zeros(trips, np.bool_),
            heading_to=np.zeros(trips, np.int32),
            rented_at=np.zeros(trips, np.int32),
            returned_at=np.zeros(trips, np.int32),
            walk_back_s=np.zeros(trips, np.float32),
            arrival_s=np.zeros(trips),
        ),
        tally=Tally(
            excess_s=np.zeros(1),
            riders=np.zeros(5, np.int64),
            station_shortages=np.zeros(stations, np.int64),
            station_surpluses=np.zeros(stations, np.int64),
        ),
    )


def begin_day(state: State, inventory: Ints) -> None:
    """Go back to the start of a day, with these bikes at the stations."""
    state.bikes[:] = inventory
    state.queue.time_s[: state.queue.length[0]] = np.inf
    for values in (state.cursor, state.queue.length, state.journeys.diverted, *state.tally):
        values.fill(0)
