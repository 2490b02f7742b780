"""Each `method` as tasks."""

import math
import time
from dataclasses import replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.reliability.annealing import anneal_moves
from vssbatch.models.reliability.bound import least_cost_bound
from vssbatch.models.reliability.cones import plan_by_cones
from vssbatch.models.reliability.enumeration import plan_by_enumeration
from vssbatch.models.reliability.exact import plan_exactly, plan_for_scores
from vssbatch.models.reliability.greedy import greedy_moves
from vssbatch.models.reliability.needs import least_needs
from vssbatch.models.reliability.net_demand import ROUNDING, NetDemand, Target
from vssbatch.models.reliability.problem import Moves, Redistribution, Relocation, check_moves
from vssbatch.models.solving import Solved, Stop
from vssbatch.steps.kit.work import Call, Work
from vssbatch.steps.reliability.settings import ONE_MILP, Method

SEARCH_SHARE = 0.9
"""Of the time limit. The rest is for the greedy start and for handing tasks out."""
LEAST_LOG = -30.0


def needs_of(method: Method, demand: NetDemand, target: Target) -> tuple[Ints, Ints]:
    """The spaces and vehicles that a method asks of each station."""
    if method == "expected-value":
        mean = demand.mean()
        return np.ceil(-mean - ROUNDING).astype(np.int64), np.ceil(mean - ROUNDING).astype(np.int64)
    if method == "apportionment":
        return demand.quantiles((1 - target.level) / 2 / (len(demand) if target.scope == "system" else 1))
    return least_needs(demand, target)


def plan(
    work: Work,
    method: Method,
    problem: Redistribution,
    demand: NetDemand,
    target: Target,
    stop: Stop,
    seed: int = 0,
) -> Solved[Relocation]:
    if method == "none":
        return Solved(Relocation({}), "optimal", 0.0, 0.0, 0.0)
    if method == "enumeration":
        return work.call(plan_by_enumeration, problem, demand, target.level, stop)
    if method == "cone-generation":
        return work.call(plan_by_cones, problem, demand, target.level, stop)
    if method == "exact" and target.scope == "system" and len(problem) <= ONE_MILP:
        return work.call(plan_exactly, problem, demand, target.level, stop)
    score, required, counts_phantoms = work.call(score_levels, method, problem, demand, target)
    solved = (
        work.call(_by_milp, problem, score, required, stop)
        if len(problem) <= ONE_MILP
        else _by_annealing(work, problem, score, required, stop, seed)
    )
    phantoms = round(-_total(problem, score, solved.solution)) if counts_phantoms else None
    return Solved(
        Relocation(solved.solution, phantoms), solved.status, solved.objective, solved.bound, solved.seconds
    )


def score_levels(
    method: Method, problem: Redistribution, demand: NetDemand, target: Target
) -> tuple[Floats, float, bool]:
    """Scores by [station, bikes], what they must sum to, and whether they are minus the phantoms needed."""
    if method != "exact":
        return -1.0 * problem.phantoms(*needs_of(method, demand, target)), 0.0, True
    curves = demand.curves(problem.capacity, problem.most_bikes)
    if target.scope == "mean":
        return curves, target.level * len(problem), False
    if target.scope == "system":
        return np.log(np.maximum(curves, math.exp(LEAST_LOG))), math.log(target.level), False
    free, phantoms = np.maximum(problem.capacity[:, None] - problem.levels, 0), np.zeros(curves.shape)
    for count in range(2 * demand.reach + 1):
        extra = np.arange(count + 1)
        best = demand.covered(free[..., None] + extra, problem.levels[..., None] + count - extra).max(axis=2)
        if not (is_short := best < target.level - ROUNDING).any():
            break
        phantoms += is_short
    return -phantoms, 0.0, True


def _by_milp(problem: Redistribution, score: Floats, required: float, stop: Stop) -> Solved[Moves]:
    solved = plan_for_scores(problem, score, required, stop)
    if solved.bound is not None:
        return solved
    required = min(required, _total(problem, score, solved.solution))
    bound = least_cost_bound(problem, score, required, solved.solution, Stop(0))
    return replace(solved, bound=min(bound, solved.objective))


def _by_annealing(
    work: Work, problem: Redistribution, score: Floats, required: float, stop: Stop, seed: int
) -> Solved[Moves]:
    """A greedy plan, and then at once: annealing from it, and a bound."""
    began, start = time.perf_counter(), work.call(greedy_moves, problem, score, required)
    if not check_moves(problem, start)[1]:
        return Solved(start, "optimal", 0.0, 0.0, time.perf_counter() - began)
    each = replace(stop, seconds=SEARCH_SHARE * stop.seconds / math.ceil(2 / work.threads()))
    posed = (problem, score, min(required, _total(problem, score, start)), start, each)
    bound, solved = work.together([Call(least_cost_bound, *posed), Call(anneal_moves, *posed, seed)])
    if bound > solved.objective * (1 + 1e-6):
        raise RuntimeError(f"the bound {bound} is above the plan's cost {solved.objective}")
    return replace(solved, bound=min(bound, solved.objective), seconds=time.perf_counter() - began)


def warm_up() -> None:
    """Compile the kernels that only a large system calls."""
    problem = Redistribution(np.array([1, 0]), np.array([1, 1]), np.ones((2, 2)), 1.0)
    posed = (problem, np.array([[0.0, 0.0], [0.0, 1.0]]), 1.0, {(0, 1): 1}, Stop(600, 1))
    least_cost_bound(*posed)
    anneal_moves(*posed, 0)


def _total(problem: Redistribution, score: Floats, moves: Moves) -> float:
    return float(score[np.arange(len(problem)), check_moves(problem, moves)[0]].sum())
