"""The kernels against the SimPy model, and what must hold in any city."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.simulation.reference import Reference
from vssbatch.models.city import City
from vssbatch.models.demand import Days
from vssbatch.models.simulation import build_network, final_bikes, simulate, trace
from vssbatch.models.simulation.runs import each_day
from vssbatch.models.simulation.simulator import Simulator

TIMES = ["geometric", "arbitrary", "tied", "extreme"]
FILLS = ["within", "scarce", "full", "overfull"]


def random_times(rng, size, times):
    shape = (2, size, size)
    if times == "geometric":
        x, y = rng.uniform(0, 3000, (2, size))
        metres = np.hypot(x[:, None] - x, y[:, None] - y)
        return metres / 4 + np.diag(rng.uniform(0, 1500, size)), metres / 1.3
    if times == "arbitrary":
        return rng.uniform(0, 900, shape) * [[[1]], [[2]]]
    if times == "tied":
        return rng.integers(0, 4, shape) * [[[60]], [[120]]]
    return rng.choice([0, 1e-3, 0.1, 0.3, 600, 1e9, 3e38], shape)


def random_case(seed, times, fill):
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 2, 3, 6, 15, 40])
    capacity = rng.integers(0, 5, size)
    inventory = {
        "within": rng.integers(0, capacity + 1),
        "scarce": rng.binomial(1, 0.3, size),
        "full": capacity,
        "overfull": capacity + rng.integers(0, 4, size),
    }[fill]
    counts = rng.choice([0, 1, 30, 200], 3)
    start_s = np.concatenate([np.sort(rng.uniform(0, 7200, count)) for count in counts])
    if times == "tied":
        start_s = start_s // 240 * 60
    origin, destination = (rng.choice(size, counts.sum(), p=rng.dirichlet(np.ones(size))) for _ in range(2))
    days = Days(np.cumsum([0, *counts]), start_s, origin, destination)
    return City(capacity, *random_times(rng, size, times)), inventory, days


cases = st.builds(random_case, st.integers(0, 2**32), st.sampled_from(TIMES), st.sampled_from(FILLS))


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("times", TIMES)
def test_equals_simpy_trip_for_trip(times, fill):
    for seed in range(40):
        city, inventory, days = random_case(seed, times, fill)
        network, reference = build_network(city), Reference(city)
        by_day = [reference.run(inventory, days, day)[0] for day in range(len(days))]
        journeys = [journey for day in by_day for journey in day]

        traced = trace(network, inventory, days)
        for field in ("rent_station", "return_station", "arrival_s", "excess_s"):
            assert getattr(traced, field).tolist() == [getattr(each, field) for each in journeys], seed

        outcomes = simulate(network, inventory[None], days)
        for number, day in enumerate(by_day):
            assert outcomes.trips[0, number] == len(day)
            assert outcomes.excess_s[0, number] == pytest.approx(sum(each.excess_s for each in day))
            assert outcomes.failures[0, number] == sum(each.failures for each in day)
            assert outcomes.shortages[0, number] == sum(each.shortage for each in day)
            assert outcomes.surpluses[0, number] == sum(each.surplus for each in day)
            assert outcomes.abandoned[0, number] == sum(each.rent_station < 0 for each in day)
            assert outcomes.ideal_trips[0, number] == sum(not (each.shortage or each.surplus) for each in day)
        shortages = np.bincount(days.origin, [each.shortage for each in journeys], city.size)
        surpluses = np.bincount(days.destination, [each.surplus for each in journeys], city.size)
        assert outcomes.station_shortages[0].tolist() == shortages.tolist()
        assert outcomes.station_surpluses[0].tolist() == surpluses.tolist()
        direct_s = city.ride_s[days.origin, days.destination]
        assert outcomes.ideal_s.sum() == pytest.approx(direct_s.sum(dtype=float))


@given(cases)
def test_days_in_turn_equal_simpy(case):
    city, inventory, days = case
    bikes = inventory.tolist()
    for day in range(len(days)):
        _, bikes = Reference(city).run(bikes, days, day)
    assert final_bikes(build_network(city), inventory, days).tolist() == bikes


@given(cases)
def test_bikes_are_conserved(case):
    city, inventory, days = case
    bikes = final_bikes(build_network(city), inventory, days)
    assert bikes.sum() == inventory.sum()
    assert bikes.min() >= 0
    if inventory.sum() <= city.capacity.sum():
        assert np.all(bikes <= np.maximum(city.capacity, inventory))


@given(cases)
def test_plans_do_not_affect_each_other(case):
    city, inventory, days = case
    network, plans = build_network(city), np.array([inventory, city.capacity // 2, inventory * 0])
    together = simulate(network, plans, days)
    for number, plan in enumerate(plans):
        for field, alone in vars(simulate(network, plan[None], days)).items():
            assert alone is None or np.array_equal(getattr(together, field)[number], alone[0])


@given(cases)
def test_a_day_can_be_stopped_and_resumed(case):
    city, inventory, days = case
    whole, stepped = Simulator(build_network(city)), Simulator(build_network(city))
    for trips in each_day(days, city.size):
        whole.load(trips)
        whole.play(inventory)
        stepped.load(trips)
        stepped.play(inventory // 2, until_s=600)  # dropped with riders under way
        stepped.play(inventory, until_s=0)
        assert np.array_equal(stepped.state.bikes, inventory)
        for until_s in [*range(60, 7200, 420), np.inf]:
            stepped.resume(until_s)
        assert np.array_equal(stepped.state.bikes, whole.state.bikes)
        assert all(map(np.array_equal, stepped.state.tally, whole.state.tally))
