"""Getting a Dask cluster: the user's, or a local one on loopback."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from vssbatch import storage
from vssbatch.environment import WORKER_WAIT_S
from vssbatch.errors import InputError, RunError

LOOPBACK = "127.0.0.1"
ANSWER_S = 10
FEWER_SWEEPS = "import gc\ngc.set_threshold(100_000)"
"""For our own workers. Importing, compiling and building models make many objects and little garbage."""


@contextmanager
def connect(scheduler: str | None, workers: int | None, timeout_s: float | None = None) -> Iterator[Client]:
    if scheduler is not None and workers is not None:
        raise InputError("`workers` sizes a local cluster, so it cannot be combined with `scheduler`.")
    if workers is not None and workers < 1:
        raise InputError(f"`workers` must be at least 1, not {workers}.")
    with _local(workers or CPU_COUNT) if scheduler is None else _remote(scheduler, timeout_s) as client:
        yield client


def ask(client: Client, operation: str, **arguments: Any) -> Any:
    """One of the scheduler's operations. Raises OSError if no answer comes soon."""
    if client.status != "running" or client.scheduler is None:
        raise OSError("the connection to the scheduler is lost")
    try:
        return client.sync(getattr(client.scheduler, operation), callback_timeout=ANSWER_S, **arguments)
    except RuntimeError as error:  # The client is closing.
        raise OSError(str(error)) from None


def count_workers(client: Client) -> int:
    return len(ask(client, "ncores"))


def in_time(client: Client, seconds: float, method: Any, *arguments: Any, **options: Any) -> Any:
    """One of the client's methods. Raises TimeoutError, an OSError, if it takes longer."""

    async def call() -> Any:  # On the client's own loop, its methods give coroutines.
        return await method(*arguments, **options)

    return client.sync(call, callback_timeout=seconds)


def stuck_workers(client: Client) -> tuple[dict[str, Any], bool]:
    """The paused workers that run no task whose end could free their memory, and whether there are no others."""
    workers = ask(client, "identity", n_workers=-1)["workers"]
    stuck = {
        address: each
        for address, each in workers.items()
        if each["status"] == "paused" and not each["metrics"].get("task_counts", {}).get("executing")
    }
    return stuck, bool(stuck) and len(stuck) == len(workers)


def pause_cause(stuck: dict[str, Any]) -> str:
    address, worker = next(iter(stuck.items()))
    used, limit = (each / 2**20 for each in (worker["metrics"].get("memory", 0), worker["memory_limit"] or 0))
    return (
        f"Dask has paused the worker at {address}, which uses {used:,.0f} MiB of its {limit:,.0f} MiB. "
        "Restart the workers with a higher --memory-limit, and run the job again to resume."
    )


def wait_for_workers(client: Client, raise_if_stopped: Callable[[], None] = lambda: None) -> None:
    """Until there is one that can take a task."""
    patience_s, began = WORKER_WAIT_S.value, time.monotonic()
    while True:
        try:
            stuck, are_all = stuck_workers(client)
            if are_all:
                cause = f"No worker could take a task within {patience_s:g} s. {pause_cause(stuck)}"
            elif count_workers(client):
                return
            else:
                cause = (
                    f"The cluster has no workers, and none joined within {patience_s:g} s. "
                    f"Start some, or raise {WORKER_WAIT_S.name}."
                )
        except TimeoutError:
            cause = f"The scheduler has not answered for {patience_s:g} s. Try again, or raise {WORKER_WAIT_S.name}."
        if time.monotonic() - began > patience_s:
            raise RunError(cause)
        raise_if_stopped()
        time.sleep(0.2)


@contextmanager
def _remote(scheduler: str, timeout_s: float | None) -> Iterator[Client]:
    """Certificates, and by default the time allowed, come from Dask's own configuration."""
    if storage.shown(scheduler) != scheduler:
        raise InputError(f"{storage.shown(scheduler)}: a scheduler's address takes no credentials; use TLS.")
    try:
        # Dask would notice too, but leave a half-made client that holds up the exit and prints a traceback.
        needs = Security().get_connection_args("client")
        if scheduler.startswith("tls://") and needs["ssl_context"] is None:
            raise OSError("this client has no certificate, or no CA")
        if scheduler.startswith("tcp://") and needs["require_encryption"]:
            raise OSError("encryption is required, so the address must begin with tls://")
        client = Client(
            scheduler, set_as_default=False, **({} if timeout_s is None else {"timeout": timeout_s})
        )
    except ValueError as error:
        raise InputError(f"{scheduler} is not a scheduler's address: {error}") from None
    except (OSError, RuntimeError, TypeError) as error:  # Dask raises the last two for missing TLS settings.
        cause = f"{error} ({error.__cause__})" if error.__cause__ else error
        raise RunError(
            f"The scheduler at {scheduler} cannot be reached: {cause}. Check the address and, for tls://, the "
            "ca-file and the client's cert and key under distributed.comm.tls in Dask's configuration."
        ) from None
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
            preload=FEWER_SWEEPS,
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
