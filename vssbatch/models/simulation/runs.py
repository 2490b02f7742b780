"""Running plans through days. Kernels check no bounds, so all that they index by is checked here."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only, require
from vssbatch.models.demand import Days
from vssbatch.models.simulation.bookings import (
    DENIED,
    RESERVED,
    WAITED,
    Bookings,
    begin_bookings,
    new_bookings,
)
from vssbatch.models.simulation.events import MOST_TRIPS
from vssbatch.models.simulation.network import Network, for_kernels
from vssbatch.models.simulation.outcomes import Outcomes, Trace
from vssbatch.models.simulation.policies import Regulation, regulation_for_kernels
from vssbatch.models.simulation.riders import advance
from vssbatch.models.simulation.sampling import Sampler, each_sampled_day
from vssbatch.models.simulation.state import (
    ABANDONED,
    DIVERTED,
    FAILURES,
    SHORTAGES,
    SURPLUSES,
    begin_day,
    new_state,
)
from vssbatch.models.simulation.timetable import Trips, fill_timetable, new_timetable, trips_for_kernels

_MOST_BIKES = 1 << 30
Regulations = Sequence[Regulation | None]
PLAIN = (None,)


def simulate(network: Network, inventories: Ints, days: Days, regulations: Regulations = PLAIN) -> Outcomes:
    """Run every plan, a row of `inventories`, through every day. Each day starts afresh from the plan."""
    return _compare(network, inventories, each_day(days, network.size), len(days), regulations)


def simulate_sampled(
    network: Network,
    sampler: Sampler,
    inventories: Ints,
    seed: int,
    purpose: str,
    first: int,
    count: int,
    regulations: Regulations = PLAIN,
) -> Outcomes:
    """`simulate` on the days of `sample_days`, holding one at a time."""
    require(sampler.stations == network.size, "the demand and the city differ in their number of stations")
    require(first >= 0 and count >= 0, "day numbers and counts cannot be negative")
    return _compare(
        network, inventories, each_sampled_day(sampler, seed, purpose, first, count), count, regulations
    )


def final_bikes(network: Network, inventory: Ints, days: Days) -> Ints:
    """Bikes at each station after the days in turn, each starting where the last one's rides ended."""
    simulator, bikes = Simulator(network), checked_inventories([inventory], network.size)[0]
    for trips in each_day(days, network.size):
        simulator.load(trips)
        simulator.play(bikes)
        bikes = simulator.state.bikes.copy()
    return bikes


def trace(network: Network, inventory: Ints, days: Days, regulation: Regulation | None = None) -> Trace:
    """What becomes of each trip when every day starts from `inventory`."""
    simulator, bikes = Simulator(network), checked_inventories([inventory], network.size)[0]
    result = Trace(days.origin.copy(), days.destination.copy(), *np.empty((2, len(days.start_s))))
    for first, trips in zip(days.offsets[:-1], each_day(days, network.size), strict=True):
        simulator.load(trips)
        simulator.play(bikes, regulation=_prepared([regulation], network)[0])
        journeys, count = simulator.state.journeys, len(trips.start_s)
        day, due_s = slice(first, first + count), simulator.timetable.due_s[:count]
        diverted = journeys.diverted[:count]
        np.copyto(result.rent_station[day], journeys.rented_at[:count], where=diverted)
        np.copyto(result.return_station[day], journeys.returned_at[:count], where=diverted)
        result.arrival_s[day] = np.where(diverted, journeys.arrival_s[:count], due_s)
        result.excess_s[day] = np.maximum(result.arrival_s[day] - due_s, 0)
    return result


class Simulator:
    """One day at a time, in memory that is reused from day to day. It trusts its trips and inventories."""

    def __init__(self, network: Network) -> None:
        self.network = for_kernels(network)
        self.book: Bookings | None = None
        self._spare: Bookings | None
        self._make_room(0)

    def load(self, trips: Trips, end_s: Floats | None = None) -> None:
        """Make this the day that is played, by any number of plans.

        With `end_s`, a rider who finds a bike at her origin arrives then. Such a day can be played only once.
        """
        count = len(trips.start_s)
        if end_s is not None:
            end_s = read_only(end_s, np.float64)
            require(
                len(end_s) == count and np.all(end_s >= trips.start_s), "each trip must end after it starts"
            )
        require(count < MOST_TRIPS, "too many trips in a day to simulate")
        if count > len(self.timetable.due_s):
            self._make_room(count + count // 8)
        self.trips = trips
        self.ideal_s = fill_timetable(self.timetable, trips, self.network.ride_s, end_s)

    def play(self, inventory: Ints, until_s: float = np.inf, regulation: Regulation | None = None) -> None:
        """Play the day from its start, up to but not including `until_s`."""
        begin_day(self.state, inventory)
        self.book = None
        if regulation is not None:
            self._spare = self._spare or new_bookings(
                regulation, self.network.size, len(self.timetable.due_s)
            )
            self.book = Bookings(regulation, *self._spare[1:])
            begin_bookings(self.book, inventory, self.trips)
        self.resume(until_s)

    def resume(self, until_s: float = np.inf) -> None:
        """Play on from where the day stopped. With no regulation, `state.bikes` may have been changed meanwhile."""
        require(not np.isnan(until_s), "the time to stop at must be a number")
        advance(self.network, self.trips, self.timetable, self.state, self.book, float(until_s))

    def _make_room(self, trips: int) -> None:
        self.timetable, self.state = new_timetable(trips), new_state(self.network.size, trips)
        self._spare = None


def each_day(days: Days, stations: int) -> Iterator[Trips]:
    for ends in (days.origin, days.destination):
        require(
            len(ends) == 0 or (ends.min() >= 0 and ends.max() < stations), "a trip's station is out of range"
        )
    for first, end in pairwise(days.offsets):
        yield trips_for_kernels(days.start_s[first:end], days.origin[first:end], days.destination[first:end])


def _compare(
    network: Network, inventories: Ints, days: Iterable[Trips], count: int, regulations: Regulations
) -> Outcomes:
    simulator, inventories = Simulator(network), checked_inventories(inventories, network.size)
    scenarios = [(each, bikes) for each in _prepared(regulations, network) for bikes in inventories]
    shape = (len(scenarios), count)
    booked, wait_s = np.zeros((3, *shape), np.int64), np.zeros(shape)
    trips, excess_s, ideal_s = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
    riders = np.zeros((len(simulator.state.tally.riders), *shape), np.int64)
    station_shortages, station_surpluses = np.zeros((2, len(scenarios), network.size), np.int64)
    for day, wishes in enumerate(days):
        simulator.load(wishes)
        trips[:, day], ideal_s[:, day] = len(wishes.start_s), simulator.ideal_s
        for plan, (regulation, inventory) in enumerate(scenarios):
            simulator.play(inventory, regulation=regulation)
            if simulator.book is not None:
                booked[:, plan, day], wait_s[plan, day] = simulator.book.riders, simulator.book.wait_s[0]
            tally = simulator.state.tally
            excess_s[plan, day], riders[:, plan, day] = tally.excess_s[0], tally.riders
            station_shortages[plan] += tally.station_shortages
            station_surpluses[plan] += tally.station_surpluses
    return Outcomes(
        trips=trips,
        excess_s=excess_s,
        ideal_s=ideal_s,
        ideal_trips=trips - riders[DIVERTED],
        shortages=riders[SHORTAGES],
        surpluses=riders[SURPLUSES],
        abandoned=riders[ABANDONED],
        failures=riders[FAILURES],
        reserved=booked[RESERVED],
        denials=booked[DENIED],
        waited=booked[WAITED],
        wait_s=wait_s,
        station_shortages=station_shortages,
        station_surpluses=station_surpluses,
    )


def _prepared(regulations: Regulations, network: Network) -> list[Regulation | None]:
    return [each and regulation_for_kernels(each, network.size) for each in regulations]


def checked_inventories(inventories: Ints | list[Ints], stations: int) -> Ints:
    bikes = np.asarray(inventories)
    require(bikes.ndim == 2 and bikes.shape[1] == stations, "each plan needs a number of bikes per station")
    require(np.issubdtype(bikes.dtype, np.integer), "bikes must be whole numbers")
    require(np.all(bikes >= 0), "bikes cannot be negative")
    require(np.all(bikes <= _MOST_BIKES), "too many bikes to simulate")
    return bikes.astype(np.int32)
