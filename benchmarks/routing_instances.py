"""The repositioning problems that benchmarks share. In each, the last node is the depot."""

import tempfile
import tomllib
import zipfile
from functools import cache

import numpy as np
import polars as pl

import vssbatch
from benchmarks.harness import ROOT, real_data
from benchmarks.jobs import with_real_data
from vssbatch.earth import distances_m
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.repositioning import Repositioning, Truck
from vssbatch.models.travel import DETOUR, DRIVE_KMH, street_seconds

TRUCK_CAPACITY = 25
HANDLING_S = 60
ALPHA = 1 / 900


def washington(
    stations: int | None = None, trucks: int = 4, shift_s: float = 18_000, alpha: float = ALPHA
) -> Repositioning:
    """The night of jobs/washington.toml, with its empty depot: all stations, or those nearest to the depot."""
    job = tomllib.loads((ROOT / "jobs" / "washington.toml").read_text(encoding="utf-8"))
    night, depot = _washington_night(), job["reposition"]["depot"]
    lat, lon = (np.append(night[name].to_numpy(), depot[name]) for name in ("lat", "lon"))
    drive_s = street_seconds(distances_m(lat, lon), DRIVE_KMH, DETOUR)
    kept = np.sort(np.argsort(drive_s[-1, :-1], kind="stable")[:stations])
    nodes, night = np.append(kept, night.height), night[kept]
    return _with_depot(
        night["bikes"].to_numpy(),
        [row.to_numpy() for row in night["penalty"]],
        drive_s[np.ix_(nodes, nodes)],
        depot["bikes"],
        trucks,
        shift_s,
        alpha,
    )


def hu_szeto_ho(stations: int, trucks: int) -> Repositioning:
    """Hu, Szeto and Ho (2025) without broken bikes: their trucks, longer shift and unlimited depot."""
    with zipfile.ZipFile(real_data(f"benchmarks/hu_szeto_ho2025/{stations}_1.zip")) as archive:

        def table(name: str, **options: int) -> Floats:
            return np.loadtxt(archive.read(f"{name}.txt").decode().splitlines(), **options)

        bikes = table(f"station_info_{stations}", skiprows=1, usecols=2).astype(np.int64)
        penalties = [table(f"dissat_table_{station + 1}", usecols=0) for station in range(stations)]
        drive_s = np.roll(table(f"time_matrix_{stations}"), -1, axis=(0, 1))
    return _with_depot(bikes, penalties, drive_s, sum(map(len, penalties)), trucks, 10_800, ALPHA)


@cache
def _washington_night() -> pl.DataFrame:
    """Each station's lat, lon, bikes and list of penalties, as the job itself computes them."""
    with tempfile.TemporaryDirectory() as output:
        job = tomllib.loads(with_real_data("washington", output).read_text(encoding="utf-8"))
        del job["reposition"]
        job["simulate"] = {"days": 2}  # Only a simulation publishes tonight's bikes.
        run = vssbatch.run(job, workers=1, output=output)
        stations = run.table("stations").select("station_id", "lat", "lon")
        bikes = run.table("inventories").filter(plan="status").select("station_id", "bikes")
        penalties = run.table("penalties").group_by("station_id").agg(pl.col("penalty").sort_by("bikes"))
    return stations.join(bikes, on="station_id").join(penalties, on="station_id").sort("station_id")


def _with_depot(
    bikes: Ints,
    penalties: list[Floats],
    drive_s: Floats,
    depot_bikes: int,
    trucks: int,
    shift_s: float,
    alpha: float,
) -> Repositioning:
    """Each station has a penalty for every level up to its capacity. The depot has room for all bikes."""
    width = max(map(len, penalties))
    return Repositioning(
        bikes=np.append(bikes, depot_bikes),
        capacity=np.array([*(len(row) - 1 for row in penalties), depot_bikes + bikes.sum()]),
        penalty=np.array([np.pad(row, (0, width - len(row)), "edge") for row in [*penalties, np.zeros(1)]]),
        drive_s=drive_s,
        trucks=(Truck(TRUCK_CAPACITY, len(bikes)),) * trucks,
        shift_s=shift_s,
        load_s=HANDLING_S,
        unload_s=HANDLING_S,
        travel_cost_per_s=alpha,
    )
