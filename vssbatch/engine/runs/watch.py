"""Beside a run: its heartbeat, and a look-out for the reasons to stop it."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from distributed import Client

from vssbatch.engine.cluster import count_workers
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.engine.runs.stalls import Stalls
from vssbatch.engine.tasks.dask_work import Disconnected
from vssbatch.engine.tasks.progress import Progress
from vssbatch.environment import DEAD_AFTER_S, WORKER_WAIT_S
from vssbatch.errors import RunError, VssbatchError

LOOK_EVERY_S = 1.0


class Cancelled(RunError):
    """Someone asked for the run to stop."""


class Watch:
    """Several threads, so that a slow store or cluster hides nothing. `stop` is given the reason to end."""

    def __init__(
        self,
        ledger: Ledger,
        client: Client,
        record: Record,
        progress: Progress,
        stop: Callable[[RunError], None],
        is_ours: Callable[[str], bool] = lambda _: False,
    ) -> None:
        self._ledger, self._client, self._progress, self._stop = ledger, client, progress, stop
        self._record, self._is_displaced = record, False
        self._patience_s, self._beat_s = WORKER_WAIT_S.value, min(DEAD_AFTER_S.value / 5, 3.0)
        self._ended = threading.Event()
        self._stalls = Stalls(client, progress, is_ours)
        duties = self._beat, self._look_out, self._mind_progress, self._mind_deadline
        self._threads = [threading.Thread(target=each, daemon=True) for each in duties]

    @property
    def record(self) -> Record:
        return self._record

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        for thread in self._threads:
            thread.join()

    def fail(self, error: VssbatchError) -> None:
        self._record = self._record.failed(error)
        self.write()

    def write(self, **changes: Any) -> None:
        """A record that cannot be written does not stop the run, which readers may then take for dead."""
        if self.is_displaced():
            return
        self._record = self._record.changed(updated_at=now(), **self._progress.state(), **changes)
        with suppress(OSError):
            self._ledger.write(self._record)

    def is_displaced(self) -> bool:
        """Whether a submitted run's worker is shutting down, or a later attempt has taken the run over."""
        if self._record.is_submitted and not self._is_displaced:
            latest = self._ledger.read(self._record.run_id) or self._record
            if latest.attempts > self._record.attempts or not threading.main_thread().is_alive():
                self._is_displaced = True
                self._stop(Disconnected("Another worker takes the run over."))
        return self._is_displaced

    def _beat(self) -> None:
        while not self._ended.wait(self._beat_s):
            self.write()

    def _mind_deadline(self) -> None:
        while self._record.overdue_s() < 0:
            if self._ended.wait(min(LOOK_EVERY_S, -self._record.overdue_s())):
                return
        self._stop(
            RunError(
                f"The run has not finished within its deadline of {self._record.deadline_s:g} s. "
                "Run the job again to resume, or raise `deadline_s`."
            )
        )

    def _mind_progress(self) -> None:
        while not self._ended.wait(LOOK_EVERY_S):
            if cause := self._stalls.cause():
                return self._stop(RunError(cause))
        return None

    def _look_out(self) -> None:
        staffed_at = time.monotonic()
        while not self._ended.wait(LOOK_EVERY_S) and not self.is_displaced():
            if self._ledger.is_cancel_requested(self._record.run_id):
                return self._stop(Cancelled("The run was cancelled."))
            try:
                trouble = None if count_workers(self._client) else "The cluster has had no worker"
            except OSError:
                trouble = "The scheduler has not answered"
            if trouble is None:
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > self._patience_s:
                return self._stop(
                    Disconnected(f"{trouble} for {self._patience_s:g} s. Run the job again to resume.")
                )
        return None
