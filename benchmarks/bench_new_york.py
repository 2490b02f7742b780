"""A whole night of 30 trucks on New York's real stations and state, with synthetic demand."""

import json
import tempfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from benchmarks.harness import Figure, real_data
from benchmarks.jobs import VSSBATCH, Night, warm_numba_cache
from vssbatch.models.synthetic import synthetic_history, synthetic_riders

FOLDER = "cities/new-york-availability-2024-03"
TIMEZONE = "America/New_York"
SERVICE_DAY = date(2024, 3, 20)
TRIPS_A_DAY, HISTORY_DAYS = 100_000, 56
MIDTOWN = (40.7549, -73.9840)
JOB = """
name = "new-york-synthetic-demand"
seed = 1
output = "results"

[city]
timezone = "{timezone}"
trips = "synthetic-trips.csv"
stations = {stations}
status = "status.parquet"

[demand]
days = "weekdays"

[reposition]
trucks = 30
stop_s = 120
depot = {{ lat = {lat}, lon = {lon} }}
time_limit_s = 35

[simulate]
days = 200
"""


def write_job(folder: Path) -> Path:
    """The real state at the midnight before the service day, and eight weeks of synthetic trips."""
    listed = real_data(f"{FOLDER}/stations.csv")
    midnight = datetime.combine(SERVICE_DAY, time(), ZoneInfo(TIMEZONE)).timestamp()
    snapshots = pl.scan_parquet(real_data(f"{FOLDER}/status.parquet"))
    snapshots = snapshots.filter(pl.col("last_updated") <= midnight)
    snapshots.filter(pl.col("last_updated") == pl.col("last_updated").max()).sink_parquet(
        folder / "status.parquet"
    )
    _synthetic_trips(pl.read_csv(listed, schema_overrides={"short_name": pl.String})).write_csv(
        folder / "synthetic-trips.csv", datetime_format="%Y-%m-%d %H:%M:%S"
    )
    job = JOB.format(timezone=TIMEZONE, stations=json.dumps(str(listed)), lat=MIDTOWN[0], lon=MIDTOWN[1])
    (folder / "job.toml").write_text(job)
    return folder / "job.toml"


def _synthetic_trips(stations: pl.DataFrame) -> pl.DataFrame:
    from_centre = (pl.col("lat") - MIDTOWN[0]) ** 2 + (0.76 * (pl.col("lon") - MIDTOWN[1])) ** 2
    stations = stations.filter(pl.col("capacity") > 0).sort(from_centre)
    riders = synthetic_riders(stations["lat"].to_numpy(), stations["lon"].to_numpy(), TRIPS_A_DAY, seed=1)
    first = SERVICE_DAY - timedelta(HISTORY_DAYS)
    history = synthetic_history(riders, first, HISTORY_DAYS, seed=1)
    started = np.datetime64(first, "ms") + history.day.astype("m8[D]") + history.start_s.astype("m8[s]")
    return pl.DataFrame(
        {
            "started_at": started,
            "ended_at": started + history.duration_s.astype("m8[s]"),
            "start_station_id": stations["short_name"].gather(history.origin),
            "end_station_id": stations["short_name"].gather(history.destination),
        }
    )


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        job = write_job(Path(scratch))
        warm_numba_cache(scratch)
        night = Night.of([*VSSBATCH, "run", job, "--json"], job.parent / "results")
        yield Figure("New York's night, synthetic demand (30 trucks, 200 days)", night.measured.seconds, "s")
        yield Figure("Its largest process", night.measured.peak_gb, "GB")
        yield Figure("Share of the possible improvement that is proven", 100 * night.proven_share(), "%")
        repositioned, status = (night.excess_h(plan, "sampled") for plan in ("repositioned", "status"))
        yield Figure("Excess time, repositioned, synthetic days", repositioned, "h", "status", status)
