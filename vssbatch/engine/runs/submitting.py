"""Handing a whole run to the cluster. Its driver is a task, so Dask starts it again if its worker dies."""

import copy
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Future, fire_and_forget, get_worker, secede

from vssbatch.engine.cluster import ask, connect, wait_for_workers
from vssbatch.engine.runs import preflight
from vssbatch.engine.runs.liveness import driver_key, published
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.engine.runs.running import give_up, new_record, supervise
from vssbatch.engine.runs.submission_log import remember
from vssbatch.engine.runs.telling import notify
from vssbatch.engine.spec.loading import JobSpec
from vssbatch.engine.tasks.progress import logger
from vssbatch.engine.tasks.worker_side import Failure
from vssbatch.errors import VssbatchError

RECEIPT_S = 60
AHEAD_OF_WORK = 1000
"""A driver needs a thread only for an instant, so it should not queue behind other runs' tasks."""


@dataclass(frozen=True)
class Submission:
    spec: JobSpec = field(repr=False)
    record: Record = field(repr=False)


def submit(spec: JobSpec, scheduler: str) -> Record:
    """Check the cluster and start the run there. If this fails, nothing runs; if anything may run, it returns."""
    record, is_sent = new_record(spec).changed(is_submitted=True), False
    try:
        with connect(scheduler, None) as client:
            _prepare(client, spec, record)
            remember(record.run_id, spec.output, scheduler)
            key = driver_key(record.run_id)
            future = client.submit(drive_run, Submission(spec, record), key=key, priority=AHEAD_OF_WORK)
            is_sent = True
            fire_and_forget(future)
            _await_receipt(client, future)
    except (Exception, KeyboardInterrupt) as error:
        if is_sent:
            message = "The scheduler has not confirmed run %s. Check it with `vssbatch status`."
            logger.warning(message, record.run_id, extra={"run_id": record.run_id})
            return record
        if isinstance(error, KeyboardInterrupt):
            raise
        failure = Failure.of(error).error()
        notify(spec, record.failed(failure))
        raise (error if isinstance(error, VssbatchError) else failure) from None
    return record


def _prepare(client: Client, spec: JobSpec, record: Record) -> None:
    wait_for_workers(client)
    preflight.check_code(client)
    preflight.write_first_record(client, spec.output, record)
    try:
        preflight.check_paths(client, spec, record.run_id)
    except (OSError, VssbatchError) as error:
        with suppress(OSError, VssbatchError):
            preflight.write_first_record(client, spec.output, record.failed(Failure.of(error).error()))
        raise
    Ledger(None, client).write(record.changed(updated_at=now()))


def _await_receipt(client: Client, future: Future) -> None:
    deadline = time.monotonic() + RECEIPT_S
    while time.monotonic() < deadline:
        with suppress(TimeoutError):  # A fresh scheduler is silent while it imports vssbatch.
            if future.done() or ask(client, "get_task_status", keys=[future.key])[future.key]:
                return
        time.sleep(0.02)
    raise TimeoutError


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
                give_up(spec, record, error)


def _own_client() -> Client:
    """Not the worker's shared client, which would outlive the run. It shows the worker's certificate."""
    worker = get_worker()
    security: Any = copy.copy(worker.security)
    if security.tls_worker_cert:
        security.tls_client_cert, security.tls_client_key = security.tls_worker_cert, security.tls_worker_key
    return Client(worker.scheduler.address, security=security, set_as_default=False, name="vssbatch-driver")
