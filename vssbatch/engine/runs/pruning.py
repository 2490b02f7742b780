"""Clearing an output folder of old work, and on request of old runs."""

import datetime as dt
import re
from collections.abc import Iterator

import polars as pl

from vssbatch import storage
from vssbatch.engine.runs.following import Follower
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.results import damage
from vssbatch.results.catalog import read_catalog
from vssbatch.results.common import RUNS
from vssbatch.results.layout import (
    RUN_ID,
    checkpoints_folder,
    drafts_folder,
    models_folder,
    records_folder,
    table_files,
    withdrawn_folder,
)
from vssbatch.steps.registry import TABLES

_CLOCK_SLACK = dt.timedelta(minutes=1)
_NEWEST_MODEL_KEPT = dt.timedelta(30)
_MODEL = re.compile(r"\d{8}T\d{4}Z-(.+)\.ubj")


def prunable(output: str, work_days: float, run_days: float | None) -> Iterator[tuple[str, storage.Entry]]:
    """The files to remove with their kinds, in an order that never leaves part of a run in the views."""
    began = now()
    unpublished = _unpublished(output)
    live = [each for each in unpublished if not each.has_ended]
    cutoff = min([began - dt.timedelta(work_days), *(each.created_at - _CLOCK_SLACK for each in live)])
    tables = {name: table_files(output, name) for name in TABLES if name != RUNS.name}
    completed = table_files(output, RUNS.name)  # Listed last, so that a run that ends meanwhile is in it.
    # A failed run's record is all that `failed_runs` has, and a run that lost its row may yet be mended.
    kept = {each.run_id for each in unpublished}
    old: set[str] = set()
    if run_days is not None:
        runs_cutoff = began - dt.timedelta(run_days)
        old = _old_runs(output, runs_cutoff)
        old |= {
            each.run_id
            for each in unpublished
            if each.has_ended and each.updated_at < min(runs_cutoff, cutoff)
        }
    yield from (("runs", entry) for run_id, entry in completed.items() if run_id in old)
    spared = completed.keys() | {
        each.run_id for each in unpublished if each.status == "succeeded" or each in live
    }
    for files in tables.values():
        for run_id, entry in files.items():
            if run_id in old and run_id in spared:
                yield "tables", entry
            elif run_id not in spared and entry.modified_at < cutoff:
                yield "unfinished", entry
    for entry in storage.listing(records_folder(output)):
        run_id = entry.name.partition(".")[0]
        if RUN_ID.fullmatch(run_id) and (
            run_id in old or (entry.modified_at < cutoff and run_id not in kept)
        ):
            yield "records", entry
    for kind, folder in (("checkpoints", checkpoints_folder(output)), ("unfinished", drafts_folder(output))):
        yield from ((kind, entry) for entry in storage.listing(folder) if entry.modified_at < cutoff)
    yield from (("models", entry) for entry in _old_models(output, cutoff, began - _NEWEST_MODEL_KEPT))


def faults(output: str) -> list[str]:
    """What is wrong with the files of completed runs, as far as listings and footers show."""
    catalog = read_catalog(output)
    run_ids = catalog.runs["run_id"].to_list()
    found = list(catalog.faults)
    found += [
        damage.missing(output, RUNS.name, each.run_id)
        for each in _unpublished(output)
        if each.status == "succeeded"
    ]
    for name in TABLES:
        if name != RUNS.name:
            found += catalog.sound_files(name, run_ids)[1]
        found += [
            f"{storage.shown(entry.location)} is empty, and may stop tools that read the folder. Remove it."
            for entry in storage.listing(storage.join(output, name))
            if not entry.size and entry.name.endswith(".parquet") and not RUN_ID.fullmatch(entry.name[:-8])
        ]
    return found


def _unpublished(output: str) -> list[Record]:
    """The recorded runs that have no file in `runs`, and are not withdrawn."""
    published = table_files(output, RUNS.name) | table_files(withdrawn_folder(output), RUNS.name)
    return Follower(Ledger(output, None)).recorded(published.keys())


def _old_runs(output: str, cutoff: dt.datetime) -> set[str]:
    """Each job's latest run stays, so that no dashboard goes blank."""
    is_old = (pl.col("finished_at") < cutoff) & ~pl.col("latest")
    return set(read_catalog(output).runs.filter(is_old)["run_id"])


def _old_models(output: str, cutoff: dt.datetime, unused_since: dt.datetime) -> Iterator[storage.Entry]:
    """The newest of each model may still be in use, so it stays until its purpose seems to be given up."""
    files, path = storage.locate(models_folder(output))
    for purpose in sorted({name.split("/")[-2] for name in files.find(path, maxdepth=2)}):
        seen = set()
        for entry in reversed(storage.listing(storage.join(models_folder(output), purpose))):
            if model := _MODEL.fullmatch(entry.name):
                if entry.modified_at < (cutoff if model[1] in seen else min(cutoff, unused_since)):
                    yield entry
                seen.add(model[1])
