"""Which synthetic trip files a night fetches from a mock S3, and that it finds what reading them all does."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from tests.s3 import BUCKET, downloads, s3_server
from vssbatch import storage
from vssbatch.engine.identity import CODE
from vssbatch.engine.runs import driver
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.codec import identify
from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.engine.tasks.progress import Progress
from vssbatch.engine.tasks.worker_side import Failure, Made, Terms, perform
from vssbatch.errors import RunError
from vssbatch.inputs.trips.history import kept_trips
from vssbatch.steps.demand.step import count_trips
from vssbatch.steps.kit.products import History
from vssbatch.storage.downloads import DOWNLOADS

JOB = f"""name = "night"
[city]
timezone = "UTC"
stations = "stations.csv"
trips = "s3://{BUCKET}/*.csv"
[demand]
history_days = 20
"""
STATIONS = "station_id,lat,lon,capacity\na,40.7,-74,9\nb,40.71,-74,9\n"
HEADER = "ride_id,started_at,ended_at,start_station_id,end_station_id,start_lat,start_lng,end_lat,end_lng"


class Worker(LocalWork):
    """One worker's side of a cluster, checkpoints and all, on a thread."""

    keeps_results = True

    def __init__(self, output):
        self.output = output

    def call(self, function, *arguments):
        return self._perform(self.output, function, arguments)

    def look(self, function, *arguments):
        return self._perform(None, function, arguments)

    def _perform(self, output, function, arguments):
        made = [Made(each, *identify(each)) for each in arguments]
        with ThreadPoolExecutor(1) as thread:
            result = thread.submit(perform, Terms(CODE, output), function, *made).result()
        if isinstance(result, Failure):
            raise result.error()
        return result.value


def rows(month, ends="a,b,,,,"):
    at = "2023-{:02}-{:02} 08:{}:07".format
    return [f"{month}-{d},{at(month, d, 10)},{at(month, d, 30)},{ends}" for d in range(1, 29)]


def upload(month, lines):
    with storage.writing(f"s3://{BUCKET}/{month}.csv") as stream:
        stream.write("\n".join([HEADER, *lines]).encode())


def nights(folder):
    job, output = folder / "job.toml", str(folder / "out")
    job.write_text(JOB)
    (folder / "stations.csv").write_text(STATIONS)

    def night(day, output=output):
        """The months fetched by a new worker, and the history."""
        spec, before = load_spec(job, {"date": day}, output), downloads()
        DOWNLOADS.clear()
        (study,) = driver._studies(spec, Worker(output))
        study.read()
        study.compute(Progress("test"))
        fetched = sorted(int(name[0]) for name in (downloads() - before).elements())
        (whole,) = driver.check(spec)
        whole.compute(Progress("test"))
        assert identify(study.job.get(History))[0] == identify(whole.job.get(History))[0]
        assert (study.job.quality, study.job.notes) == (whole.job.quality, whole.job.notes)
        return fetched, study.job.get(History)

    upload(1, rows(1, "b,c,,,,"))
    upload(2, rows(2, ",,40.7,-74,40.71,-74"))  # These are put at stations by their coordinates.
    upload(3, [*rows(3), "broken"])
    upload(4, rows(4))
    driver.check(load_spec(job, {"date": "2023-04-26"}, output))
    assert not Path(output).exists()
    assert night("2023-04-26")[0] == [1, 2, 3, 4]
    assert night("2023-04-27")[0] == [4]

    upload(5, [*rows(3)[:5], *rows(5)])
    fetched, history = night("2023-05-10")
    assert fetched == [4, 5]
    assert history.survey.counts == {
        "kept": 112,
        "repeated": 5,
        "unknown_station": 28,
        "malformed_line": 1,
    }, history.survey.counts

    (folder / "stations.csv").write_text(STATIONS + "c,40.72,-74,9\n")
    fetched, history = night("2023-05-26")
    assert (fetched, history.survey.counts["kept"]) == ([2, 5], 140)

    upload(1, rows(1, "b,x,,,,"))  # As long as before.
    with pytest.raises(RunError, match=r"1\.csv changed during the run"):
        Worker(output).call(count_trips, history, (date(2023, 1, 9),), (0, 86_400))
    fetched, history = night("2023-05-26")
    assert (fetched, history.survey.counts["kept"]) == ([1, 5], 112)
    none, some = (pl.concat(kept_trips(history.survey, days)) for days in ([], [date(2023, 3, 1)]))
    assert (none.height, some.height, none.schema) == (0, 1, some.schema)

    for kept in Path(output, "_work", "checkpoints").iterdir():
        if kept.read_bytes().startswith(b'{"tables"'):
            kept.write_bytes(b"damaged")
    upload(6, rows(6))
    assert night("2023-06-27")[0] == [1, 2, 3, 4, 5, 6]
    assert night("2023-06-27", str(job / "cannot be written"))[0] == [1, 2, 3, 4, 5, 6]


def test_nights_fetch_only_what_they_need(tmp_path):
    with s3_server() as environment:
        command = [sys.executable, "-m", "tests.steps.test_trips_on_s3", str(tmp_path)]
        done = subprocess.run(
            command,
            env=os.environ | environment,
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    nights(Path(sys.argv[1]))
