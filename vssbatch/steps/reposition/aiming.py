"""Trucks that aim for the target of `[reliability]`, and what they reach."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.reliability.net_demand import SCOPE_WORDS, NetDemand, Target, achieved
from vssbatch.models.repositioning import Plan, Repositioning, check_plan, idle_plan
from vssbatch.models.repositioning.bound import lower_bound
from vssbatch.models.repositioning.posed import Posed
from vssbatch.models.solving import Solved, Stop
from vssbatch.results.schema import NUMBER, Column, Table, flag, text
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Tonight, Unreliability
from vssbatch.steps.kit.work import Call, Work
from vssbatch.steps.reposition.methods import MOST_BOUND_ROUNDS, cool_cluster

TRIALS, TRIALS_SHARE = 7, 0.5
"""The searches for a price of driving, and their share of the time limit. The first counts three times."""
WARM = 0.4
"""Where in the cooling a search from an earlier plan begins."""
NEARLY_FREE = 0.02
"""At the lowest price, driving through every shift costs this share of the penalty that could be avoided."""

TRUCK_RELIABILITY = Table(
    "truck_reliability",
    'What trucks with `objective = "reliability"` reach in the first period, over the stations that are open.',
    (
        text("scope", "What the target is for: `system`, `station` or `mean`."),
        Column("target", NUMBER, "probability", "The reliability asked for."),
        Column("before", NUMBER, "probability", "That reliability with the stations as they stand."),
        Column("after", NUMBER, "probability", "The same after the routes."),
        flag("complete", "Whether the routes reach the target."),
        Column("travel_cost_per_s", NUMBER, "failing stations", "The price of driving, given or found."),
    ),
)


@dataclass(frozen=True, eq=False)
class Aim:
    """The open stations. `nodes` has the node of each, or -1 where trucks must not stop."""

    target: Target
    demand: NetDemand
    capacity: Ints
    bikes: Ints
    nodes: Ints

    def reached(self, problem: Repositioning, plan: Plan) -> float:
        bikes = np.where(self.nodes < 0, self.bikes, check_plan(problem, plan).final_bikes[self.nodes])
        return achieved(self.demand, self.capacity, bikes)[self.target.scope]

    def is_met(self, problem: Repositioning, plan: Plan) -> bool:
        return self.reached(problem, plan) >= self.target.level - 1e-7

    def best(self, problem: Repositioning, *plans: Plan) -> Plan:
        """The least driving that meets the target, or else the most reliable."""
        if meeting := [plan for plan in plans if self.is_met(problem, plan)]:
            return min(meeting, key=lambda plan: check_plan(problem, plan).driving_s.sum())
        return max(
            plans, key=lambda plan: (self.reached(problem, plan), -check_plan(problem, plan).objective)
        )


def aim_of(job: Job, posed: Posed) -> Aim:
    curves, tonight = job.get(Unreliability), job.get(Tonight)
    own, nodes = np.flatnonzero(tonight.is_open), np.full(len(tonight.bikes), -1)
    nodes[posed.served] = np.arange(posed.stations)
    return Aim(
        curves.target, curves.demand.of(own), job.get(Stations).capacity[own], tonight.bikes[own], nodes[own]
    )


def price_driving(
    work: Work, problem: Repositioning, aim: Aim, stop: Stop, seed: int
) -> tuple[Repositioning, Plan]:
    """The problem at the highest price of driving at which a short search meets the target, and the best such plan.

    If none does, driving is nearly free.
    """
    gains = problem.penalty_at(problem.bikes) - problem.penalty.min(axis=1)
    if not (gains.sum() > 0 and problem.work_s.any() and problem.drive_s.any()):
        return problem, idle_plan(problem)
    low = NEARLY_FREE * gains.sum() / problem.work_s.sum()
    # At this price, the best two stations do not pay for a usual drive to the next one.
    next_s = np.median(np.where(problem.drive_s > 0, problem.drive_s, problem.drive_s.max()).min(axis=1))
    high = max(2 * gains.max() / next_s, low)
    if aim.is_met(problem, idle_plan(problem)):
        return replace(problem, travel_cost_per_s=high), idle_plan(problem)

    def tried(price: float, start: Plan, shares: int, hottest: float) -> Plan:
        share = shares * TRIALS_SHARE / (TRIALS + 2)
        # A cooling uses all that it is given, which a small system does not need.
        seconds = share * stop.seconds
        limit = (
            Stop(min(seconds, shares * 0.01 * problem.size))
            if stop.iterations is None
            else Stop(seconds, math.ceil(share * stop.iterations))
        )
        priced = replace(problem, travel_cost_per_s=price)
        return work.call(cool_cluster, priced, start, limit, seed, (hottest, 1.0)).solution

    best = last = tried(low, idle_plan(problem), 3, 0.0)
    for _ in range(TRIALS - 1 if aim.is_met(problem, best) else 0):
        price = math.sqrt(low * high)
        if aim.is_met(problem, plan := tried(price, last, 1, WARM)):
            low, last, best = price, plan, aim.best(problem, best, plan)
        else:
            high = price
    return replace(problem, travel_cost_per_s=low), best


def carry_on(
    work: Work, problem: Repositioning, trial: Plan, stop: Stop, seed: int, proves: bool
) -> Solved[Plan]:
    """The last search of a large system. From idle trucks, it finds few routes that pay at so high a price."""
    each = replace(stop, seconds=0.9 * stop.seconds / math.ceil((1 + proves) / work.threads()))
    rounds = replace(each, iterations=stop.iterations and min(stop.iterations, MOST_BOUND_ROUNDS))
    calls = [Call(cool_cluster, problem, trial, each, seed, (WARM, 1.0)), Call(lower_bound, problem, rounds)]
    solved, *bounds = work.together(calls[: 1 + proves])
    return replace(solved, bound=min(*bounds, solved.objective) if proves else None)


def nearer_the_aim(problem: Repositioning, aim: Aim, solved: Solved[Plan], trial: Plan) -> Solved[Plan]:
    """At one price a plan may cost less and yet miss the target, so the trial's plan can be the one to keep."""
    plan = aim.best(problem, solved.solution, trial)
    if plan is solved.solution:
        return solved
    objective = check_plan(problem, plan).objective
    return replace(
        solved,
        solution=plan,
        objective=objective,
        bound=None if solved.bound is None else min(solved.bound, objective),
        status="converged" if solved.status == "optimal" else solved.status,
    )


def report_reliability(job: Job, problem: Repositioning, aim: Aim, plan: Plan) -> None:
    target, is_met = aim.target, aim.is_met(problem, plan)
    before, after = (aim.reached(problem, each) for each in (idle_plan(problem), plan))
    row = (target.scope, target.level, before, after, is_met, problem.travel_cost_per_s)
    job.add(TRUCK_RELIABILITY, TRUCK_RELIABILITY.frame([row]))
    job.say(
        f"With the trucks' routes, {SCOPE_WORDS[target.scope]} in the first period goes from {before:.1%} to "
        f"{after:.1%}, {'which meets' if is_met else 'short of'} the target of {target.level:.1%}."
    )
