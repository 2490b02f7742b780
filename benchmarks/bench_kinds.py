"""What trucks gain in Jersey City by telling classic and electric bikes apart, and how much there is to gain."""

import datetime as dt
import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks.bench_backtest import backtest
from benchmarks.harness import Figure
from benchmarks.jobs import with_real_data
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.progress import Progress
from vssbatch.models.demand import Demand
from vssbatch.models.kinds import evenly
from vssbatch.models.look_ahead.kind_values import TOMORROW, electric_targets, kind_curves, value_kinds
from vssbatch.models.simulation import simulate_sampled
from vssbatch.models.simulation.mix import MISSED
from vssbatch.models.simulation.runs import Fleets
from vssbatch.steps.backtest.observed import observe
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.products import History, Vehicles
from vssbatch.steps.kit.sampled_days import EVALUATE, Sampled

JOB = "jersey-city-kinds"
CASES = {
    "a truck by night and by day": ['backtest.planners=["rule", "blind", "auto"]'],
    "the night's truck alone": ['backtest.planners=["blind", "auto"]', "dispatch.trucks=0"],
}
WEEK = tuple(dt.date(2025, 7, day) for day in range(21, 26))


def figures() -> Iterator[Figure]:
    for case, settings in CASES.items():
        _, tables = backtest(JOB, *settings)
        for row in tables["kind_comparison"].filter(step="backtest", plan="auto").to_dicts():
            if (baseline := row["baseline"]) == "auto":
                continue
            name = f"{case}, {row['source']}"
            (time,) = (
                tables["backtest_comparison"]
                .filter(planner="auto", baseline=baseline, source=row["source"])
                .to_dicts()
            )
            fewer, saved = (
                f"{each[f'{key}_low']:.1f} to {each[f'{key}_high']:.1f}"
                for each, key in ((row, "fewer"), (time, "saved_h"))
            )
            yield Figure(
                f"Misses, {name} ({fewer} fewer)",
                row["missed"],
                "a day",
                baseline,
                row["missed"] + row["fewer"],
            )
            yield Figure(
                f"  time lost (saves {saved})",
                time["excess_h"],
                "h",
                baseline,
                time["excess_h"] + time["saved_h"],
            )
    yield from _without_trucks()


def _without_trucks() -> Iterator[Figure]:
    """Real midnights, with the e-bikes exchanged between stations at no cost and each station's total kept."""
    with tempfile.TemporaryDirectory() as folder:
        job = with_real_data(JOB, folder)
        job.write_text(job.read_text(encoding="utf-8").partition("[reposition]")[0], encoding="utf-8")
        (study,) = check(load_spec(job, {"demand.to": "2025-07-18"}))
        study.compute(Progress("benchmark"))
    job, misses = study.job, []
    sampled, tastes = Sampled.of(job), job.get(Vehicles).tastes
    demand = job.get(Demand)
    wish = np.average(tastes.electric_share[demand.origin, demand.destination], weights=demand.trips_per_day)
    seen = observe(job.get(Availability), job.get(History), WEEK, None)
    for bikes, docks, real in zip(seen.bikes.clip(0), seen.docks.clip(0), seen.electric.clip(0), strict=True):
        network, best = sampled.network._replace(capacity=docks), real
        for turn in range(3):
            values = value_kinds(
                sampled.sampler, network, tastes, bikes, best, np.maximum(bikes, docks), turn
            )
            best = electric_targets(kind_curves([values], TOMORROW, 0), bikes, int(real.sum()))
        electric = np.array([real, evenly(bikes, real.sum() / bikes.sum()), best, evenly(bikes, wish)])
        fleets = Fleets(np.tile(docks, (4, 1)), tastes, electric, 1)
        found = simulate_sampled(
            network, sampled.sampler, np.tile(bikes, (4, 1)), 1, EVALUATE, 0, 200, fleets=fleets
        )
        misses.append(found.by_kind[MISSED].sum(axis=0).mean(axis=1))
    real, even, best, more = np.mean(misses, axis=0)
    yield Figure(
        "Misses with the same share of e-bikes everywhere", even, "a day", "the real midnights", real
    )
    yield Figure(
        "Misses with the e-bikes where our targets put them", best, "a day", "the real midnights", real
    )
    yield Figure(
        f"Misses if {wish:.0%} of the same bikes were electric", more, "a day", "the real midnights", real
    )
