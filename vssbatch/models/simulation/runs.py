"""Running plans through days. All that the kernels index by is checked here."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vssbatch.models.arrays import Ints, read_only, require
from vssbatch.models.demand import Days
from vssbatch.models.simulation.days.sampling import Sampler, each_sampled_day
from vssbatch.models.simulation.days.timetable import Trips, trips_for_kernels
from vssbatch.models.simulation.mix import Tastes, day_key
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.outcomes import Outcomes, Trace
from vssbatch.models.simulation.reservations.bookings import (
    DENIED,
    RESERVED,
    WAITED,
)
from vssbatch.models.simulation.reservations.policies import Regulation, regulation_for_kernels
from vssbatch.models.simulation.simulator import Simulator, checked_inventories
from vssbatch.models.simulation.state import (
    ABANDONED,
    DIVERTED,
    FAILURES,
    SHORTAGES,
    SURPLUSES,
)

Regulations = Sequence[Regulation | None]
PLAIN = (None,)


@dataclass(frozen=True, eq=False)
class Fleets:
    """What plans have beside their bikes, [plan, station]: the e-bikes among those, and docks of their own.

    Without `tastes` there is one kind of bike. `key` draws the riders' tastes.
    """

    docks: Ints
    tastes: Tastes | None
    electric: Ints
    key: int


def simulate(
    network: Network,
    inventories: Ints,
    days: Days,
    regulations: Regulations = PLAIN,
    fleets: Fleets | None = None,
) -> Outcomes:
    """Run every plan, a row of `inventories`, through every day. Each day starts afresh from the plan."""
    kinds = None if days.kind is None else np.split(days.kind, days.offsets[1:-1])
    return _compare(
        network, inventories, each_day(days, network.size), range(len(days)), regulations, fleets, kinds
    )


def simulate_sampled(
    network: Network,
    sampler: Sampler,
    inventories: Ints,
    seed: int,
    purpose: str,
    first: int,
    count: int,
    regulations: Regulations = PLAIN,
    fleets: Fleets | None = None,
) -> Outcomes:
    """`simulate` on the days of `sample_days`, holding one at a time."""
    require(sampler.stations == network.size, "the demand and the city differ in their number of stations")
    require(first >= 0 and count >= 0, "day numbers and counts cannot be negative")
    return _compare(
        network,
        inventories,
        each_sampled_day(sampler, seed, purpose, first, count),
        range(first, first + count),
        regulations,
        fleets,
        None,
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
        for whole, part in zip(vars(result).values(), vars(traced(simulator)).values(), strict=True):
            whole[first : first + len(part)] = part
    return result


def traced(simulator: Simulator) -> Trace:
    """Of the day that it has played to its end."""
    trips, journeys, count = simulator.trips, simulator.state.journeys, len(simulator.trips.start_s)
    diverted, due_s = journeys.diverted[:count], simulator.timetable.due_s[:count]
    arrival_s = np.where(diverted, journeys.arrival_s[:count], due_s)
    return Trace(
        np.where(diverted, journeys.rented_at[:count], trips.origin),
        np.where(diverted, journeys.returned_at[:count], trips.destination),
        arrival_s,
        np.maximum(arrival_s - due_s, 0),
    )


def each_day(days: Days, stations: int) -> Iterator[Trips]:
    for ends in (days.origin, days.destination):
        require(
            len(ends) == 0 or (ends.min() >= 0 and ends.max() < stations), "a trip's station is out of range"
        )
    for first, end in pairwise(days.offsets):
        yield trips_for_kernels(days.start_s[first:end], days.origin[first:end], days.destination[first:end])


def _compare(
    network: Network,
    inventories: Ints,
    days: Iterable[Trips],
    numbers: range,
    regulations: Regulations,
    fleets: Fleets | None,
    kinds: list[Ints] | None,
) -> Outcomes:
    simulator = Simulator(network, fleets.tastes if fleets else None)
    starts = _starts(simulator.network, inventories, fleets)
    scenarios = [(each, *start) for each in _prepared(regulations, network) for start in starts]
    shape = (len(scenarios), len(numbers))
    by_kind = np.zeros((4, 2, *shape), np.int64)
    booked, wait_s = np.zeros((3, *shape), np.int64), np.zeros(shape)
    trips, excess_s, ideal_s = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
    riders = np.zeros((len(simulator.state.tally.riders), *shape), np.int64)
    station_shortages, station_surpluses = np.zeros((2, len(scenarios), network.size), np.int64)
    for day, wishes in enumerate(days):
        simulator.load(
            wishes, None, day_key(fleets.key, numbers[day]) if fleets else 0, kinds[day] if kinds else None
        )
        trips[:, day], ideal_s[:, day] = len(wishes.start_s), simulator.ideal_s
        for plan, (regulation, own, inventory, electric) in enumerate(scenarios):
            simulator.network = own
            simulator.play(inventory, regulation=regulation, electric=electric)
            if simulator.mix is not None:
                by_kind[:, :, plan, day] = simulator.mix.riders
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
        by_kind=None if simulator.mix is None else by_kind,
    )


def _starts(
    network: Network, inventories: Ints, fleets: Fleets | None
) -> list[tuple[Network, Ints, Ints | None]]:
    """Each plan's docks, bikes and e-bikes."""
    bikes = checked_inventories(inventories, network.size)
    if fleets is None:
        return [(network, each, None) for each in bikes]
    docks, electric = (checked_inventories(each, network.size) for each in (fleets.docks, fleets.electric))
    require(docks.shape == electric.shape == bikes.shape, "each plan needs its docks and its e-bikes")
    require(np.all(electric <= bikes), "e-bikes are counted among the bikes")
    return list(
        zip(
            (network._replace(capacity=read_only(each, np.int32)) for each in docks),
            bikes,
            electric,
            strict=True,
        )
    )


def _prepared(regulations: Regulations, network: Network) -> list[Regulation | None]:
    return [each and regulation_for_kernels(each, network.size) for each in regulations]
