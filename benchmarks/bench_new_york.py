"""A whole night of 30 trucks on New York's real stations and state, with synthetic demand: as one kind, and by kind."""

import json
import tempfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from benchmarks.harness import Figure, measure, real_data
from benchmarks.jobs import VSSBATCH, Night, warm_numba_cache
from vssbatch.models.synthetic import synthetic_history, synthetic_riders

FOLDER = "cities/new-york-availability-2024-03"
TIMEZONE = "America/New_York"
SERVICE_DAY = date(2024, 3, 20)
TRIPS_A_DAY, HISTORY_DAYS = 100_000, 56
MIDTOWN = (40.7549, -73.9840)
BY_KIND = [
    f"--set=vehicles.{each}" for each in ("electric_share=0.65", "workshop_share=0.5", "disabled_value=1")
]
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
        status = f"--set=city.status={scratch}/demo/status_by_kind.parquet"
        measure([*VSSBATCH, "run", f"{scratch}/demo/job.toml", status, *BY_KIND])
        # An output each, or the second night would reuse the first one's work.
        one, two = (
            Night.of([*VSSBATCH, "run", job, "--json", "--output", output, *more], output)
            for output, more in ((f"{scratch}/one", []), (f"{scratch}/two", BY_KIND))
        )
        yield Figure("New York's night by kind", two.measured.seconds, "s", "one kind", one.measured.seconds)
        yield Figure("Its largest process", two.measured.peak_gb, "GB", "one kind", one.measured.peak_gb)
        yield Figure(
            "Of one kind: the share of the possible improvement that is proven", 100 * one.proven_share(), "%"
        )
        stock = two.table("station_kinds")
        for (kind,), rows in two.table("route_kinds").group_by("kind", maintain_order=True):
            there = stock.filter(kind=kind)["before"].sum()
            yield Figure(f"Bikes moved, {kind}", rows["unloaded"].sum(), "", "at the stations", there)
        for name, night in (("one kind", one), ("by kind", two)):
            repositioned, status_h = (night.excess_h(plan, "sampled") for plan in ("repositioned", "status"))
            yield Figure(f"Excess time, {name}, synthetic days", repositioned, "h", "status", status_h)
        missed = dict(two.table("kind_comparison").select("plan", "missed").rows())
        yield Figure(
            "Riders who miss their kind", missed["repositioned"], "a day", "status", missed["status"]
        )
