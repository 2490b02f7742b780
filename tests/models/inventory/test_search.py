from dataclasses import dataclass

import numpy as np
import pytest

from tests.models.inventory.toy_cities import every_inventory, mean_excess_h, one_day, tiny_city, trips_of
from vssbatch.models.city import City
from vssbatch.models.demand import Days
from vssbatch.models.inventory import best_targets, station_penalties
from vssbatch.models.inventory.penalties import network_penalties
from vssbatch.models.inventory.search import search_targets
from vssbatch.models.inventory.spill_over import spill_over_s
from vssbatch.models.simulation import Network, build_network, build_sampler, sample_days
from vssbatch.models.solving import Stop
from vssbatch.models.synthetic import synthetic_city


@dataclass
class FixedDays:
    network: Network
    days: Days
    plans: int = 1000

    def curves_h(self, inventory, turn, changes=()):
        days = trips_of(self.days, self.network)
        curves = (
            spill_over_s(self.network, inventory, days, self.network.capacity, changes)
            / len(self.days)
            / 3600
        )
        return curves if changes else curves[0]

    def excess_h(self, inventories):
        return mean_excess_h(self.network, inventories, self.days)

    def affordable_plans(self):
        return self.plans


@pytest.fixture(scope="module")
def town():
    made = synthetic_city(30, 900, seed=2)
    penalty = station_penalties(made.demand, made.city)
    sampler = build_sampler(made.demand)
    train, test = (
        FixedDays(build_network(made.city), sample_days(sampler, 1, use, 0, 400), 0) for use in "ab"
    )
    return penalty, best_targets(penalty, made.capacity).target, train, test


def test_a_curve_counts_the_rider_who_is_failed_because_another_roamed():
    """With no bike at 0, the first rider walks 60 s to take the only one at 1, and the second has to walk 900 s."""
    ride_s = [[0, 20, 100], [20, 0, 100], [100, 100, 0]]
    network = build_network(City([3, 3, 9], ride_s, [[0, 60, 1000], [60, 0, 1000], [1000, 1000, 0]]))
    day = one_day((0, 0, 2), (500, 1, 2))
    for bikes in (0, 1):
        curves = spill_over_s(network, np.array([bikes, 1, 0]), trips_of(day, network), network.capacity)[0]
        assert curves[0, 0] - curves[0, 1] == 60 + 900
    assert 3600 * mean_excess_h(network, [[0, 1, 0], [1, 1, 0]], day) == pytest.approx([960, 0])


def test_curves_match_the_simulators_own_differences(town):
    _, bikes, train, _ = town
    capacity, curves_h, base_h = train.network.capacity, train.curves_h(bikes, 0), train.excess_h(bikes)[0]
    station, change = np.array(
        [(s, c) for s in range(30) for c in (-2, 2) if 0 <= bikes[s] + c <= capacity[s]]
    ).T
    actual = train.excess_h(bikes + change[:, None] * np.eye(30, dtype=int)[station]) - base_h
    predicted = curves_h[station, bikes[station] + change] - curves_h[station, bikes[station]]
    assert np.corrcoef(actual, predicted)[0, 1] > 0.95
    assert np.polyfit(predicted, actual, 1)[0] == pytest.approx(1, abs=0.2)


def test_curves_for_other_docks_match_the_simulator(town):
    _, bikes, train, _ = town
    curves_h, base_h = train.curves_h(bikes, 0, (2,)), train.excess_h(bikes)[0]
    predicted = (curves_h[1] - curves_h[0])[np.arange(30), bikes]
    larger = (
        train.network._replace(capacity=train.network.capacity + 2 * unit) for unit in np.eye(30, dtype=int)
    )
    actual = np.array([mean_excess_h(network, bikes, train.days)[0] for network in larger]) - base_h
    assert np.corrcoef(actual, predicted)[0, 1] > 0.95
    assert actual.sum() == pytest.approx(predicted.sum(), rel=0.25)


@pytest.mark.parametrize("fleet", [None, 3])
@pytest.mark.parametrize("seed", range(8))
def test_the_search_reaches_the_brute_force_optimum(seed, fleet):
    city, demand, network, days = tiny_city(seed, days=150)
    judge, rng = FixedDays(network, days), np.random.default_rng(seed)
    solved = search_targets(judge, station_penalties(demand, city), city.capacity, fleet, Stop(60, 6), rng)
    assert solved.objective == pytest.approx(judge.excess_h(every_inventory(city.capacity, fleet)).min())
    assert fleet is None or solved.solution.sum() <= fleet


def test_the_curves_alone_beat_single_station_targets_on_other_days(town):
    penalty, alone, train, test = town
    fleet, rng = int(alone.sum()), np.random.default_rng(0)
    found = search_targets(train, penalty, train.network.capacity, fleet, Stop(60, 12), rng).solution
    ours_h, alone_h = test.excess_h([found, alone])
    assert found.sum() <= fleet
    assert ours_h < 0.99 * alone_h


def test_network_penalties_are_convex_and_in_failures():
    spill_over_h, alone = np.array([[9.0, 5, 4, 1, 3, 3], [2, 2, 2, 2, 2, 2]]), np.full((2, 6), 0.5)
    penalty = network_penalties(spill_over_h, alone, np.array([4, 0]), failure_h=0.5)
    np.testing.assert_allclose(penalty, [[16.5, 8.5, 4.5, 0.5, 4.5, 4.5], [0.5] * 6])
