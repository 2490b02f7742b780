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
HUB = -1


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
    neighbours: int | None = None,
) -> Solved[Moves]:
    """`start` reaches the `chosen` states, and stands unless it is bettered. With `neighbours` there is no bound."""
    began = perf_counter()
    pairs = sorted({*_near_pairs(problem, neighbours or len(problem)), *start})
    with pyomo_lock():
        model = _model(problem, states, {pair: float(problem.pair_cost[pair]) for pair in pairs})
        model.ends.set_values(dict(enumerate(chosen.astype(int).tolist())))
        model.moved.set_values({pair: start.get(pair, 0) for pair in pairs})
        model.used.set_values({pair: int(pair in start) for pair in pairs})
    answer = solve_model(model, stop.left(began), warm_start=True)
    moves = {pair: round(model.moved[pair].value) for pair in pairs if model.moved[pair].value > 0.5}
    solved, cost = answer.solved(moves), check_moves(problem, moves)[1]
    bound = None if neighbours or solved.bound is None else min(solved.bound, cost)
    return replace(solved, objective=cost, bound=bound, seconds=perf_counter() - began)


def least_cost_bound(problem: Redistribution, states: States, neighbours: int, stop: Stop) -> float | None:
    """The LP in which every pair that is not near goes through a hub, at no more than it costs."""
    costs = {pair: float(problem.pair_cost[pair]) for pair in _near_pairs(problem, neighbours)}
    far = np.where(np.eye(len(problem), dtype=bool), np.inf, problem.pair_cost)
    far[problem.bikes == 0], far[:, problem.spaces == 0] = np.inf, np.inf
    far[tuple(np.array(list(costs), np.int64).reshape(-1, 2).T)] = np.inf
    for station, (out, into) in enumerate(zip(far.min(axis=1), far.min(axis=0), strict=True)):
        costs |= {
            pair: cost / 2 for pair, cost in (((station, HUB), out), ((HUB, station), into)) if cost < np.inf
        }
    with pyomo_lock():
        model = _model(problem, states.viable(), costs)
        model.ends.domain = model.used.domain = pyo.UnitInterval
        model.moved.domain = pyo.NonNegativeReals
    answer = solve_model(model, stop)
    return answer.objective if answer.status == "optimal" else None


def _near_pairs(problem: Redistribution, neighbours: int) -> list[tuple[int, int]]:
    nearest = np.argsort(problem.pair_cost, axis=1, kind="stable")[:, : neighbours + 1]
    is_near = np.zeros(problem.pair_cost.shape, bool)
    np.put_along_axis(is_near, nearest, True, axis=1)
    is_near = (is_near | is_near.T) & np.outer(problem.bikes > 0, problem.spaces > 0)
    np.fill_diagonal(is_near, False)
    return [(source, station) for source, station in np.argwhere(is_near).tolist()]


def _model(problem: Redistribution, states: States, costs: dict[tuple[int, int], float]) -> Any:
    stations, total = range(len(problem)), int(problem.bikes.sum())
    bikes, spaces = [*problem.bikes.tolist(), total], [*problem.spaces.tolist(), total]
    change, own = (
        (states.bikes - problem.bikes[states.station]).tolist(),
        [np.flatnonzero(states.station == i).tolist() for i in stations],
    )
    leaving: dict[int, list[tuple[int, int]]] = {i: [] for i in (*stations, HUB)}
    arriving: dict[int, list[tuple[int, int]]] = {i: [] for i in (*stations, HUB)}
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

    @model.Constraint([*stations, *[HUB] * bool(leaving[HUB])])
    def balance(m: Any, i: int) -> Any:
        gained = sum(m.moved[pair] for pair in arriving[i]) - sum(m.moved[pair] for pair in leaving[i])
        return gained == (0 if i == HUB else sum(change[k] * m.ends[k] for k in own[i]))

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

    # Eq. 3.5. A vehicle that goes through the hub is on two pairs.
    each = {pair: problem.vehicle_cost / (1 + (HUB in pair)) for pair in costs}
    model.cost = pyo.Objective(
        expr=sum(cost * model.used[pair] + each[pair] * model.moved[pair] for pair, cost in costs.items())
    )
    return model
