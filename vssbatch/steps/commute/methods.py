"""Each `method` as tasks."""

import math
from dataclasses import replace
from itertools import pairwise
from time import perf_counter

import numpy as np

from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.clusters import draw_clusters, improve, unlikeness, upper_bound
from vssbatch.models.commute.decomposition import match_by_decomposition
from vssbatch.models.commute.exact import Plan, left_of, match_directly
from vssbatch.models.commute.ladder import LARGE_LINKS, settle, sketch
from vssbatch.models.commute.links import find_links, quickest, soonest_arrival
from vssbatch.models.commute.problem import Commute, Leg
from vssbatch.models.solving import Solved, Status, Stop
from vssbatch.models.streams import stream
from vssbatch.steps.job import Job

MOST_LINKS, MOST_BINARIES = 60_000, 1_000_000
"""Over all trips: for the pooled model, and times the cars for the thesis' own."""
CLUSTER, LARGEST_CLUSTER, CLUSTER_S = 8, 24, 3.0
SKETCH_SHARE, WARM_UP_SHARE, POLISH_SHARE, STALL_ROUNDS = 0.3, 0.6, 0.25, 20


def fewest_steps(problem: Commute) -> list[int | None]:
    """For each trip of a commuter on her own; None if nothing fits what her earlier trips leave of its window."""
    trips, places = list(problem.trips), np.ones(len(problem.drive), bool)
    for own in problem.trips_of().values():
        for before, after in pairwise(own):
            if trips[before].latest > trips[after].earliest:
                ready = soonest_arrival(problem, trips[before], places)
                trips[after] = trips[after]._replace(earliest=max(trips[after].earliest, ready))
    return [quickest(problem, trip, places) for trip in trips]


def match(job: Job, method: str, problem: Commute, steps: dict[int, int], stop: Stop) -> Plan:
    """`steps` has the quickest way for each trip of the commuters who could be matched at all."""
    began, work, cars = perf_counter(), job.work, list(range(len(problem.cars)))
    most = MOST_LINKS if method == "auto" else MOST_BINARIES // max(len(cars), 1)
    links = work.call(find_links, problem, list(steps), np.ones(len(problem.drive), bool), most)
    if method != "auto":
        if links is None:
            raise job.refuse(
                "commute.method", f'"{method}" would need over {MOST_BINARIES:,} variables. Use "auto".'
            )
        solved = work.call(
            match_directly if method == "direct" else match_by_decomposition, problem, links, cars, stop
        )
    elif links is None:
        solved = _in_clusters(job, problem, steps, stop, [])
    else:
        # A plan without trains is one with them too, and far easier to find.
        sketching, roads = (
            replace(stop, seconds=SKETCH_SHARE * stop.seconds),
            replace(problem, trains=problem.trains[:0]),
        )
        start, most = work.call(sketch, problem, links, sketching)
        if (
            len(problem.trains)
            and check_plan(problem, start).matched < most
            and len(links.rows) > LARGE_LINKS
        ):
            road_links = work.call(
                find_links, roads, list(steps), np.ones(len(problem.drive), bool), MOST_LINKS
            )
            by_road = work.call(sketch, roads, road_links, sketching)[0] if road_links else []
            start = max(start, by_road, key=lambda legs: check_plan(problem, legs).value)
        if len({problem.trips[k].commuter for k in steps}) > 1.5 * CLUSTER:
            warming = replace(stop, seconds=WARM_UP_SHARE * left_of(stop, began).seconds)
            start = _in_clusters(job, problem, steps, warming, start, most).solution
        solved = work.call(settle, problem, links, start, most, left_of(stop, began))
    bound = max(-upper_bound(problem, steps), -math.inf if solved.bound is None else solved.bound)
    return replace(solved, bound=bound, seconds=perf_counter() - began)


def _in_clusters(
    job: Job, problem: Commute, steps: dict[int, int], stop: Stop, legs: list[Leg], enough: int | None = None
) -> Plan:
    """New clusters every round, which grow while they are solved to the end without gain.

    Until `enough` commuters are matched, or all, they free cars for that; the last rounds save time.
    """
    began, work, rng = perf_counter(), job.work, stream(job.seed, "commute clusters")
    commuters, unlike = sorted({problem.trips[k].commuter for k in steps}), work.call(unlikeness, problem)
    size, stalled, turn, best, score = CLUSTER, 0, 0, legs, check_plan(problem, legs)
    status: Status = "converged"
    while stalled < (2 if score.matched == enough else STALL_ROUNDS):
        if turn == stop.iterations or (left_s := left_of(stop, began).seconds) < 1:
            status = "iteration_limit" if turn == stop.iterations else "time_limit"
            break
        is_late = (
            left_s < POLISH_SHARE * stop.seconds
            if stop.iterations is None
            else turn + 1 == stop.iterations > 1
        )
        is_short = score.matched < (len(commuters) if enough is None else enough)
        frees_cars = is_short and not is_late and 2 * stalled < STALL_ROUNDS
        clusters = draw_clusters(problem, commuters, unlike, legs if frees_cars else best, size, rng)
        each_s = min(CLUSTER_S, 0.7 * left_s / max(math.ceil(len(clusters) / work.threads()), 1))
        each = Stop(each_s) if stop.iterations is None else stop
        found = work.map(improve, clusters, problem, frees_cars, frees_cars and turn % 2 == 0, each)
        legs, turn, before = [leg for own, _ in found for leg in own], turn + 1, score
        if (now := check_plan(problem, legs)).value > score.value:
            best, score = legs, now
        stalled = 0 if score.value > before.value else stalled + 1
        if sum(is_done for _, is_done in found) < 0.6 * len(found):
            size = max(size - 1, CLUSTER // 2)
        elif score.matched == before.matched:
            size = min(size + 1, LARGEST_CLUSTER)
    return Solved(best, status, -score.value, None, perf_counter() - began, turn)
