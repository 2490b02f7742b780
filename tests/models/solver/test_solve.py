from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from tests.models.solver.toys import AMPLE, brute_force, knapsacks, tiny_milp
from vssbatch.models.solver import solve as gateway
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.highs import Outcome
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop


def test_tiny_milps_equal_brute_force_in_silence(capfd):
    seen = set()
    for seed in range(120):
        program = tiny_milp(seed)
        answer, best = solve(program, AMPLE), brute_force(program)
        seen.add(answer.status)
        assert (answer.status, answer.objective) == ("infeasible" if best is None else "optimal", best)
        assert answer.bound == pytest.approx(best, abs=1e-4)
        assert best is None or (answer.values == answer.values.round()).all()
    assert seen == {"optimal", "infeasible"}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("sign", [1, -1])
def test_an_lp_and_its_duals_equal_scipys(sign):
    random = np.random.default_rng(1)
    cost, matrix, sides = -random.random(9), random.random((5, 9)), 1 + random.random(5)
    other = linprog(cost, matrix, sides, bounds=(0, 1))
    answer = solve(Program(sign * cost, matrix, row_upper=sides, upper=1, offset=3, maximise=sign < 0), AMPLE)
    assert [answer.objective, answer.bound] == pytest.approx([sign * other.fun + 3] * 2)
    assert answer.row_duals == pytest.approx(sign * other.ineqlin.marginals)
    assert answer.reduced_costs == pytest.approx(sign * cost - matrix.T @ answer.row_duals)


@pytest.mark.parametrize("integer", [False, True])
def test_programs_without_an_optimum(integer):
    unbounded = solve(Program([-1, -1], [[1, -1]], 0, 1, integer=integer), AMPLE)
    assert (unbounded.status, unbounded.bound) == ("unbounded", None)
    ray_but_no_point = Program(
        [-1, 0, 0, 0],
        [[0, 1, 1, 0], [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 1]],
        [2, 2, 2, 0],
        [9, 9, 9, 2],
        integer=integer,
    )
    for program in (ray_but_no_point, Program([1], lower=2, upper=1, integer=integer)):
        answer = solve(program, AMPLE)
        assert (answer.status, answer.has_solution, answer.bound) == ("infeasible", False, None)
    with pytest.raises(SolverError, match="infeasible"):
        answer.solved("a plan")


def test_programs_without_columns_or_rows():
    empty = solve(Program([], offset=4), AMPLE)
    assert (empty.status, empty.objective, empty.bound, empty.has_solution) == ("optimal", 4, 4, True)
    assert solve(Program([], np.zeros((1, 0)), 1, 2), AMPLE).status == "infeasible"
    assert solve(Program([1, -1], upper=2.5, integer=[False, True]), AMPLE).values.tolist() == [0, 2]


@pytest.mark.parametrize("maximise", [True, False])
def test_a_zero_limit_keeps_the_warm_start_and_proves_nothing(maximise):
    program, start = knapsacks(60, 8), np.eye(60)[3]
    if not maximise:
        program = replace(program, cost=-program.cost, maximise=False)
    warm, cold = solve(program, Stop(0), start), solve(program, Stop(0), np.ones(60))
    assert (warm.status, warm.values.tolist(), warm.bound) == ("time_limit", start.tolist(), None)
    assert (cold.status, cold.has_solution, cold.bound) == ("time_limit", False, None)


def test_a_partial_start_is_completed_and_does_not_narrow_the_bound():
    program = knapsacks(14, 3)
    start = np.r_[np.zeros(10), np.full(4, np.nan)]
    answer = solve(program, Stop(60, 0), start)
    assert answer.objective >= 1000 + program.cost[10:].sum()
    assert answer.bound is None or answer.bound >= solve(program, AMPLE).objective


def test_a_node_limit_repeats_exactly():
    first, second = (solve(knapsacks(40, 5), Stop(seconds, 10), seed=3) for seconds in (60, np.inf))
    assert first.status == second.status == "iteration_limit"
    assert (first.values.tolist(), first.bound) == (second.values.tolist(), second.bound)
    assert first.bound > first.objective
    assert first.gap == pytest.approx(first.bound / first.objective - 1)


def test_a_wide_gap_ends_the_search_early():
    answer = solve(knapsacks(60, 8), AMPLE, gap=0.05)
    assert answer.status == "optimal"
    assert 1e-4 < answer.gap <= 0.05


def test_an_lp_stopped_early_has_no_bound_and_no_duals():
    answer = solve(replace(knapsacks(60, 20), integer=False), Stop(60, 2), np.zeros(60))
    assert (answer.status, answer.bound, answer.row_duals) == ("iteration_limit", None, None)
    assert answer.objective >= 1000


def test_a_big_m_does_not_leak():
    """Opening costs 10 and earns 5 at most. An `open` of 5e-7 would pass for shut."""
    program = Program(
        [-1, -1, 10], [[1, 1, -1e7], [1, 2, 0], [2, 1, 0]], row_upper=[0, 7.5, 7.5], integer=[0, 0, 1]
    )
    answer = solve(program, AMPLE)
    assert (answer.status, answer.values.tolist()) == ("optimal", [0, 0, 0])


@pytest.mark.parametrize(
    "claim",
    [
        Outcome("optimal", np.array([0.0, 0.0]), 0.0),
        Outcome("optimal", np.array([0.5, 0.5]), 1.5),
        Outcome("optimal", np.array([0.0, 3.0]), 6.0),
        Outcome("infeasible"),
    ],
)
def test_false_claims_are_not_believed(monkeypatch, claim):
    monkeypatch.setattr(gateway, "run_in_child", lambda *_: claim)
    answer = solve(Program([1, 2], [[1, 1]], 1, integer=True), AMPLE, [0, 1])
    assert (answer.status, answer.objective, answer.bound) == ("overran", 2, None)
    assert "HiGHS" in answer.cause


def test_repeated_entries_are_summed_and_the_callers_matrix_is_left_alone():
    matrix = sparse.csr_array(([1.0, 1.0], [0, 0], [0, 2]), shape=(1, 1))
    assert solve(Program([1], matrix, 6), AMPLE).objective == 3
    assert matrix.nnz == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, np.nan]}, r"cost\[1\] cannot be nan"),
        ({"lower": np.inf}, r"lower\[0\] cannot be inf"),
        ({"row_upper": [1, 2]}, "row_upper has shape"),
        ({"matrix": [[1, 1e16]]}, r"matrix\[0, 1\]"),
    ],
)
def test_bad_programs_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(Program([1, 1], [[1, 1]]), **change)


@pytest.mark.parametrize("maximise", [False, True])
def test_an_interior_bound_is_on_the_far_side_of_the_optimum(maximise):
    rng = np.random.default_rng(0)
    for _ in range(4):
        matrix, cost = 1.0 * (rng.random((60, 120)) < 0.1), 1e4 * rng.integers(1, 4, 120)
        sides = (-np.inf, 3) if maximise else (1, np.inf)
        program = Program(cost, matrix, *sides, upper=1, offset=5, maximise=maximise)
        optimum, answer = solve(program, AMPLE).objective, solve(program, AMPLE, interior=True)
        assert -1e-7 * optimum < program.sign * (answer.bound - optimum) <= 1e-13 * optimum
