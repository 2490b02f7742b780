from itertools import product

import numpy as np
import pytest

from vssbatch.models.chain import StationRates
from vssbatch.models.city import City
from vssbatch.models.dispatch.lookahead import plan_ahead
from vssbatch.models.dispatch.policies import Dispatcher, know_rates
from vssbatch.models.dispatch.problem import Area, Call, Terms, Truck

FREE = np.zeros(3, bool)
APART_S = 100.0 * np.abs(np.subtract.outer(np.arange(3), np.arange(3)))
AREA = Area(np.full(3, 10), APART_S, APART_S < 0, ~FREE)


def test_a_target_leaves_room_for_the_next_hours():
    """From 08:00 to 09:00 the first station loses 6 bikes and the last gains 4."""
    rates = StationRates([8 * 3600, 9 * 3600], [[6], [0], [0]], [[0], [0], [4]])
    knowledge = know_rates(rates, City(AREA.capacity, APART_S + 60, APART_S), 0.95, 1200)
    dispatcher, half = Dispatcher(AREA, Terms(target_hours=2, tolerance=0.3), knowledge), np.full(3, 5)
    assert dispatcher.targets("target", 7 * 3600).tolist() == [8, 5, 3]
    assert dispatcher.route("target", 7 * 3600, half, Truck(9, 5, 2), FREE) == [Call(0, 3)]
    assert dispatcher.route("target", 5 * 3600, half, Truck(9, 5, 2), FREE) == []
    assert dispatcher.route("reactive", 7 * 3600, half, Truck(9, 5, 2), FREE) == []


@pytest.mark.parametrize(("stops", "load_s", "unload_s"), [(1, 0, 0), (1, 200, 50), (2, 0, 0)])
@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_rate_of_all_routes(seed, stops, load_s, unload_s):
    rng = np.random.default_rng(seed)
    costs, bikes = 30.0 * (np.arange(11) - rng.uniform(0, 10, (3, 1))) ** 2, rng.integers(0, 11, 3)
    terms = Terms(search_stops=stops, load_s=load_s, unload_s=unload_s, imbalance_s=0, least_rate=0)
    truck = Truck(6, 2, 0, away_s=rng.uniform(50, 400, 3))

    def rate(route):
        load, saved, time_s, away_s = truck.load, 0, 1, truck.away_s
        for station, left in route:
            load -= left
            if not (0 <= load <= 6 and 0 <= bikes[station] + left <= 10):
                return -np.inf
            saved += costs[station, bikes[station]] - costs[station, bikes[station] + left]
            time_s += away_s[station] + 300 + (left * unload_s if left > 0 else -left * load_s)
            away_s = APART_S[station]
        return saved / time_s

    calls = list(product(range(3), range(-6, 7)))
    routes = [[call] for call in calls] + [
        [a, b] for a, b in product(calls, calls) if stops > 1 and a[0] != b[0]
    ]
    found = plan_ahead(AREA, terms, costs[None], 0, np.tile(1.0 * bikes, (8, 1)), truck, FREE, False)
    assert rate(found) == pytest.approx(max(map(rate, routes)), abs=1e-4)
