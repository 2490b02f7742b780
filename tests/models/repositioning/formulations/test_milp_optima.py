from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from tests.models.repositioning.formulations.cases import AMPLE, METHODS, convex_problem, relay, solve, tiny
from tests.models.repositioning.formulations.enumeration import optimum
from tests.models.repositioning.toys import random_problem, street
from vssbatch.models.repositioning import Truck, check_plan
from vssbatch.models.repositioning.formulations import Formulation, is_convex
from vssbatch.models.repositioning.formulations.phases import builder_for
from vssbatch.models.repositioning.formulations.stops import Visit
from vssbatch.models.repositioning.formulations.waits import executable_plan
from vssbatch.models.solver.formulations import solve_model

ARCS = Formulation("arc-indexed")
NEEDS_A_VISIT = {"loading_needs_a_visit", "unloading_needs_a_visit"}
INEQUALITIES = NEEDS_A_VISIT | {
    "some_truck_leaves_home",
    "visit_handles_a_bike",
    "identical_trucks_are_ordered",
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(10))
def test_one_phase_equals_brute_force_and_two_phases_enclose_it(method, seed):
    problem, formulation = tiny(seed, method)
    best = optimum(problem, formulation)
    one, two = solve(problem, formulation), solve(problem, replace(formulation, phases=2))
    assert (one.status, one.objective) == ("optimal", pytest.approx(best, abs=1e-4))
    assert two.bound - 1e-4 <= best <= two.objective + 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_left_by_fractional_bikes_is_not_called_optimal(method):
    problem = street([5, 0], [5], shift_s=275)  # time for two and a half bikes
    solved = solve(problem, Formulation(method, phases=2, period_s=25, max_stops=2))
    assert (solved.status, solved.objective, solved.bound) == (
        "converged",
        pytest.approx(3.2),
        pytest.approx(2.7),
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_envelope_bounds_penalties_that_are_not_convex(method):
    problem = street([2, 0], [2], docks=2, trucks=(1,), shift_s=300, penalty=np.array([[0, 0, 0], [4, 5, 0]]))
    solved = solve(problem, Formulation(method, period_s=50, max_stops=2))
    assert not is_convex(problem)
    assert (solved.status, solved.objective, solved.bound) == ("converged", 4, pytest.approx(2.2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_for_any_penalties(method, seed):
    problem = random_problem(seed, 3, 1 + seed % 2, docks=2)
    formulation = Formulation(method, period_s=problem.shift_s / 4, max_stops=2)
    solved = solve(problem, formulation)
    assert solved.bound - 1e-4 <= optimum(problem, formulation) <= solved.objective + 1e-4


def test_only_reachable_levels_count_for_convexity():
    bumpy_at_three = np.array([[0, 0, 0, 0, 0], [4, 2, 1, 3, 0]])
    assert is_convex(street([2, 0], [4], docks=4, penalty=bumpy_at_three))
    assert not is_convex(street([4, 0], [4], docks=4, penalty=bumpy_at_three))


@pytest.mark.parametrize("seed", range(6))
def test_valid_inequalities_keep_the_optimum(seed):
    problem = convex_problem(seed, 5, 2, docks=4)
    places = np.random.default_rng(seed).uniform(0, 60, (5, 2))
    manhattan_s = np.abs(places - places[:, None]).sum(axis=2)
    problem = replace(problem, drive_s=manhattan_s, trucks=problem.trucks[:1] * 2)
    model = builder_for(problem, ARCS).whole_model()
    strengthened = solve_model(model, AMPLE).objective
    for name in INEQUALITIES:
        assert len(model.component(name))
        model.component(name).deactivate()
    assert solve_model(model, AMPLE).objective == pytest.approx(strengthened, abs=1e-4)


def test_trucks_stay_at_home_when_driving_costs_more_than_it_saves():
    solved = solve(street([0, 5, 0], [3, 2], travel_cost_per_s=1), ARCS)
    assert (solved.status, solved.objective) == ("optimal", 4)


def test_a_truck_passes_idly_through_a_shortcut():
    drive_s = np.array([[0, 10, 900], [900, 0, 10], [10, 900, 0]])
    problem = street([3, 0, 0], [0, 3], drive_s=drive_s, capacity=np.array([9, 0, 9]), shift_s=200)
    assert solve(problem, ARCS).solution.routes[0].nodes.tolist() == [0, 1, 2, 0]


@pytest.mark.parametrize("method", METHODS)
def test_two_trucks_share_one_station(method):
    problem = street([0, 5], [0], trucks=(2, 2), shift_s=300)
    solved = solve(problem, Formulation(method, period_s=50, max_stops=2))
    assert [route.change.tolist() for route in solved.solution.routes] == [[0, 2, -2]] * 2


@pytest.mark.parametrize("stop_s", [0, 5])
def test_transshipment_lets_time_indexed_win(stop_s):
    problem = relay(stop_s=stop_s)
    solved = {method: solve(problem, Formulation(method, period_s=25, max_stops=4)) for method in METHODS}
    assert {one.status for one in solved.values()} == {"optimal"}
    assert [one.objective for one in solved.values()] == pytest.approx([2, 0.4, 2])
    assert solved["time-indexed"].solution.routes[1].wait_s.sum() > 0


def test_a_long_handover_is_split_into_stops_or_given_up():
    # The second truck must begin to load before the first has finished unloading.
    giver = [Visit(0, 2, 1), Visit(1, -1, 3), Visit(1, -1, 4), Visit(0, 0, 6)]
    taker = [Visit(2, 0, 0), Visit(1, 1, 5), Visit(1, 1, 6), Visit(2, -2, 9)]
    problem = relay(load_s=50, unload_s=50, shift_s=550)
    plan = executable_plan(problem, [giver, taker])
    assert plan.routes[1].nodes.tolist() == [2, 1, 1, 2]
    assert check_plan(problem, plan).final_bikes.tolist() == [0, 0, 2]
    slower = replace(problem, stop_s=10)
    assert check_plan(slower, executable_plan(slower, [giver, taker])).final_bikes[2] < 2


def test_arc_deletion_deletes_arcs_and_keeps_the_optimum():
    problem = street([0, 4, 1, 0], [1, 1, 3], shift_s=800)
    kept, deleted = (Formulation("time-indexed", period_s=100, arc_deletion=on) for on in (False, True))
    arcs = [{move[1:3] for move in builder_for(problem, one).all_moves()} for one in (kept, deleted)]
    assert arcs[1] == {(i, j) for i, j in arcs[0] if abs(i - j) <= 1} != arcs[0]
    plans = [solve(problem, one) for one in (kept, deleted)]
    assert [one.objective for one in plans] == pytest.approx([0.6, 0.6])
    assert plans[1].solution.routes[0].nodes.tolist() == [0, 1, 3, 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("phases", [1, 2])
def test_degenerate_problems(method, phases):
    formulation = Formulation(method, phases, max_stops=3)
    vast = {"bikes": np.array([10**9, 0]), "capacity": np.array([10**12, 10]), "trucks": (Truck(10**9, 0),)}
    instant = {"drive_s": np.zeros((2, 2)), "load_s": 0, "unload_s": 0, "shift_s": 600}
    for problem, best in (
        (street([5, 0], [3], trucks=()), 3),
        (street([5, 0], [3], trucks=(0,), shift_s=600), 3),
        (street([5, 0], [3], shift_s=0), 3),
        (street([5], [], trucks=(2, 2), shift_s=600), 0),
        (replace(street([5, 0], [3]), **vast, **instant), 0),
    ):
        solved = solve(problem, formulation)
        assert (solved.status, solved.objective) == ("optimal", best)


def demanding_problems():
    """Each with its period. Between them they strain every rule."""
    far_s = np.array([[0, 900, 900], [900, 0, 9], [900, 9, 0]])
    one_way_s = np.array([[0, 900, 9], [9, 0, 900], [900, 9, 0]])
    ring_s = np.where(np.eye(5, k=1) + np.eye(5, k=-4), 1, 900)
    fussy = np.array([[0, 0, 0], [4, 2, 0], [2, 1, 0]])
    yield street([9, 0], [9], shift_s=285), 50
    yield street([9, 0], [9], trucks=(2, 2), shift_s=300), 50
    yield street([0, 4, 0], [0, 4], drive_s=far_s, shift_s=300), 50
    yield street([0, 0, 0, 6], [3, 3, 0], trucks=(1,), load_s=1, unload_s=1, shift_s=2000), 300
    yield street([0, 0, 0, 0, 9], [0] * 4, drive_s=ring_s, shift_s=350, load_s=25, unload_s=0), 50
    yield street([0, 2, 0], [0, 2], docks=2, drive_s=one_way_s, shift_s=300), 25
    yield relay(shift_s=275), 25
    yield relay(capacity=np.array([2, 1, 2]), shift_s=325), 25
    yield relay(bikes=np.array([2, 1, 0]), shift_s=275), 25
    yield relay(bikes=np.array([2, 2, 0]), capacity=np.array([2, 3, 2]), penalty=fussy, shift_s=275), 25


@pytest.mark.parametrize("method", METHODS)
def test_each_constraint_is_exercised(method):
    """Without any one of them some optimum falls; for those that only tighten, that of the relaxation."""
    tightening = {"arc-indexed": INEQUALITIES, "time-indexed": NEEDS_A_VISIT}.get(method, set())
    named, exercised = set(), set()
    for problem, period_s in demanding_problems():
        model = builder_for(problem, Formulation(method, period_s=period_s, max_stops=3)).whole_model()
        names = {constraint.name for constraint in model.component_objects(pyo.Constraint)}
        for name in names & tightening:
            model.component(name).deactivate()
        exercised |= missed(model, names - tightening - exercised)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        exercised |= cutting(model, (names & tightening) - exercised)
        named |= names
    assert exercised == named


def missed(model, names):
    """The constraints without which the optimum falls."""
    best, found = solve_model(model, AMPLE).objective, set()
    for name in names:
        model.component(name).deactivate()
        answer = solve_model(model, AMPLE)
        model.component(name).activate()
        if answer.status == "unbounded" or answer.objective < best - 1e-4:
            found.add(name)
    return found


def cutting(model, names):
    """The inactive constraints whose first or last row some point of the relaxation breaks."""
    model.cost.deactivate()
    found = set()
    for name in names:
        rows = list(model.component(name).values())
        for row in rows[:1] + rows[-1:]:
            model.del_component("slack")
            model.slack = pyo.Objective(expr=row.ub - row.body if row.has_ub() else row.body - row.lb)
            answer = solve_model(model, AMPLE)
            if answer.status == "unbounded" or answer.objective < -1e-4:
                found.add(name)
    return found
