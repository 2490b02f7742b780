"""Inputs beyond the limits, under a cap on memory; ten times the trips; and the report of a large city."""

import gzip
import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Figure, best_seconds, measure
from benchmarks.jobs import VSSBATCH
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips.history import survey_trips
from vssbatch.inputs.trips.rates import count_demand

CAP_KB = 2_000_000
JOB = '[city]\ntimezone = "UTC"\nstations = "stations.csv"\n'


def write_stations(file: Path, count: int) -> None:
    pl.DataFrame({"station_id": np.arange(count), "capacity": 20}).write_csv(file)


def refusals(folder: Path) -> Iterator[Figure]:
    write_stations(folder / "stations.csv", 500)
    write_stations(folder / "million.csv", 1_000_000)
    (folder / "bomb.gz").write_bytes(gzip.compress(b"0" * 100_000_000) * 300)
    cases = {
        "A million stations": JOB.replace("stations.csv", "million.csv"),
        "A billion days": JOB + "[simulate]\ndays = 1_000_000_000",
        "A billion variants": JOB
        + "[sweep]\n"
        + "".join(f'"{key}" = {list(range(1, 1001))}\n' for key in ("seed", "city.walk_kmh", "city.detour")),
        "30 GB in a small gz": JOB + 'trips = "bomb.gz"',
    }
    for name, spec in cases.items():
        (folder / "job.toml").write_text(spec)
        command = shlex.join([*VSSBATCH, "check", str(folder / "job.toml")])
        done = measure(["bash", "-c", f"ulimit -d {CAP_KB}; {command}; test $? = 2"])
        yield Figure(f"{name}, refused in {done.peak_gb:.2f} GB", done.seconds, "s")


def growth(folder: Path) -> Iterator[Figure]:
    rng, stations, seconds = np.random.default_rng(1), read_stations([str(folder / "stations.csv")]), []
    for count in (400_000, 4_000_000):
        start = np.datetime64("2024-01-01", "ms") + rng.integers(0, 60 * 86_400_000, count)
        ends = {f"{side}_station_id": rng.integers(500, size=count) for side in ("start", "end")}
        pl.DataFrame({"started_at": start, "ended_at": start + 600_000, **ends}).write_csv(
            folder / "trips.csv", datetime_format="%F %T"
        )

        def to_demand() -> None:
            survey = survey_trips([str(folder / "trips.csv")], "UTC", stations)
            count_demand(survey, survey.days["date"].to_list(), range(0, 86_401, 1800))

        seconds.append(best_seconds(to_demand, 2))
    yield Figure("4 million synthetic trips, CSV to demand", seconds[1], "s", "a tenth of them", seconds[0])


def report(folder: Path) -> Iterator[Figure]:
    quick = ("inventory.method=single-station", "simulate.days=20", "reposition.method=heuristic")
    measure(
        [
            *VSSBATCH,
            "demo",
            folder / "city",
            "--stations",
            1500,
            *(word for key in quick for word in ("--set", key)),
        ]
    )
    done = measure([*VSSBATCH, "report", folder / "city" / "results"])
    yield Figure(
        f"The report of 1,500 stations, {Path(done.output.strip()).stat().st_size / 1e6:.1f} MB",
        done.seconds,
        "s",
    )


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for part in (refusals, growth, report):
            yield from part(Path(folder))
