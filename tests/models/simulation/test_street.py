"""Days that follow each other, against one unbroken SimPy run."""

import numpy as np
import pytest
import simpy

from tests.models.simulation.reference import Reference, Turn
from tests.models.simulation.test_reference import random_times
from vssbatch.models.city import City
from vssbatch.models.simulation import build_network
from vssbatch.models.simulation.days.timetable import trips_for_kernels
from vssbatch.models.simulation.state import SHORTAGES, SURPLUSES
from vssbatch.models.simulation.street import DAY_S, EMPTY, FULL, Changes, Midnight, Street

DAYS, NO_LOOKS = 4, np.zeros(0)


def random_span(seed, latest_s):
    """Nobody starts or arrives between `latest_s` and midnight, but one ride in five lasts beyond it."""
    rng = np.random.default_rng(seed)
    city = City(rng.integers(1, 7, 6), *random_times(rng, 6, "geometric"))
    days = []
    for _ in range(DAYS):
        start_s = np.sort(rng.uniform(0, latest_s, 60))
        end_s = rng.uniform(start_s, np.minimum(start_s + 3000, latest_s)) + DAY_S * rng.choice(
            3, 60, p=[0.8, 0.15, 0.05]
        )
        changes = Changes(
            np.sort(rng.uniform(0, latest_s, 8)),
            rng.integers(0, 6, 8),
            rng.integers(-3, 4, 8),
            rng.integers(-1, 2, 8),
            rng.integers(1, 7, 8),
        )
        days.append((trips_for_kernels(start_s, *rng.integers(0, 6, (2, 60))), end_s, changes))
    return city, Midnight(rng.integers(0, city.capacity + 1), city.capacity), days


def unbroken(city, night, days):
    """The bikes at each midnight, and the journeys that have ended by the last."""
    reference = Reference(city)
    env = reference.env = simpy.Environment()
    reference.bikes, reference.capacity, riders = night.bikes.copy(), night.docks.copy(), []

    def change(time_s, station, moved, mended, docks):
        yield Turn(env, time_s, -1)
        reference.capacity[station], before = docks, reference.bikes[station]
        reference.bikes[station] = np.clip(before + moved + mended, 0, max(docks, before))

    for day, (trips, end_s, changes) in enumerate(days):
        for start_s, origin, destination, ends_s in zip(*trips, end_s, strict=True):
            wish = (day * DAY_S + start_s, origin, destination, day * DAY_S + ends_s)
            riders.append(env.process(reference.rider(len(riders), *wish)))
        for time_s, *rest in zip(*list(vars(changes).values())[:5], strict=True):
            env.process(change(day * DAY_S + time_s, *rest))
    levels = []
    for day in range(DAYS):
        env.run((day + 1) * DAY_S)
        levels.append(reference.bikes.tolist())
    return levels, [rider.value for rider in riders if rider.triggered]


def test_carrying_over_equals_simpy():
    carried = failed = 0
    for seed in range(30):
        city, night, days = random_span(seed, 70_000)
        levels, journeys = unbroken(city, night, days)
        street, excess_s, surpluses = Street(build_network(city)), 0.0, 0
        for day, expected in zip(days, levels, strict=True):
            street.begin(night, *day, NO_LOOKS)
            night = street.finish()
            assert night.bikes.tolist() == expected
            excess_s += street.state.tally.excess_s[0]
            surpluses += street.state.tally.riders[SURPLUSES]
            carried, failed = carried + len(night.end_s), failed + street.state.tally.riders[SHORTAGES]
        assert excess_s == pytest.approx(sum(each.excess_s for each in journeys))
        assert surpluses == sum(each.surplus for each in journeys)
    assert carried > 100 and failed > 100


def test_bikes_are_conserved_when_riders_roam_at_midnight():
    for seed in range(60):
        city, night, days = random_span(seed, DAY_S - 1)
        street, fleet = Street(build_network(city)), night.fleet
        for trips, _, _ in days:
            late = trips_for_kernels(DAY_S - 1 - trips.start_s[::-1] / 40, trips.origin, trips.destination)
            street.begin(night, late, None, Changes(), NO_LOOKS)
            night = street.finish()
            assert night.fleet == fleet


def test_looks_see_the_changes_of_their_instant_and_moves_count_as_far_as_they_fit():
    city = City([2, 2], np.full((2, 2), 100), np.full((2, 2), 900))
    street = Street(build_network(city))
    changes = Changes(*map(np.array, ([500.0, 600.0], [0, 1], [5, 0], [0, 0], [2, 1])))
    trips = trips_for_kernels([10.0], [0], [1])
    street.begin(
        Midnight(np.array([1, 0]), city.capacity),
        trips,
        np.array([400.0]),
        changes,
        np.array([5.0, 300, 500, 600]),
    )
    assert street.finish().docks.tolist() == [2, 1]
    assert street.levels.tolist() == [[0, EMPTY], [EMPTY, EMPTY], [FULL, 0], [FULL, FULL]]
    assert street.moved.tolist() == [2, 0]
