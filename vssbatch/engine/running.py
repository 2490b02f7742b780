"""Running a job from start to end."""

import os
from collections.abc import Mapping
from typing import Any

from vssbatch import storage
from vssbatch.engine.cluster import connect
from vssbatch.engine.driver import drive, new_run_id
from vssbatch.engine.progress import Listener, Progress
from vssbatch.engine.spec import JobSpec, load_spec
from vssbatch.errors import RunError, VssbatchError
from vssbatch.results.reading import Run


def run(
    job: str | os.PathLike[str] | Mapping[str, Any],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    output: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Run:
    """Run a job and publish its tables, as `vssbatch run` does.

    `job` is a spec file, or the same content as a dict whose paths are relative to the working folder.
    `overrides` maps dotted keys to values, as `--set` does. Without `scheduler`, a local cluster of `workers`
    processes (default: one a core) runs it. Raises `InputError` or `RunError`.
    """
    return run_spec(load_spec(job, overrides, output), scheduler, workers)


def run_spec(
    spec: JobSpec, scheduler: str | None, workers: int | None, listener: Listener | None = None
) -> Run:
    with connect(scheduler, workers) as client:
        try:
            return drive(spec, client, new_run_id(), Progress(listener))
        except VssbatchError:
            raise
        except Exception as error:
            raise RunError(storage.shown(f"The run failed: {type(error).__name__}: {error}")) from error
