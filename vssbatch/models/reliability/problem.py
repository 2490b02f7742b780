"""Redistribution before a period (Nair 2010, section 3.2), and the check of every plan for it."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require

Moves = dict[tuple[int, int], int]
"""The vehicles to take from one station to another."""


@dataclass(frozen=True, eq=False)
class Redistribution:
    """Moving any vehicles from i to j costs `pair_cost[i, j]`, and `vehicle_cost` for each."""

    bikes: Ints
    capacity: Ints
    pair_cost: Floats
    vehicle_cost: float

    def __post_init__(self) -> None:
        require(self.pair_cost.shape == (len(self), len(self.capacity)), "each pair of stations needs a cost")
        require(np.all(self.pair_cost >= 0) and self.vehicle_cost >= 0, "costs cannot be negative")

    def __len__(self) -> int:
        return len(self.bikes)

    @property
    def spaces(self) -> Ints:
        return np.maximum(self.capacity - self.bikes, 0)

    @property
    def most_bikes(self) -> Ints:
        return self.bikes + self.spaces

    @property
    def levels(self) -> Ints:
        """[station, bikes]; past a station's most bikes, that number repeats."""
        return np.minimum(np.arange(self.most_bikes.max() + 1), self.most_bikes[:, None])

    @property
    def phantom_cost(self) -> float:
        """The thesis' gamma: more than any sensible plan costs."""
        return float(len(self) * self.pair_cost.max() + self.vehicle_cost * self.most_bikes.sum() + 1)

    def phantoms(self, spaces: Ints, vehicles: Ints) -> Ints:
        """[station, bikes]: the phantom vehicles and spaces that it takes to have these (eqs. 3.12 and 3.13)."""
        free = np.maximum(self.capacity[:, None] - self.levels, 0)
        return np.maximum(vehicles[:, None] - self.levels, 0) + np.maximum(spaces[:, None] - free, 0)


@dataclass(frozen=True, eq=False)
class Relocation:
    """A plan, and the phantom vehicles and spaces that it needs to reach its aim; None where that is not counted."""

    moves: Moves
    phantoms: int | None = None


def check_moves(problem: Redistribution, moves: Moves) -> tuple[Ints, float]:
    """The final bikes and the cost. Raises ValueError unless eqs. 3.7, 3.8 and 3.10 hold."""
    sent, received, cost = np.zeros(len(problem), np.int64), np.zeros(len(problem), np.int64), 0.0
    for (source, station), vehicles in moves.items():
        require(
            source != station and 0 <= min(source, station) <= max(source, station) < len(problem),
            "no such pair",
        )
        require(vehicles > 0 and vehicles == int(vehicles), f"{vehicles} vehicles cannot be moved")
        sent[source] += vehicles
        received[station] += vehicles
        cost += problem.pair_cost[source, station] + problem.vehicle_cost * vehicles
    require(np.all(sent <= problem.bikes), "a station sends more vehicles than it has")
    require(np.all(received <= problem.spaces), "a station gets more vehicles than it has spaces for")
    return problem.bikes - sent + received, float(cost)
