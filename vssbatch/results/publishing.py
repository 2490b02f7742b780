"""Writing a run's tables into the output folder."""

import json
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass

import polars as pl
import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.results.common import RUNS
from vssbatch.results.layout import drafts_folder, table_file
from vssbatch.results.schema import Table


@dataclass(frozen=True)
class Rows:
    """One variant's share of a table. It is lazy, so that a large sweep is never in memory at once."""

    table: Table
    variant: str
    frame: pl.LazyFrame


def publish(output: str, run_id: str, job: str, rows: Iterable[Rows]) -> None:
    """Draft every table, then put each file in place whole, `runs` last."""
    by_table: dict[Table, list[Rows]] = {RUNS: []}
    for part in rows:
        by_table.setdefault(part.table, []).append(part)
    try:
        _write(output, run_id, job, by_table)
    except BaseException:
        with suppress(OSError):  # What stays is in no view, and `prune` clears it.
            if not storage.exists(table_file(output, RUNS.name, run_id)):  # Another attempt may have won.
                for table in by_table:
                    storage.remove(table_file(output, table.name, run_id))
        raise


def _write(output: str, run_id: str, job: str, by_table: dict[Table, list[Rows]]) -> None:
    with ExitStack() as drafts:  # Closes in reverse, and abandons the rest at the first failure.
        for table, parts in by_table.items():
            target = table_file(output, table.name, run_id)
            stream = drafts.enter_context(storage.writing(target, drafts_folder(output)))
            with pq.ParquetWriter(stream, table.schema, compression="snappy") as writer:
                for part in parts:
                    writer.write_table(table.conform(part.frame.collect(), run_id, job, part.variant))
                if table == RUNS:  # So that a file that is deleted later is missed.
                    writer.add_key_value_metadata({"tables": json.dumps([each.name for each in by_table])})
            stream.flush()
