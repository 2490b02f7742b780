"""The solver's process: requests on standard input; incumbents, bounds and outcomes on standard output."""

import os
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from vssbatch.models.solver import wire
from vssbatch.models.solver.highs import Outcome, Request, configure, load, run_lp, run_milp


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    # Parts of HiGHS print whatever its options say, and that must not land among the replies.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def report(kind: str, content: Any) -> None:
        try:
            wire.send(replies, kind, content)
        except OSError:
            os._exit(0)

    requests: SimpleQueue[Request] = SimpleQueue()
    threading.Thread(target=_read_while_the_parent_lives, args=(requests,), daemon=True).start()
    report("ready", None)
    while True:
        report("outcome", _outcome(requests.get(), report))


def _read_while_the_parent_lives(requests: SimpleQueue[Request]) -> None:
    """However the parent ends, its pipe closes. HiGHS releases the GIL, so that is seen in mid-solve too."""
    try:
        while True:
            requests.put(wire.receive(sys.stdin.buffer)[1])
    finally:
        os._exit(0)


def _outcome(request: Request, report: Callable[[str, Any], None]) -> Outcome:
    deadline = time.monotonic() + request.seconds
    try:
        highs = load(request.arrays, request.seed)
        if request.careful:
            configure(
                highs, presolve="off", mip_feasibility_tolerance=1e-9, primal_feasibility_tolerance=1e-9
            )
        if request.interior and request.arrays.integer.any():
            configure(highs, mip_lp_solver="ipm")
        elif request.interior:
            configure(highs, solver="ipm", run_crossover="on" if request.careful else "off")
        if request.arrays.integer.any():
            return run_milp(highs, request, deadline - time.monotonic(), report)
        return run_lp(highs, deadline - time.monotonic(), request.iterations)
    except Exception as error:
        return Outcome("failed", cause=f"HiGHS failed with {type(error).__name__}: {error}")


if __name__ == "__main__":
    serve()
