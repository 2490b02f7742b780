"""Inequalities over a set of nodes that holds no home, so that every truck comes from outside it."""

from typing import NamedTuple, Protocol

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.repositioning.bound.fleet import Fleet, Legs


class Cut(Protocol):
    """A row of the form: legs and levels, weighted, are at least `least`."""

    @property
    def least(self) -> float: ...

    def on_legs(self, fleet: Fleet, legs: Legs) -> Floats: ...

    def on_levels(self, fleet: Fleet) -> tuple[Ints, Floats]:
        """The levels that have a weight, and their weights."""

    def discount(self, fleet: Fleet, dual: float, any_load: Floats, empty: Floats) -> None:
        """Take `dual` times the weights off the costs of all legs, or off the extra cost of empty ones."""


class Entry(NamedTuple):
    """If `node` changes, a truck enters the set around it."""

    inside: Bools
    node: int
    least: float = 1.0

    def on_legs(self, fleet: Fleet, legs: Legs) -> Floats:
        return (self.inside[legs.head] > self.inside[legs.tail]).astype(float)

    def on_levels(self, fleet: Fleet) -> tuple[Ints, Floats]:
        return fleet.levels.unchanged[[self.node]], np.ones(1)

    def discount(self, fleet: Fleet, dual: float, any_load: Floats, empty: Floats) -> None:
        if 2 * self.inside.sum() < fleet.size:
            any_load[:, self.inside] -= dual * ~self.inside[:, None]
        else:
            any_load[~self.inside] -= dual * self.inside


class FirstDeparture(NamedTuple):
    """If `node` changes, some truck is the first to leave the homes, and it has at most their stock."""

    node: int
    least: float

    def on_legs(self, fleet: Fleet, legs: Legs) -> Floats:
        return ((fleet.is_home[legs.tail] > fleet.is_home[legs.head]) & ~legs.full).astype(float)

    def on_levels(self, fleet: Fleet) -> tuple[Ints, Floats]:
        return fleet.levels.unchanged[[self.node]], np.array([self.least])

    def discount(self, fleet: Fleet, dual: float, any_load: Floats, empty: Floats) -> None:
        empty[fleet.is_home] -= dual * ~fleet.is_home


class Sojourn(NamedTuple):
    """Each entry into the set brings one shift for the work inside, less the ways there and home."""

    inside: Bools
    least: float = 0.0

    def on_legs(self, fleet: Fleet, legs: Legs) -> Floats:
        starts, ends = self.inside[legs.tail], self.inside[legs.head]
        brought = (ends > starts) * (1 - fleet.outward[legs.tail])
        kept = (starts > ends) * fleet.homeward[legs.head]
        return brought - kept - (starts | ends) * fleet.leg_time[legs.tail, legs.head]

    def on_levels(self, fleet: Fleet) -> tuple[Ints, Floats]:
        levels = np.flatnonzero(self.inside[fleet.levels.node])
        return levels, -fleet.levels.handling[levels]

    def discount(self, fleet: Fleet, dual: float, any_load: Floats, empty: Floats) -> None:
        inside, outside = self.inside, ~self.inside
        any_load[inside] += dual * (fleet.leg_time[inside] + outside * fleet.homeward)
        entering = np.ix_(outside, inside)
        any_load[entering] += dual * (fleet.leg_time[entering] + fleet.outward[outside, None] - 1)
