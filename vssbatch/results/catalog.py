"""Which runs an output folder holds, and which of them count."""

import json
import logging
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.results import damage
from vssbatch.results.common import RUNS
from vssbatch.results.layout import RUN_ID, table_file, table_files, withdrawn_folder
from vssbatch.results.reading import DamagedFile, Run, parse_table


@dataclass(frozen=True)
class Catalog:
    """`runs` is as `completed_runs` gives it. `faults` names the files of `runs/` that had to be passed over."""

    output: str
    runs: pl.DataFrame
    faults: tuple[str, ...]
    listed: dict[str, list[str]]
    """The tables that each run says it wrote. Those of earlier versions are looked up in their records."""

    def tables_of(self, run_id: str) -> list[str]:
        if run_id not in self.listed:
            self.listed[run_id] = damage.recorded_tables(self.output, run_id)
        return self.listed[run_id]

    def sound_files(
        self, table: str, run_ids: Iterable[str], is_thorough: bool = False
    ) -> tuple[list[storage.Entry], list[str]]:
        """Those runs' readable files of a table, and what is wrong with the others."""
        found, run_ids = table_files(self.output, table), list(run_ids)
        entries = [found[each] for each in run_ids if each in found]
        damaged = damage.damaged(entries, is_thorough)
        gone = [each for each in run_ids if each not in found and table in self.tables_of(each)]
        faults = [*damaged.values(), *(damage.missing(self.output, table, each) for each in gone)]
        return [each for each in entries if each.location not in damaged], faults

    def faults_of(self, run_id: str, tables: Iterable[str]) -> list[str]:
        """What is wrong with one run's files, each read whole."""
        tables = self.tables_of(run_id) or tables
        return [fault for name in tables for fault in self.sound_files(name, [run_id], is_thorough=True)[1]]


def warn_of(faults: Iterable[str]) -> None:
    for fault in faults:
        logging.getLogger("vssbatch").warning("Warning: %s", fault)


def read_catalog(output: str) -> Catalog:
    files = table_files(output, RUNS.name)
    with ThreadPoolExecutor(16) as threads:
        contents = list(threads.map(storage.load, [entry.location for entry in files.values()]))
    rows, faults, listed = [RUNS.schema.empty_table()], [], {}
    for (run_id, entry), content in zip(files.items(), contents, strict=True):
        if content is None:
            continue
        try:
            rows.append(_run_row(entry.location, content))
        except DamagedFile as error:
            faults.append(str(error))
        else:
            if tables := _listed_tables(content):
                listed[run_id] = tables
    runs = pl.DataFrame(pa.concat_tables(rows, promote_options="default"))
    return Catalog(output, _marked(runs), tuple(faults), listed)


def completed_runs(output: str) -> pl.DataFrame:
    """The rows of `runs` in order of finishing, with two more columns. A damaged file is logged and passed over.

    `superseded`: a later run of the job planned the same service date. `latest`: of the job's runs, this is
    the one for the latest day; a run without a service date stands for the day on which it began.
    """
    catalog = read_catalog(output)
    warn_of(catalog.faults)
    return catalog.runs


def _run_row(location: str, content: bytes) -> pa.Table:
    row = parse_table(location, content)
    if row.num_rows != 1 or "finished_at" not in row.column_names:
        raise DamagedFile(
            f"{storage.shown(location)} does not hold a run's row. Restore it, or withdraw the run."
        )
    return row


def _listed_tables(content: bytes) -> list[str]:
    try:
        return list(json.loads(pq.read_metadata(pa.BufferReader(content)).metadata[b"tables"]))
    except (KeyError, ValueError):
        return []


def _marked(runs: pl.DataFrame) -> pl.DataFrame:
    run_id, day = pl.col("run_id"), pl.coalesce("service_date", "local_date")
    return runs.sort("finished_at", "run_id").with_columns(
        superseded=pl.col("service_date").is_not_null()
        & (run_id != run_id.last().over("job", "service_date")),
        latest=run_id == run_id.sort_by(day, "finished_at", "run_id").last().over("job"),
    )


def find_run(output: str, tables: Iterable[str], run_id: str | None, job: str | None) -> Run:
    """The named run, or else the latest of the named job, or of the only one."""
    catalog, place = read_catalog(output), storage.shown(output)
    warn_of(catalog.faults)
    runs = catalog.runs
    found = runs.filter(pl.col("latest") if run_id is None else pl.col("run_id") == run_id)
    found = found if job is None else found.filter(job=job)
    if found.height > 1:
        raise InputError(f"{place} holds several jobs. Choose one with --job: {found['job'].to_list()}.")
    if found.is_empty():
        if run_id and RUN_ID.fullmatch(run_id) and run_id in table_files(withdrawn_folder(output), RUNS.name):
            raise InputError(f"Run {run_id} is withdrawn. `vssbatch withdraw --undo` puts it back.")
        what = "run" + (f" {run_id!r}" if run_id else "") + (f" of the job {job!r}" if job else "")
        raise InputError(f"{place} holds no completed {what}. `vssbatch runs` lists what it has.")
    tables = set(tables)
    run = open_run(output, found["run_id"][0], tables)
    gone = tables.intersection(catalog.tables_of(run.run_id)).difference(run.tables)
    warn_of(damage.missing(output, name, run.run_id) for name in sorted(gone))
    return run


def open_run(output: str, run_id: str, tables: Iterable[str]) -> Run:
    """A completed run, with those of the tables that it has."""
    return Run(
        run_id,
        output,
        tuple(name for name in sorted(tables) if storage.exists(table_file(output, name, run_id))),
    )
