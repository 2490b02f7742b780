"""Each `method` as tasks."""

import math
import time
from dataclasses import replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.reliability.cones import plan_by_cones
from vssbatch.models.reliability.enumeration import plan_by_enumeration
from vssbatch.models.reliability.exact import improve, plan_exactly, plan_for_scores
from vssbatch.models.reliability.formulation import least_cost_bound, plain_states
from vssbatch.models.reliability.greedy import clusters_around, greedy_moves
from vssbatch.models.reliability.needs import least_needs
from vssbatch.models.reliability.net_demand import ROUNDING, NetDemand, Target
from vssbatch.models.reliability.problem import Moves, Redistribution, Relocation, check_moves
from vssbatch.models.solving import Solved, Stop, worst_status
from vssbatch.steps.kit.work import Call, Work
from vssbatch.steps.reliability.settings import ONE_MILP, Method

CLUSTER_STATIONS, CLUSTER_NEIGHBOURS, BOUND_NEIGHBOURS = 24, 6, 8
CLUSTERS_SHARE = 0.6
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
    work: Work, method: Method, problem: Redistribution, demand: NetDemand, target: Target, stop: Stop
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
    is_small = len(problem) <= ONE_MILP
    solved = (
        work.call(plan_for_scores, problem, score, required, stop)
        if is_small
        else _in_clusters(work, problem, score, required, stop)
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


def _in_clusters(
    work: Work, problem: Redistribution, score: Floats, required: float, stop: Stop
) -> Solved[Moves]:
    """A greedy plan for the city; then each cluster keeps its share of the score for less, beside a citywide bound."""
    began, start = time.perf_counter(), work.call(greedy_moves, problem, score, required)
    if not start:
        return Solved(start, "optimal", 0.0, 0.0, time.perf_counter() - began)
    clusters = [
        (members, _within(start, members)) for members in clusters_around(problem, start, CLUSTER_STATIONS)
    ]
    clusters = [(members, moves) for members, moves in clusters if moves]
    each = replace(stop, seconds=CLUSTERS_SHARE * stop.seconds / math.ceil(len(clusters) / work.threads()))
    states = plain_states(problem, score, min(required, _total(problem, score, start)))
    calls = [Call(least_cost_bound, problem, states, BOUND_NEIGHBOURS, Stop(stop.seconds))]
    for members, moves in clusters:
        part, own = problem.of(members), score[members]
        calls.append(Call(improve, part, own, _total(part, own, moves), moves, each, CLUSTER_NEIGHBOURS))
    bound, *found = work.together(calls)
    moves = {
        (int(members[source]), int(members[station])): vehicles
        for (members, _), solved in zip(clusters, found, strict=True)
        for (source, station), vehicles in solved.solution.items()
    }
    cost, status = check_moves(problem, moves)[1], worst_status(solved.status for solved in found)
    return Solved(
        moves, status, cost, None if bound is None else min(bound, cost), time.perf_counter() - began
    )


def _within(moves: Moves, members: Ints) -> Moves:
    number = {station: k for k, station in enumerate(members.tolist())}
    return {
        (number[source], number[station]): count
        for (source, station), count in moves.items()
        if source in number
    }


def _total(problem: Redistribution, score: Floats, moves: Moves) -> float:
    return float(score[np.arange(len(problem)), check_moves(problem, moves)[0]].sum())
