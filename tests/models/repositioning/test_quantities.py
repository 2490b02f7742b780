"""Both ways of setting a given route's quantities, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from tests.models.repositioning.brute_force import best_on_routes
from tests.models.repositioning.toys import plan_of, random_problem
from vssbatch.models.compiled import entry
from vssbatch.models.repositioning import Truck, check_plan
from vssbatch.models.repositioning.search.state import Search
from vssbatch.models.repositioning.search.transfers import rebalance

NODES = [0, 1, 2, 3, 4, 5, 0]


@entry
def transfer_until_best(network, tours, truck):
    rebalance(network, tours, truck, 0.0)


def on_the_route(seed):
    """Driving takes no time, so that dropping idle stops changes nothing."""
    problem = random_problem(seed, 6, 1)
    penalty = problem.penalty * (np.arange(6) > 0)[:, None]
    truck = Truck(problem.trucks[0].capacity, 0)
    shift_s = 25 * (1 + seed % 7)
    return replace(
        problem, penalty=penalty, drive_s=np.zeros((6, 6)), trucks=(truck,), shift_s=shift_s, stop_s=0
    )


def search_on_the_route(problem):
    search = Search(problem, plan_of([(0, 0), (0, 0)]), 0)
    search.best.nodes[0, : len(NODES)], search.best.length[0] = NODES, len(NODES)
    return search


@pytest.mark.parametrize("seed", range(40))
def test_dynamic_programming_is_exact_for_any_penalties(seed):
    problem = on_the_route(seed)
    search = search_on_the_route(problem)
    search.polish(0)
    assert check_plan(problem, search.best_plan()).objective == pytest.approx(
        best_on_routes(problem, [NODES])
    )


@pytest.mark.parametrize("seed", range(40))
def test_transfers_are_exact_for_convex_penalties(seed):
    problem = on_the_route(seed)
    convex = np.cumsum(np.sort(np.diff(problem.penalty, prepend=0) - problem.penalty[:, :1] / 2), axis=1)
    problem = replace(problem, penalty=convex, bikes=np.minimum(problem.bikes, problem.capacity.clip(max=4)))
    search = search_on_the_route(problem)
    transfer_until_best(search.network, search.best, 0)
    assert check_plan(problem, search.best_plan()).objective == pytest.approx(
        best_on_routes(problem, [NODES])
    )
