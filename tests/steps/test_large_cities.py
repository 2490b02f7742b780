"""The order in which `auto` works in a large city, tried on a small one."""

from dataclasses import replace

import pytest

from tests.models.repositioning.test_bound import town
from tests.models.repositioning.test_kinds import random_problem
from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.models.repositioning import check_plan, idle_plan, plan_routes
from vssbatch.models.solving import Stop
from vssbatch.steps.reposition import methods


@pytest.fixture
def problem(monkeypatch):
    monkeypatch.setattr(methods, "LARGE_CITY_NODES", 10)
    return town(30, 4)


def test_the_whole_and_then_clusters_do_about_as_well_as_one_search(problem):
    solved, parts = methods.by_auto(LocalWork(), problem, Stop(1e6, 2000), 0)
    alone = plan_routes(problem, Stop(1e6, 2000), 0).objective
    idle = check_plan(problem, idle_plan(problem)).objective
    assert [part.cluster for part in parts] == [0, 1]
    assert solved.bound <= min(alone, solved.objective)
    assert idle - check_plan(problem, solved.solution).objective == pytest.approx(idle - alone, rel=0.03)


@pytest.mark.parametrize("stop", [Stop(0), Stop(1e6, 0)])
def test_no_effort_leaves_the_trucks_idle(problem, stop):
    solved, _ = methods.by_auto(LocalWork(), problem, stop, 0)
    assert solved.objective == check_plan(problem, idle_plan(problem)).objective


@pytest.mark.parametrize("seed", range(3))
def test_a_large_city_by_kind_gets_a_valid_plan_and_no_bound(monkeypatch, seed):
    monkeypatch.setattr(methods, "LARGE_CITY_NODES", 10)
    problem = replace(random_problem(seed, 30, 4), shift_s=1500)
    solved, _ = methods.by_auto(LocalWork(), problem, Stop(1e6, 2000), 0)
    assert solved.objective == pytest.approx(check_plan(problem, solved.solution).objective)
    assert solved.bound is None and solved.objective < check_plan(problem, idle_plan(problem)).objective
