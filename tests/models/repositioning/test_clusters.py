from dataclasses import replace

import numpy as np
import pytest

from tests.models.repositioning.toys import random_problem, street
from vssbatch.models.repositioning import check_plan, idle_plan, plan_routes
from vssbatch.models.repositioning.clusters import first_clusters, merge, regroup
from vssbatch.models.repositioning.measures import Measures, ideal_bikes, measure
from vssbatch.models.solving import Stop


def searched(clusters, seed):
    return [plan_routes(each.problem, Stop(60, 150), seed, each.start).solution for each in clusters]


@pytest.mark.parametrize("seed", range(25))
def test_clusters_searched_apart_make_a_valid_plan(seed):
    problem, rng = random_problem(seed, nodes=5 + seed, trucks=2 + seed % 5), np.random.default_rng(seed)
    clusters = first_clusters(problem, 3, rng)
    for _ in range(3):
        plan = merge(clusters, searched(clusters, seed))
        whole = check_plan(problem, plan).objective
        clusters = regroup(problem, plan, 2 + seed % 2, rng)
        assert check_plan(problem, merge(clusters, [each.start for each in clusters])).objective == whole
        # While the others stand still, a cluster sees exactly what its own changes do to the city.
        own, better = clusters[0], searched(clusters[:1], seed + 1)[0]
        gain = check_plan(own.problem, own.start).objective - check_plan(own.problem, better).objective
        after = check_plan(problem, merge(clusters, [better, *(each.start for each in clusters[1:])]))
        assert whole - after.objective == pytest.approx(gain, abs=1e-9)


def test_depot_stock_is_shared_out_once():
    problem = street([7] + [0] * 8, [5] * 8, trucks=(10,) * 4)
    clusters = first_clusters(problem, 4, np.random.default_rng(0))
    assert sum(each.problem.bikes[0] for each in clusters) == 7
    final = check_plan(problem, merge(clusters, searched(clusters, 0))).final_bikes
    assert (final[0], final[1:].sum()) == (0, 7)


def test_first_clusters_balance_surplus_against_deficit_and_work_against_trucks():
    """The west has too many bikes and the east too few, so the cut must run from west to east."""
    east, north = (each.ravel() for each in np.meshgrid(np.arange(12), np.arange(12)))
    problem = street([0, *np.where(east < 6, 9, 1)[1:]], [5] * 143, trucks=(10,) * 3)
    problem = replace(problem, drive_s=np.hypot(east - east[:, None], north - north[:, None]))
    surplus = problem.bikes - ideal_bikes(problem)
    for each in first_clusters(problem, 2, np.random.default_rng(0)):
        work = np.abs(surplus[each.nodes]).sum()
        assert work == pytest.approx(np.abs(surplus).sum() * len(each.trucks) / 3, rel=0.03)
        assert abs(surplus[each.nodes].sum()) < 0.55 * work


def test_the_papers_measures():
    problem = street([3, 9, 0, 4], [5, 6, 4])
    assert measure(replace(problem, trucks=()), problem.stock, 4).job_done == 0
    found = measure(problem, np.array([[3, 7, 2, 4]]), 4)
    assert found == Measures(10, 0, 6, bikes_to_add=6, bikes_to_remove=4, bikes_added=2, bikes_removed=2)
    assert found.job_done == pytest.approx(0.4)
    balanced = street([0, 5], [5])
    assert measure(balanced, check_plan(balanced, idle_plan(balanced)).final_stock, 2).job_done is None
