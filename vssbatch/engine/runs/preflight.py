"""Before any work: does a user's cluster run this code, and can its workers reach the job's paths?"""

import asyncio
import uuid
from collections.abc import Iterator
from typing import Any

from distributed import Client

from vssbatch import storage
from vssbatch.engine.cluster import in_time
from vssbatch.engine.identity import CODE, differences, libraries
from vssbatch.engine.runs.records import Ledger, Record
from vssbatch.engine.spec.loading import JobSpec
from vssbatch.engine.tasks.worker_side import Failure
from vssbatch.errors import InputError, RunError
from vssbatch.results.layout import drafts_folder
from vssbatch.steps.kit.settings import Patterns, Settings

CHECK_S = 120
_SHARE = "Use a folder that every machine mounts at the same path, or S3."


def check_code(client: Client) -> None:
    def code() -> str:  # A local function travels by value, so it runs where vssbatch is missing too.
        try:
            return f"vssbatch {__import__('vssbatch.engine.identity').engine.identity.CODE}"
        except Exception:
            return "no vssbatch, or one that cannot be imported"

    found = {"The scheduler": _in_time(client, client.run_on_scheduler, code)}
    found |= {f"The worker at {worker}": each for worker, each in _on_workers(client, code).items()}
    for place, theirs in found.items():
        if theirs != f"vssbatch {CODE}":
            raise RunError(
                f"{place} has {theirs}, but this is vssbatch {CODE}. Install the same version everywhere, "
                "and restart the cluster."
            )
    for worker, versions in _on_workers(client, libraries).items():
        if different := differences(versions, libraries()):
            raise RunError(
                f"The worker at {worker} has {different}, which could change results. Install the same "
                "versions everywhere, and restart the cluster."
            )


def check_paths(client: Client, spec: JobSpec, run_id: str) -> None:
    """The run's record is in the output folder by now: a worker that misses it has another folder."""
    inputs = list({tuple(each): key for v in spec.variants for key, each in _inputs(v.spec)}.items())
    patterns = [each for each, _ in inputs]
    faults = _on_workers(client, _off_the_loop, _find_fault, patterns, spec.output, run_id)
    for worker, fault in faults.items():
        if isinstance(fault, Failure):
            raise RunError(f"The worker at {worker} cannot use the output folder: {fault.message}")
        if fault is not None:
            position, cause = fault
            everywhere = all(each == fault for each in faults.values()) and not _is_here(patterns[position])
            seen = "" if everywhere else f" That is as the worker at {worker} sees it. {_SHARE}"
            raise InputError(f"{spec.source.place(inputs[position][1])}: {cause}{seen}")


def write_first_record(client: Client, output: str, record: Record) -> None:
    """Through a worker, so that whoever submits needs no access to the output."""
    for worker in _in_time(client, client.nthreads):
        for fault in _on_workers(client, _off_the_loop, _write, output, record, workers=[worker]).values():
            if fault is not None:
                raise fault.error()
            return
    raise RunError("The cluster's workers do not answer.")


def unwritable(output: str, error: OSError) -> RunError:
    return RunError(storage.shown(f"The results cannot be written to {output}: {error}"))


def _on_workers(client: Client, function: Any, *arguments: Any, **options: Any) -> dict[str, Any]:
    """Outside the queue of tasks, so that busy workers answer too. One that has just gone is left out."""
    answers = _in_time(client, client.run, function, *arguments, on_error="return", **options)
    for worker, answer in answers.items():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise RunError(storage.shown(f"The worker at {worker} cannot be checked: {answer!r}"))
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, Exception)}


def _in_time(client: Client, method: Any, *arguments: Any, **options: Any) -> Any:
    try:
        return in_time(client, CHECK_S, method, *arguments, **options)
    except TimeoutError:
        raise RunError(
            f"The cluster has not answered its checks within {CHECK_S} s. A worker, or its disk, may hang."
        ) from None


async def _off_the_loop(function: Any, *arguments: Any) -> Any:
    try:
        return await asyncio.to_thread(function, *arguments)
    except Exception as error:
        return Failure.of(error)


def _inputs(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Patterns]]:
    for key, value in settings:
        if isinstance(value, Patterns):
            yield prefix + key, value
        elif isinstance(value, Settings):
            yield from _inputs(value, f"{prefix}{key}.")


def _is_here(patterns: tuple[str, ...]) -> bool:
    try:
        return bool(storage.expand(patterns))
    except InputError:
        return False


def _write(output: str, record: Record) -> None:
    try:
        Ledger(output, None).write(record)
    except OSError as error:
        raise unwritable(output, error) from None


def _find_fault(inputs: list[tuple[str, ...]], output: str, run_id: str) -> tuple[int, str] | None:
    for position, patterns in enumerate(inputs):
        try:
            storage.expand(patterns)
        except InputError as error:
            return position, str(error)
    try:
        if run_id not in Ledger(output, None).run_ids():
            raise RunError(f"it does not see what others write to {output}. {_SHARE}")
        probe = storage.join(drafts_folder(output), f".{uuid.uuid4().hex}.draft")
        with storage.writing(probe) as stream:
            stream.write(b"\n")
        storage.remove(probe)
    except OSError as error:
        raise unwritable(output, error) from None
    return None
