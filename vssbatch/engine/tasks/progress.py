"""How far a run has come."""

import logging
import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

logger = logging.getLogger("vssbatch")

Listener = Callable[[str, int, int], None]
"""Called with a kind of task, how many of them are done, and how many there are so far."""


class Progress:
    def __init__(self, run_id: str, listener: Listener | None = None) -> None:
        self.run_id, self._listener = run_id, listener
        self._lock = threading.Lock()
        self._expected: Counter[str] = Counter()
        self._done: Counter[str] = Counter()
        self._origins: Counter[str] = Counter()
        self._compute_s = 0.0
        self._step: str | None = None
        self._warned: set[str] = set()

    def begin(self, step: str, message: str, variant: str) -> None:
        self._step = step
        logger.info("%s", message, extra={"run_id": self.run_id, "variant": variant, "step": step})

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logger.warning("%s", message, extra={"run_id": self.run_id})

    def expect(self, task: str) -> None:
        with self._lock:
            self._count(self._expected, task)

    def done(self, task: str, origin: str, compute_s: float) -> None:
        with self._lock:
            self._origins[origin] += 1
            self._compute_s += compute_s
            self._count(self._done, task)

    def state(self) -> dict[str, Any]:
        """The fields of a run's record that change as it goes."""
        with self._lock:
            return {
                "step": self._step,
                "tasks_computed": self._origins["computed"],
                "tasks_reused": self._origins["reused"],
                "compute_s": round(self._compute_s, 3),
                "tasks_waiting": self._expected.total() - self._done.total(),
            }

    def _count(self, counter: Counter[str], task: str) -> None:
        counter[task] += 1
        if self._listener:
            self._listener(task.replace("_", " "), self._done[task], self._expected[task])
