"""Where to add docks, and where to take them from."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Solved, Stop


@dataclass(frozen=True, eq=False)
class DockProblem:
    """`cost[station, k]` is that of `k - reach` more docks, and infinite where that is not allowed.

    At most `new` docks are bought and at most `moves` are moved. None is thrown away.
    """

    cost: Floats
    new: int
    moves: int

    def __post_init__(self) -> None:
        require(self.cost.ndim == 2 and self.cost.shape[1] % 2 == 1, "changes must run from -reach to reach")
        require(np.all(np.isfinite(self.cost[:, self.reach])), "every station may stay as it is")
        require(self.new >= 0 and self.moves >= 0, "budgets cannot be negative")

    @property
    def reach(self) -> int:
        return self.cost.shape[1] // 2


@dataclass(frozen=True)
class Move:
    """Docks for one station, from another or (`source` None) new."""

    source: int | None
    station: int
    docks: int


def allocate_docks(problem: DockProblem, stop: Stop) -> Solved[Ints]:
    """Each station's change of docks: a multiple-choice knapsack, exact for costs of any shape."""
    size = len(problem.cost)
    station, column = np.nonzero(np.isfinite(problem.cost))
    change = column - problem.reach
    one_choice_each = sparse.coo_array((np.ones(len(station)), (station, np.arange(len(station)))))
    program = Program(
        problem.cost[station, column] - problem.cost[station, problem.reach],
        sparse.vstack([one_choice_each, np.array([change, np.maximum(-change, 0)], float)]),
        np.append(np.ones(size), [0, 0]),
        np.append(np.ones(size), [problem.new, problem.moves]),
        upper=1,
        integer=True,
    )
    answer = solve(program, stop, start=(change == 0).astype(float))
    assert answer.values is not None  # The start is feasible.
    return answer.solved(np.bincount(station, change * answer.values, size).astype(np.int64))


def check_changes(problem: DockProblem, changes: Ints) -> None:
    """Raise ValueError unless the changes are allowed and within both budgets."""
    require(np.all(np.abs(changes) <= problem.reach), "a station changes by too many docks")
    require(
        np.all(np.isfinite(problem.cost[np.arange(len(changes)), changes + problem.reach])),
        "a change is barred",
    )
    require(
        0 <= changes.sum() <= problem.new, f"{changes.sum()} docks are bought, with {problem.new} to spend"
    )
    require(-changes[changes < 0].sum() <= problem.moves, f"more than {problem.moves} docks are moved")


def as_moves(problem: DockProblem, changes: Ints) -> list[Move]:
    """The changes as work orders: stations that gain most a dock come first, and take the cheapest docks."""
    stations = np.arange(len(changes))
    each = (problem.cost[stations, changes + problem.reach] - problem.cost[:, problem.reach]) / np.maximum(
        abs(changes), 1
    )
    order = [int(station) for station in np.argsort(each, kind="stable")]
    sources: list[int | None] = [None] * int(changes.sum())
    sources += [station for station in order for _ in range(-changes[station])]
    takers = [station for station in order for _ in range(changes[station])]
    pairs = list(zip(sources, takers, strict=True))
    return [Move(*pair, pairs.count(pair)) for pair in dict.fromkeys(pairs)]
