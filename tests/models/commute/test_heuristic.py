from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.models.commute.test_matching import STOP, all_links, on_a_road, there_and_back, tiny
from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.heuristic import search_plan
from vssbatch.models.commute.ladder import settle
from vssbatch.models.commute.problem import NEVER
from vssbatch.models.solving import Stop


def town(seed, commuters):
    """Cars of several sizes with or without a start, trains, walks, and windows that may overlap."""
    rng, trips = np.random.default_rng(seed), []
    positions = rng.permutation(12)[:7]
    for who in range(commuters):
        ends, start = rng.permutation(7)[: rng.integers(2, 5)].tolist(), int(rng.integers(4))
        for origin, destination in pairwise(ends):
            budget = int(abs(positions[origin] - positions[destination]) + rng.integers(3))
            trips.append((who, origin, destination, start, start + budget + 2, budget))
            start += budget + int(rng.choice([0, 30]))
    cars = [(int(rng.integers(1, 4)), int(rng.integers(-5, 7).clip(-1))) for _ in range(commuters // 2 + 1)]
    trains = [(a, time, 1 - a, time + 2) for a in (0, 1) for time in range(0, 90, 4)][: 99 * (seed % 2)]
    problem = on_a_road(positions, trips, cars, trains, spare_car=seed % 3)
    return replace(problem, walk=np.where(problem.drive == seed % 2, 2, NEVER))


def searched(problem, iterations, seed=0):
    return search_plan(seed, problem, list(range(len(problem.trips))), Stop(600, iterations))


def test_it_finds_the_optimum_of_most_small_cases_and_never_more():
    shortfalls = []
    for problem in [*map(tiny, range(12)), *(town(seed, 3) for seed in range(12))]:
        best = settle(problem, all_links(problem), [], 4, STOP)
        assert best.status == "optimal"
        shortfalls.append(-best.objective - check_plan(problem, searched(problem, 10)).value)
    assert min(shortfalls) == 0 and shortfalls.count(0) >= 20


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_is_valid_at_any_limit_and_repeatable(seed):
    problem = town(seed, 30)
    at_once, later = searched(problem, 0), searched(problem, 5)
    assert check_plan(problem, at_once).matched <= check_plan(problem, later).matched >= 10
    assert later == searched(problem, 5) != searched(problem, 5, seed=1)


def test_it_finds_most_small_repeatable_optima_and_never_more():
    shortfalls = []
    for problem in map(there_and_back, range(20)):
        best = settle(problem, all_links(problem), [], 3, STOP)
        assert best.status == "optimal"
        shortfalls.append(-best.objective - check_plan(problem, searched(problem, 10)).value)
    assert min(shortfalls) == 0 and shortfalls.count(0) >= 16


@pytest.mark.parametrize("seed", range(4))
def test_a_large_plan_strands_no_car_if_asked(seed):
    problem = town(seed, 30)
    assert check_plan(problem, searched(problem, 5)).stranded > 0
    score = check_plan(problem, searched(replace(problem, repeatable=True), 30))
    assert score.stranded == 0 and score.matched >= 10


@pytest.mark.parametrize("ring", [2, 3, 4])
def test_those_who_go_one_way_bring_back_each_others_car(ring):
    """The last commuter would leave it at place 4."""
    trips = [(k, k, (k + 1) % ring, 9 * k, 9 * k + 4, 4) for k in range(ring)]
    problem = on_a_road(np.arange(5), [*trips, (ring, 0, 4, 50, 54, 4)], [(1, 0)])
    assert {leg.trip for leg in searched(replace(problem, repeatable=True), 30)} == set(range(ring))


def test_it_goes_on_from_a_plan():
    problem = town(1, 30)
    problem = replace(problem, cars=problem.cars[:6])
    start = searched(problem, 20)
    again = search_plan(0, problem, list(range(len(problem.trips))), Stop(600, 0), start)
    before, after, afresh = (
        check_plan(problem, legs).matched for legs in (start, again, searched(problem, 0))
    )
    assert after >= before > afresh


def test_cars_with_a_start_serve_at_least_those_who_live_beside_them():
    trips = [trip for k in range(60) for trip in ((k, k, 60, 0, 70, 61 - k), (k, 60, k, 100, 170, 61 - k))]
    problem = on_a_road(np.arange(61), trips, [(1, home) for home in range(0, 60, 3)])
    assert check_plan(problem, searched(problem, 1)).matched >= 20


def test_a_car_is_left_on_the_way_for_the_next_commuter():
    """Rider 0 must leave the only car at 1 and walk on, or rider 1 has none."""
    problem = on_a_road([0, 4, 5, 9], [(0, 0, 2, 0, 7, 7), (1, 1, 3, 4, 9, 5)], [(1, 0)])
    walk = np.full((4, 4), NEVER)
    walk[1, 2] = 3
    legs = searched(replace(problem, walk=walk), 2)
    assert [(leg.mode, leg.target) for leg in legs] == [("car", 1), ("walk", 2), ("car", 3)]
