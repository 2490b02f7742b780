"""Each formulation's optimum under its own assumptions, by trying everything. It shares no code with them."""

import itertools
import math
from collections import Counter

import numpy as np

from tests.models.repositioning.brute_force import best_objective
from tests.models.repositioning.toys import plan_of
from vssbatch.models.repositioning import InvalidPlan, check_plan


def optimum(problem, formulation):
    if formulation.method == "arc-indexed":
        return _together(problem, [_trips(problem, truck) for truck in problem.trucks], lag=math.inf)
    if formulation.method == "time-indexed":
        work = [_periods(problem, truck, formulation.period_s) for truck in problem.trucks]
        return _together(problem, work, lag=2)
    if len(problem.trucks) == 1:
        return _lone_truck(problem, formulation.max_stops)
    return best_objective(problem, formulation.max_stops)


def _together(problem, work_by_truck, lag):
    """A truck's work maps its (period, node, change) events to its least driving.

    Bikes that are left, and docks that are emptied, can be used `lag` periods later.
    """
    best = math.inf
    for choice in itertools.product(*(work.items() for work in work_by_truck)):
        events = [event for own, _ in choice for event in own]
        final = problem.bikes.copy()
        for _, node, change in events:
            final[node] -= change
        if final.min() >= 0:
            cost = problem.penalty_at(final).sum() + problem.travel_cost_per_s * sum(s for _, s in choice)
            if cost < best and all(_is_covered(problem, events, event, lag) for event in events):
                best = cost
    return best


def _is_covered(problem, events, event, lag):
    now, node, way = event[0], event[1], np.sign(event[2])
    here = [(period, way * change) for period, at, change in events if at == node]
    used = sum(count for period, count in here if period <= (now if count > 0 else now - lag))
    return used <= (problem.bikes[node] if way > 0 else problem.capacity[node] - problem.bikes[node])


def _keep(work, events, driving_s):
    key = tuple(sorted(event for event in events if event[2]))
    work[key] = min(work.get(key, math.inf), driving_s)


def _handling_s(problem, change):
    return change * problem.load_s if change > 0 else -change * problem.unload_s


def _trips(problem, truck):
    """Trips from home, empty in between, that together visit no node twice."""
    work = {(): 0.0}

    def extend(here, load, seen, events, driving_s, busy_s):
        if driving_s + busy_s > problem.shift_s:
            return
        if here == truck.home and seen:
            _keep(work, events, driving_s)
        if here != truck.home:
            back_s = problem.drive_s[here, truck.home]
            done = [*events, (0, truck.home, -load)]
            extend(truck.home, 0, seen, done, driving_s + back_s, busy_s + _handling_s(problem, -load))
        fixed_s = problem.stop_s if seen else 0
        for node in set(range(problem.size)) - seen - {truck.home}:
            for after in range(truck.capacity + 1):
                for taken in range(truck.capacity + 1) if here == truck.home else [0]:
                    change = after - load - taken
                    spent_s = _handling_s(problem, taken) + _handling_s(problem, change) + problem.stop_s
                    spent_s += fixed_s if here == truck.home else 0
                    more = [*events, (0, truck.home, taken), (0, node, change)]
                    onward_s = driving_s + problem.drive_s[here, node]
                    extend(node, after, seen | {node}, more, onward_s, busy_s + spent_s)

    extend(truck.home, 0, set(), [], 0.0, 0.0)
    return work


def _periods(problem, truck, period_s):
    """Follow a real clock: handling in period t lies between the ends of periods t - 2 and t."""
    work, last = {}, math.ceil(problem.shift_s / period_s)

    def arrive(node, period, load, clock_s, events, driving_s):
        for after in range(truck.capacity + 1):
            change = after - load
            end_s = max(clock_s, (period - 2) * period_s) + _handling_s(problem, change)
            overfull = problem.bikes[node] > problem.capacity[node]
            if end_s > min(period * period_s, problem.shift_s) or (change < 0 and overfull):
                continue
            more = [*events, (period, node, change)]
            if node == truck.home and not after:
                _keep(work, more, driving_s)
            for there in range(problem.size):
                leg_s = problem.drive_s[node, there] + (problem.stop_s if there != node else 0)
                then = period + max(1, math.ceil(leg_s / period_s))
                if then <= last:
                    arrive(there, then, after, end_s + leg_s, more, driving_s + problem.drive_s[node, there])

    arrive(truck.home, 0, 0, 0.0, [], 0.0)
    return work


def _lone_truck(problem, most_stops):
    """Whatever the checker accepts, if no bike goes to a node that starts above its capacity."""
    (truck,) = problem.trucks
    best, overfull = math.inf, problem.bikes > problem.capacity
    for count in range(most_stops + 1):
        for between in itertools.product(range(problem.size), repeat=count):
            nodes = [truck.home, *between, truck.home]
            if count and any(a == b for a, b in itertools.pairwise(nodes)):
                continue
            for loads in itertools.product(range(truck.capacity + 1), repeat=count + 1):
                stops = list(zip(nodes, np.diff([0, *loads, 0]), strict=True))
                if not any(change < 0 and overfull[node] for node, change in stops):
                    try:
                        best = min(best, check_plan(problem, plan_of(stops)).objective)
                    except InvalidPlan:
                        continue
    return best


def most_visits(route):
    """To any node but home."""
    return max(Counter(node for node in route.nodes if node != route.nodes[0]).values(), default=0)
