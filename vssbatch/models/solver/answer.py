"""What a solve returns."""

from dataclasses import dataclass
from typing import Literal, TypeVar

from vssbatch.errors import RunError
from vssbatch.models.arrays import Floats
from vssbatch.models.solving import Solved

T = TypeVar("T")

Ending = Literal["optimal", "infeasible", "unbounded", "time_limit", "iteration_limit", "overran"]


class SolverError(RunError):
    """HiGHS failed, and there is no solution to fall back on."""


@dataclass(frozen=True, eq=False)
class Answer:
    """Why a solve stopped and, apart from that, the best feasible point known.

    `bound` is proven, and on the far side of `objective`. Only an optimal LP has duals. In either sense a
    row's dual is the objective's change for each unit that its binding side is raised, and
    `reduced_costs = cost - matrix.T @ row_duals`. `cause` says what went wrong when the status is "overran".
    """

    status: Ending
    values: Floats | None
    objective: float | None
    bound: float | None
    seconds: float
    iterations: int = 0
    row_duals: Floats | None = None
    reduced_costs: Floats | None = None
    cause: str | None = None

    @property
    def has_solution(self) -> bool:
        return self.values is not None

    @property
    def gap(self) -> float | None:
        """|objective - bound| / |objective|."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), 1e-9)

    def solved(self, solution: T) -> Solved[T]:
        """The answer to a minimisation, around the solution that was read from it."""
        if self.objective is None or self.status == "infeasible" or self.status == "unbounded":
            raise SolverError(f"the solver has no plan to give: it ended as {self.cause or self.status}")
        return Solved(solution, self.status, self.objective, self.bound, self.seconds, self.iterations)
