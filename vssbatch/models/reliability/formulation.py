"""CCM-p as one MILP: each station picks a final state, and the states' scores must add up."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.reliability.problem import Moves, Redistribution, check_moves
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Solved, Stop

SCORE_UNIT = 1e-4
"""Small, so that the solver's tolerance on the chance constraint is no more than rounding."""


@dataclass(frozen=True, eq=False)
class States:
    """What stations may end as. The scores chosen must sum to `required`, and the phantoms to at most
    `most_phantoms`."""

    station: Ints
    bikes: Ints
    score: Floats
    phantoms: Ints
    required: float
    most_phantoms: int = 0

    def where(self, kept: Bools) -> "States":
        return replace(
            self, **{name: getattr(self, name)[kept] for name in ("station", "bikes", "score", "phantoms")}
        )

    def viable(self) -> "States":
        """Without those that the other stations could not make up for."""
        best = np.full(self.station.max() + 1, -np.inf)
        np.maximum.at(best, self.station, self.score)
        return self.where(best[self.station] - self.score <= best.sum() - self.required + 1e-9)

    def best_scores(self, problem: Redistribution) -> Floats:
        """[station, bikes]: no less than the score of any state with so many."""
        lowest = self.score.min() - 1
        scores = np.full(problem.levels.shape, lowest)
        np.maximum.at(scores, (self.station, self.bikes), self.score)
        return scores


def plain_states(problem: Redistribution, score: Floats, required: float) -> States:
    """From scores by [station, bikes]."""
    station, bikes = np.nonzero(np.arange(score.shape[1]) <= problem.most_bikes[:, None])
    return States(station, bikes, score[station, bikes], np.zeros(len(station), np.int64), required)


def cheapest_moves(
    problem: Redistribution,
    states: States,
    start: Moves,
    chosen: Bools,
    stop: Stop,
) -> Solved[Moves]:
    """`start` reaches the `chosen` states, and stands unless it is bettered."""
    began = perf_counter()
    can_move = np.outer(problem.bikes > 0, problem.spaces > 0) & ~np.eye(len(problem), dtype=bool)
    pairs = [(source, station) for source, station in np.argwhere(can_move).tolist()]
    with pyomo_lock():
        model = _model(problem, states, {pair: float(problem.pair_cost[pair]) for pair in pairs})
        model.ends.set_values(dict(enumerate(chosen.astype(int).tolist())))
        model.moved.set_values({pair: start.get(pair, 0) for pair in pairs})
        model.used.set_values({pair: int(pair in start) for pair in pairs})
    answer = solve_model(model, stop.left(began), warm_start=True)
    moves = {pair: round(model.moved[pair].value) for pair in pairs if model.moved[pair].value > 0.5}
    solved, cost = answer.solved(moves), check_moves(problem, moves)[1]
    bound = None if solved.bound is None else min(solved.bound, cost)
    return replace(solved, objective=cost, bound=bound, seconds=perf_counter() - began)


def _model(problem: Redistribution, states: States, costs: dict[tuple[int, int], float]) -> Any:
    stations, bikes, spaces = range(len(problem)), problem.bikes.tolist(), problem.spaces.tolist()
    change, own = (
        (states.bikes - problem.bikes[states.station]).tolist(),
        [np.flatnonzero(states.station == i).tolist() for i in stations],
    )
    leaving: dict[int, list[tuple[int, int]]] = {i: [] for i in stations}
    arriving: dict[int, list[tuple[int, int]]] = {i: [] for i in stations}
    for pair in costs:
        leaving[pair[0]].append(pair)
        arriving[pair[1]].append(pair)

    model = pyo.ConcreteModel()
    model.ends = pyo.Var(range(len(change)), domain=pyo.Binary)
    model.used = pyo.Var(list(costs), domain=pyo.Binary)
    model.moved = pyo.Var(list(costs), domain=pyo.NonNegativeIntegers)

    def at_most(amount: Any, limit: Any) -> Any:
        return pyo.Constraint.Skip if (relation := amount <= limit) is True else relation

    @model.Constraint(stations)
    def one_state(m: Any, i: int) -> Any:
        return sum(m.ends[k] for k in own[i]) == 1

    @model.Constraint(stations)
    def balance(m: Any, i: int) -> Any:
        gained = sum(m.moved[pair] for pair in arriving[i]) - sum(m.moved[pair] for pair in leaving[i])
        return gained == sum(change[k] * m.ends[k] for k in own[i])

    @model.Constraint()
    def reliable(m: Any) -> Any:
        """Eq. 3.6. For independent stations it is a sum of logarithms (eq. 3.29)."""
        return (
            sum(float(score) / SCORE_UNIT * m.ends[k] for k, score in enumerate(states.score))
            >= states.required / SCORE_UNIT
        )

    @model.Constraint()
    def few_phantoms(m: Any) -> Any:
        return at_most(
            sum(int(count) * m.ends[k] for k, count in enumerate(states.phantoms) if count),
            states.most_phantoms,
        )

    @model.Constraint(stations)
    def sends_what_it_has(m: Any, i: int) -> Any:
        """Eq. 3.7."""
        return at_most(sum(m.moved[pair] for pair in leaving[i]), bikes[i])

    @model.Constraint(stations)
    def gets_what_fits(m: Any, i: int) -> Any:
        """Eq. 3.8."""
        return at_most(sum(m.moved[pair] for pair in arriving[i]), spaces[i])

    @model.Constraint(list(costs))
    def pays_for_the_pair(m: Any, i: int, j: int) -> Any:
        """Eq. 3.9."""
        return m.moved[i, j] <= min(bikes[i], spaces[j]) * m.used[i, j]

    @model.Constraint(stations, (-1, 1))
    def change_needs_a_pair(m: Any, i: int, way: int) -> Any:
        """Implied in whole numbers, but it keeps the LP from paying a fraction of a pair's cost."""
        pairs = arriving[i] if way > 0 else leaving[i]
        return at_most(
            sum(m.ends[k] for k in own[i] if way * change[k] > 0), sum(m.used[pair] for pair in pairs)
        )

    # Eq. 3.5.
    model.cost = pyo.Objective(
        expr=sum(
            cost * model.used[pair] + problem.vehicle_cost * model.moved[pair] for pair, cost in costs.items()
        )
    )
    return model
