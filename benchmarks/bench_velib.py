"""25 trucks on Vélib's real stations and state, with synthetic demand: 2 minutes against 10."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Figure, Measured, measure, real_data
from benchmarks.jobs import VSSBATCH
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.models.city import City
from vssbatch.models.inventory import station_penalties
from vssbatch.models.repositioning import warm_up
from vssbatch.models.synthetic import synthetic_riders
from vssbatch.steps.inventory.step import penalty_rows
from vssbatch.steps.kit.products import Stations

FEEDS = "gbfs/velib-2025"
TRIPS_A_DAY = 130_000
JOB = """
[city]
stations = {stations}
status = {status}

[reposition]
trucks = 25
depot = {{ lat = 48.8566, lon = 2.3522 }}
penalties = "penalties.parquet"
"""


def write_job(folder: Path) -> Path:
    listed, status = (str(real_data(f"{FEEDS}/station_{name}.json")) for name in ("information", "status"))
    stations = read_stations([listed]).frame
    from_centre = (pl.col("lat") - 48.8566) ** 2 + (0.66 * (pl.col("lon") - 2.3522)) ** 2
    stations = Stations(stations.sort(from_centre))
    riders = synthetic_riders(
        *(stations.frame[name].to_numpy() for name in ("lat", "lon")), TRIPS_A_DAY, seed=1
    )
    city = City(np.array(stations.capacity), riders.city.ride_s, riders.city.walk_s)
    penalty_rows(stations, station_penalties(riders.demand, city)).write_parquet(folder / "penalties.parquet")
    (folder / "job.toml").write_text(JOB.format(stations=json.dumps(listed), status=json.dumps(status)))
    return folder / "job.toml"


def plan(job: Path, *settings: str) -> tuple[Measured, float, float | None]:
    """The run, the penalty that it removes, and the share of the best improvement that is proven."""
    options = [word for setting in settings for word in ("--set", f"reposition.{setting}")]
    done = measure([*VSSBATCH, "run", job, "--json", *options])
    row, proof = (
        pl.read_parquet(job.parent / "results" / table / f"{json.loads(done.output)['run_id']}.parquet")
        for table in ("repositioning", "repositioning_headroom")
    )
    return done, (row["initial_penalty"] - row["reached_penalty"])[0], proof["proven_share"][0]


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        job = write_job(Path(scratch))
        warm_up()
        short, removed, proven = plan(job, "time_limit_s=110")
        yield Figure("The whole job", short.seconds, "s")
        yield Figure("Its largest process", short.peak_gb, "GB")
        _, best, long_proven = plan(job, "time_limit_s=600")
    yield Figure("Penalty removed", removed, "a day", "in 10 minutes", best)
    yield Figure("Improvement proven", 100 * (proven or 0), "%", "in 10 minutes", 100 * (long_proven or 0))
