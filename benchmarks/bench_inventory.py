"""`search` against single-station targets and the paper's search, on fresh sampled days and held-out recorded ones."""

import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

import vssbatch
from benchmarks import cities
from benchmarks.harness import Figure, measure, real_data
from benchmarks.jobs import example_command, with_real_data
from vssbatch.engine.cluster import connect
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.models.paired import paired_difference
from vssbatch.models.simulation import build_network, build_sampler
from vssbatch.models.solving import Stop
from vssbatch.steps.inventory.methods import Guided, search_from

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
MODELS = ("fitted", "poisson")


def job_of(name: str, output: str) -> dict[str, Any]:
    """Every method may use as many bikes as half-full stations hold."""
    folder, trips, zone, first, held_out, last = CITIES[name]
    files = {
        "trips": real_data(f"cities/{folder}/{trips}"),
        "stations": real_data(f"cities/{folder}/stations.csv"),
    }
    fleet = (read_stations([str(files["stations"])]).frame["capacity"] // 2).sum()
    return {
        "output": output,
        "city": {"timezone": zone, **files},
        "demand": {"from": first, "to": str(np.datetime64(held_out) - 1)},
        "inventory": {"fleet": fleet},
        "simulate": {"days": 500, "replay": {"from": held_out, "to": last}},
        "sweep": {"demand.model": MODELS, "inventory.method": ["single-station", "time-search", "search"]},
    }


def hours(days: pl.DataFrame, source: str, model: str, method: str) -> np.ndarray:
    variant = f"demand.model={model}, inventory.method={method}"
    return days.filter(plan="targets", source=source, variant=variant)["excess_h"].to_numpy()


def paired(name: str, ours: np.ndarray, baseline: str, theirs: np.ndarray) -> Figure:
    found = paired_difference(ours, theirs)
    unit = f"h a day (difference {found.low:+.3f} to {found.high:+.3f})"
    return Figure(name, ours.mean(), unit, baseline, theirs.mean())


def quality(scheduler: str, jobs: dict[str, dict[str, Any]]) -> Iterator[Figure]:
    recorded: dict[tuple[str, str], list[np.ndarray]] = {}
    for name, job in jobs.items():
        days = vssbatch.run(job, scheduler=scheduler).table("simulated_days")
        for model in MODELS:
            ours, alone, papers = (
                hours(days, "sampled", model, m) for m in ("search", "single-station", "time-search")
            )
            case = f"{name}, {model}, sampled"
            yield paired(case, ours, "single-station", alone)
            yield paired(case, ours, "time-search", papers)
        ours = hours(days, "recorded", "fitted", "search")
        for model, method in (
            ("fitted", "single-station"),
            ("poisson", "single-station"),
            ("poisson", "search"),
            ("poisson", "time-search"),
        ):
            theirs = hours(days, "recorded", model, method)
            yield paired(f"{name}, recorded", ours, f"{method}, {model}", theirs)
            recorded.setdefault((method, model), []).append(np.array([ours, theirs]))
    for (method, model), parts in recorded.items():
        ours, theirs = np.hstack(parts)
        yield paired("All three, recorded", ours, f"{method}, {model}", theirs)


def curves_for_trucks(scheduler: str, output: str) -> Iterator[Figure]:
    sweep = {"sweep.reposition.trucks": [2, 4, 8], "sweep.inventory.curves": ["network", "single-station"]}
    overrides = sweep | {"reposition.iteration_limit": 20_000, "reposition.method": "heuristic"}
    days = vssbatch.run(
        with_real_data("washington", output), scheduler=scheduler, output=output, overrides=overrides
    ).table("simulated_days")
    for source in ("sampled", "recorded"):
        hours = [
            each["excess_h"].to_numpy()
            for each in days.filter(plan="repositioned", source=source).partition_by("variant")
        ]
        for trucks, ours, theirs in zip((2, 4, 8), hours[::2], hours[1::2], strict=True):
            yield paired(
                f"{trucks} trucks on network curves, {source}", ours, "on single-station curves", theirs
            )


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
    with tempfile.TemporaryDirectory() as scratch:
        jobs = {name: job_of(name, scratch) for name in CITIES}
        with connect(None, 2) as client:
            yield from quality(client.scheduler.address, jobs)
            yield from curves_for_trucks(client.scheduler.address, scratch)
        alone = example_command("washington", f"{scratch}/alone", "reposition.trucks=0", "simulate.days=2")
        yield Figure("Washington from its files to searched targets", measure(alone).seconds, "s")
    yield Figure("The paper's setting", papers_setting_s(), "s")
