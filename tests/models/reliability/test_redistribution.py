import itertools
from dataclasses import replace

import numpy as np
import pytest

from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.models.reliability.annealing import anneal_moves
from vssbatch.models.reliability.bound import least_cost_bound
from vssbatch.models.reliability.greedy import greedy_moves, moves_to
from vssbatch.models.reliability.needs import dropped_demand
from vssbatch.models.reliability.net_demand import (
    Flows,
    NetDemand,
    Target,
    achieved,
    net_demand,
    sampled_demand,
)
from vssbatch.models.reliability.points import Frontier
from vssbatch.models.reliability.problem import Redistribution, check_moves
from vssbatch.models.solving import Stop
from vssbatch.steps.reliability.methods import plan

STOP = Stop(60)


def tiny(seed, stations=3, correlated=False):
    rng = np.random.default_rng(seed)
    capacity = rng.integers(2, 5, stations)
    problem = Redistribution(
        rng.choice([0, 1, 1], stations) * capacity, capacity, rng.uniform(1, 9, (stations,) * 2), 1.0
    )
    if correlated:
        return problem, sampled_demand(
            np.clip(rng.integers(-1, 2, (25, 1)) + rng.integers(-1, 2, (25, stations)), -2, 2)
        )
    return problem, NetDemand(rng.dirichlet([0.4, 3, 6, 3, 0.4], stations))


def town(seed, stations):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 5, (2, stations))
    capacity = rng.integers(12, 20, stations)
    problem = Redistribution(
        rng.integers(0, capacity + 1), capacity, 10 + np.hypot(x - x[:, None], y - y[:, None]), 1.0
    )
    return problem, net_demand(Flows(*rng.gamma(3, 0.5, (2, stations)), np.ones(stations)))


def planned(method, problem, demand, level, scope="system", stop=STOP):
    solved = plan(LocalWork(), method, problem, demand, Target(scope, level), stop)
    bikes, cost = check_moves(problem, solved.solution.moves)
    assert cost == pytest.approx(solved.objective)
    return solved, bikes


def every_plan(problem):
    """Each way of moving vehicles, as its final bikes and its cost."""
    pairs = list(itertools.permutations(range(len(problem)), 2))
    for amounts in itertools.product(
        *(range(min(problem.bikes[i], problem.spaces[j]) + 1) for i, j in pairs)
    ):
        try:
            yield check_moves(
                problem, {pair: count for pair, count in zip(pairs, amounts, strict=True) if count}
            )
        except ValueError:
            continue


def brute_force(problem, demand, level):
    """The fewest phantoms, and then the least cost."""
    plans = list(every_plan(problem))
    for count in itertools.count():
        extras = [
            np.bincount(c, minlength=6)
            for c in map(np.int64, itertools.combinations_with_replacement(range(6), count))
        ]
        costs = [
            c
            for b, c in plans
            if any(demand.joint(problem.capacity - b + e[:3], b + e[3:]) >= level - 1e-12 for e in extras)
        ]
        if costs:
            return count, pytest.approx(min(costs))
    raise AssertionError("enough phantoms always do")


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_efficient_points_equal_brute_force(seed, correlated):
    _, demand = tiny(seed, 2, correlated)
    level = [0.3, 0.7, 0.9][seed]
    good = np.array(
        [
            p
            for p in itertools.product(range(-2, 3), repeat=4)
            if demand.joint(np.array(p[:2]), np.array(p[2:])) >= level
        ]
    )
    minimal = [tuple(point) for point in good if (good <= point).all(axis=1).sum() == 1]
    assert sorted(map(tuple, Frontier(demand, level).points(np.zeros(4)))) == sorted(minimal)


@pytest.mark.parametrize("seed", range(10))
def test_exact_equals_enumeration_and_brute_force_and_no_method_beats_it(seed):
    (problem, demand), level = tiny(seed), [0.5, 0.8][seed % 2]
    found = {
        method: planned(method, problem, demand, level)[0]
        for method in ("exact", "enumeration", "cone-generation", "apportionment")
    }
    values = {method: (solved.solution.phantoms, solved.objective) for method, solved in found.items()}
    assert values["exact"] == brute_force(problem, demand, level)
    assert values["enumeration"] == brute_force(problem, demand, level)
    assert all(value >= (values["exact"][0], values["exact"][1] - 1e-6) for value in values.values())
    assert found["cone-generation"].bound <= values["exact"][1] + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_enumeration_handles_correlated_demand(seed):
    problem, demand = tiny(seed, correlated=True)
    solved, _ = planned("enumeration", problem, demand, 0.7)
    assert (solved.solution.phantoms, solved.objective) == brute_force(problem, demand, 0.7)


@pytest.mark.parametrize("scope", ["station", "mean"])
@pytest.mark.parametrize("seed", range(6))
def test_other_scopes_equal_brute_force(seed, scope):
    problem, demand = tiny(seed)
    plans = [(achieved(demand, problem.capacity, bikes)[scope], cost) for bikes, cost in every_plan(problem)]
    level = max(plans)[0] - 0.03
    solved, bikes = planned("exact", problem, demand, level, scope)
    assert achieved(demand, problem.capacity, bikes)[scope] >= level
    assert solved.objective == pytest.approx(min(cost for reached, cost in plans if reached >= level))


@pytest.mark.parametrize("seed", range(3))
def test_a_complete_plan_reaches_its_target_in_simulation_and_apportionment_costs_no_less(seed):
    problem, demand = town(seed, 7)
    problem = replace(problem, bikes=np.where(np.arange(7) % 2, problem.capacity, 0))
    costs = {}
    for method in ("exact", "apportionment", "cone-generation", "expected-value"):
        solved, bikes = planned(method, problem, demand, 0.8)
        served = (
            dropped_demand(demand, problem.capacity, bikes, 100_000, np.random.default_rng(0)).sum(axis=0)
            == 0
        ).mean()
        assert solved.solution.phantoms == 0
        assert served >= 0.8 - 0.004 or method == "expected-value"
        costs[method] = solved.objective
    assert 0 < costs["exact"] <= min(costs["apportionment"], costs["cone-generation"]) + 1e-6


def test_the_bound_never_exceeds_brute_force_whatever_the_scores_and_costs():
    shares = []
    for seed in range(40):
        rng, (problem, _) = np.random.default_rng(seed), tiny(seed)
        # Costs far from the triangle inequality, so that it can pay for a station both to give and to take.
        problem = replace(
            problem,
            bikes=rng.integers(0, problem.capacity + 2),
            pair_cost=problem.pair_cost**3,
            vehicle_cost=float(seed % 3),
        )
        score = rng.random(problem.levels.shape)
        plans = [(score[range(3), bikes].sum(), cost, bikes) for bikes, cost in every_plan(problem)]
        required = (plans[0][0] + max(total for total, _, _ in plans)) / 2
        _, optimum, bikes = min((each for each in plans if each[0] >= required), key=lambda each: each[1])
        bound = least_cost_bound(problem, score, required, moves_to(problem, bikes), Stop(60, 3))
        assert 0 <= bound <= optimum + 1e-6
        shares += [bound / optimum] if optimum else []
    assert len(shares) > 15
    assert np.mean(shares) > 0.4


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_milp_lies_between_the_bound_and_the_annealing(seed):
    problem, demand = town(seed, 9)
    score, optimum = (
        demand.curves(problem.capacity, problem.most_bikes),
        planned("exact", problem, demand, 0.96, "mean")[0],
    )
    posed = (problem, score, 0.96 * 9, greedy_moves(problem, score, 0.96 * 9), Stop(60, 20))
    assert optimum.status == "optimal"
    assert 0.6 * optimum.objective <= least_cost_bound(*posed) <= optimum.objective + 1e-6
    annealed = anneal_moves(*posed, seed)
    assert optimum.objective - 1e-6 <= annealed.objective <= 1.1 * optimum.objective
    assert annealed.solution == anneal_moves(*posed, seed).solution


@pytest.mark.parametrize(("stations", "scope"), [(9, "system"), (9, "mean"), (70, "mean")])
def test_there_is_a_bound_with_no_time_at_all(stations, scope):
    problem, demand = town(1, stations)
    hurried, patient = (
        planned("exact", problem, demand, 0.96, scope, stop)[0] for stop in (Stop(0), Stop(60, 5))
    )
    assert 0 <= hurried.bound <= patient.objective + 1e-6
    assert hurried.bound > 0.5 * patient.objective or stations < 70


@pytest.mark.parametrize(("scope", "level"), [("mean", 0.95), ("station", 0.85), ("system", 0.01)])
def test_a_city_is_planned_by_annealing_with_a_bound(scope, level):
    problem, demand = town(0, 70)
    solved, bikes = planned("exact", problem, demand, level, scope, Stop(60, 30))
    assert (
        achieved(demand, problem.capacity, problem.bikes)[scope]
        < level
        <= achieved(demand, problem.capacity, bikes)[scope] + 1e-7
    )
    assert 0.85 * solved.objective < solved.bound <= solved.objective
