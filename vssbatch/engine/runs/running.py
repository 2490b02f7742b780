"""Running a job from start to end, with a record of how it goes."""

import datetime as dt
import os
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

from distributed import Client

from vssbatch import storage
from vssbatch.engine.cluster import connect, wait_for_workers
from vssbatch.engine.runs import preflight
from vssbatch.engine.runs.driver import drive
from vssbatch.engine.runs.liveness import this_process
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.engine.runs.telling import log_warnings, notify
from vssbatch.engine.runs.watch import Cancelled, Watch
from vssbatch.engine.spec.loading import JobSpec, load_spec
from vssbatch.engine.tasks.dask_work import ClusterWork, Disconnected
from vssbatch.engine.tasks.progress import Listener, Progress
from vssbatch.engine.tasks.worker_side import FAULTS, Failure
from vssbatch.errors import RunError, VssbatchError
from vssbatch.results.layout import new_run_id
from vssbatch.results.reading import Run


def run(
    job: str | os.PathLike[str] | Mapping[str, Any],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    output: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    date: dt.date | str | None = None,
) -> Run:
    """Run a job and publish its tables, as `vssbatch run` does.

    `job` is a spec file, or the same content as a dict whose paths are relative to the working folder.
    `overrides` maps dotted keys to values, as `--set` does, and `date` is `--date`. Without `scheduler`, a local
    cluster of `workers` processes (default: one a core) runs it. Raises `InputError` or `RunError`.
    """
    return run_spec(load_spec(job, overrides, output, date), scheduler, workers)


def run_spec(
    spec: JobSpec, scheduler: str | None, workers: int | None, listener: Listener | None = None
) -> Run:
    record = new_record(spec)
    with ExitStack() as stack:
        try:
            client = stack.enter_context(connect(scheduler, workers))
        except RunError as error:
            give_up(spec, record, error)
            raise
        return supervise(spec, client, record, listener, checks_cluster=scheduler is not None)


def give_up(spec: JobSpec, record: Record, error: BaseException) -> None:
    """Record and tell of a failure that `supervise` cannot."""
    record = record.failed(Failure.of(error).error())
    with suppress(OSError, VssbatchError):
        Ledger(spec.output, None).write(record)
    notify(spec, record)


def new_record(spec: JobSpec) -> Record:
    output = storage.shown(spec.output)
    return Record(
        run_id=new_run_id(),
        job=spec.name,
        status="queued",
        output=output,
        service_date=spec.service_date,
        deadline_s=spec.variants[0].spec.deadline_s,
    )


def supervise(
    spec: JobSpec,
    client: Client,
    record: Record,
    listener: Listener | None = None,
    checks_cluster: bool = False,
) -> Run:
    """Make one attempt at a run. However it ends, the record says so."""
    ledger, progress = Ledger(spec.output, client), Progress(record.run_id, listener)
    record = record.changed(
        status="running", attempts=record.attempts + 1, process=this_process(), updated_at=now()
    )
    work = ClusterWork(client, spec.output, progress)
    watch = Watch(ledger, client, record, progress, work.stop, work.is_waiting_for)
    try:
        try:
            ledger.write(record)
        except OSError as error:
            raise preflight.unwritable(spec.output, error) from None
        with watch:
            if checks_cluster:
                wait_for_workers(client, work.raise_if_stopped)
                preflight.check_code(client)
                preflight.check_paths(client, spec, record.run_id)
            published = drive(spec, work, record.run_id, progress)
    except (Cancelled, KeyboardInterrupt) as error:
        watch.write(status="cancelled", cause=str(error) or "The run was interrupted.")
        notify(spec, watch.record)
        raise
    except FAULTS as error:
        if record.is_submitted and isinstance(error, Disconnected):
            raise  # Dask may start the run again elsewhere. If it does not, readers find it dead.
        failure = Failure.of(error)
        watch.fail(failure.error())
        if not watch.is_displaced():
            notify(spec, watch.record)
        if isinstance(error, VssbatchError):
            raise
        raise failure.error() from None
    summary = None
    with suppress(
        OSError, VssbatchError
    ):  # The run has succeeded even if its notes cannot be read back just now.
        summary = published.summary
        log_warnings(published)
    watch.write(status="succeeded", tables=published.tables, summary=summary)
    notify(spec, watch.record)
    return published
