"""The commands for runs that go on without their client: `submit`, `status`, `wait`, `cancel`, `runs`, `prune`."""

import json
import logging
from collections import Counter
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING, Annotated, NoReturn

from typer import Argument, Exit, Option

from vssbatch.cli import logs
from vssbatch.cli.failures import kind_of
from vssbatch.cli.options import Date, JobFile, Json, LogFormat, Output, Overrides, WhatIf
from vssbatch.errors import InputError, RunError

if TYPE_CHECKING:
    from vssbatch.engine.runs.records import Record

RunId = Annotated[str, Argument(metavar="RUN_ID", help="As `submit` printed it.")]
ItsOutput = Annotated[
    str | None, Option("--output", metavar="DIR_OR_URL", help="The output folder to look in.")
]
ItsScheduler = Annotated[str | None, Option("--scheduler", metavar="URL", help="The scheduler to ask.")]
_MOST_DAYS = 100_000


def submit(
    job: JobFile,
    scheduler: Annotated[str, Option(metavar="URL", help="The Dask scheduler.")],
    output: Output = None,
    overrides: Overrides = None,
    date: Date = None,
    what_if: WhatIf = False,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Start a job on a cluster, print its run id and return."""
    from vssbatch.engine.runs import submitting
    from vssbatch.engine.spec.loading import load_spec, parse_override

    spec = load_spec(job, dict(map(parse_override, overrides or ())), output, date, what_if)
    record = submitting.submit(spec, scheduler)
    print(json.dumps(record.public()) if as_json else record.run_id)


def status(
    run_id: RunId,
    scheduler: ItsScheduler = None,
    output: ItsOutput = None,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Show how a run stands."""
    from vssbatch.engine.runs.following import following

    with following(run_id, output, scheduler) as follower:
        _print(follower.status(run_id), as_json)


def wait(
    run_id: RunId,
    scheduler: ItsScheduler = None,
    output: ItsOutput = None,
    timeout_s: Annotated[float | None, Option(min=0, help="Give up waiting after this long.")] = None,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Wait for a run to end, and exit as `run` would have."""
    from vssbatch.engine.runs.following import following
    from vssbatch.engine.runs.telling import log_warnings
    from vssbatch.results.reading import Run

    seen = set()

    def log(record: "Record") -> None:
        if (state := (record.status, record.attempts, record.step)) not in seen:
            seen.add(state)
            logging.getLogger("vssbatch").info("%s", _in_words(record), extra={"run_id": run_id})

    with following(run_id, output, scheduler) as follower:
        record = follower.wait(run_id, timeout_s, log)
    if not record.has_ended:
        late = RunError(f"Run {run_id} is still {record.status} after {timeout_s:g} s. It goes on.")
        _fail(record, late, as_json)
    if record.status != "succeeded":
        _fail(record, (InputError if record.is_bad_input else RunError)(_in_words(record)), as_json)
    with suppress(OSError, InputError):  # The run has succeeded, even if its notes cannot be read from here.
        log_warnings(Run(record.run_id, record.output, tuple(record.tables)))
    _print(record, as_json)


def cancel(
    run_id: RunId,
    scheduler: ItsScheduler = None,
    output: ItsOutput = None,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Stop a run. Its finished work is kept for the next."""
    from vssbatch.engine.runs.following import following

    with following(run_id, output, scheduler) as follower:
        record = follower.cancel(run_id)
    if not record.has_ended:
        _fail(record, RunError(f"Run {run_id} has been asked to stop, but has not done so yet."), as_json)
    _print(record.changed(summary=None), as_json)


def runs(
    folder: Annotated[str | None, Argument(metavar="[OUTPUT]", help="The output folder.")] = None,
    scheduler: ItsScheduler = None,
    output: ItsOutput = None,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """List the runs of an output folder or of a scheduler, newest first."""
    from vssbatch.engine.runs.following import following

    if folder or output:
        require_folder(folder or output or "")
    with following(None, folder or output, scheduler) as follower:
        records = follower.runs()
    if as_json:
        print(json.dumps([each.changed(summary=None).public() for each in records]))
        return
    for each in records:
        job = each.job if each.job.isprintable() else repr(each.job)
        print(
            f"{each.run_id}  {each.status:<9}  {each.service_date or '-'!s:<10}  {job}  {each.cause or ''}".strip()
        )
    if not records:
        print("There are no runs.")


def prune(
    output: Annotated[str, Argument(metavar="OUTPUT", help="The output folder.")],
    older_than_days: Annotated[float, Option(help="Remove work older than this.", min=0, max=_MOST_DAYS)] = 7,
    runs_older_than_days: Annotated[
        float | None,
        Option(help="Also remove runs older than this, but for each job's latest.", min=0, max=_MOST_DAYS),
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would be removed.")] = False,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Remove old checkpoints, old models and what unfinished runs left behind; on request, old runs too."""
    from vssbatch import storage
    from vssbatch.engine.runs.pruning import faults, prunable
    from vssbatch.results.catalog import warn_of
    from vssbatch.results.layout import what_if_folder

    output = require_folder(output)
    kinds = ("checkpoints", "unfinished", "records", "runs", "tables", "models")
    files, size = Counter(dict.fromkeys(kinds, 0)), 0
    try:
        warn_of(found := faults(output))
        folders = (output, what_if_folder(output))
        for kind, entry in chain(
            *(prunable(each, older_than_days, runs_older_than_days) for each in folders)
        ):
            if not dry_run:
                storage.remove(entry.location)
            files[kind] += 1
            size += entry.size
    except OSError as error:
        raise RunError(storage.shown(f"{output} cannot be pruned: {error}")) from None
    if as_json:
        print(json.dumps({**files, "bytes": size, "dry_run": dry_run, "faults": found}))
    else:
        print(
            f"{'Would remove' if dry_run else 'Removed'} {files['checkpoints']:,} checkpoints, "
            f"{files['models']:,} models, {files['runs']:,} runs "
            f"and {files['unfinished']:,} files of unfinished runs: {size / 1e6:,.1f} MB."
        )


def require_folder(output: str) -> str:
    from pathlib import Path

    from vssbatch import storage
    from vssbatch.steps.kit.settings import resolve

    output = resolve(output, str(Path.cwd()))
    try:
        if storage.exists(output):
            return output
    except OSError as error:
        raise RunError(storage.shown(f"{output} cannot be used: {error}")) from None
    raise InputError(f"{storage.shown(output)}: no such folder. Give the `output` of a job that has run.")


def _in_words(record: "Record") -> str:
    if record.status == "running":
        done = record.tasks_computed + record.tasks_reused
        step = record.step or "reading its inputs"
        return f"Run {record.run_id} is running: {step}, {done:,} tasks done and {record.tasks_waiting:,} waiting."
    if record.status == "succeeded" and record.cause:
        return f"Run {record.run_id} succeeded. {record.cause}"
    if record.status == "succeeded":
        return f"Run {record.run_id} succeeded: {len(record.tables)} tables are in {record.output}"
    verb = {"failed": "", "cancelled": "was "}.get(record.status, "is ")
    return f"Run {record.run_id} {verb}{record.status}. {record.cause or ''}".strip()


def _fail(record: "Record", error: InputError | RunError, as_json: bool) -> NoReturn:
    """With `--json` the record is the one object on standard output, so it carries the failure itself."""
    if not as_json:
        raise error
    told = record.public()
    print(json.dumps(told | {"failure": told.get("failure") or kind_of(error)}))
    logs.print_error(error)
    raise Exit(2 if isinstance(error, InputError) else 1)


def _print(record: "Record", as_json: bool) -> None:
    summary = f"{record.summary}\n\n" if record.summary else ""
    print(json.dumps(record.public()) if as_json else summary + _in_words(record))
