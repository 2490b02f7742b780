from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.repositioning.brute_force import best_objective
from tests.models.repositioning.toys import plan_of, random_problem, street
from vssbatch.models.repositioning import InvalidPlan, check_plan, idle_plan, plan_routes, warm_up
from vssbatch.models.repositioning.search import annealing
from vssbatch.models.solving import Stop


def solve(problem, iterations=2000, seed=0, start=None):
    solved = plan_routes(problem, Stop(1e6, iterations), seed, start)
    assert check_plan(problem, solved.solution).objective == pytest.approx(solved.objective)
    return solved


def stops_of(solved):
    return [list(zip(r.nodes.tolist(), r.change.tolist(), strict=True)) for r in solved.solution.routes]


def test_a_surplus_goes_to_the_deficit():
    assert stops_of(solve(street([0, 9, 1], [5, 5]))) == [[(0, 0), (1, 4), (2, -4), (0, 0)]]


def test_a_short_shift_limits_the_bikes():
    solved = solve(
        street([0, 9, 1], [5, 5], capacity=np.array([0, 10, 10]), shift_s=400 + 2 * 15 + 2 * 30, stop_s=15)
    )
    assert stops_of(solved) == [[(0, 0), (1, 2), (2, -2), (0, 0)]]


def test_trucks_stay_home_when_driving_costs_more_than_it_saves():
    assert stops_of(solve(street([0, 9, 1], [5, 5], travel_cost_per_s=0.021))) == [[(0, 0), (0, 0)]]


def test_a_small_truck_reloads_at_the_depot():
    solved = solve(street([20, 0], [6], trucks=(3,)))
    assert stops_of(solved) == [[(0, 3), (1, -3), (0, 3), (1, -3), (0, 0)]]


def test_two_trucks_share_a_station_and_the_depots_stock():
    solved = solve(street([5, 0], [8], trucks=(3, 3), shift_s=300))
    assert solved.objective == pytest.approx(3 + 0.4)


def test_bikes_are_borrowed_from_a_station_that_is_home():
    one_way = np.array([[0, 100, 900], [900, 0, 100], [100, 900, 0]])
    problem = street([5, 2, 8], [5, 5], drive_s=one_way, shift_s=550)
    problem = replace(problem, penalty=np.abs(np.arange(11) - 5) * np.array([[9], [1], [1]]))
    assert stops_of(solve(problem)) == [[(0, 3), (1, -3), (2, 3), (0, -3)]]


def test_an_overfull_station_is_emptied_past_its_flat_penalty():
    assert stops_of(solve(street([0, 14], [8]))) == [[(0, 0), (1, 6), (0, -6)]]


def test_a_gain_that_needs_several_bikes_at_once_is_found():
    penalty = np.array([[0, 0, 0, 0, 0], [5, 6, 7, 0, 9]])
    assert stops_of(solve(street([9, 0], [3], docks=4, penalty=penalty))) == [[(0, 3), (1, -3), (0, 0)]]


def test_an_idle_stop_is_made_only_as_a_shortcut():
    drive_s = np.array([[0, 900, 100], [100, 0, 100], [100, 100, 0]])
    solved = solve(street([4, 1, 5], [5, 5], drive_s=drive_s, shift_s=500))
    assert stops_of(solved) == [[(0, 4), (2, 0), (1, -4), (0, 0)]]


@pytest.mark.parametrize(("nodes", "trucks", "most_stops"), [(4, 1, 5), (3, 2, 4)])
@pytest.mark.parametrize("seed", range(25))
def test_equals_brute_force(seed, nodes, trucks, most_stops):
    problem = random_problem(seed, nodes, trucks, docks=3)
    solved = solve(problem, None)
    best = best_objective(problem, most_stops)
    assert solved.status == "converged"
    assert solved.objective <= best + 1e-7
    if all(len(route.nodes) - 2 <= most_stops for route in solved.solution.routes):
        assert solved.objective == pytest.approx(best)


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(0, 5), st.integers(1, 40), st.integers(0, 300))
def test_every_plan_is_valid_whenever_the_trucks_set_out(seed, nodes, trucks, docks, iterations):
    problem = random_problem(seed, nodes, trucks, docks)
    solved = solve(problem, iterations, seed)
    assert solved.objective <= check_plan(problem, idle_plan(problem)).objective + 1e-7
    assert solve(problem, 20, seed + 1, solved.solution).objective <= solved.objective + 1e-7

    late = [
        replace(route, wait_s=1e4 * truck * (np.arange(len(route.nodes)) == 0))
        for truck, route in enumerate(solved.solution.routes)
    ]
    check_plan(replace(problem, shift_s=1e6), replace(solved.solution, routes=late))

    drive_s = problem.drive_s
    for stops in stops_of(solved):
        for (before, _), (node, change), (after, _) in zip(stops, stops[1:], stops[2:], strict=False):
            assert change or drive_s[before, node] + drive_s[node, after] < drive_s[before, after]


def test_an_iteration_limit_repeats_exactly_whatever_the_time_limit():
    problem = random_problem(3, 60, 3, docks=20)
    first, again = solve(problem, 500), plan_routes(problem, Stop(200, 500), 0)
    assert (first.status, first.iterations, first.bound) == ("iteration_limit", 500, None)
    assert stops_of(first) == stops_of(again) != stops_of(solve(problem, 500, seed=1))


def test_no_time_gives_idle_trucks():
    solved = plan_routes(street([0, 9, 1], [5, 5]), Stop(0), 0)
    assert (solved.status, solved.objective, stops_of(solved)) == ("time_limit", 8, [[(0, 0), (0, 0)]])


def test_a_start_with_a_handover_is_kept_if_nothing_beats_it():
    drive_s = np.array([[0, 100, 900], [100, 0, 100], [900, 100, 0]])
    problem = street([2, 0, 0], [0, 2], drive_s=drive_s, trucks=(5, 5), shift_s=330)
    problem = replace(problem, trucks=(problem.trucks[0], replace(problem.trucks[1], home=2)))
    start = plan_of([(0, 2), (1, -2), (0, 0)], [(2, 0, 0), (1, 2, 60), (2, -2, 0)])
    assert solve(problem).objective == 2
    assert solve(problem, start=start).solution is start


def test_a_broken_start_is_refused():
    with pytest.raises(InvalidPlan):
        solve(street([0, 9], [5]), start=plan_of([(0, 1), (0, 0)]))


def test_warming_up_covers_read_only_arrays():
    warm_up()
    problem, compiled = street([0, 9, 1], [5, 5]), len(annealing.anneal_batch.signatures)
    for array in (problem.bikes, problem.capacity, problem.penalty, problem.drive_s):
        array.flags.writeable = False
    solve(problem, 10)
    assert len(annealing.anneal_batch.signatures) == compiled
