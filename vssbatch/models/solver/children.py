"""Solver processes: started on demand, kept while idle, killed when they overrun."""

import atexit
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from vssbatch.models.solver import wire
from vssbatch.models.solver.highs import Outcome, Request

MODULE = "vssbatch.models.solver.child"
START_LIMIT_S = 30.0
# A long solve leaves a large heap behind, and beside it a new process costs nothing.
RETIRE_AFTER_S = 5.0


class _Child:
    def __init__(self) -> None:
        # The child must find what this process found, however that came onto the path.
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        # Not multiprocessing, which a daemonic worker may not use. A group of its own keeps Ctrl-C away.
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", MODULE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            process_group=0,
        )
        self.ready = False
        self.overran = False

    def run(self, request: Request, grace_s: float, listen: Callable[[str, Any], None]) -> Outcome:
        try:
            if not self.ready:
                with self._killed_after(START_LIMIT_S):
                    wire.receive(self.process.stdout)
                self.ready = True
            with self._killed_after(request.seconds + grace_s):
                wire.send(self.process.stdin, "request", request)
                while (message := wire.receive(self.process.stdout))[0] != "outcome":
                    listen(*message)
            return message[1]
        except (EOFError, OSError):
            return self._post_mortem(grace_s)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
        with suppress(OSError):
            self.process.stdin.close()

    @contextmanager
    def _killed_after(self, seconds: float) -> Iterator[None]:
        """Killing also frees a caller that is blocked on either pipe."""

        def kill() -> None:
            self.overran = True
            self.process.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX / 2), kill)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def _post_mortem(self, grace_s: float) -> Outcome:
        # Its pipes close just before it ends: let it give its own exit code.
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.close()
        code = self.process.returncode
        if self.overran and self.ready:
            return Outcome("overran", cause=f"HiGHS was still running {grace_s:g} s after its time limit")
        if self.overran:
            how = f"did not start within {START_LIMIT_S:g} s"
        elif code >= 0:
            how = f"exited with code {code}; see this process's standard error"
        else:
            hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
            how = f"was ended by signal {-code} ({signal.strsignal(-code)}){hint}"
        return Outcome("crashed", cause=f"the solver's process {how}")


# A list's pop and append are atomic, so threads need no lock to share it.
_idle: list[_Child] = []


def run_in_child(request: Request, grace_s: float, listen: Callable[[str, Any], None]) -> Outcome:
    """HiGHS' outcome, or one that says "overran" or "crashed". `listen` hears of incumbents and bounds."""
    try:
        child = _take_idle() or _Child()
    except OSError as error:
        return Outcome("crashed", cause=f"the solver's process could not be started: {error}")
    began, reusable = time.monotonic(), False
    try:
        outcome = child.run(request, grace_s, listen)
        healthy = not child.overran and outcome.status not in ("crashed", "failed")
        reusable = healthy and time.monotonic() - began < RETIRE_AFTER_S
        return outcome
    finally:
        if reusable:
            _idle.append(child)
        else:
            child.close()


def _take_idle() -> _Child | None:
    with suppress(IndexError):
        while (child := _idle.pop()).process.poll() is not None:
            child.close()
        return child
    return None


@atexit.register
def close_idle() -> None:
    """End the processes that wait for work. The next solve starts another."""
    while child := _take_idle():
        child.close()
