"""How much of the job a plan does (Raviv et al. 2013, the columns of Tables 2 and 5)."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.repositioning.problem import Repositioning

_FLAT = 1e-9


@dataclass(frozen=True)
class Measures:
    initial_penalty: float
    ideal_penalty: float
    reached_penalty: float
    bikes_to_add: int
    bikes_to_remove: int
    bikes_added: int
    bikes_removed: int

    @property
    def job_done(self) -> float | None:
        """The share of the avoidable penalty that is avoided; None if none is avoidable."""
        avoidable = self.initial_penalty - self.ideal_penalty
        return (self.initial_penalty - self.reached_penalty) / avoidable if avoidable > _FLAT else None


def ideal_bikes(problem: Repositioning) -> Ints:
    """Each node's best level among those that it can reach; of equally good ones, the nearest."""
    levels = np.arange(problem.penalty.shape[1])
    fits = levels <= np.maximum(problem.capacity, problem.bikes)[:, None]
    penalty = np.where(fits, problem.penalty, np.inf)
    least = penalty.min(axis=1)
    distance = np.where(penalty <= least[:, None] + _FLAT, np.abs(levels - problem.bikes[:, None]), np.inf)
    return np.where(
        problem.penalty_at(problem.bikes) <= least + _FLAT, problem.bikes, distance.argmin(axis=1)
    )


def measure(problem: Repositioning, final_bikes: Ints, stations: int) -> Measures:
    """Bikes are counted at the first `stations` nodes, which leaves the depots out."""
    ideal = ideal_bikes(problem)
    wanted, moved = ((bikes - problem.bikes)[:stations] for bikes in (ideal, final_bikes))
    initial, least, reached = (
        float(problem.penalty_at(b).sum()) for b in (problem.bikes, ideal, final_bikes)
    )
    counts = (int(np.maximum(change, 0).sum()) for change in (wanted, -wanted, moved, -moved))
    return Measures(initial, least, reached, *counts)
