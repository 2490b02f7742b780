"""Getting a Dask cluster: the user's, or a local one on loopback."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from vssbatch import storage
from vssbatch.errors import InputError, RunError

LOOPBACK = "127.0.0.1"


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    if scheduler is not None and workers is not None:
        raise InputError("`workers` sizes a local cluster, so it cannot be combined with `scheduler`.")
    if workers is not None and workers < 1:
        raise InputError(f"`workers` must be at least 1, not {workers}.")
    with _local(workers or CPU_COUNT) if scheduler is None else _remote(scheduler) as client:
        yield client


@contextmanager
def _remote(scheduler: str) -> Iterator[Client]:
    try:
        client = Client(scheduler, set_as_default=False)
    except ValueError as error:
        raise InputError(storage.shown(f"{scheduler} is not a scheduler's address: {error}")) from None
    except OSError as error:
        raise RunError(storage.shown(f"The scheduler at {scheduler} cannot be reached: {error}")) from None
    with client:
        yield client


@contextmanager
def _local(workers: int) -> Iterator[Client]:
    """One process of one thread for each worker: solvers redirect a process's output, and kernels fill a core."""
    settings = {
        "distributed.worker.multiprocessing-method": "spawn",
        "distributed.nanny.pre-spawn-environ.POLARS_MAX_THREADS": max(1, CPU_COUNT // workers),
        "distributed.worker.profile.enabled": False,
    }
    with (
        dask.config.set(settings),
        _main_not_rerun(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            memory_limit=None,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _main_not_rerun() -> Iterator[None]:
    """A spawned process runs the caller's script again, unless that passes for a package's `__main__`.

    The workers need nothing from it, and an unguarded `vssbatch.run(...)` would start clusters without end.
    """
    main = sys.modules["__main__"]
    before = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before
