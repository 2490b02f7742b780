"""Following runs from another process: their state, waiting for one, cancelling one."""

import time
from collections.abc import Callable, Iterator, Set
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vssbatch import storage
from vssbatch.engine.cluster import connect
from vssbatch.engine.runs.liveness import published, settled
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.engine.runs.submission_log import recall
from vssbatch.environment import DEAD_AFTER_S
from vssbatch.errors import InputError, RunError
from vssbatch.results.catalog import Catalog, read_catalog, warn_of
from vssbatch.results.common import RUNS
from vssbatch.results.layout import check_run_id, records_folder, table_file, withdrawn_folder
from vssbatch.steps.kit.settings import resolve

POLL_S = 0.5
CANCEL_WAIT_S = 20
_WITH_A_FALLBACK_S = 5
_WITHDRAWN = "It is withdrawn, and in no view."


class Follower:
    def __init__(self, ledger: Ledger, is_its_scheduler: bool = False) -> None:
        """`is_its_scheduler`: the run was submitted to the scheduler that was tried."""
        self._ledger, self._is_its_scheduler = ledger, is_its_scheduler

    def status(self, run_id: str) -> Record:
        if record := self._ledger.read(run_id):
            record = settled(self._ledger, record, self._is_its_scheduler)
            return (record.has_ended and self._withdrawn(run_id)) or record
        if record := self._withdrawn(run_id):
            return record
        output, client = self._ledger.output, self._ledger.client
        if output is not None:
            storage.load(
                storage.join(records_folder(output), f"{run_id}.json")
            )  # Raises if the store is at fault.
        if output is not None and (record := _completed(read_catalog(output)).get(run_id)):
            return published(output, record) or record
        if client is not None and output is None and client.status != "running":
            raise RunError(f"The scheduler was lost, and run {run_id} with it. Run the job again to resume.")
        place = "on this scheduler" if output is None else f"in {storage.shown(output)}"
        raise InputError(f"There is no run {run_id} {place}. Check the id, or give the run's --output.")

    def runs(self, catalog: Catalog | None = None) -> list[Record]:
        """Newest first. `catalog` is the output's, if the caller has read it."""
        found: dict[str, Record] = {}
        if (output := self._ledger.output) is not None:
            if catalog is None:
                catalog = read_catalog(output)
                warn_of(catalog.faults)
            found = _all_withdrawn(output) | _completed(catalog)
        records = [*found.values(), *self.recorded(found.keys())]
        return sorted(records, key=lambda each: each.created_at, reverse=True)

    def recorded(self, but_for: Set[str]) -> list[Record]:
        """The runs that have a record, in no order."""
        records = map(self._ledger.read, self._ledger.run_ids() - but_for)
        return [settled(self._ledger, each, self._is_its_scheduler) for each in records if each]

    def wait(
        self, run_id: str, timeout_s: float | None, on_state: Callable[[Record], None] = lambda _: None
    ) -> Record:
        """The record once the run has ended, or as it stands when the time is up."""
        began, record = time.monotonic(), self.status(run_id)
        read_at = began
        while not record.has_ended or self._may_resume(record):
            on_state(record)
            if timeout_s is not None and time.monotonic() - began >= timeout_s:
                break
            time.sleep(POLL_S)
            try:
                record, read_at = self.status(run_id), time.monotonic()
            except OSError:
                if time.monotonic() - read_at > DEAD_AFTER_S.value:
                    raise
        return record

    def _may_resume(self, record: Record) -> bool:
        """A driver that Dask starts again is silent until it gets a thread, which only its scheduler knows."""
        is_fresh = (now() - record.updated_at).total_seconds() < 2 * DEAD_AFTER_S.value
        return record.status == "dead" and record.is_submitted and self._ledger.client is None and is_fresh

    def cancel(self, run_id: str) -> Record:
        if self.status(run_id).status in (
            "queued",
            "running",
            "dead",
        ):  # A dead run may yet be started again.
            self._ledger.request_cancel(run_id)
        return self.wait(run_id, CANCEL_WAIT_S)

    def _withdrawn(self, run_id: str) -> Record | None:
        output = self._ledger.output
        with suppress(OSError):  # The scheduler's record may be all that this user can read.
            if output is not None and storage.exists(table_file(withdrawn_folder(output), RUNS.name, run_id)):
                return _all_withdrawn(output).get(run_id)
        return None


def _completed(catalog: Catalog) -> dict[str, Record]:
    return {
        row["run_id"]: Record(
            **{key: row[key] for key in ("run_id", "job", "service_date")},
            status="succeeded",
            output=storage.shown(catalog.output),
            created_at=row["started_at"],
            updated_at=row["finished_at"],
        )
        for row in catalog.runs.iter_rows(named=True)
    }


def _all_withdrawn(output: str) -> dict[str, Record]:
    records = _completed(read_catalog(withdrawn_folder(output)))
    return {run_id: each.changed(cause=_WITHDRAWN) for run_id, each in records.items()}


@contextmanager
def following(run_id: str | None, output: str | None, scheduler: str | None) -> Iterator[Follower]:
    """Look where the user says, and where this user submitted the run. No address is taken from a record."""
    if run_id is not None:
        check_run_id(run_id)
    given, known_scheduler = scheduler, None
    if run_id is not None or (output is None and scheduler is None):
        known_output, known_scheduler = recall(run_id)
        output, scheduler = output or known_output, scheduler or known_scheduler
    if output is None and scheduler is None:
        raise InputError("Say where to look, with --output or --scheduler.")
    output = output and resolve(output, str(Path.cwd()))
    with ExitStack() as stack:
        folder = Ledger(output, None)
        record = folder.read(run_id) if run_id else None
        client = None
        if scheduler is not None and not (record and record.has_ended):
            try:
                client = stack.enter_context(connect(scheduler, None, _WITH_A_FALLBACK_S if output else None))
            except RunError:
                if output is None or (record is None and given is not None):
                    raise
        try:
            yield Follower(
                Ledger(output, client), bool(run_id and scheduler and scheduler == known_scheduler)
            )
        except OSError as error:
            raise RunError(storage.shown(f"{output} cannot be used: {error}")) from None
