"""Steps' work as Dask tasks, each named after its function and the content of its arguments."""

import secrets
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

import dask.config
from distributed import Client, Future, KilledWorker

from vssbatch import storage
from vssbatch.engine.cluster import ask
from vssbatch.engine.identity import CODE
from vssbatch.engine.tasks.codec import identify
from vssbatch.engine.tasks.progress import Progress
from vssbatch.engine.tasks.worker_side import Failure, Made, Terms, hold, perform, task_key
from vssbatch.errors import RunError
from vssbatch.steps.kit.work import Args, Call, T, Work

LARGE_BYTES = 32_000
"""A larger argument is a task of its own, so that it reaches each worker once."""
_LOST = "The connection to the scheduler was lost. Run the job again to resume."


class Disconnected(RunError):
    """The driver has lost its cluster, which may well go on without it."""


@dataclass
class _Task:
    future: Future | None
    made: Made | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class ClusterWork(Work):
    """`Work` on a Dask cluster, shared by the threads that drive a run's variants."""

    def __init__(self, client: Client, output: str, progress: Progress) -> None:
        self._client, self._progress = client, progress
        self._checkpointed, self._fleeting = Terms(CODE, output), Terms(CODE, None)
        self._threads = 0
        self._attempt = secrets.token_hex(8)
        self._lock = threading.Lock()
        self._stopped_for: RunError | None = None
        self._tasks: dict[str, _Task] = {}
        self._large: dict[int, Made] = {}  # By the id of the value, which the entry keeps alive.
        self._held: dict[str, Future] = {}  # By digest.

    def call(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        return self._finish(function, self._start(self._checkpointed, function, self._identified(arguments)))

    def look(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        return self._finish(function, self._start(self._fleeting, function, self._identified(arguments)))

    def map(self, function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
        common = self._identified(shared)
        tasks = [
            self._start(self._checkpointed, function, [item, *common]) for item in self._identified(items)
        ]
        return [self._finish(function, task) for task in tasks]

    def together(self, calls: Sequence[Call]) -> list[Any]:
        tasks = [self._start(self._checkpointed, c.function, self._identified(c.arguments)) for c in calls]
        return [self._finish(call.function, task) for call, task in zip(calls, tasks, strict=True)]

    def threads(self) -> int:
        if not self._threads:
            try:
                self._threads = sum(ask(self._client, "ncores").values())
            except OSError:
                raise Disconnected(_LOST) from None
        return self._threads or 1

    def stop(self, reason: RunError) -> None:
        """Drop all tasks. The threads that wait for them raise the first reason given."""
        with self._lock:
            self._stopped_for = self._stopped_for or reason
            for future in [*(task.future for task in self._tasks.values()), *self._held.values()]:
                if future is not None:
                    future.release()

    def is_waiting_for(self, key: str) -> bool:
        with self._lock:
            futures = [*(task.future for task in self._tasks.values()), *self._held.values()]
        return any(each is not None and each.key == key for each in futures)

    def raise_if_stopped(self) -> None:
        if self._stopped_for is not None:
            raise self._stopped_for

    def _identified(self, values: Sequence[Any]) -> list[Made]:
        return [self._large.get(id(value)) or Made(value, *identify(value)) for value in values]

    def _start(self, terms: Terms, function: Callable[..., Any], arguments: list[Made]) -> _Task:
        key = task_key(function, arguments)
        with self._lock:
            self.raise_if_stopped()
            if self._client.status != "running":
                raise Disconnected(_LOST)
            if key not in self._tasks:
                sent = [self._hold(each) if each.size > LARGE_BYTES else each for each in arguments]
                name = self._name(function.__name__, key)
                self._tasks[key] = _Task(self._client.submit(perform, terms, function, *sent, key=name))
                self._progress.expect(function.__name__)
            return self._tasks[key]

    def _hold(self, made: Made) -> Future:
        if made.digest not in self._held:
            # Dask would advise scattering it, but scattered data dies with its worker.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}):
                self._held[made.digest] = self._client.submit(hold, made, key=self._name("hold", made.digest))
        return self._held[made.digest]

    def _name(self, prefix: str, key: str) -> str:
        """No two runs, or attempts at one, share a task, so that ending one cannot harm another."""
        return f"{prefix}-{identify([self._attempt, key])[0][:32]}"

    def _finish(self, function: Callable[..., Any], task: _Task) -> Any:
        with task.lock:
            if task.made is None:
                assert task.future is not None
                made = self._await(function.__name__, task.future)
                with self._lock:
                    if made.size > LARGE_BYTES:
                        self._large[id(made.value)] = made
                        if made.origin != "looked":  # A second look, after a worker's death, might differ.
                            self._held.setdefault(made.digest, task.future)
                    task.made, task.future = made, None
                self._progress.done(function.__name__, made.origin, made.compute_s)
                if made.unsaved:
                    self._progress.warn_once(f"Finished work cannot be kept for a later run: {made.unsaved}.")
            return task.made.value

    def _await(self, name: str, future: Future) -> Made:
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while not (future.done() or ended.wait(0.2)):
            self.raise_if_stopped()
        try:
            result = future.result()
        except CancelledError:
            self.raise_if_stopped()
            raise Disconnected(_LOST) from None
        except KilledWorker:
            raise RunError(
                f"Worker after worker died in the task {name}. Do they have enough memory?"
            ) from None
        if isinstance(result, Failure):
            raise result.error()
        return result


class LocalWork(Work):
    """`Work` in this process, for checking inputs without a cluster."""

    keeps_results = False

    def __init__(self) -> None:
        self._results: dict[tuple[object, str], Any] = {}

    def call(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        key = (function, identify(arguments)[0])
        if key not in self._results:
            with storage.pinned():
                self._results[key] = function(*arguments)
        return self._results[key]

    def look(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        return self.call(function, *arguments)

    def map(self, function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
        return [self.call(function, item, *shared) for item in items]

    def together(self, calls: Sequence[Call]) -> list[Any]:
        return [self.call(call.function, *call.arguments) for call in calls]

    def threads(self) -> int:
        return 1
