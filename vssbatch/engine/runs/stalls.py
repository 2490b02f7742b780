"""Telling a run that cannot go on from one that is only slow."""

import time
from collections.abc import Callable
from contextlib import suppress

import psutil
from distributed import Client

from vssbatch.engine.cluster import ANSWER_S, ask, in_time, pause_cause, stuck_workers
from vssbatch.engine.tasks.progress import Progress
from vssbatch.environment import STALL_S, WORKER_WAIT_S

BUSY_CORES = 0.05
BUSY_BYTES_PER_S = 20_000
"""A worker that uses more processor time, or writes faster as in a download, is at work."""


class Stalls:
    """`is_ours` tells this run's tasks by their keys."""

    def __init__(self, client: Client, progress: Progress, is_ours: Callable[[str], bool]) -> None:
        self._client, self._progress, self._is_ours = client, progress, is_ours
        self._patience_s, self._stall_s = WORKER_WAIT_S.value, STALL_S.value
        self._unblocked_at = self._moved_at = self._sampled_at = time.monotonic()
        self._state = progress.state()
        self._efforts: dict[str, tuple[float, int]] = {}

    def cause(self) -> str | None:
        """Why the run should be given up, if it should. To be asked every second or so."""
        before, self._state, at = self._state, self._progress.state(), time.monotonic()
        if self._state != before or not self._state["tasks_waiting"]:
            self._unblocked_at = self._moved_at = at
            return None
        with suppress(OSError):  # A silent scheduler is noticed elsewhere.
            if (paused := self._blocked_by()) is None:
                self._unblocked_at = at
            elif at - self._unblocked_at > self._patience_s:
                return f"The run has been held up for {self._patience_s:g} s. {paused}"
            if at - max(self._sampled_at, self._moved_at) > self._stall_s / 10 and self._is_any_busy():
                self._moved_at = at
        if at - self._moved_at > self._stall_s:
            return (
                f"The run has made no progress for {self._stall_s:g} s: no task has ended, and no worker is "
                "computing. A task may wait for a disk or a server. Restart the workers and run the job again, "
                f"or raise {STALL_S.name}."
            )
        return None

    def _blocked_by(self) -> str | None:
        stuck, are_all = stuck_workers(self._client)
        if stuck and not are_all:
            held = ask(self._client, "processing")
            stuck = {
                name: each for name, each in stuck.items() if any(map(self._is_ours, held.get(name, ())))
            }
        return pause_cause(stuck) if stuck else None

    def _is_any_busy(self) -> bool:
        """Other runs' work counts too, since this one may be queuing behind it."""
        answers = in_time(self._client, ANSWER_S, self._client.run, _effort, on_error="ignore")
        before, elapsed_s = self._efforts, time.monotonic() - self._sampled_at
        self._efforts, self._sampled_at = answers, time.monotonic()
        return any(
            cpu_s - before[worker][0] > BUSY_CORES * elapsed_s
            or written - before[worker][1] > BUSY_BYTES_PER_S * elapsed_s
            for worker, (cpu_s, written) in answers.items()
            if worker in before
        )


def _effort() -> tuple[float, int]:
    """A worker's processor seconds, with its solvers' and without its event loop's, and the bytes it has written."""
    process, written = psutil.Process(), 0
    times = process.cpu_times()
    cpu_s = time.process_time() - time.thread_time() + times.children_user + times.children_system
    for child in process.children(recursive=True):
        with suppress(psutil.Error):
            cpu_s += sum(child.cpu_times()[:4])
    with suppress(AttributeError, psutil.Error):  # Only Linux counts them.
        written = process.io_counters().write_chars
    return cpu_s, written
