"""Solve a program once, in a process that can be killed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from vssbatch.models.arrays import Floats, require
from vssbatch.models.solver.answer import Answer, SolverError
from vssbatch.models.solver.children import run_in_child
from vssbatch.models.solver.findings import Findings
from vssbatch.models.solver.highs import Outcome, Request
from vssbatch.models.solver.program import Program, vector
from vssbatch.models.solving import Stop

GAP = 1e-6
GRACE_S = 2.0
COMPLETION_NODES = 500


def solve(
    program: Program,
    stop: Stop,
    start: ArrayLike | None = None,
    gap: float = GAP,
    seed: int = 0,
    grace_s: float = GRACE_S,
    interior: bool = False,
) -> Answer:
    """The best solution found, never worse than a feasible `start`.

    `stop.iterations` counts a MILP's nodes and an LP's simplex iterations. A MILP is "optimal" within the
    relative `gap`. A start that is infeasible, or has NaN for unknown values, is completed from its integers
    if it can be. HiGHS is killed `grace_s` after `stop.seconds`. Raises `SolverError` if it fails and no
    solution is known. `interior` solves an LP, or a MILP's first, by the interior-point method: quicker for large
    degenerate ones, and an LP's solution then lies amid all the optimal ones.
    """
    require(gap >= 0 and grace_s >= 0, "the gap and the grace cannot be negative")
    findings = Findings(program)

    def left_s() -> float:
        return max(0.0, stop.seconds - findings.seconds)

    def complete(values: Floats) -> None:
        if (program.integer & np.isfinite(values)).any():
            rest = program.with_integers_fixed(values)
            limit = Stop(left_s() / 2, COMPLETION_NODES if rest.integer.any() else None)
            with suppress(SolverError):
                findings.offer(solve(rest, limit, gap=gap, seed=seed, grace_s=grace_s).values)

    def attempt(careful: bool) -> Outcome:
        request = Request(
            program.arrays(), left_s(), stop.iterations, gap, seed, findings.values, careful, interior
        )
        return findings.judge(run_in_child(request, grace_s, findings.listen))

    if start is not None:
        guess = vector("start", start, len(program.cost))
        if not findings.offer(guess):
            complete(guess)
    outcome = attempt(careful=False)
    if outcome.status == "failed":
        outcome = attempt(careful=True)
    if outcome.status == "no_optimum":
        # Presolve could not tell unbounded from infeasible. Any feasible point settles it.
        outcome = Outcome("unbounded")
        if findings.values is None:
            costless = replace(program, cost=np.zeros(len(program.cost)))
            found = solve(costless, replace(stop, seconds=left_s()), None, gap, seed, grace_s)
            if not findings.offer(found.values):
                outcome = Outcome(found.status, cause=found.cause)
    return findings.answer(outcome)
