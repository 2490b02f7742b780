"""Redistribution for 14 stations and for Paris, and how well reliability is predicted on held-out weeks."""

import datetime as dt
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import vssbatch
from benchmarks.harness import ROOT, Figure, measure, real_data
from benchmarks.jobs import example_command
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.inputs.calendar import select_days
from vssbatch.inputs.snapshots import bike_changes
from vssbatch.inputs.trips.periods import count_periods
from vssbatch.models.chain import chance_of_ending_empty_or_full
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations
from vssbatch.steps.reliability.sources import from_snapshots, from_trips

SPANS = ((8 * 3600, 9 * 3600), (16 * 3600, 17 * 3600))
PARIS_FILES = {"stations": "stations.csv", "availability": "status.csv.gz"}
HISTORIES = {
    "Bay Area": (
        "bay-area-2014",
        "trips.csv.gz",
        "America/Los_Angeles",
        dt.date(2014, 7, 1),
        dt.date(2014, 9, 30),
    ),
    "Washington": ("washington-2023-01-02", "trips-*", "America/New_York", None, None),
}


def read(city: dict[str, object]) -> Job:
    return check(load_spec({"city": city}))[0].job


def car_share(output: str) -> Iterator[Figure]:
    done = vssbatch.run(
        ROOT / "jobs" / "car-share.toml",
        output=output,
        overrides={"reliability.time_limit_s": 5, "reliability.target": 0.9},
    )
    solves = done.table("solves")
    exact = solves.filter(method="exact")
    yield Figure(
        "14 stations, proven optimal", exact.filter(status="optimal").height, "periods", "of", exact.height
    )
    yield Figure("  the slowest", exact["seconds"].to_numpy().max(), "s")
    for (method,), rows in done.table("reliability").group_by("method", maintain_order=True):
        yield Figure(
            f"  {method}, at a cost of {rows['cost'].sum():.0f}",
            rows["system_after"].to_numpy().mean(),
            "reliable",
            "asked for",
            0.9,
        )


def paris(output: str) -> Iterator[Figure]:
    done = measure(example_command("velib-reliability", output))
    yield Figure("Paris, fitted and planned", done.seconds, "s")
    yield Figure("  its largest process", done.peak_gb, "GB")
    plans, solves, trucks, routes = (
        pl.read_parquet(Path(output, t, f"{json.loads(done.output)['run_id']}.parquet"))
        for t in ("reliability", "solves", "truck_reliability", "repositioning")
    )
    for plan, solve in zip(plans.to_dicts(), solves.filter(step="reliability").to_dicts(), strict=True):
        name = f"  {plan['period_start']}, {plan['vehicles_moved']} bikes moved"
        yield Figure(name, plan["mean_after"], "mean reliability", "before", plan["mean_before"])
        yield Figure("    its cost", solve["objective"], "", "the bound", solve["bound"])
    yield Figure(
        "  20 trucks for 3 hours", trucks["after"][0], "mean reliability", "before", trucks["before"][0]
    )
    yield Figure("    their driving", routes["driving_s"][0] / 3600, "h")


def calibration(name: str) -> Iterator[Figure]:
    """Every station, period and inventory, on the last ten weekdays."""
    folder, trips, zone, first, last = HISTORIES[name]
    job = read(
        {
            "timezone": zone,
            "trips": real_data(f"cities/{folder}/{trips}"),
            "stations": real_data(f"cities/{folder}/stations.csv"),
        }
    )
    history, capacity = job.get(History), job.get(Stations).capacity
    dates = select_days(history.survey.days, range(5), first, last, (), "US").dates
    counts, parts = count_periods(history.survey, dates[-10:], SPANS), []
    station, bikes = np.nonzero(np.arange(capacity.max() + 1) <= capacity[:, None])
    for demand, net in zip(
        from_trips(history, dates[:-10], SPANS, "auto").demands, counts[0] - counts[1], strict=True
    ):
        served = (net[:, station] <= bikes) & (net[:, station] >= bikes - capacity[station])
        parts.append(
            pl.DataFrame(
                {
                    "predicted": demand.curves(capacity, capacity)[station, bikes],
                    "observed": served.mean(axis=0),
                }
            )
        )
    deciles = (
        pl.concat(parts)
        .group_by(decile=(10 * pl.col("predicted")).floor().clip(0, 9))
        .agg(pl.all().mean(), cases=10 * pl.len())
    )
    for decile, predicted, observed, cases in deciles.sort("decile").rows():
        yield Figure(
            f"{name}, decile {decile:.0f}, {cases:,} cases", predicted, "predicted", "observed", observed
        )


def brier() -> Iterator[Figure]:
    """Ending the hour empty or full, on the last five weekdays."""
    files = {
        key: real_data(f"cities/paris-availability-2022-05-06/{name}") for key, name in PARIS_FILES.items()
    }
    availability = read({"timezone": "Europe/Paris", **files}).get(Availability)
    dates = select_days(availability.days, range(5), None, None, (), "FR").dates
    capacity = availability.stations.frame["capacity"].to_numpy()
    rows, _ = bike_changes.reports(availability.snapshots(), capacity, availability.timezone)
    fails = (pl.col("after") == 0) | pl.col("is_full")
    for span, flows in zip(
        SPANS, from_snapshots(availability, None, dates[:-5], SPANS, "auto").flows or (), strict=True
    ):
        share = bike_changes.over_period(rows, dates[:-5], *span).group_by("station").agg(usual=fails.mean())
        seen = bike_changes.over_period(rows, dates[-5:], *span).join(share, "station")
        station, bikes, actual = (
            seen["station"].to_numpy(),
            seen["before"].to_numpy(),
            seen.select(fails).to_series().to_numpy(),
        )
        usable = bikes + seen["docks"].to_numpy()
        curves = chance_of_ending_empty_or_full(
            flows.rentals[station], flows.returns[station], usable, usable
        )
        ours = curves[np.arange(len(bikes)), bikes]
        others = {
            "stays as it is": 1.0 * ((bikes == 0) | (seen["docks"].to_numpy() <= 0)),
            "its usual share": seen["usual"].to_numpy(),
        }
        score = np.mean((ours - actual) ** 2)
        for name, chance in others.items():
            theirs = np.mean((chance - actual) ** 2)
            yield Figure(f"Paris, {span[0] // 3600} h, {len(bikes):,} cases", score, "Brier", name, theirs)


def figures() -> Iterator[Figure]:
    for name in HISTORIES:
        yield from calibration(name)
    yield from brier()
    with tempfile.TemporaryDirectory() as output:
        yield from paris(output)
        yield from car_share(output)
