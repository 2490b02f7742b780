"""Each `method` as tasks. Time is shared out beforehand, so that no task's arguments depend on the clock."""

import math
import time
from dataclasses import dataclass, replace

from vssbatch.models.repositioning import Plan, Repositioning, check_plan, idle_plan, plan_routes, warm_up
from vssbatch.models.repositioning.blind import carried_blindly
from vssbatch.models.repositioning.bound import lower_bound
from vssbatch.models.repositioning.clusters import Cluster, first_clusters, merge, regroup
from vssbatch.models.repositioning.formulations import Formulation, solve_formulation
from vssbatch.models.repositioning.heuristic import cool_routes
from vssbatch.models.solving import Solved, Stop, worst_status
from vssbatch.models.streams import stream, stream_key
from vssbatch.steps.kit.work import Call, Work

# Shares of the time limit. What they leave is for handing tasks out.
WARM_START, SEARCH, FINISH, FINISH_WITH_MILP = 0.1, 0.85, 0.11, 0.3
MOST_WARM_START_S = 10
OPENING = 0.55
"""In a large city, the share of the time and of the cooling that one search of the whole has, beside the bound."""

FEWEST_TO_SPLIT = 100
"""With fewer nodes, or fewer than four trucks, borders cost more than a second core gains."""
TRUCKS_A_CLUSTER = 6
LARGE_CITY_NODES, TRUCKS_A_LARGE_CLUSTER = 1000, 15
ROUND_S, ROUND_ITERATIONS, MOST_ROUNDS = 3.0, 5000, 60
ROUND_S_A_NODE = 1.5e-4
"""What a round spends on cutting the city up, handing it out and putting it together again."""
MOST_MILP_ARCS = 500
"""Above this, HiGHS finds nothing in seconds that the search has not."""
MOST_MILP_NODES, MOST_BOUND_ROUNDS = 20, 30
"""These replace the clock where there is an iteration limit."""
_ARC_INDEXED = Formulation("arc-indexed")


@dataclass(frozen=True)
class Part:
    """A solve on the way to the plan."""

    method: str
    cluster: int | None
    solved: Solved[Plan]


_Routed = tuple[Plan, list[Part], float]
"""A plan, the solves on the way to it, and a bound."""


def by_formulation(
    work: Work, problem: Repositioning, formulation: Formulation, stop: Stop, seed: int
) -> Solved[Plan]:
    first = Stop(min(WARM_START * stop.seconds, MOST_WARM_START_S), stop.iterations)
    start = work.call(route_trucks, problem, first, seed)
    rest = Stop(stop.seconds - first.seconds, stop.iterations)
    solved = work.call(solve_formulation, problem, formulation, rest, seed, start.solution)
    return replace(solved, seconds=start.seconds + solved.seconds)


def by_auto(work: Work, problem: Repositioning, stop: Stop, seed: int) -> tuple[Solved[Plan], list[Part]]:
    """A search across the workers, and a bound."""
    began, trucks = time.perf_counter(), len(problem.trucks)
    if not trucks:
        objective = check_plan(problem, idle_plan(problem)).objective
        return Solved(idle_plan(problem), "optimal", objective, objective, 0.0), []
    is_large = trucks >= 4 and problem.size >= LARGE_CITY_NODES
    route = _whole_then_clusters if is_large else _search_then_finish
    plan, parts, bound = route(work, problem, stop, seed)
    objective, ended = check_plan(problem, plan).objective, {part.solved.status for part in parts}
    if bound > objective + 1e-6 * max(abs(objective), 1):
        raise RuntimeError(f"the bound {bound} is above the plan's cost {objective}")
    status = worst_status(ended)
    solved = Solved(
        plan,
        status,
        objective,
        min(bound, objective) if bound > -math.inf else None,
        time.perf_counter() - began,
    )
    return (replace(solved, status="optimal") if objective - bound <= 1e-6 else solved), parts


def _whole_then_clusters(work: Work, problem: Repositioning, stop: Stop, seed: int) -> _Routed:
    """Clusters cannot decide which districts deserve the trucks, and a large city's bound takes long."""
    first = Stop(_each_s(work, OPENING * stop.seconds, 2), stop.iterations and int(OPENING * stop.iterations))
    opening = Call(cool_cluster, problem, idle_plan(problem), first, seed, (0.0, OPENING))
    if problem.kinds:  # There is no bound to prove, and the search of one kind gets twice as far.
        blind = replace(problem, kinds=None)
        totals, opened = work.together(
            [Call(cool_cluster, blind, idle_plan(blind), first, seed, (0.0, OPENING)), opening]
        )
        bound, start = -math.inf, _best(problem, opened.solution, carried_blindly(problem, totals.solution))
    else:
        bound, opened = work.together(
            [Call(prove, problem, _capped(stop, first.seconds, MOST_BOUND_ROUNDS)), opening]
        )
        start = opened.solution
    rest = Stop(
        (SEARCH + FINISH - OPENING) * stop.seconds, stop.iterations and stop.iterations - opened.iterations
    )
    count = 2 * math.ceil(len(problem.trucks) / (2 * TRUCKS_A_LARGE_CLUSTER))
    return *_in_clusters(work, problem, count, rest, seed, start), bound


def _search_then_finish(work: Work, problem: Repositioning, stop: Stop, seed: int) -> _Routed:
    """Search, then at once: prove a bound, and improve the plan by MILPs or by a last search of the whole."""
    trucks = len(problem.trucks)
    is_split = trucks >= 4 and problem.size >= FEWEST_TO_SPLIT
    count = 2 * math.ceil(trucks / (2 * TRUCKS_A_CLUSTER)) if is_split else 1
    uses_milp = (problem.size / count) ** 2 * trucks / count <= MOST_MILP_ARCS
    uses_milp &= not (problem.kinds or _ARC_INDEXED.lacks(problem.trucks))
    finish = FINISH_WITH_MILP if uses_milp else FINISH
    search = replace(stop, seconds=stop.seconds * (SEARCH + FINISH - finish))
    plan, parts = (
        _in_clusters(work, problem, count, search, seed)
        if is_split
        else _twice_over(work, problem, search, seed)
    )

    clusters = regroup(problem, plan, count, stream(seed, "clusters")) if uses_milp else []
    seconds = _each_s(work, finish * stop.seconds, 1 + max(len(clusters), 1))
    calls = [Call(prove, problem, _capped(stop, seconds, MOST_BOUND_ROUNDS))]
    nodes = _capped(stop, seconds, MOST_MILP_NODES)
    calls += [Call(solve_formulation, c.problem, _ARC_INDEXED, nodes, seed, c.start) for c in clusters]
    if not uses_milp:
        last = Stop(seconds, stop.iterations and stop.iterations // 10)
        calls.append(Call(cool_cluster, problem, plan, last, seed, (0.9, 1.0)))
    bound, *finished = work.together(calls)
    if uses_milp:
        parts += [Part(_ARC_INDEXED.method, k, solved) for k, solved in enumerate(finished)]
        # The MILP's rules are narrower than the search's, so it may well end above its start.
        kept = [_best(c.problem, c.start, each.solution) for c, each in zip(clusters, finished, strict=True)]
        plan = _best(problem, plan, merge(clusters, kept))
    else:
        plan = _best(problem, plan, finished[0].solution)
    return plan, parts, bound


def _twice_over(work: Work, problem: Repositioning, stop: Stop, seed: int) -> tuple[Plan, list[Part]]:
    each = replace(stop, seconds=_each_s(work, stop.seconds, 2))
    found = work.together(
        [Call(route_trucks, problem, each, key) for key in (seed, stream_key(seed, "second"))]
    )
    best = min(found, key=lambda solved: solved.objective)
    return best.solution, [Part("heuristic", 0, best)]


def _in_clusters(
    work: Work, problem: Repositioning, count: int, stop: Stop, seed: int, opened: Plan | None = None
) -> tuple[Plan, list[Part]]:
    """One cooling of the whole city, or its rest after `opened`, in rounds. Between rounds the borders move."""
    wanted = stop.seconds / ROUND_S if stop.iterations is None else stop.iterations / ROUND_ITERATIONS
    rounds = min(max(round(wanted), 3), MOST_ROUNDS)
    each = Stop(
        _each_s(
            work, max(stop.seconds / rounds - ROUND_S_A_NODE * problem.size, stop.seconds / rounds / 2), count
        ),
        stop.iterations and -(-stop.iterations // rounds),
    )
    rng = stream(seed, "clusters")
    plan, hottest = (idle_plan(problem), 0.0) if opened is None else (opened, OPENING)
    best = _best(problem, idle_plan(problem), plan)
    for turn in range(rounds):
        clusters = (
            regroup(problem, plan, count, rng) if turn or opened else first_clusters(problem, count, rng)
        )
        span = (1 - (1 - hottest) * (1 - turn / rounds), 1 - (1 - hottest) * (1 - (turn + 1) / rounds))
        found = work.together([_cooling(c, each, int(rng.integers(1 << 62)), span) for c in clusters])
        plan = merge(clusters, [solved.solution for solved in found])
        best = _best(problem, best, plan)
    return best, [Part("heuristic", k, solved) for k, solved in enumerate(found)]


def _cooling(cluster: Cluster, stop: Stop, seed: int, span: tuple[float, float]) -> Call:
    return Call(cool_cluster, cluster.problem, cluster.start, stop, seed, span)


def _each_s(work: Work, seconds: float, tasks: int) -> float:
    return seconds / math.ceil(tasks / work.threads())


def _capped(stop: Stop, seconds: float, most: int) -> Stop:
    return Stop(seconds, None if stop.iterations is None else min(stop.iterations, most))


def _best(problem: Repositioning, *plans: Plan) -> Plan:
    return min(plans, key=lambda plan: check_plan(problem, plan).objective)


def prove(problem: Repositioning, stop: Stop) -> float:
    """The bound is for one kind of bike. What it would prove of totals alone says nothing of a plan by kind."""
    return -math.inf if problem.kinds else lower_bound(problem, stop)


def route_trucks(problem: Repositioning, stop: Stop, seed: int) -> Solved[Plan]:
    warm_up(problem.kinds is not None)
    return plan_routes(problem, stop, seed)


def cool_cluster(
    problem: Repositioning, start: Plan, stop: Stop, seed: int, span: tuple[float, float]
) -> Solved[Plan]:
    warm_up(problem.kinds is not None)
    return cool_routes(problem, start, stop, seed, span)
