"""What Dask and the checkpoints cost in a sweep of 100,000 days on the demo city, and what a re-run costs."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client

from benchmarks.harness import Figure
from vssbatch.cli.demo_city import write_demo_city
from vssbatch.engine.cluster import connect
from vssbatch.engine.runs.records import Ledger, Record
from vssbatch.engine.runs.running import new_record, supervise
from vssbatch.engine.spec.loading import load_spec

WORKERS = 2
SWEEP = {"sweep.reposition.trucks": [1, 2, 3, 4], "reposition.iteration_limit": 20_000}


def timed_run(client: Client, job: Path, output: str, days: int) -> tuple[float, Record]:
    began = time.perf_counter()
    spec = load_spec(job, SWEEP | {"simulate.days": days}, output)
    run = supervise(spec, client, new_record(spec))
    seconds = time.perf_counter() - began
    record = Ledger(output, None).read(run.run_id)
    assert record is not None
    return seconds, record


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch, connect(None, WORKERS) as client:
        job = write_demo_city(Path(scratch), 120)
        timed_run(client, job, f"{scratch}/start-up", 100)
        first_s, first = timed_run(client, job, f"{scratch}/results", 25_000)
        again_s, again = timed_run(client, job, f"{scratch}/results", 25_000)
    assert again.tasks_computed == 0
    rest_s = first_s - first.compute_s / WORKERS
    yield Figure("Time not spent computing", rest_s, "s", "whole run", first_s)
    yield Figure("Unchanged re-run", again_s, "s", "first run", first_s)
    yield Figure("Computing", first.compute_s, "s", "tasks", first.tasks_computed)
