"""A night on three years of synthetic monthly trip files in a mock S3, beside a night on their last three months."""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from distributed import Client

from benchmarks.harness import Figure, measure
from tests.s3 import BUCKET, downloads, s3_server
from vssbatch import storage
from vssbatch.engine.cluster import connect
from vssbatch.engine.runs.running import new_record, supervise
from vssbatch.engine.spec.loading import load_spec

WORKERS = 2
STATIONS = 50
TRIPS_A_MONTH = 20_000
MONTHS = np.arange("2021-01", "2024-02", dtype="datetime64[M]")
NIGHTS = 3
JOB = """name = "night"
[city]
timezone = "UTC"
stations = "stations.csv"
status = "status.csv"
[demand]
history_days = 56
[inventory]
method = "single-station"
[reposition]
iteration_limit = 1000
depot = { lat = 38.9, lon = -77.0 }
[simulate]
days = 100
"""


def upload_month(folder: str, month: np.datetime64) -> None:
    random = np.random.default_rng(month.astype(int))
    days = np.array([month, month + 1]).astype("datetime64[D]").astype(int)
    start_s = random.integers(*days, TRIPS_A_MONTH) * 86_400 + random.integers(21_600, 82_800, TRIPS_A_MONTH)
    times = {"started_at": start_s, "ended_at": start_s + random.integers(300, 1500, TRIPS_A_MONTH)}
    trips = pl.DataFrame(
        {name: pl.Series(at * 10**6).cast(pl.Datetime("us", "UTC")) for name, at in times.items()}
        | {f"{end}_station_id": random.integers(0, STATIONS, TRIPS_A_MONTH) for end in ("start", "end")}
    )
    with storage.writing(f"s3://{BUCKET}/{folder}/{month}.parquet") as stream:
        trips.write_parquet(stream)


def write_job(folder: Path) -> None:
    ids = np.arange(STATIONS)
    places = {"lat": 38.9 + ids // 10 * 0.003, "lon": -77 + ids % 10 * 0.004}
    pl.DataFrame({"station_id": ids, **places, "capacity": 20}).write_csv(folder / "stations.csv")
    pl.DataFrame({"station_id": ids, "bikes": ids % 21}).write_csv(folder / "status.csv")
    (folder / "job.toml").write_text(JOB)


def _cpu_s() -> float:
    own = psutil.Process()
    return sum(sum(process.cpu_times()[:2]) for process in [own, *own.children(recursive=True)])


def night(client: Client, folder: Path, history: str, date: str) -> tuple[float, float, int]:
    """Seconds, CPU seconds and downloads of trip files. The seed changes, so that no night reuses another's plan."""
    overrides = {"city.trips": f"s3://{BUCKET}/{history}/*.parquet", "date": date, "seed": int(date[-2:])}
    before, began, cpu_s = downloads(), time.perf_counter(), _cpu_s()
    spec = load_spec(folder / "job.toml", overrides, str(folder / history))
    supervise(spec, client, new_record(spec))
    return time.perf_counter() - began, _cpu_s() - cpu_s, (downloads() - before).total()


def forget_downloads() -> None:
    from vssbatch.storage.downloads import DOWNLOADS  # On the worker.

    DOWNLOADS.clear()


def main(folder: Path) -> None:
    write_job(folder)
    histories = {"long": MONTHS[:-1], "short": MONTHS[-4:-1]}
    for history, months in histories.items():
        for month in months:
            upload_month(history, month)
    # Each night has another window, and the last follows the upload of January.
    dates = ["2023-12-18", *(f"2023-12-{19 + k}" for k in range(NIGHTS)), "2024-02-01"]
    nights: dict[str, list[tuple[float, float, int]]] = {history: [] for history in histories}
    with connect(None, WORKERS) as client:
        for date in dates:
            for history in histories:
                if date == dates[-1]:
                    upload_month(history, MONTHS[-1])
                client.run(forget_downloads)  # As if each night had new workers.
                nights[history].append(night(client, folder, history, date))
    print(json.dumps(nights))


def figures() -> Iterator[Figure]:
    with s3_server() as environment, tempfile.TemporaryDirectory() as folder:
        nights = json.loads(
            measure([sys.executable, "-m", "benchmarks.bench_s3", folder], **environment).output
        )
    for name, chosen in [("A later night", slice(1, -1)), ("The night of a new file", slice(-1, None))]:
        for k, unit in enumerate(["s", "CPU s", "downloads"]):
            long, short = (
                statistics.median(each[k] for each in nights[h][chosen]) for h in ("long", "short")
            )
            yield Figure(f"{name}, three years", long, unit, "three months", short)
    yield Figure("The first night", nights["long"][0][2], "downloads", "files", len(MONTHS) - 1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
