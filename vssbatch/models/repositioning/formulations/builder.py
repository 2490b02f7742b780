"""What the three formulations share: the penalties, the objective, and the way in and out of a model."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.arrays import Ints
from vssbatch.models.repositioning.formulations.envelope import envelopes, most_moved
from vssbatch.models.repositioning.plan import Plan
from vssbatch.models.repositioning.problem import Repositioning
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Stop

# The index of one routing binary. It begins with the truck.
Move = tuple[int, ...]

# With the routes fixed HiGHS needs few nodes, and hundredths of a second.
QUANTITIES = Stop(seconds=2, iterations=200)


class Builder(ABC):
    """One formulation of one problem.

    Every model has the routing binaries `goes`, the quantities `loaded` and `unloaded`, and each node's
    `gain`. A model of given routes holds only their moves, so it is small; its solution, with zero for
    everything that it lacks, solves the whole model too.
    """

    def __init__(self, problem: Repositioning) -> None:
        self.problem = problem
        self.envelopes = envelopes(problem)
        self.homes = [truck.home for truck in problem.trucks]
        self.room = [min(truck.capacity, most_moved(problem)) for truck in problem.trucks]
        self.work_s: list[float] = problem.work_s.tolist()
        self.bikes: list[int] = problem.bikes.tolist()
        self.free_docks: list[int] = np.maximum(problem.capacity - problem.bikes, 0).tolist()
        self.drive_s: list[list[float]] = problem.drive_s.tolist()

    @abstractmethod
    def all_moves(self) -> list[Move]:
        """Every routing decision."""

    @abstractmethod
    def formulate(self, model: Any, moves: list[Move]) -> None:
        """Add the quantities, the constraints, and the expression `driving_s` for each truck."""

    @abstractmethod
    def fit(self, plan: Plan) -> list[Move]:
        """Routes like the plan's that obey this formulation's assumptions."""

    @abstractmethod
    def read(self, model: Any) -> Plan:
        """The plan in a model whose quantities are whole."""

    def refit(self, moves: list[Move], plan: Plan) -> list[Move]:
        """The routes that the whole model accepts, now that `moves` have the quantities of `plan`."""
        return moves

    @pyomo_lock()
    def whole_model(self) -> Any:
        return self._model(self.all_moves(), least=0)

    def solve_quantities(
        self, moves: list[Move], stop: Stop = QUANTITIES, seed: int = 0, gains: Ints | None = None
    ) -> tuple[Any | None, str]:
        """The solved model of these routes, if it has a solution, and its status (eqs. 44 and 45).

        `gains` prescribes what each node ends with.
        """
        with pyomo_lock():
            model = self._model(moves, least=1)
            for node, gain in enumerate([] if gains is None else gains.tolist()):
                model.gain[node].fix(gain)
        with suppress(SolverError):
            answer = solve_model(model, stop, seed=seed)
            return model if answer.has_solution else None, answer.status
        return None, "overran"

    def handling_s(self, loaded: Any, unloaded: Any) -> Any:
        return self.problem.load_s * loaded + self.problem.unload_s * unloaded

    def most_handled_in_turn(self, truck: int, node: int) -> tuple[int, int]:
        """The most that one visit loads and unloads, where others may have come first.

        A node that starts above its capacity receives nothing.
        """
        bikes, capacity = self.bikes[node], int(self.problem.capacity[node])
        room = self.room[truck]
        return min(room, max(bikes, capacity)), min(room, capacity) if bikes <= capacity else 0

    def _model(self, moves: list[Move], least: int) -> Any:
        model = pyo.ConcreteModel(type(self).__name__)
        model.trucks = pyo.Set(initialize=range(len(self.homes)))
        model.nodes = pyo.Set(initialize=range(self.problem.size))
        model.moves = pyo.Set(initialize=moves, dimen=len(moves[0]) if moves else 3)
        model.goes = pyo.Var(model.moves, domain=pyo.Binary, bounds=(least, 1))
        model.gain = pyo.Var(model.nodes, bounds=lambda _, node: tuple(self._reach(node)))
        model.penalty = pyo.Var(model.nodes, bounds=lambda _, at: (self.envelopes[at].penalties.min(), None))
        self.formulate(model, moves)
        chords = [envelope.chords() for envelope in self.envelopes]

        @model.Constraint([(node, chord) for node in model.nodes for chord in range(len(chords[node]))])
        def penalty_is_above_chords(m: Any, node: int, chord: int) -> Any:
            """A convex penalty is the highest of its chords (eqs. 18 and 25)."""
            height, slope = chords[node][chord]
            return m.penalty[node] >= height + slope * m.gain[node]

        @model.Objective()
        def cost(m: Any) -> Any:
            """Penalties plus the cost of driving (eqs. 17 and 24)."""
            return sum(m.penalty.values()) + self.problem.travel_cost_per_s * sum(m.driving_s.values())

        return model

    def _reach(self, node: int) -> list[int]:
        return self.envelopes[node].gains[[0, -1]].tolist()


def add_node_totals(builder: Builder, model: Any, node_of: Callable[[Move], int], in_any_order: bool) -> None:
    """Tie each node's gain to the quantities, whose indices `node_of` reads."""
    at_node = grouped(model.loaded, node_of)

    @model.Constraint(model.nodes)
    def node_keeps_its_bikes(m: Any, node: int) -> Any:
        """A node gains what is unloaded there, less what is loaded (eq. 2)."""
        return m.gain[node] == total(m.unloaded, at_node[node]) - total(m.loaded, at_node[node])

    if not in_any_order:
        return
    visited = [node for node in model.nodes if at_node[node]]

    @model.Constraint(visited)
    def only_first_bikes_are_loaded(m: Any, node: int) -> Any:
        """All trucks together load at most the bikes that the node starts with (eq. 7)."""
        return total(m.loaded, at_node[node]) <= builder.bikes[node]

    @model.Constraint(visited)
    def only_first_docks_are_filled(m: Any, node: int) -> Any:
        """All trucks together fill at most the docks that are free at the start (eq. 8)."""
        return total(m.unloaded, at_node[node]) <= builder.free_docks[node]


def grouped(indices: Iterable[Move], key: Callable[[Move], Any]) -> defaultdict[Any, list[Move]]:
    groups = defaultdict(list)
    for index in indices:
        groups[key(index)].append(index)
    return groups


def total(variable: Any, indices: Iterable[Move]) -> Any:
    return pyo.quicksum(variable[index] for index in indices)


def chosen(model: Any) -> list[Move]:
    """The moves of a solved model."""
    return [move for move, goes in model.goes.items() if goes.value > 0.5]


def change_at(model: Any, index: Move) -> int:
    return round(model.loaded[index].value - model.unloaded[index].value)
