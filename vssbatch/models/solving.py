"""When a search stops, and what it returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import Generic, Literal, TypeVar, get_args

from vssbatch.models.arrays import require

T = TypeVar("T")

Status = Literal["optimal", "converged", "iteration_limit", "time_limit", "overran"]


@dataclass(frozen=True)
class Stop:
    """Stop at whichever limit comes first. A search that ends at `iterations` is exactly repeatable."""

    seconds: float
    iterations: int | None = None

    def __post_init__(self) -> None:
        require(self.seconds >= 0 and (self.iterations or 0) >= 0, "limits cannot be negative")

    def left(self, began: float) -> "Stop":
        """Less the time since `began`, a reading of `perf_counter`."""
        return Stop(max(self.seconds - (perf_counter() - began), 0), self.iterations)


@dataclass(frozen=True)
class Solved(Generic[T]):
    """A solution to a minimisation, and why the search ended. `bound` is None unless it is proven."""

    solution: T
    status: Status
    objective: float
    bound: float | None
    seconds: float
    iterations: int = 0

    @property
    def gap(self) -> float | None:
        """(objective - bound) / |objective|, if there is such a thing."""
        if self.bound is None or (self.objective == 0 and self.bound < -1e-6):
            return None
        return max(0.0, self.objective - self.bound) / max(abs(self.objective), 1e-9)


def worst_status(statuses: Iterable[Status]) -> Status:
    """For a solution that is put together from parts. That each is optimal proves nothing of the whole."""
    seen, worst_first = set(statuses), get_args(Status)[:0:-1]
    return next((status for status in worst_first if status in seen), "converged")
