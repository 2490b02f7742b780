"""From handling that is booked in periods to a plan that trucks can carry out."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vssbatch.models.repositioning.checker import InvalidPlan, check_plan
from vssbatch.models.repositioning.formulations.periods import LAG
from vssbatch.models.repositioning.formulations.sequence_indexed import SequenceIndexed
from vssbatch.models.repositioning.formulations.stops import Visit, plan_from, skip_idle, tidied
from vssbatch.models.repositioning.plan import Plan, idle_plan
from vssbatch.models.repositioning.problem import Repositioning


def executable_plan(problem: Repositioning, routes: list[list[Visit]]) -> Plan:
    """The simplest plan that passes the checker, from each truck's visits period by period.

    A stop for each period, with waits, always passes if stops take no fixed time. If they do, the model
    has paid for one stop a stay, and in a full shift the trucks may have to do without handing over.
    """
    whole_stays = [tidied(problem, visits) for visits in routes]
    by_period = [_working(problem, visits) for visits in routes]
    plain = plan_from(whole_stays)
    for plan in plain, _with_waits(problem, whole_stays), _with_waits(problem, by_period):
        with suppress(InvalidPlan):
            check_plan(problem, plan)
            return plan
    in_any_order = SequenceIndexed(problem, max(map(len, whole_stays)))
    model, _ = in_any_order.solve_quantities(in_any_order.fit(plain))
    return idle_plan(problem) if model is None else in_any_order.read(model)


def _working(problem: Repositioning, visits: list[Visit]) -> list[Visit]:
    """Without the idle visits that are no shortcuts."""
    kept = visits[:1]
    for visit in visits[1:]:
        skip_idle(problem, kept, visit)
        kept.append(visit)
    return kept


def _with_waits(problem: Repositioning, routes: list[list[Visit]]) -> Plan:
    """Each stop begins as early as it can, once the bikes or docks that the model counted on are there."""
    wait_s = [np.zeros(len(visits)) for visits in routes]
    clock_s = [0.0] * len(routes)
    done: defaultdict[int, list[tuple[Visit, float]]] = defaultdict(list)
    turns = [
        (visit.period, truck, stop)
        for truck, visits in enumerate(routes)
        for stop, visit in enumerate(visits)
    ]
    for period, truck, stop in sorted(turns):
        visits = routes[truck]
        node, change, _ = visits[stop]
        ready_s = clock_s[truck] + (problem.drive_s[visits[stop - 1].node, node] if stop else 0.0)
        ready_s += problem.stop_s if 0 < stop < len(visits) - 1 else 0.0
        awaited_s = [
            end_s for other, end_s in done[node] if other.change * change < 0 and other.period <= period - LAG
        ]
        begin_s = max([ready_s, *awaited_s])
        wait_s[truck][stop] = begin_s - ready_s
        clock_s[truck] = begin_s + abs(change) * (problem.load_s if change > 0 else problem.unload_s)
        done[node].append((visits[stop], clock_s[truck]))
    plan = plan_from(routes)
    return Plan(tuple(replace(route, wait_s=waits) for route, waits in zip(plan.routes, wait_s, strict=True)))
