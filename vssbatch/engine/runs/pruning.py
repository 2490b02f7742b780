"""Clearing an output folder of old work, and on request of old runs."""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from vssbatch import storage
from vssbatch.engine.runs.following import Follower
from vssbatch.engine.runs.records import Ledger, now
from vssbatch.results.catalog import completed_runs
from vssbatch.results.common import RUNS
from vssbatch.results.layout import RUN_ID, checkpoints_folder, drafts_folder, records_folder, table_files
from vssbatch.steps.registry import TABLES

_CLOCK_SLACK = dt.timedelta(minutes=1)


def prunable(output: str, work_days: float, run_days: float | None) -> Iterator[tuple[str, storage.Entry]]:
    """The files to remove with their kinds, in an order that never leaves part of a run in the views."""
    began = now()
    live = [each for each in Follower(Ledger(output, None)).runs() if not each.has_ended]
    cutoff = min([began - dt.timedelta(work_days), *(each.created_at - _CLOCK_SLACK for each in live)])
    tables = {name: table_files(output, name) for name in TABLES if name != RUNS.name}
    completed = table_files(output, RUNS.name)  # Listed last, so that a run that ends meanwhile is in it.
    old = _old_runs(output, began - dt.timedelta(run_days)) if run_days is not None else []
    yield from (("runs", completed[run_id]) for run_id in old if run_id in completed)
    spared = completed.keys() | {each.run_id for each in live}
    for files in tables.values():
        for run_id, entry in files.items():
            if run_id in old:
                yield "tables", entry
            elif run_id not in spared and entry.modified_at < cutoff:
                yield "unfinished", entry
    for entry in storage.listing(records_folder(output)):
        run_id = entry.name.partition(".")[0]
        if RUN_ID.fullmatch(run_id) and (run_id in old or entry.modified_at < cutoff):
            yield "records", entry
    for kind, folder in (("checkpoints", checkpoints_folder(output)), ("unfinished", drafts_folder(output))):
        yield from ((kind, entry) for entry in storage.listing(folder) if entry.modified_at < cutoff)


def _old_runs(output: str, cutoff: dt.datetime) -> list[str]:
    """Each job's latest run stays, so that no dashboard goes blank."""
    is_old = (pl.col("finished_at") < cutoff) & ~pl.col("latest")
    return completed_runs(output).filter(is_old)["run_id"].to_list()
