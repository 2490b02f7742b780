from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from tests.models.solver.toys import AMPLE, knapsacks
from vssbatch.models.solver.incremental import IncrementalLP
from vssbatch.models.solver.program import Program
from vssbatch.models.solving import Stop


def test_column_generation_finds_the_best_assignment():
    cost = np.random.default_rng(0).random((12, 12))
    lp = IncrementalLP(Program([]))
    assert lp.add_rows(np.zeros((24, 0)), 1, 1).tolist() == list(range(24))
    assert lp.solve(AMPLE).status == "infeasible"
    lp.add_columns(100, np.eye(24))
    while True:
        answer = lp.solve(AMPLE)
        reduced = cost - answer.row_duals[:12, None] - answer.row_duals[12:]
        if reduced.min() > -1e-7:
            break
        truck, task = np.unravel_index(reduced.argmin(), cost.shape)
        lp.add_columns([cost[truck, task]], np.eye(24)[:, [truck]] + np.eye(24)[:, [12 + task]])
    assert answer.objective == pytest.approx(cost[linear_sum_assignment(cost)].sum())
    assert len(lp.program.cost) < 24 + cost.size


def test_every_kind_of_change_equals_a_fresh_solve_by_scipy():
    random = np.random.default_rng(2)
    cost, matrix, sides, upper = -random.random(8), random.random((3, 8)), np.full(3, 2.0), np.ones(8)
    lp = IncrementalLP(Program(cost, matrix, row_upper=sides, upper=upper))
    for _ in range(10):
        row, at = random.random((1, 8)), random.choice(8, 3, replace=False)
        matrix, sides = np.vstack([matrix, row]), np.append(sides, 1.5)
        cost[at], upper[at], sides[1] = -random.random(3), random.random(3), 1 + random.random()
        lp.add_rows(row, upper=1.5)
        lp.change_costs(at, cost[at])
        lp.change_bounds(at, 0, upper[at])
        lp.change_row_bounds([1], -np.inf, sides[1])
        answer, other = lp.solve(AMPLE), linprog(cost, matrix, sides, bounds=np.c_[np.zeros(8), upper])
        assert answer.values == pytest.approx(other.x)
        assert answer.row_duals == pytest.approx(other.ineqlin.marginals)
        assert answer.reduced_costs == pytest.approx(other.lower.marginals + other.upper.marginals)


def test_a_solve_starts_from_the_last_basis_with_limits_of_its_own():
    lp = IncrementalLP(replace(knapsacks(600, 200), integer=False))
    cold = lp.solve(AMPLE)
    lp.change_row_bounds([0], -np.inf, 0.995 * (lp.program.matrix @ cold.values)[0])
    warm = lp.solve(Stop(0.9 * cold.seconds, cold.iterations // 2))
    assert warm.status == "optimal"
    assert 0 < warm.iterations < cold.iterations / 2
    lp.change_bounds(np.arange(300), 0, 0.1)
    stopped = lp.solve(Stop(60, 1))
    assert (stopped.status, stopped.bound, stopped.row_duals) == ("iteration_limit", None, None)
    assert lp.solve(AMPLE).status == "optimal"


def test_a_refused_change_changes_nothing():
    lp = IncrementalLP(Program([1, 2], [[1, 1]], 3))
    for change, message in [
        (lambda: lp.add_rows([[1, 1, 1]]), "need 2 columns"),
        (lambda: lp.add_columns([1], [[1], [1]]), "need 1 rows"),
        (lambda: lp.change_costs([0], np.nan), "cannot be nan"),
        (lambda: lp.change_costs([0, 0], 5), "twice"),
        (lambda: lp.change_bounds([-1], 0, 0), "only 2 positions"),
    ]:
        with pytest.raises(ValueError, match=message):
            change()
    lp.change_costs([], [])
    lp.add_rows(np.zeros((0, 2)))
    lp.add_columns([], np.zeros((1, 0)))
    assert lp.solve(AMPLE).objective == 3
    lp.change_costs([1], -1)
    assert lp.solve(AMPLE).status == "unbounded"
