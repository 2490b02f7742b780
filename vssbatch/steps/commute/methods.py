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
from vssbatch.models.commute.heuristic import search_plan
from vssbatch.models.commute.ladder import most_matches, settle
from vssbatch.models.commute.links import Links, find_links, quickest, soonest_arrival
from vssbatch.models.commute.problem import Commute, Leg
from vssbatch.models.solving import Solved, Status, Stop
from vssbatch.models.streams import stream
from vssbatch.steps.job import Job

MOST_LINKS, MOST_BINARIES = 60_000, 1_000_000
"""Over all trips: for the pooled model, and times the cars for the thesis' own."""
CLUSTER, LARGEST_CLUSTER, CLUSTER_S = 8, 24, 3.0
SEARCHES, STALL_ROUNDS = 2, 3
SEARCH_SHARE, LARGE_SEARCH_SHARE, LP_SHARE = 0.45, 0.8, 0.4
"""Of the time that is left."""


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
    else:
        legs, left = _searched(
            job, problem, list(steps), left_of(stop, began), SEARCH_SHARE if links else LARGE_SEARCH_SHARE
        )
        solved = (
            _settled(job, problem, links, legs, left)
            if links
            else _in_clusters(job, problem, steps, left, legs)
        )
    bound = max(-upper_bound(problem, steps), -math.inf if solved.bound is None else solved.bound)
    return replace(solved, bound=bound, seconds=perf_counter() - began)


def _searched(
    job: Job, problem: Commute, trips: list[int], stop: Stop, share: float
) -> tuple[list[Leg], Stop]:
    """The best of several searches, and what they leave of the limit. Their compiling is not taken off it."""
    began, turns = perf_counter(), math.ceil(SEARCHES / job.work.threads())
    seeds = stream(job.seed, "commute search").integers(1 << 63, size=SEARCHES).tolist()
    plans = job.work.map(
        search_plan, seeds, problem, trips, replace(stop, seconds=share * stop.seconds / turns)
    )
    left_s = max(left_of(stop, began).seconds, (1 - share) * stop.seconds)
    return max(plans, key=lambda legs: check_plan(problem, legs).value), replace(stop, seconds=left_s)


def _settled(job: Job, problem: Commute, links: Links, legs: list[Leg], stop: Stop) -> Plan:
    began, most = perf_counter(), len({problem.trips[trip].commuter for trip, _ in links.ways})
    if check_plan(problem, legs).matched < most:
        most = job.work.call(most_matches, problem, links, replace(stop, seconds=LP_SHARE * stop.seconds))
    return job.work.call(settle, problem, links, legs, most, left_of(stop, began))


def _in_clusters(job: Job, problem: Commute, steps: dict[int, int], stop: Stop, legs: list[Leg]) -> Plan:
    """New clusters every round, which grow while most are solved to the end."""
    began, work, rng = perf_counter(), job.work, stream(job.seed, "commute clusters")
    commuters, unlike = sorted({problem.trips[k].commuter for k in steps}), work.call(unlikeness, problem)
    size, stalled, turn, value = CLUSTER, 0, 0, check_plan(problem, legs).value
    status: Status = "converged"
    while stalled < STALL_ROUNDS:
        if turn == stop.iterations or (left_s := left_of(stop, began).seconds) < 1:
            status = "iteration_limit" if turn == stop.iterations else "time_limit"
            break
        clusters = draw_clusters(problem, commuters, unlike, legs, size, rng)
        each_s = left_s / max(math.ceil(len(clusters) / work.threads()), 1)
        each = (
            Stop(min(CLUSTER_S, 0.7 * each_s)) if stop.iterations is None else replace(stop, seconds=each_s)
        )
        found = work.map(improve, clusters, problem, each)
        legs, turn, before = [leg for own, _ in found for leg in own], turn + 1, value
        value = check_plan(problem, legs).value
        stalled = 0 if value > before else stalled + 1
        is_easy = sum(is_done for _, is_done in found) >= 0.6 * len(found)
        size = min(size + 1, LARGEST_CLUSTER) if is_easy else max(size - 1, CLUSTER // 2)
    return Solved(legs, status, -value, None, perf_counter() - began, turn)
