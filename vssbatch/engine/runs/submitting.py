"""Handing a whole run to the cluster. Its driver is a task, so Dask starts it again if its worker dies."""

import copy
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, fire_and_forget, get_worker, secede

from vssbatch.engine.cluster import ask, connect, wait_for_workers
from vssbatch.engine.runs import preflight
from vssbatch.engine.runs.liveness import driver_key, published
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.engine.runs.running import new_record, supervise
from vssbatch.engine.runs.submission_log import remember
from vssbatch.engine.spec.loading import JobSpec
from vssbatch.engine.tasks.progress import logger
from vssbatch.engine.tasks.worker_side import Failure
from vssbatch.errors import RunError, VssbatchError

RECEIPT_S = 60
AHEAD_OF_WORK = 1000
"""A driver needs a thread only for an instant, so it should not queue behind other runs' tasks."""


@dataclass(frozen=True)
class Submission:
    spec: JobSpec = field(repr=False)
    record: Record = field(repr=False)


def submit(spec: JobSpec, scheduler: str) -> Record:
    """Check the cluster, start the run there, and return once the scheduler holds it."""
    record = new_record(spec).changed(is_submitted=True)
    with connect(scheduler, None) as client:
        try:
            wait_for_workers(client)
            preflight.check_code(client)
            preflight.write_first_record(client, spec.output, record)
            _start(client, Submission(spec, record))
        except OSError as error:
            raise Failure.of(error).error() from None
    remember(record.run_id, spec.output, scheduler)
    return record


def _start(client: Client, submission: Submission) -> None:
    spec, record = submission.spec, submission.record
    try:
        preflight.check_paths(client, spec, record.run_id)
    except VssbatchError as error:
        preflight.write_first_record(client, spec.output, _failed(record, error))
        raise
    Ledger(None, client).write(record.changed(updated_at=now()))
    future = client.submit(drive_run, submission, key=driver_key(record.run_id), priority=AHEAD_OF_WORK)
    fire_and_forget(future)
    deadline = time.monotonic() + RECEIPT_S
    while not (future.done() or ask(client, "get_task_status", keys=[future.key])[future.key]):
        if time.monotonic() > deadline:
            raise RunError(
                f"The scheduler has not confirmed run {record.run_id}. Check it with `vssbatch status`."
            )
        time.sleep(0.02)


def drive_run(submission: Submission) -> None:
    """Gives its thread back at once, so that even a single one-thread worker has it free for the run's work."""
    secede()
    spec, record = submission.spec, submission.record
    try:
        with _own_client() as client:
            ledger = Ledger(spec.output, client)
            record = ledger.read(record.run_id) or record
            if record.has_ended:
                return
            if done := published(spec.output, record):
                ledger.write(done)
            elif ledger.is_cancel_requested(record.run_id):
                ledger.write(
                    record.changed(status="cancelled", cause="The run was cancelled.", updated_at=now())
                )
            else:
                with suppress(VssbatchError):  # The record has it, if it ends the run.
                    supervise(spec, client, record)
    except Exception as error:
        logger.error("Run %s: %s", record.run_id, Failure.of(error).message)
        folder = Ledger(spec.output, None)
        with suppress(OSError):
            if not (folder.read(record.run_id) or record).has_ended:
                folder.write(_failed(record, error))


def _failed(record: Record, error: Exception) -> Record:
    failure = Failure.of(error)
    return record.changed(
        status="failed", cause=failure.message, is_bad_input=failure.is_bad_input, updated_at=now()
    )


def _own_client() -> Client:
    """Not the worker's shared client, which would outlive the run. It shows the worker's certificate."""
    worker = get_worker()
    security: Any = copy.copy(worker.security)
    if security.tls_worker_cert:
        security.tls_client_cert, security.tls_client_key = security.tls_worker_cert, security.tls_worker_key
    return Client(worker.scheduler.address, security=security, set_as_default=False, name="vssbatch-driver")
