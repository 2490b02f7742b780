"""Steps' work as Dask tasks, each named after its function and the content of its arguments."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Future

from vssbatch.engine.codec import identify
from vssbatch.engine.progress import Progress
from vssbatch.steps.work import Args, T, Work

LARGE_BYTES = 32_000
"""A larger argument is a task of its own, so that it reaches each worker once."""


class Stopped(Exception):
    """The run is ending for another reason."""


@dataclass(frozen=True)
class Made:
    """A value with the digest of its content."""

    value: Any
    digest: str
    size: int


@dataclass
class _Task:
    future: Future | None
    made: Made | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


def perform(function: Callable[..., Any], *arguments: Any) -> Made:
    """What a worker runs."""
    value = function(*(each.value if isinstance(each, Made) else each for each in arguments))
    return Made(value, *identify(value))


def hold(made: Made) -> Made:
    """Unlike scattered data, a task is made again when its worker dies."""
    return made


class ClusterWork(Work):
    """`Work` on a Dask cluster, shared by the threads that drive a run's variants."""

    def __init__(self, client: Client, run_id: str, progress: Progress) -> None:
        self._client, self._run_id, self._progress = client, run_id, progress
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._tasks: dict[str, _Task] = {}
        self._large: dict[int, Made] = {}  # By the id of the value, which the entry keeps alive.
        self._held: dict[str, Future] = {}  # By digest.

    def call(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        return self._finish(function, self._start(function, [self._identified(each) for each in arguments]))

    def look(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        return self.call(function, *arguments)

    def map(self, function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
        common = [self._identified(each) for each in shared]
        tasks = [self._start(function, [self._identified(item), *common]) for item in items]
        return [self._finish(function, task) for task in tasks]

    def stop(self) -> None:
        """Drop all tasks, and release the threads that wait for them."""
        with self._lock:
            self._stopped.set()
            for future in [*(task.future for task in self._tasks.values()), *self._held.values()]:
                if future is not None:
                    future.release()

    def _identified(self, value: Any) -> Made:
        return self._large.get(id(value)) or Made(value, *identify(value))

    def _start(self, function: Callable[..., Any], arguments: list[Made]) -> _Task:
        key, _ = identify([function.__module__, function.__qualname__, [each.digest for each in arguments]])
        with self._lock:
            if self._stopped.is_set():
                raise Stopped
            if key not in self._tasks:
                sent = [self._hold(each) if each.size > LARGE_BYTES else each for each in arguments]
                name = self._name(function.__name__, key)
                self._tasks[key] = _Task(self._client.submit(perform, function, *sent, key=name))
                self._progress.expect(function.__name__)
            return self._tasks[key]

    def _hold(self, made: Made) -> Future:
        if made.digest not in self._held:
            self._held[made.digest] = self._client.submit(hold, made, key=self._name("hold", made.digest))
        return self._held[made.digest]

    def _name(self, prefix: str, key: str) -> str:
        """Runs on one cluster share no task, so that ending one cannot harm another."""
        return f"{prefix}-{identify([self._run_id, key])[0][:32]}"

    def _finish(self, function: Callable[..., Any], task: _Task) -> Any:
        with task.lock:
            if task.made is None:
                assert task.future is not None
                made = self._await(task.future)
                with self._lock:
                    if made.size > LARGE_BYTES:
                        self._large[id(made.value)] = made
                        self._held.setdefault(made.digest, task.future)
                    task.made, task.future = made, None
                self._progress.done(function.__name__)
            return task.made.value

    def _await(self, future: Future) -> Made:
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while not ended.wait(0.2):
            if self._stopped.is_set():
                raise Stopped
        return future.result()


class LocalWork(Work):
    """`Work` in this process, for checking inputs without a cluster."""

    def __init__(self) -> None:
        self._results: dict[tuple[object, str], Any] = {}

    def call(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        key = (function, identify(arguments)[0])
        if key not in self._results:
            self._results[key] = function(*arguments)
        return self._results[key]

    def look(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        return self.call(function, *arguments)

    def map(self, function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
        return [self.call(function, item, *shared) for item in items]
