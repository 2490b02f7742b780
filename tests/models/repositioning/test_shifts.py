"""Breaks, starting loads and shifts of different lengths."""

from dataclasses import replace

import numpy as np
import pytest

from tests.models.repositioning.brute_force import best_objective
from tests.models.repositioning.toys import plan_of, random_problem, street
from vssbatch.models.repositioning import InvalidPlan, Truck, check_plan, idle_plan, plan_routes
from vssbatch.models.repositioning.bound import lower_bound
from vssbatch.models.repositioning.clusters import merge, regroup
from vssbatch.models.repositioning.formulations import Formulation, solve_formulation
from vssbatch.models.repositioning.heuristic import cool_routes
from vssbatch.models.solving import Stop

THERE_AND_BACK = plan_of([(0, 0), (1, 4), (2, -4), (0, 0)])
"""Its arrivals are at 0, 100, 240 and 520 s."""


def with_truck(problem, **terms):
    return replace(problem, trucks=(Truck(10, 0, **terms),))


def with_shifts(seed, nodes, trucks, loads=True):
    rng, problem = np.random.default_rng([seed, 1]), random_problem(seed, nodes, trucks, docks=3)
    room, crew = np.maximum(problem.capacity - problem.bikes, 0), []
    for truck in problem.trucks:
        load = loads * rng.integers(min(truck.capacity, room[truck.home]) + 1)
        room[truck.home] -= load
        shift_s = rng.uniform(0.7, 1.5) * problem.shift_s + 120
        crew.append(
            Truck(truck.capacity, truck.home, load, shift_s, rng.choice([0, 70]), rng.uniform(0, shift_s))
        )
    return replace(problem, trucks=tuple(crew))


@pytest.mark.parametrize(
    ("after_s", "arrivals", "stop"),
    [(99, [0, 160, 300, 580], 0), (239, [0, 100, 300, 580], 1), (240, [0, 100, 240, 580], 2)],
)
def test_the_break_is_taken_at_the_last_stop_reached_in_time(after_s, arrivals, stop):
    problem = with_truck(street([0, 9, 1], [5, 5]), break_s=60, break_after_s=after_s)
    (times,) = check_plan(problem, THERE_AND_BACK).timetables
    assert (times.arrive_s.tolist(), times.break_s.tolist()) == (arrivals, (60 * np.eye(4)[stop]).tolist())
    assert times.found.tolist() == [[0, 9, 1, 0]]


def test_a_truck_that_is_done_in_time_takes_no_break():
    problem = with_truck(street([0, 9, 1], [5, 5]), shift_s=540, break_s=60, break_after_s=520)
    assert check_plan(problem, THERE_AND_BACK).finish_s.tolist() == [520]
    with pytest.raises(InvalidPlan, match="works until 580 s with its break, past the shift of 540 s"):
        check_plan(with_truck(problem, shift_s=540, break_s=60, break_after_s=519), THERE_AND_BACK)


def test_a_starting_load_takes_room_and_must_come_off():
    problem = street([0, 9, 1], [5, 5])
    with pytest.raises(InvalidPlan, match="carries 11 bikes"):
        check_plan(with_truck(problem, start_load=7), THERE_AND_BACK)
    with pytest.raises(InvalidPlan, match="ends with 2 bikes on board"):
        check_plan(with_truck(problem, start_load=2), THERE_AND_BACK)
    loaded = with_truck(problem, start_load=2)
    assert check_plan(loaded, idle_plan(loaded)).final_bikes.tolist() == [2, 9, 1]


def test_a_starting_load_needs_no_time_to_load():
    problem = with_truck(street([0, 1], [5]), start_load=4, shift_s=200 + 4 * 20)
    (route,) = plan_routes(problem, Stop(1e6, 500), 0).solution.routes
    assert (route.nodes.tolist(), route.change.tolist()) == ([0, 1, 0], [0, -4, 0])


@pytest.mark.parametrize("seed", range(40))
def test_the_search_equals_brute_force_and_the_bound_is_below(seed):
    problem = with_shifts(seed, *((4, 1) if seed % 2 else (3, 2)))
    solved = plan_routes(problem, Stop(1e6, 20_000), seed)
    assert check_plan(problem, solved.solution).objective == pytest.approx(solved.objective)
    stops = max(3, *(len(route.nodes) - 2 for route in solved.solution.routes))
    assert solved.objective == pytest.approx(best_objective(problem, stops))
    assert lower_bound(problem, Stop(1e6, 10)) <= solved.objective + 1e-9


@pytest.mark.parametrize("method", ["arc-indexed", "sequence-indexed"])
def test_the_milps_keep_each_trucks_own_shift(method):
    crew = (Truck(10, 0, shift_s=490, break_s=60), Truck(10, 0, shift_s=460))
    problem = replace(street([0, 9, 1], [5, 5], capacity=np.array([0, 10, 10])), trucks=crew)
    solved = solve_formulation(problem, Formulation(method, max_stops=2), Stop(60), 0)
    assert [route.change.max() for route in solved.solution.routes] == [1, 2]
    assert solved.bound == pytest.approx(best_objective(problem, 2))


def test_a_milp_refuses_what_it_cannot_express():
    with pytest.raises(ValueError, match="the arc-indexed model has no starting loads"):
        solve_formulation(
            with_truck(street([0, 1], [5]), start_load=1), Formulation("arc-indexed"), Stop(1), 0
        )


@pytest.mark.parametrize("seed", range(10))
def test_clusters_keep_the_shifts_and_share_a_tight_home(seed):
    problem = with_shifts(seed, 12, 4)
    plan, rng = plan_routes(problem, Stop(1e6, 300), seed).solution, np.random.default_rng(seed)
    clusters = regroup(problem, plan, 2, rng)
    found = [cool_routes(each.problem, each.start, Stop(1e6, 300), seed, (0.9, 1)) for each in clusters]
    merged = check_plan(problem, merge(clusters, [each.solution for each in found]))
    assert merged.objective <= check_plan(problem, plan).objective + 1e-9
