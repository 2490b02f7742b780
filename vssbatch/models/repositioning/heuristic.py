"""Ruin and recreate under simulated annealing: the schedule, and the way in and out of the kernels."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from vssbatch.models.repositioning.blind import carried_blindly
from vssbatch.models.repositioning.checker import check_plan
from vssbatch.models.repositioning.kinds import Kinds
from vssbatch.models.repositioning.plan import Plan, idle_plan
from vssbatch.models.repositioning.problem import Repositioning, Truck
from vssbatch.models.repositioning.search.state import Search
from vssbatch.models.solving import Solved, Status, Stop
from vssbatch.models.streams import stream_key

# Temperatures, in units of what an average leg of driving costs.
HOT, COLD, FROZEN = 2.0, 0.07, 0.005
# Little is decided below COLD, so freezing gets only this share of a round.
FREEZING = 0.1
# The last of the time goes to exact quantities.
POLISH_SHARE, POLISH_S = 0.03, 0.2
# With kinds and this many nodes, the search of one kind, which is twice as quick, has the first half of the limit.
# The search by kind then begins at this point of the cooling.
FEWEST_TO_OPEN_BLINDLY, AFTER_BLIND = 100, 0.55
_ENDLESS = 1 << 60


def plan_routes(problem: Repositioning, stop: Stop, seed: int, start: Plan | None = None) -> Solved[Plan]:
    """Route the trucks so that penalties plus driving cost are least.

    The plan is valid at any limit, and no worse than idle trucks or than `start`, which must be valid.
    With `stop.iterations` the cooling follows iterations and not the clock, so that a run is repeatable.
    """
    began = perf_counter()
    if problem.kinds and problem.trucks and start is None and problem.size >= FEWEST_TO_OPEN_BLINDLY:
        return _blindly_first(problem, stop, seed)
    known = [idle_plan(problem)] if start is None else [idle_plan(problem), start]
    objective, plan = min(((check_plan(problem, p).objective, p) for p in known), key=lambda pair: pair[0])
    if not problem.trucks:
        return Solved(plan, "converged", objective, None, perf_counter() - began)
    budget = _Budget(began + stop.seconds - _polish_s(stop), stop.iterations)
    status = budget.exhausted()
    if status is None:
        search = Search(problem, plan, stream_key(seed, "reposition"))
        status = _anneal_in_rounds(search, problem.size, budget)
        if not _polish(search, began + stop.seconds):
            status = "time_limit"
        if search.best_objective() <= objective + search.network.tolerance:
            objective, plan = search.best_objective(), search.best_plan()
    return Solved(plan, status, objective, None, perf_counter() - began, budget.spent)


def _blindly_first(problem: Repositioning, stop: Stop, seed: int) -> Solved[Plan]:
    half = Stop(stop.seconds / 2, stop.iterations and stop.iterations // 2)
    first = plan_routes(replace(problem, kinds=None), half, seed)
    known = (idle_plan(problem), carried_blindly(problem, first.solution))
    start = min(known, key=lambda plan: check_plan(problem, plan).objective)
    last = cool_routes(problem, start, half, seed, (AFTER_BLIND, 1.0))
    return replace(last, seconds=first.seconds + last.seconds, iterations=first.iterations + last.iterations)


def cool_routes(
    problem: Repositioning, start: Plan, stop: Stop, seed: int, span: tuple[float, float]
) -> Solved[Plan]:
    """One span of a cooling that runs from 0 (hot) to 1 (frozen), and uses the whole of `stop`.

    Before the end it gives the plan where the search stands, which may be worse than `start`. At the end it
    gives the best that it met, with exact quantities.
    """
    began, is_last = perf_counter(), span[1] >= 1
    budget = _Budget(began + stop.seconds - is_last * _polish_s(stop), stop.iterations)
    search = Search(problem, start, stream_key(seed, "reposition"))
    _cool(search, _ENDLESS, budget, span)
    status = budget.exhausted() or "time_limit"
    if is_last and not _polish(search, began + stop.seconds):
        status = "time_limit"
    plan = search.best_plan() if is_last else search.present_plan()
    return Solved(
        plan, status, check_plan(problem, plan).objective, None, perf_counter() - began, budget.spent
    )


def warm_up(has_kinds: bool = False) -> None:
    """Compile the kernels, or load them from the cache, so that no time limit pays for it."""
    one = np.ones(1, np.int64)
    kinds = Kinds(one, 0 * one, one > 0, np.zeros((2, 1, 2)), np.zeros((0, 2)), 0) if has_kinds else None
    problem = Repositioning(
        one, one, np.zeros((1, 2)), np.zeros((1, 1)), (Truck(1, 0),), 1, 1, 1, 1, 0, kinds
    )
    search = Search(problem, idle_plan(problem), 0)
    search.anneal(1, HOT, 1.0)
    search.polish(0)
    if has_kinds:
        warm_up()


@dataclass
class _Budget:
    deadline: float
    iterations: int | None
    spent: int = 0

    def exhausted(self) -> Status | None:
        if self.iterations is not None and self.spent >= self.iterations:
            return "iteration_limit"
        return "time_limit" if perf_counter() >= self.deadline else None


def _polish_s(stop: Stop) -> float:
    return min(POLISH_SHARE * stop.seconds, POLISH_S)


def _polish(search: Search, deadline: float) -> bool:
    """Whether every route got its exact quantities in time."""
    for truck in range(len(search.problem.trucks)):
        if perf_counter() > deadline:
            return False
        search.polish(truck)
    return True


def _anneal_in_rounds(search: Search, size: int, budget: _Budget) -> Status:
    """A city takes the whole budget for one cooling. A small problem is reheated until that stops helping."""
    round_iterations, patience = 2000 + 40 * size**2, max(size, 5)
    fruitless = 0
    while fruitless < patience:
        before = search.best_objective()
        _cool(search, round_iterations, budget)
        if status := budget.exhausted():
            return status
        fruitless = 0 if search.best_objective() < before - search.network.tolerance else fruitless + 1
    return "converged"


def _cool(search: Search, iterations: int, budget: _Budget, span: tuple[float, float] = (0, 1)) -> None:
    """Go from hot to cold in these iterations, or in what is left of the budget if that is less."""
    if budget.iterations is not None:
        iterations = min(iterations, budget.iterations - budget.spent)
    began, done = perf_counter(), 0
    while done < iterations and (now := perf_counter()) < budget.deadline:
        progress = done / iterations
        if budget.iterations is None:
            progress = max(progress, (now - began) / (budget.deadline - began))
        temperature = _temperature(progress, span)
        cooling = _temperature(progress + 1 / iterations, span) / temperature
        done += search.anneal(iterations - done, temperature, cooling)
    budget.spent += done


def _temperature(progress: float, span: tuple[float, float]) -> float:
    progress = span[0] + progress * (span[1] - span[0])
    return float(np.exp(np.interp(progress, [0, 1 - FREEZING, 1], np.log([HOT, COLD, FROZEN]))))
