"""The best that is known of a program during a solve. Only points that pass its check get in."""

import time
from typing import Any, cast

from vssbatch.models.arrays import Floats
from vssbatch.models.solver.answer import Answer, Ending, SolverError
from vssbatch.models.solver.highs import Outcome
from vssbatch.models.solver.program import TOLERANCE, Program


class Findings:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.began = time.monotonic()
        self.values: Floats | None = None
        self.objective: float | None = None
        self.bound: float | None = None
        self.iterations = 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    def offer(self, values: Floats | None) -> bool:
        """Keep the point if it is feasible and no worse than the best. Returns whether it is feasible."""
        values = self.program.checked(values)
        if values is None:
            return False
        objective = self.program.objective(values)
        if self.objective is None or self.program.sign * (objective - self.objective) <= 0:
            self.values, self.objective = values, objective
        return True

    def listen(self, kind: str, content: Any) -> None:
        if kind == "incumbent":
            self.offer(content)
        else:
            self.bound = content

    def judge(self, outcome: Outcome) -> Outcome:
        """Take in an outcome. It comes back as "failed" if the points that were checked contradict it."""
        self.iterations += outcome.iterations
        feasible = self.offer(outcome.values)
        if outcome.bound is not None:
            self.bound = outcome.bound
        if outcome.status == "optimal" and not feasible:
            outcome = Outcome("failed", cause="the optimum that HiGHS returned breaks the constraints")
        elif outcome.status == "infeasible" and self.values is not None:
            outcome = Outcome("failed", cause="HiGHS called a program infeasible that has a solution")
        elif outcome.status == "optimal" and self._bound_is_refuted():
            outcome = Outcome("failed", cause="HiGHS returned an optimum that is worse than a known solution")
        if outcome.status in ("failed", "infeasible", "unbounded", "no_optimum") or self._bound_is_refuted():
            self.bound = None
        return outcome

    def answer(self, outcome: Outcome) -> Answer:
        status = outcome.status
        if status in ("failed", "crashed"):
            if self.values is None:
                rows, columns = self.program.matrix.shape
                raise SolverError(
                    f"no solution to a program of {columns:,} columns and {rows:,} rows: {outcome.cause}"
                )
            status = "overran"
        bound = self.bound
        if bound is not None and self.objective is not None:
            bound = max(bound, self.objective) if self.program.maximise else min(bound, self.objective)
        return Answer(
            cast(Ending, status),
            self.values,
            self.objective,
            bound,
            self.seconds,
            self.iterations,
            outcome.row_duals,
            outcome.reduced_costs,
            outcome.cause,
        )

    def _bound_is_refuted(self) -> bool:
        if self.bound is None or self.objective is None:
            return False
        return self.program.sign * (self.bound - self.objective) > 10 * TOLERANCE * (1 + abs(self.objective))
