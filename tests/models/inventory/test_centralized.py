import itertools

import numpy as np
import pytest

from tests.models.inventory.toy_cities import every_inventory, tiny_city, trips_of
from vssbatch.models.inventory.centralized import centralized_targets
from vssbatch.models.itineraries import shortest_itineraries
from vssbatch.models.solving import Stop


def ways_of(city, start_s, origin, destination):
    """Each way as (excess, events), the quickest first, and walking last."""
    ride_s, walk_s = city.ride_s.astype(float), city.walk_s.astype(float)
    direct_s, is_round = ride_s[origin, destination], origin == destination
    walking_s = max(direct_s, 300) if is_round else max(walk_s[origin, destination] - direct_s, 0)
    ways = []
    for rent, back in itertools.product(range(city.size), repeat=2):
        riding_s, rent_s = max(ride_s[rent, back], direct_s * is_round), start_s + walk_s[origin, rent]
        excess_s = walk_s[origin, rent] + riding_s + walk_s[back, destination] - direct_s
        if excess_s <= walking_s and (is_round or rent != back):
            ways.append((max(excess_s, 0), [(rent_s, rent, -1), (rent_s + riding_s, back, 1)]))
    return [*sorted(ways), (walking_s, [])]


def least_excess_s(city, trips, plans):
    """For each plan, over every choice of ways."""
    least = np.full(len(plans), np.inf)
    for chosen in itertools.product(*(ways_of(city, *trip) for trip in zip(*trips, strict=True))):
        steps = np.zeros((1 + 2 * len(chosen), city.size))
        for row, (_, station, change) in enumerate(
            sorted(event for _, events in chosen for event in events), 1
        ):
            steps[row, station] = change
        levels = np.cumsum(steps, axis=0)
        fits = np.all(
            (plans + levels.min(axis=0) >= 0) & (plans + levels.max(axis=0) <= city.capacity), axis=1
        )
        least[fits] = np.minimum(least[fits], sum(excess for excess, _ in chosen))
    return least


@pytest.mark.parametrize("seed", range(8))
def test_the_model_equals_brute_force(seed):
    city, _, network, days = tiny_city(seed, docks=2, trips=4, days=6)
    short = [trips._make(each[:5].copy() for each in trips) for trips in trips_of(days, network)]
    fleet = [None, 2][seed % 2]
    plans = every_inventory(city.capacity, fleet)
    hours = np.mean([least_excess_s(city, trips, plans) for trips in short], axis=0) / 3600
    solved = centralized_targets(network, short, fleet, plans[0], Stop(30), most=9)
    assert (solved.status, solved.objective) == ("optimal", pytest.approx(hours.min(), rel=2e-4, abs=1e-7))
    assert hours[(plans == solved.solution).all(axis=1)][0] == pytest.approx(hours.min(), rel=2e-4, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_each_journey_keeps_its_five_quickest_itineraries(seed):
    city, _, network, days = tiny_city(seed, stations=14, trips=40, days=1)
    (trips,) = trips_of(days, network)
    found = shortest_itineraries(network, trips, 5)
    for journey, trip in enumerate(zip(*trips, strict=True)):
        expected = [excess for excess, _ in ways_of(city, *trip)[:-1][:5]]
        assert sorted(found.excess_s[found.journey == journey]) == pytest.approx(expected, abs=1e-3)


def test_without_time_the_fallback_stands_and_nothing_is_claimed():
    city, _, network, days = tiny_city(0, stations=10, trips=200, days=5)
    solved = centralized_targets(network, trips_of(days, network), None, city.capacity // 2, Stop(0))
    assert (solved.solution.tolist(), solved.bound) == ((city.capacity // 2).tolist(), None)
