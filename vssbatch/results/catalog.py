"""Which runs an output folder holds, and which of them count."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pyarrow as pa

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.results.common import RUNS
from vssbatch.results.layout import table_file, table_files
from vssbatch.results.reading import Run, parse_table


def completed_runs(output: str) -> pl.DataFrame:
    """The rows of `runs` in order of finishing, with two more columns.

    `superseded`: a later run of the job planned the same service date. `latest`: of the job's runs, this is
    the one for the latest day; a run without a service date stands for the day on which it began.
    """
    locations = [entry.location for entry in table_files(output, RUNS.name).values()]
    with ThreadPoolExecutor(16) as threads:
        contents = list(threads.map(storage.load, locations))
    rows = [parse_table(at, each) for at, each in zip(locations, contents, strict=True) if each is not None]
    runs = pl.DataFrame(pa.concat_tables([RUNS.schema.empty_table(), *rows], promote_options="default"))
    run_id, day = pl.col("run_id"), pl.coalesce("service_date", "local_date")
    return runs.sort("finished_at", "run_id").with_columns(
        superseded=pl.col("service_date").is_not_null()
        & (run_id != run_id.last().over("job", "service_date")),
        latest=run_id == run_id.sort_by(day, "finished_at", "run_id").last().over("job"),
    )


def find_run(output: str, tables: Iterable[str], run_id: str | None, job: str | None) -> Run:
    """The named run, or else the latest of the named job, or of the only one."""
    runs, place = completed_runs(output), storage.shown(output)
    found = runs.filter(pl.col("latest") if run_id is None else pl.col("run_id") == run_id)
    found = found if job is None else found.filter(job=job)
    if found.height > 1:
        raise InputError(f"{place} holds several jobs. Choose one with --job: {found['job'].to_list()}.")
    if found.is_empty():
        what = "run" + (f" {run_id!r}" if run_id else "") + (f" of the job {job!r}" if job else "")
        raise InputError(f"{place} holds no completed {what}. `vssbatch runs` lists what it has.")
    return open_run(output, found["run_id"][0], tables)


def open_run(output: str, run_id: str, tables: Iterable[str]) -> Run:
    """A completed run, with those of the tables that it has."""
    return Run(
        run_id,
        output,
        tuple(name for name in sorted(tables) if storage.exists(table_file(output, name, run_id))),
    )
