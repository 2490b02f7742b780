"""What a worker does for one task."""

import dataclasses
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from polars.exceptions import PanicException

from vssbatch import storage
from vssbatch.engine.identity import CODE, differences, libraries
from vssbatch.engine.tasks.checkpoints import Checkpoint, Missing
from vssbatch.engine.tasks.codec import identify
from vssbatch.errors import InputError, OutageError, RunError, VssbatchError
from vssbatch.steps.kit.input_files import Files

FAULTS = (Exception, PanicException)
"""A panic in Polars is no `Exception`."""

Origin = Literal["looked", "computed", "reused"]


@dataclass(frozen=True)
class Made:
    """A value with the digest of its content. Dask logs tasks' arguments, so the value has no repr."""

    value: Any = field(repr=False)
    digest: str
    size: int
    origin: Origin = "looked"
    compute_s: float = 0.0
    unsaved: str | None = None
    """Why it has no checkpoint."""


@dataclass(frozen=True)
class Failure:
    """An exception as plain text without credentials. Dask would log a raised one as it is."""

    is_bad_input: bool
    message: str
    trace: str
    is_outage: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        known = isinstance(error, VssbatchError)
        message = str(error) if known else f"The run failed: {type(error).__name__}: {error}"
        trace = "".join(traceback.format_exception(error))
        return cls(
            isinstance(error, InputError),
            storage.shown(message),
            storage.shown(trace),
            isinstance(error, OutageError),
        )

    def error(self) -> VssbatchError:
        error = (OutageError if self.is_outage else InputError if self.is_bad_input else RunError)(
            self.message
        )
        error.add_note(self.trace)
        return error


@dataclass(frozen=True)
class Terms:
    """The code and libraries that the run's driver has, and the output whose checkpoints apply, if any do."""

    code: str
    output: str | None = field(repr=False)
    versions: dict[str, str] = field(default_factory=libraries, repr=False)


def task_key(function: Callable[..., Any], arguments: list[Made]) -> str:
    return identify([function, [each.digest for each in arguments]])[0]


def perform(terms: Terms, function: Callable[..., Any], *arguments: Made) -> Made | Failure:
    try:
        if terms.code != CODE:
            raise RunError(f"A worker runs vssbatch {CODE}, but this run needs {terms.code}.")
        if different := differences(libraries(), terms.versions):
            raise RunError(f"A worker has {different}. Install the same versions everywhere.")
        values = [each.value for each in arguments]
        if terms.output is None:
            value = _compute(function, values)
            return Made(value, *identify(value))
        return _resume(Checkpoint(terms.output, task_key(function, list(arguments))), function, values)
    except FAULTS as error:
        return Failure.of(error)


def hold(made: Made) -> Made:
    """Unlike scattered data, a task is made again when its worker dies."""
    return made


def _resume(checkpoint: Checkpoint, function: Callable[..., Any], values: list[Any]) -> Made:
    try:
        value = checkpoint.load()
    except Missing:
        pass
    else:
        return Made(value, *identify(value), "reused")
    began = time.perf_counter()
    value, unsaved = _compute(function, values), None
    compute_s = time.perf_counter() - began
    try:
        checkpoint.save(value)
    except OSError as error:
        unsaved = storage.shown(error.strerror or str(error))
    return Made(value, *identify(value), "computed", compute_s, unsaved)


def _compute(function: Callable[..., Any], values: list[Any]) -> Any:
    """The function's result, provided that the files it read are those that its key was made from."""
    with storage.pinned() as opened:
        value = function(*values)
        for files in _files_in(values) if opened else ():
            for location, fingerprint in zip(files.locations, files.fingerprints, strict=True):
                if location in opened and storage.fingerprint(location) != fingerprint:
                    raise RunError(
                        f"{location} changed during the run, or differs from worker to worker. Run the job again."
                    )
    return value


def _files_in(value: Any) -> Iterator[Files]:
    if isinstance(value, Files):
        yield value
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _files_in(each)
    elif dataclasses.is_dataclass(value):
        yield from _files_in([getattr(value, each.name) for each in dataclasses.fields(value)])
