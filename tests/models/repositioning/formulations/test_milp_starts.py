from dataclasses import replace

import numpy as np
import pytest

from tests.models.repositioning.formulations.cases import METHODS, convex_problem, solve
from tests.models.repositioning.formulations.enumeration import most_visits
from tests.models.repositioning.toys import plan_of, random_problem, street
from vssbatch.models.repositioning import InvalidPlan, check_plan, idle_plan, plan_routes
from vssbatch.models.repositioning.formulations import Formulation, TooLarge, check_size, phases
from vssbatch.models.repositioning.formulations.warm_start import adapt, copy_solution
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.formulations import broken
from vssbatch.models.solving import Stop

NO_TIME = Stop(0)


def assert_accepted(problem, formulation, start):
    builder = phases.builder_for(problem, formulation)
    warm, plans, _ = adapt(builder, start)
    model = builder.whole_model()
    copy_solution(warm, model)
    assert broken(model) == []
    assert check_plan(problem, plans[-1]).final_bikes == pytest.approx(problem.bikes + gains(model))


def gains(model):
    return [gain.value for gain in model.gain.values()]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(10))
def test_the_heuristics_plan_becomes_a_feasible_start(method, seed):
    problem = (random_problem if seed % 2 else convex_problem)(seed, 7, 1 + seed % 3, docks=6)
    if seed % 4 == 0:
        problem = replace(problem, trucks=problem.trucks[:1] * 3)
    start = plan_routes(problem, Stop(1e6, 300), seed).solution
    assert_accepted(problem, Formulation(method, period_s=problem.shift_s / 11.5, max_stops=4), start)


@pytest.mark.parametrize("method", METHODS)
def test_idle_trucks_and_deleted_arcs_make_feasible_starts(method):
    problem = street([0, 0, 0, 4], [0, 0, 0], trucks=(4, 4), shift_s=900)
    for start in idle_plan(problem), plan_of([(0, 0), (0, 0)], [(0, 0), (3, 4), (0, -4)]):
        assert_accepted(problem, Formulation(method, period_s=100), start)


@pytest.mark.parametrize("method", METHODS)
def test_a_start_that_obeys_the_assumptions_is_kept_without_any_time(method):
    # The envelope would rather bring one bike than two.
    penalty = np.array([[0, 0, 0], [9, 9, 1], [7, 1, 0]])
    problem = street([0, 0, 2], [2, 2], docks=2, shift_s=900, penalty=penalty)
    start = plan_of([(0, 0), (2, 2), (1, -2), (0, 0)])
    solved = solve(problem, Formulation(method, period_s=50), NO_TIME, start)
    assert (solved.status, solved.bound) == ("time_limit", None)
    assert solved.objective == check_plan(problem, start).objective == pytest.approx(8.4)


def test_a_start_gives_up_what_the_formulation_forbids():
    problem = street([0, 4, 0], [0, 4], trucks=(2,), shift_s=720)
    start = plan_of([(0, 0), (1, 2), (2, -2), (1, 2), (2, -2), (0, 0)])
    arcs = solve(problem, Formulation("arc-indexed"), NO_TIME, start)
    assert (most_visits(arcs.solution.routes[0]), arcs.objective) == (1, pytest.approx(4.4))
    sequence = solve(problem, Formulation("sequence-indexed", max_stops=3), NO_TIME, start)
    assert len(sequence.solution.routes[0].nodes) <= 5
    periods = solve(problem, Formulation("time-indexed", period_s=180), NO_TIME, start)
    assert periods.solution.routes[0].nodes.tolist() == [0, 1, 2, 1, 0]


def test_an_invalid_start_is_refused():
    with pytest.raises(InvalidPlan, match="truck 0, stop 0"):
        solve(street([0, 0], [1]), Formulation("arc-indexed"), start=plan_of([(0, 1), (1, -1), (0, 0)]))


def test_a_cold_start_without_time_leaves_the_trucks_idle():
    solved = solve(street([5, 0], [3]), Formulation("arc-indexed"), NO_TIME)
    assert (solved.status, solved.objective, solved.bound) == ("time_limit", 3, None)


def test_a_node_limit_is_repeatable():
    problem, formulation = convex_problem(1, 7, 1, docks=6), Formulation("sequence-indexed", max_stops=5)
    one, other = (solve(problem, formulation, Stop(120, 1)) for _ in range(2))
    assert one.status == "iteration_limit"
    assert (one.objective, one.bound) == (other.objective, other.bound)


@pytest.mark.parametrize("count", [1, 2])
def test_an_overrun_is_passed_on(monkeypatch, count):
    problem, formulation, real = street([5, 0], [3]), Formulation("arc-indexed", count), phases.solve_model
    monkeypatch.setattr(phases, "solve_model", lambda *a, **k: replace(real(*a, **k), status="overran"))
    solved = solve(problem, formulation)
    assert (solved.status, solved.objective) == ("overran", pytest.approx(0.2))

    def crash(*_, **__):
        raise SolverError("crashed")

    monkeypatch.setattr(phases, "solve_model", crash)
    solved = solve(problem, formulation)
    assert (solved.status, solved.objective, solved.bound) == ("overran", 3, None)


def test_the_papers_sizes_are_admitted_and_a_city_is_refused():
    check_size(105, 2, 18_000, Formulation("arc-indexed"))
    check_size(31, 2, 18_000, Formulation("time-indexed"))
    check_size(61, 2, 18_000, Formulation("sequence-indexed"))
    for method in METHODS:
        with pytest.raises(TooLarge, match=f"the {method} model would have [0-9,]+ arcs .* the limit is"):
            check_size(1500, 25, 18_000, Formulation(method))
    with pytest.raises(TooLarge, match="10,000,000 periods"):
        solve(street([5, 0], [3]), Formulation("time-indexed", period_s=0.001))


@pytest.mark.parametrize("wrong", [{"method": "swap"}, {"phases": 3}, {"period_s": 0}, {"max_stops": 0}])
def test_bad_settings_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Formulation(**{"method": "arc-indexed"} | wrong)
