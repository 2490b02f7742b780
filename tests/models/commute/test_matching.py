from dataclasses import replace
from itertools import product
from time import perf_counter

import numpy as np
import pytest

from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.clusters import draw_clusters, search_cluster, upper_bound
from vssbatch.models.commute.decomposition import decompose, forbid, match_by_decomposition
from vssbatch.models.commute.exact import chosen, match_directly
from vssbatch.models.commute.formulation import routing_model, tie_by_link
from vssbatch.models.commute.ladder import most_matches, settle
from vssbatch.models.commute.links import find_links
from vssbatch.models.commute.problem import NEVER, NO_CAR, Car, Commute, Leg, Trip, Weights
from vssbatch.models.solver.formulations import solve_model
from vssbatch.models.solving import Stop
from vssbatch.steps.commute import methods
from vssbatch.steps.kit.job import Job

STOP = Stop(60)


def on_a_road(positions, trips, cars, trains=(), spare_car=0):
    drive = np.maximum(np.abs(np.subtract.outer(positions, positions)), 1)
    trips = [Trip(*trip) for trip in trips]
    weights = Weights.matching_first(trips, len(cars), spare_car=spare_car)
    return Commute(
        drive,
        np.full(drive.shape, NEVER),
        np.array(trains, int).reshape(-1, 4),
        trips,
        [Car(*car) for car in cars],
        weights,
    )


def tiny(seed):
    rng, trips = np.random.default_rng(seed), []
    for commuter, start in ((0, 0), (1, 0), (2, rng.integers(2)), (0, 2 + rng.integers(2))):
        origin, destination = rng.permutation(3)[:2].tolist() if start < 2 else trips[0][2:0:-1]
        trips.append((commuter, origin, destination, int(start), int(start) + 3, int(rng.integers(2, 4))))
    cars = [(int(rng.integers(1, 3)), int(rng.integers(-1, 3))) for _ in range(rng.integers(1, 3))]
    return on_a_road(
        [0, 1, 2], trips, cars, [(0, 1, 2, 2), (2, 3, 0, 4)][: seed % 3], spare_car=3 * (seed % 2)
    )


def all_links(problem, reduce=True):
    return find_links(
        problem, list(range(len(problem.trips))), np.ones(len(problem.drive), bool), 10**6, reduce
    )


def by_every_method(problem):
    links = all_links(problem)
    return [
        settle(problem, links, [], most_matches(problem, links, STOP), STOP),
        match_directly(problem, links, STOP),
        match_by_decomposition(problem, links, STOP),
    ]


def itineraries(problem, k, legs=()):
    trip = problem.trips[k]
    here, now = (legs[-1].target, legs[-1].arrive) if legs else (trip.origin, trip.earliest)
    if here == trip.destination:
        yield from [legs] * (now - legs[0].depart <= trip.budget)
        return
    onward = [Leg(k, "train", *train, NO_CAR) for train in problem.trains.tolist()]
    for time, there, car in product(
        range(now, trip.latest), range(len(problem.drive)), range(len(problem.cars))
    ):
        onward += [Leg(k, "car", here, time, there, time + int(problem.drive[here, there]), car)] * (
            there != here
        )
    for leg in onward:
        if leg.source == here and now <= leg.depart and leg.arrive <= trip.latest:
            yield from itineraries(problem, k, (*legs, leg))


def brute_force(problem):
    best = -np.inf
    options = [
        [(), *product(*(list(itineraries(problem, k)) for k in own))] for own in problem.trips_of().values()
    ]
    for choice in product(*options):
        try:
            best = max(
                best, check_plan(problem, [leg for trips in choice for legs in trips for leg in legs]).value
            )
        except ValueError:
            continue
    return best


@pytest.mark.parametrize("seed", range(12))
def test_the_methods_equal_brute_force_with_or_without_link_reduction(seed):
    problem = tiny(seed)
    best, whole = brute_force(problem), all_links(problem, reduce=False)
    solved = [
        *by_every_method(problem),
        settle(problem, whole, [], 3, STOP),
    ]
    assert [(each.status, check_plan(problem, each.solution).value) for each in solved] == [
        ("optimal", best)
    ] * 4
    assert len(all_links(problem).rows) < len(whole.rows)
    assert upper_bound(problem, dict(enumerate(methods.fewest_steps(problem)))) >= best


def there_and_back(seed):
    """Commuter 0 goes both ways and the others one way, so some can bring back each other's cars."""
    rng, problem = np.random.default_rng([seed, 1]), tiny(seed)
    first, *_, back = problem.trips
    one_way = [first._replace(commuter=1, budget=2), back._replace(commuter=2, budget=2)]
    trips = [
        first,
        *(each if rng.random() < 0.7 else own for each, own in zip(one_way, problem.trips[1:3], strict=True)),
        back,
    ]
    weights = Weights.matching_first(trips, len(problem.cars), spare_car=problem.weights.spare_car)
    return replace(problem, trips=trips, weights=weights, repeatable=True)


def test_repeatable_plans_equal_brute_force():
    costs, served = [], []
    for problem in map(there_and_back, range(10)):
        best, solved = brute_force(problem), by_every_method(problem)
        assert [(each.status, check_plan(problem, each.solution).value) for each in solved] == [
            ("optimal", best)
        ] * 3
        costs.append(brute_force(replace(problem, repeatable=False)) - best)
        served.append(check_plan(problem, solved[0].solution).matched)
    assert min(costs) == 0 < max(costs) and max(served) == 3


@pytest.mark.parametrize(("seats", "stranded"), [(1, 0), (2, 2)])
def test_only_cars_of_one_size_may_take_each_others_places(seats, stranded):
    problem = on_a_road([0, 2], [(0, 0, 1, 0, 2, 2), (1, 1, 0, 0, 2, 2)], [(1, 0), (seats, 1)])
    legs, repeatable = (
        [Leg(0, "car", 0, 0, 1, 2, 0), Leg(1, "car", 1, 0, 0, 2, 1)],
        replace(problem, repeatable=True),
    )
    assert check_plan(problem, legs).stranded == stranded
    assert [each.solution for each in by_every_method(repeatable)] == [[] if stranded else legs] * 3
    with pytest.raises(ValueError, match="ends the day where none like it starts"):
        check_plan(repeatable, legs if stranded else legs[:1])


def test_cars_need_not_be_back_after_the_first_rush():
    problem = replace(on_a_road([0, 2], [(0, 0, 1, 0, 2, 2), (0, 1, 0, 9, 11, 2)], [(1,)]), repeatable=True)
    assert len(settle(problem, all_links(problem), [], 1, STOP).solution) == 2


def test_commuters_swap_cars_across_a_train_line():
    """Figure 21. Homes 0 and 5, workplaces 1 and 4, and stations 2 and 3; the drive between the towns is too long."""
    trips = [(0, 0, 4, 0, 8, 8), (0, 4, 0, 50, 58, 8), (1, 5, 1, 0, 8, 8), (1, 1, 5, 50, 58, 8)]
    trains = [(a, time, b, time + 4) for time in (2, 52) for a, b in ((2, 3), (3, 2))]
    problem = on_a_road([0, 4, 2, 30, 28, 32], trips, [(4, 0), (4, 5)], trains)
    for solved in by_every_method(problem):
        assert [[leg.car for leg in solved.solution if leg.trip == k] for k in range(4)] == [
            [0, -1, 1],
            [1, -1, 0],
            [1, -1, 0],
            [0, -1, 1],
        ]
    alone = replace(problem, trips=problem.trips[:2])
    assert [each.solution for each in by_every_method(alone)] == [[]] * 3


def test_a_commuter_with_no_way_home_is_not_taken_to_work():
    """The only car goes home with the two who leave early."""
    trips = [
        (who, *way)
        for who, back in ((0, 20), (1, 20), (2, 30))
        for way in ((0, 1, 0, 4, 4), (1, 0, back, back + 4, 4))
    ]
    for solved in by_every_method(on_a_road([0, 4], trips, [(5, 0)])):
        assert {leg.trip for leg in solved.solution} == {0, 1, 2, 3}


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_benders_cuts_repair_a_master_that_knows_nothing_of_seats(seed):
    problem = tiny(seed)
    links, cars = all_links(problem), list(range(len(problem.cars)))
    master = routing_model(problem, links, [[car] for car in cars])
    assert -decompose(master, problem, links, STOP, perf_counter()).objective == brute_force(problem)
    assert len(master.cuts) > 0


def test_a_logical_cut_forbids_that_solution_alone():
    problem = on_a_road([0, 1], [(0, 0, 1, 0, 2, 1)], [(1,)])
    links = all_links(problem)
    master = routing_model(problem, links, [[0]])
    tie_by_link(master, problem, links, [[0]], False)
    first, used = decompose(master, problem, links, STOP, perf_counter()), chosen(master.takes)
    forbid(master, list(master.takes.values()))
    assert solve_model(master, STOP).objective == first.objective and chosen(master.takes) != used


def test_clusters_give_a_valid_plan_and_bound_near_the_optimum(monkeypatch):
    rng = np.random.default_rng(0)
    ways = [
        (home, 6 + home % 2, leaves)
        for home, leaves in zip(rng.integers(6, size=18), rng.integers(6, size=18), strict=True)
    ]
    trips = [
        trip
        for who, (a, b, t) in enumerate(ways)
        for trip in ((who, a, b, t, t + 14, 13), (who, b, a, t + 50, t + 64, 13))
    ]
    problem = on_a_road([0, 1, 2, 3, 4, 5, 11, 12], np.array(trips).tolist(), [(3,)] * 6 + [(2, 1)])
    job, steps = Job("base", 1, LocalWork(), str), dict(enumerate(methods.fewest_steps(problem)))
    monkeypatch.setattr(methods, "MOST_LINKS", 0)
    monkeypatch.setattr(methods, "CLUSTER", 5)
    solved = methods.match(job, "auto", problem, steps, Stop(100, 3))
    clusters = draw_clusters(problem, list(range(18)), 5, 0)
    assert sorted(who for each in clusters for who in each.commuters) == list(range(18))
    assert sorted(car for each in clusters for car in each.cars) == list(range(7))
    apart = [leg for each in clusters for leg in search_cluster(each, problem, Stop(100, 3))]
    assert 8 <= check_plan(problem, apart).matched <= check_plan(problem, solved.solution).matched
    assert (
        check_plan(problem, solved.solution).matched >= 16
        and solved.bound <= solved.objective
        and solved.gap < 0.15
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda legs: legs[:-1], "only some of her trips"),
        (lambda legs: [legs[0]._replace(arrive=1), *legs[1:]], "wrong time"),
        (lambda legs: [legs[0]._replace(mode="train", car=NO_CAR), *legs[1:]], "no such train"),
        (lambda legs: [legs[0], legs[1]._replace(car=1)], "move by itself"),
        (lambda legs: [legs[0], legs[1]._replace(depart=30, arrive=32)], "outside its window"),
        (lambda legs: [*legs, legs[0]._replace(trip=2)], "over its seats"),
    ],
)
def test_the_checker_refuses(change, message):
    problem = on_a_road(
        [0, 2], [(0, 0, 1, 0, 3, 2), (0, 1, 0, 9, 12, 2), (1, 0, 1, 0, 3, 2)], [(1, 0), (1, 0)]
    )
    legs = [Leg(0, "car", 0, 0, 1, 2, 0), Leg(1, "car", 1, 9, 0, 11, 0)]
    assert check_plan(problem, legs).car_time == 4
    with pytest.raises(ValueError, match=message):
        check_plan(problem, change(legs))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_bound_holds_when_the_search_is_cut_short(seed):
    """It then comes from an interior point, which lies a little to the wrong side of the LP's optimum."""
    problem = tiny(seed)
    links, best = all_links(problem), brute_force(problem)
    assert settle(problem, links, [], 3, Stop(60, 0)).bound <= -best


def test_proven_matches_stay_in_the_bound_when_time_runs_out():
    problem = on_a_road([0, 2], [(who, 0, 1, 0, 3, 2) for who in range(3)], [(1,)])
    links = all_links(problem)
    bound = settle(problem, links, [], most_matches(problem, links, STOP), Stop(0)).bound
    assert -problem.weights.match <= bound <= -brute_force(problem)
