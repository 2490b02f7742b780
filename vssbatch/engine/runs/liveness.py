"""What has become of a run whose record says that it is under way."""

import socket
from contextlib import suppress
from pathlib import Path

import psutil

from vssbatch import storage
from vssbatch.engine.cluster import ask, count_workers, pause_cause, stuck_workers
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.environment import DEAD_AFTER_S
from vssbatch.results.catalog import open_run
from vssbatch.results.common import RUNS
from vssbatch.results.layout import table_file
from vssbatch.steps.registry import TABLES

QUEUED_AT_MOST_S = 3600
"""A queued run has no heartbeat. Whoever cannot ask its scheduler gives up on it after this."""
_HANDOVER_S = 10
_AGAIN = "Run the job again to resume."


def driver_key(run_id: str) -> str:
    return f"vssbatch-run-{run_id}"


def this_process() -> tuple[str, int, float]:
    process = psutil.Process()
    return _machine(), process.pid, process.create_time()


def published(output: str, record: Record) -> Record | None:
    """The record of a run whose row is in `runs`, which outweighs whatever was last recorded."""
    if not storage.exists(table_file(output, RUNS.name, record.run_id)):
        return None
    run = open_run(output, record.run_id, TABLES)
    return record.changed(
        status="succeeded", cause=None, step=None, tasks_waiting=0, tables=run.tables, summary=run.summary
    )


def settled(ledger: Ledger, record: Record, is_its_scheduler: bool = False) -> Record:
    """The record as it should be shown."""
    if record.has_ended:
        return record
    cause = _cause_of_death(ledger, record, is_its_scheduler)
    if cause is not None:
        latest = ledger.read(record.run_id) or record  # It may have ended while the scheduler was asked.
        if latest.has_ended:
            return latest
        if ledger.output is not None and (done := published(ledger.output, record)):
            return done
    if (cause is not None or record.status == "queued") and ledger.is_cancel_requested(record.run_id):
        return record.changed(status="cancelled", cause="The run was cancelled.")
    return record if cause is None else record.changed(status="dead", cause=cause, failure="run")


def _cause_of_death(ledger: Ledger, record: Record, is_its_scheduler: bool) -> str | None:
    silent_s = (now() - record.updated_at).total_seconds()
    is_overdue = silent_s > DEAD_AFTER_S.value
    if not record.is_submitted and record.process and _has_exited(*record.process):
        return f"The process that drove the run is gone. {_AGAIN}"
    if is_overdue and record.overdue_s() > 0:
        return f"The run is silent, and past its deadline of {record.deadline_s:g} s. {_AGAIN}"
    if record.is_submitted and ledger.client is not None:
        try:
            key = driver_key(record.run_id)
            state, workers = (
                ask(ledger.client, "get_task_status", keys=[key])[key],
                count_workers(ledger.client),
            )
            stuck, are_all_stuck = stuck_workers(ledger.client) if is_overdue else ({}, False)
        except OSError:
            is_its_scheduler = True  # Lost in the meantime.
        else:
            if state not in (None, "erred"):
                if are_all_stuck:
                    return pause_cause(stuck)
                is_stranded = is_overdue and not workers
                return "The cluster has no worker. The run resumes if one joins." if is_stranded else None
            if ledger.held(record.run_id) and (record.status == "running" or silent_s > _HANDOVER_S):
                return (
                    f"The scheduler gave the run up, as Dask does when a task's workers keep dying. {_AGAIN}"
                )
    if is_its_scheduler and is_overdue:
        return f"The scheduler is gone or was restarted, and the run has been silent for {silent_s:.0f} s. {_AGAIN}"
    if is_overdue and (record.status == "running" or silent_s > QUEUED_AT_MOST_S):
        return f"The run has been silent for {silent_s:.0f} s: its process or its cluster has died. {_AGAIN}"
    return None


def _machine() -> str:
    """Containers may share a host name without seeing each other's processes."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _has_exited(machine: str, pid: int, started: float) -> bool:
    if machine != _machine():
        return False
    try:
        process = psutil.Process(pid)
        # A corrected clock moves start times a little; a reused id moves them a lot.
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - started) > 60
    except psutil.NoSuchProcess:
        return True
    except psutil.Error:
        return False
