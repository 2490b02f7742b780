"""How far a run has come."""

import logging
import threading
from collections import Counter
from collections.abc import Callable

logger = logging.getLogger("vssbatch")

Listener = Callable[[str, int, int], None]
"""Called with a kind of task, how many of them are done, and how many there are so far."""


class Progress:
    def __init__(self, listener: Listener | None = None) -> None:
        self._listener = listener
        self._lock = threading.Lock()
        self._expected: Counter[str] = Counter()
        self._done: Counter[str] = Counter()

    def expect(self, task: str) -> None:
        self._count(self._expected, task)

    def done(self, task: str) -> None:
        self._count(self._done, task)

    def _count(self, counter: Counter[str], task: str) -> None:
        with self._lock:
            counter[task] += 1
            if self._listener:
                self._listener(task.replace("_", " "), self._done[task], self._expected[task])
