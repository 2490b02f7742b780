from collections import Counter

import numpy as np
import pytest

from tests.models.simulation.reference_policies import PolicyReference
from tests.models.simulation.test_reference import FILLS, TIMES, random_case
from vssbatch.models.chain import StationRates
from vssbatch.models.simulation import build_network, simulate, trace
from vssbatch.models.simulation.reservations.policies import regulation

POLICIES = [
    ("none", None),
    ("complete", None),
    ("trip-based", 120.0),
    ("station-based", 0.5),
    ("time-limited", 0.0),
    ("time-limited", 120.0),
    ("overbooking", None),
]


def rates_of(city, seed):
    rng = np.random.default_rng(seed)
    return StationRates(
        np.arange(5) * 1800.0, *rng.gamma(1, 12, (2, city.size, 4)) * (rng.random((2, city.size, 4)) < 0.9)
    )


@pytest.mark.parametrize("riders_wait", [False, True])
@pytest.mark.parametrize(("policy", "threshold"), POLICIES)
def test_each_policy_equals_simpy_trip_for_trip(policy, threshold, riders_wait):
    seen = Counter()
    for seed in range(48):
        city, inventory, days = random_case(seed, TIMES[seed % 4], FILLS[seed // 4 % 4])
        network, rates = build_network(city), rates_of(city, seed)
        rules = regulation(policy, threshold, riders_wait, rates)
        reference = PolicyReference(city, policy, threshold, riders_wait, rates)
        by_day = [reference.run(inventory, days, day)[0] for day in range(len(days))]
        traced = trace(network, inventory, days, rules)
        for field in ("rent_station", "return_station", "arrival_s", "excess_s"):
            assert getattr(traced, field).tolist() == [
                getattr(each, field) for day in by_day for each in day
            ], seed
        outcomes = simulate(network, inventory[None], days, [rules])
        names = {"reserved": "reserved", "denials": "denied", "waited": "waited", "surpluses": "surplus"}
        for total, field in (names | {"wait_s": "wait_s", "excess_s": "excess_s"}).items():
            expected = [sum(getattr(each, field) for each in day) for day in by_day]
            assert getattr(outcomes, total)[0] == pytest.approx(expected), (seed, total)
            seen[total] += sum(expected)
    assert bool(seen["denials"]) == (policy != "none")
    assert bool(seen["waited"]) == (riders_wait and policy not in ("complete", "overbooking"))


def excess_s(seed, policy, threshold=None):
    city, inventory, days = random_case(seed, "geometric", "within")
    rules = regulation(policy, threshold, False, rates_of(city, seed))
    return trace(build_network(city), inventory, days, rules).excess_s.tolist()


@pytest.mark.parametrize(
    ("policy", "threshold", "same"),
    [
        ("trip-based", 0, "none"),
        ("trip-based", 1e9, "complete"),
        ("station-based", 1e9, "none"),
        ("station-based", -1e9, "complete"),
        ("time-limited", 1e9, "complete"),
    ],
)
def test_extreme_thresholds_are_the_complete_policies(policy, threshold, same):
    assert all(excess_s(seed, policy, threshold) == excess_s(seed, same) for seed in range(20))


def test_a_time_limit_of_zero_still_turns_riders_from_full_stations():
    assert any(excess_s(seed, "time-limited", 0) != excess_s(seed, "none") for seed in range(20))


@pytest.mark.parametrize(("policy", "threshold"), POLICIES[1:-1])
def test_a_guaranteed_reservation_finds_its_dock(policy, threshold):
    for seed in range(25):
        city, inventory, days = random_case(seed, "geometric", "within")
        reference = PolicyReference(city, policy, threshold, True, rates_of(city, seed))
        assert not any(
            each.was_let_down for day in range(3) for each in reference.run(inventory, days, day)[0]
        )
        rules = regulation("complete", None, True, rates_of(city, seed))
        assert not simulate(build_network(city), inventory[None], days, [rules]).surpluses.any()
