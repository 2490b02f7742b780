import itertools

import numpy as np
import pytest

from vssbatch.models.inventory.docks import DockProblem, allocate_docks, as_moves, check_changes
from vssbatch.models.solving import Stop


@pytest.mark.parametrize("seed", range(20))
def test_the_allocation_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    cost = np.sort(rng.gamma(1, 5, (5, 5)))[:, ::-1] + rng.normal(0, seed % 2, (5, 5))
    cost[rng.integers(5), :2] = np.inf
    problem = DockProblem(cost, *rng.integers(0, 4, 2))
    plans = np.array(list(itertools.product(range(-2, 3), repeat=5)))
    allowed = (
        (plans.sum(1) >= 0) & (plans.sum(1) <= problem.new) & (np.maximum(-plans, 0).sum(1) <= problem.moves)
    )
    best = cost[np.arange(5), plans[allowed] + 2].sum(axis=1).min()
    solved = allocate_docks(problem, Stop(30))
    check_changes(problem, solved.solution)
    assert cost[np.arange(5), solved.solution + 2].sum() == pytest.approx(best)
    assert solved.objective == pytest.approx(best - cost[:, 2].sum(), abs=1e-9)
    rebuilt = np.zeros(6, int)
    for move in as_moves(problem, solved.solution):
        rebuilt[[move.station, 5 if move.source is None else move.source]] += [move.docks, -move.docks]
    assert rebuilt[:5].tolist() == solved.solution.tolist()


@pytest.mark.parametrize("changes", [[1, 1, 0], [-1, 0, 0], [-2, 2, 0], [0, 1, -1], [3, 0, 0]])
def test_the_checker_refuses(changes):
    cost = np.zeros((3, 5))
    cost[2, :2] = np.inf
    with pytest.raises(ValueError, match=r"dock|barred"):
        check_changes(DockProblem(cost, new=1, moves=1), np.array(changes))
