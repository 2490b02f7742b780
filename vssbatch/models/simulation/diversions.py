"""Sending riders who are under way to another station."""

import numpy as np

from vssbatch.models.arrays import Ints, require
from vssbatch.models.compiled import entry
from vssbatch.models.simulation.events import RETRY_RETURN, Queue, code_of, push
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.simulation.state import DIVERTED


def riding(simulator: Simulator, now_s: float, until_s: float) -> Ints:
    """The trips that have begun as wished by the time that the day stopped at, and are due before `until_s`."""
    begun = np.searchsorted(simulator.trips.start_s, now_s)
    due_s = simulator.timetable.due_s[:begun]
    return np.flatnonzero((now_s <= due_s) & (due_s < until_s) & ~simulator.state.journeys.diverted[:begun])


def send_to(simulator: Simulator, trip: int, station: int, now_s: float) -> float:
    """She rides there instead and walks on, which counts in her excess time. Returns when she gets there."""
    network, trips, journeys = simulator.network, simulator.trips, simulator.state.journeys
    require(
        simulator.book is None and trip in riding(simulator, now_s, np.inf),
        "only a rider under way can be diverted",
    )
    origin, destination = trips.origin[trip], trips.destination[trip]
    reach_s = max(now_s, float(trips.start_s[trip] + network.ride_s[origin, station]))
    if origin == destination:
        reach_s = max(reach_s, simulator.timetable.due_s[trip])
    journeys.diverted[trip], journeys.heading_to[trip], journeys.rented_at[trip] = True, station, origin
    journeys.walk_back_s[trip] = network.walk_s[station, destination]
    simulator.state.tally.riders[DIVERTED] += 1
    _expect(simulator.state.queue, reach_s, int(trip))
    return reach_s


@entry
def _expect(queue: Queue, reach_s: float, trip: int) -> None:
    push(queue, reach_s, code_of(trip, RETRY_RETURN))
