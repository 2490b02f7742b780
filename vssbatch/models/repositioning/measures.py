"""How much of the job a plan does (Raviv et al. 2013, the columns of Tables 2 and 5)."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.kinds import DISABLED
from vssbatch.models.repositioning.kinds import counting, widened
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


def least_penalty(problem: Repositioning) -> float:
    """With every node at the best stock that it can hold."""
    if (kinds := problem.kinds) is None:
        return float(problem.penalty_at(ideal_bikes(problem)).sum())
    nodes, number = counting(kinds.disabled + 1)
    rows = kinds.penalty_after(problem.penalty, nodes, number - 1)
    width = max(rows.shape[1], 2 * kinds.kind_penalty.shape[2])
    classic, electric = widened(kinds.kind_penalty, width)
    best_mix = np.array([(classic[:, : k + 1] + electric[:, k::-1]).min(axis=1) for k in range(width)]).T
    cost = (
        widened(rows, width)
        + best_mix[nodes]
        + (kinds.disabled_cost * (kinds.disabled[nodes] + 1 - number))[:, None]
    )
    fits = np.arange(width) <= (np.maximum(problem.capacity, problem.bikes)[nodes] + number - 1)[:, None]
    least = np.minimum.reduceat(np.where(fits, cost, np.inf).min(axis=1), np.flatnonzero(number == 1))
    return float(np.minimum(least, problem.cost_of(problem.stock)).sum())


def measure(problem: Repositioning, final_stock: Ints, stations: int) -> Measures:
    """Bikes are counted at the first `stations` nodes, which leaves the depots out."""
    ideal, final_bikes = ideal_bikes(problem), final_stock[:DISABLED].sum(axis=0)
    wanted, moved = ((bikes - problem.bikes)[:stations] for bikes in (ideal, final_bikes))
    initial, reached = (float(problem.cost_of(each).sum()) for each in (problem.stock, final_stock))
    counts = (int(np.maximum(change, 0).sum()) for change in (wanted, -wanted, moved, -moved))
    return Measures(initial, least_penalty(problem), reached, *counts)
