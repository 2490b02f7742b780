"""Where each truck goes, and what it does there."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.repositioning.problem import Repositioning, whole_numbers


@dataclass(frozen=True, eq=False)
class Route:
    """One truck's stops, from its home back to its home.

    `change` is the bikes loaded onto the truck at each stop; negative, unloaded. `wait_s` is the seconds
    that it waits at each stop before handling. `by_kind` is the change [kind, stop] of classic, electric and
    disabled bikes, of which the first two add up to `change`.
    """

    nodes: Ints
    change: Ints
    wait_s: Floats | None = None
    by_kind: Ints | None = None

    def __post_init__(self) -> None:
        for name in ("nodes", "change"):
            object.__setattr__(self, name, whole_numbers(getattr(self, name), name))
        require(self.change.shape == self.nodes.shape, "each stop needs a node and a change")
        if self.wait_s is not None:
            object.__setattr__(self, "wait_s", np.ascontiguousarray(self.wait_s, np.float64))
            require(self.wait_s.shape == self.nodes.shape, "each stop needs a wait")
        if self.by_kind is not None:
            require(self.by_kind.shape == (3, len(self.nodes)), "each stop needs a change of each kind")
            require(np.array_equal(self.by_kind[:2].sum(axis=0), self.change), "the kinds must add up")

    @classmethod
    def of(cls, nodes: Ints, moves: Ints) -> "Route":
        return cls(nodes, moves[:2].sum(axis=0), None, moves if len(moves) > 1 else None)

    @property
    def moves(self) -> Ints:
        """[kind, stop], as `Repositioning.stock` has its kinds."""
        return self.change[None] if self.by_kind is None else self.by_kind


@dataclass(frozen=True, eq=False)
class Plan:
    """One route for each truck, in the order of the problem's trucks."""

    routes: tuple[Route, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "routes", tuple(self.routes))


def idle_plan(problem: Repositioning) -> Plan:
    """Every truck stays at home, and unloads what it starts with."""
    return Plan(
        tuple(
            Route.of(np.full(2, truck.home), np.outer(problem.start_stock(truck), [0, -1]))
            for truck in problem.trucks
        )
    )
