"""A plan that was made for one kind of bike, as a crew would carry it out among two."""

from dataclasses import replace

import numpy as np

from vssbatch.models.kinds import DISABLED, ELECTRIC, electric_among
from vssbatch.models.repositioning.checker import TOLERANCE_S, check_plan
from vssbatch.models.repositioning.plan import Plan
from vssbatch.models.repositioning.problem import Repositioning


def carried_blindly(problem: Repositioning, plan: Plan) -> Plan:
    """Each stop loads in the proportions of its node, and unloads in those of the truck. Nothing is collected."""
    stock, aboard = (
        problem.stock[:DISABLED],
        np.array([problem.start_stock(each)[:DISABLED] for each in problem.trucks]),
    )
    moves, turns = [np.zeros((3, len(route.nodes)), np.int64) for route in plan.routes], []
    left = np.zeros_like(stock)
    timetables = check_plan(replace(problem, kinds=None), plan).timetables
    for truck, (route, times) in enumerate(zip(plan.routes, timetables, strict=True)):
        # As in the checker, bikes are claimed as their loading begins, and arrive as their unloading ends.
        at_s = times.leave_s - (route.change > 0) * (problem.load_s * route.change - TOLERANCE_S)
        turns += [(time_s, truck, stop) for stop, time_s in enumerate(np.maximum.accumulate(at_s))]
    for _, truck, stop in sorted(turns):
        node, change = plan.routes[truck].nodes[stop], plan.routes[truck].change[stop]
        if (
            change > stock[:, node].sum()
        ):  # Only a hand-over takes what a truck has left, which the search cannot.
            stock[:, node], left[:, node] = stock[:, node] + left[:, node], 0
        source = stock[:, node] if change > 0 else aboard[truck]
        electric = np.sign(change) * electric_among(abs(change), source[ELECTRIC], source.sum())
        moves[truck][:DISABLED, stop] = moved = change - electric, electric
        (stock if change > 0 else left)[:, node] -= moved
        aboard[truck] += moved
    return Plan(tuple(replace(route, by_kind=own) for route, own in zip(plan.routes, moves, strict=True)))
