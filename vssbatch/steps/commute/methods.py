"""Each `method` as tasks."""

import math
from dataclasses import replace
from itertools import pairwise
from time import perf_counter

import numpy as np

from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.clusters import draw_clusters, search_cluster, upper_bound
from vssbatch.models.commute.decomposition import match_by_decomposition
from vssbatch.models.commute.exact import Plan, match_directly
from vssbatch.models.commute.heuristic import search_plan
from vssbatch.models.commute.ladder import most_matches, settle
from vssbatch.models.commute.links import Links, find_links, quickest, soonest_arrival
from vssbatch.models.commute.problem import Commute, Leg
from vssbatch.models.solving import Solved, Status, Stop
from vssbatch.models.streams import stream, stream_key
from vssbatch.steps.kit.job import Job

MOST_LINKS, MOST_BINARIES = 60_000, 1_000_000
"""Over all trips: for the pooled model, and times the cars for the thesis' own."""
CLUSTER, SEARCHES = 50, 2
CLUSTER_SHARE, SEARCH_SHARE, LP_SHARE = 0.25, 0.45, 0.4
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
    began, work = perf_counter(), job.work
    most = MOST_LINKS if method == "auto" else MOST_BINARIES // max(len(problem.cars), 1)
    links = work.call(find_links, problem, list(steps), np.ones(len(problem.drive), bool), most)
    if method != "auto":
        if links is None:
            raise job.refuse(
                "commute.method", f'"{method}" would need over {MOST_BINARIES:,} variables. Use "auto".'
            )
        solved = work.call(
            match_directly if method == "direct" else match_by_decomposition, problem, links, stop
        )
    elif links is None:
        solved = _in_clusters(job, problem, list(steps), stop.left(began))
    else:
        left = stop.left(began)
        legs = _searched(job, problem, list(steps), replace(left, seconds=SEARCH_SHARE * left.seconds), [])
        solved = _settled(job, problem, links, legs, _rest(stop, began, (1 - SEARCH_SHARE) * left.seconds))
    bound = max(-upper_bound(problem, steps), -math.inf if solved.bound is None else solved.bound)
    return replace(solved, bound=bound, seconds=perf_counter() - began)


def _rest(stop: Stop, began: float, least_s: float) -> Stop:
    """What is left of the limit, which compiling does not bring below `least_s`."""
    return replace(stop, seconds=max(stop.left(began).seconds, least_s))


def _shared(job: Job, stop: Stop, tasks: int) -> Stop:
    return replace(stop, seconds=stop.seconds / math.ceil(tasks / job.work.threads()))


def _searched(job: Job, problem: Commute, trips: list[int], stop: Stop, start: list[Leg]) -> list[Leg]:
    seeds = stream(job.seed, "commute search").integers(1 << 63, size=SEARCHES).tolist()
    plans = job.work.map(search_plan, seeds, problem, trips, _shared(job, stop, SEARCHES), start)
    return max([start, *plans], key=lambda legs: check_plan(problem, legs).value)


def _settled(job: Job, problem: Commute, links: Links, legs: list[Leg], stop: Stop) -> Plan:
    began, most = perf_counter(), len({problem.trips[trip].commuter for trip, _ in links.ways})
    if check_plan(problem, legs).matched < most:
        most = job.work.call(most_matches, problem, links, replace(stop, seconds=LP_SHARE * stop.seconds))
    return job.work.call(settle, problem, links, legs, most, stop.left(began))


def _in_clusters(job: Job, problem: Commute, trips: list[int], stop: Stop) -> Plan:
    """Each cluster with its own cars, and then across their borders."""
    began, commuters, legs = perf_counter(), sorted({problem.trips[k].commuter for k in trips}), []
    if len(commuters) > CLUSTER:
        seed = stream_key(job.seed, "commute clusters")
        clusters = job.work.call(draw_clusters, problem, commuters, CLUSTER, seed)
        each = _shared(job, replace(stop, seconds=CLUSTER_SHARE * stop.seconds), len(clusters))
        legs = [leg for own in job.work.map(search_cluster, clusters, problem, each) for leg in own]
    legs = _searched(job, problem, trips, _rest(stop, began, (1 - 2 * CLUSTER_SHARE) * stop.seconds), legs)
    status: Status = "converged" if stop.iterations is None else "iteration_limit"
    if (seconds := perf_counter() - began) >= (1 - CLUSTER_SHARE) * stop.seconds:
        status = "time_limit"
    return Solved(legs, status, -check_plan(problem, legs).value, None, seconds)
