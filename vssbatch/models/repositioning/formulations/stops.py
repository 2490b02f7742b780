"""Routes as lists of stops, which are easy to edit on their way into a model and out of it."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vssbatch.models.repositioning.plan import Plan, Route
from vssbatch.models.repositioning.problem import Repositioning

# Drives that differ by less than this differ by round-off.
ROUND_OFF_S = 1e-9


class Visit(NamedTuple):
    """`change` is the bikes loaded; negative, unloaded. Only the time-indexed model has periods."""

    node: int
    change: int
    period: int = 0


def visits_of(route: Route) -> list[Visit]:
    return [Visit(*stop) for stop in zip(route.nodes.tolist(), route.change.tolist(), strict=True)]


def plan_from(routes: Iterable[list[Visit]]) -> Plan:
    return Plan(
        tuple(
            Route(np.array([visit.node for visit in visits]), np.array([visit.change for visit in visits]))
            for visits in routes
        )
    )


def tidied(problem: Repositioning, visits: list[Visit]) -> list[Visit]:
    """One stop for each stay at a node, and no idle stop unless it is a shortcut."""
    kept: list[Visit] = []
    for visit in visits:
        skip_idle(problem, kept, visit)
        if kept and kept[-1].node == visit.node:
            stay = kept.pop()
            period = visit.period if visit.change else stay.period
            visit = Visit(visit.node, stay.change + visit.change, period)
        kept.append(visit)
    return kept if len(kept) > 1 else kept * 2


def skip_idle(problem: Repositioning, route: list[Visit], following: Visit) -> None:
    """Take idle visits off the end of a route, unless they are a shortcut to the following one."""
    while len(route) > 1 and not route[-1].change:
        before, idle = route[-2].node, route[-1].node
        through_s = problem.drive_s[before, idle] + problem.drive_s[idle, following.node]
        if through_s < problem.drive_s[before, following.node] - ROUND_OFF_S:
            break
        route.pop()


def trimmed(problem: Repositioning, visits: list[Visit], most_stops: int, work_s: float) -> list[Visit]:
    """Drop the stops that handle least, until an empty truck could make the rest within `work_s`."""
    while True:
        visits = tidied(problem, visits)
        between = range(1, len(visits) - 1)
        driving_s = sum(problem.drive_s[one.node, other.node] for one, other in pairwise(visits))
        if len(between) <= most_stops and driving_s + problem.stop_s * len(between) <= work_s:
            return visits
        del visits[min((abs(visits[stop].change), stop) for stop in between)[1]]
