"""`search` against single-station targets and the paper's search, on fresh sampled days and held-out recorded ones.

All runs in one process, so that its CPU time is what a method costs.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks import cities
from benchmarks.harness import Figure, real_data
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.engine.tasks.progress import Progress
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.models.arrays import Ints
from vssbatch.models.paired import paired_difference
from vssbatch.models.simulation import build_network, build_sampler, simulate
from vssbatch.models.solving import Stop
from vssbatch.steps.inventory.methods import (
    PAPER_DAYS,
    PAPER_ITERATIONS,
    Guided,
    by_guided_search,
    by_search,
    search_from,
)
from vssbatch.steps.inventory.settings import InventorySettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Evaluation, Goal, Penalties
from vssbatch.steps.kit.sampled_days import EVALUATE, Sampled

# Folder, trips, zone, the first day, and the first and last of the ten weekdays that are held out.
CITIES = {
    "Bay Area": (
        "bay-area-2014",
        "trips.csv.gz",
        "America/Los_Angeles",
        "2014-07-01",
        "2014-09-17",
        "2014-09-30",
    ),
    "Washington": (
        "washington-2023-01-02",
        "trips-*",
        "America/New_York",
        "2023-01-01",
        "2023-02-15",
        "2023-02-28",
    ),
    "Chicago": ("chicago-2021-01-02", "*.zip", "America/Chicago", "2021-01-01", "2021-02-15", "2021-02-28"),
}
DAYS, TUNING_DAYS = 500, 200
PAPER_STARTS = InventorySettings().starts
SHARINGS = ((PAPER_STARTS, PAPER_ITERATIONS), *((["single-station"], each) for each in (100, 30, 10)))
"""The starts and iterations among which `time-search` may share its time, when that is fixed."""

Timed = tuple[Ints, float]
"""Targets, and the CPU seconds that they took."""


def single_station_job(name: str) -> Job:
    """Every method may use as many bikes as half-full stations hold."""
    folder, trips, zone, first, held_out, last = CITIES[name]
    files = {
        "trips": real_data(f"cities/{folder}/{trips}"),
        "stations": real_data(f"cities/{folder}/stations.csv"),
    }
    fleet = (read_stations([str(files["stations"])]).frame["capacity"] // 2).sum()
    spec = {
        "city": {"timezone": zone, **files},
        "demand": {"from": first, "to": str(np.datetime64(held_out) - 1)},
        "inventory": {"fleet": fleet, "method": "single-station"},
        "simulate": {"days": 0, "replay": {"from": held_out, "to": last}},
    }
    (study,) = check(load_spec(spec))
    study.compute(Progress(name))
    return study.job


def timed(job: Job, method: str, **keys: Any) -> Timed:
    settings = InventorySettings(method=method, fleet=job.get(Goal).fleet, **keys)
    # Fresh `Work` remembers nothing of the runs before.
    sampled, began = replace(Sampled.of(job), work=LocalWork()), time.process_time()
    if method == "search":
        found = [by_search(sampled, job.get(Penalties).values, settings)]
    else:
        found = by_guided_search(sampled, job.get(Goal).bikes, settings)
    return min(found, key=lambda each: each.objective).solution, time.process_time() - began


def time_search_within(job: Job, seconds: float, day_s: float) -> tuple[str, Timed]:
    """With as many days as fit. The sharing is chosen on days of its own, and that choice costs it no time."""
    tried = {}
    for starts, iterations in SHARINGS:
        days = math.ceil(seconds / day_s / iterations / len(starts))
        name = f"time-search, {len(starts)} x {iterations} iterations of {days} days"
        tried[name] = timed(job, "time-search", starts=starts, days=days, iteration_limit=iterations)
    plans = np.array([bikes for bikes, _ in tried.values()])
    return list(tried.items())[Sampled.of(job).excess_h(plans, "tuning", TUNING_DAYS).mean(axis=1).argmin()]


def paired(name: str, ours: np.ndarray, baseline: str, theirs: np.ndarray) -> Figure:
    found = paired_difference(ours, theirs)
    unit = f"h a day (difference {found.low:+.3f} to {found.high:+.3f})"
    return Figure(name, ours.mean(), unit, baseline, theirs.mean())


def judged(job: Job, case: str, ours: Timed, others: dict[str, Timed]) -> Iterator[Figure]:
    sampled, plans = Sampled.of(job), np.array([bikes for bikes, _ in (ours, *others.values())], np.int32)
    sources = {
        "sampled": sampled.excess_h(plans, EVALUATE, DAYS),
        "recorded": simulate(sampled.network, plans, job.get(Evaluation).recorded).excess_s / 3600,
    }
    for source, hours in sources.items():
        for (name, (_, seconds)), theirs in zip(others.items(), hours[1:], strict=True):
            yield paired(
                f"{case} in {ours[1]:.1f} s, {source}", hours[0], f"{name} in {seconds:.1f} s", theirs
            )


def quality(name: str) -> Iterator[Figure]:
    job = single_station_job(name)
    for method in ("search", "time-search"):  # To compile.
        timed(job, method, days=2, iteration_limit=1)
    ours, papers = timed(job, "search"), timed(job, "time-search")
    day_s = papers[1] / (len(PAPER_STARTS) * PAPER_ITERATIONS * PAPER_DAYS)
    others = {"single-station": (job.get(Goal).bikes, 0.0), "the paper's time-search": papers}
    yield from judged(job, f"{name}, search", ours, others | dict([time_search_within(job, ours[1], day_s)]))


def papers_setting_s() -> float:
    """One time-driven search of Washington's 230 busiest stations, over the whole day."""
    city, demand = cities.washington()
    city, demand = cities.part(city, demand, cities.busiest(demand, 230))
    began = time.perf_counter()
    search_from(
        Guided(0, city.capacity // 2, None, True, Stop(600, 100), 50, 1),
        build_network(city),
        build_sampler(demand),
    )
    return time.perf_counter() - began


def figures() -> Iterator[Figure]:
    for name in CITIES:
        yield from quality(name)
    yield Figure("The paper's setting", papers_setting_s(), "s")
