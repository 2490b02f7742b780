"""What a repositioning problem adds when it tells classic, electric and disabled bikes apart."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints, require


@dataclass(frozen=True, eq=False)
class Kinds:
    """Of a node's bikes, so many are `electric`. Its `disabled` ones block docks beyond its capacity.

    Beside its penalty, a node costs `kind_penalty[kind, node, bikes of that kind]` for the two working kinds,
    and `disabled_cost` for each disabled bike that stays. `cleared_penalty` has a row for each disabled bike,
    node by node: the node's penalty once that one and those before it are collected. They can be unloaded only
    at a workshop, which has room for all. Beyond its last column a table stays the same.
    """

    electric: Ints
    disabled: Ints
    is_workshop: Bools
    kind_penalty: Floats
    cleared_penalty: Floats
    disabled_cost: float

    def __post_init__(self) -> None:
        size = len(self.electric)
        require(self.disabled.shape == self.is_workshop.shape == (size,), "each node needs its kinds")
        require(min(self.electric.min(), self.disabled.min()) >= 0, "bikes cannot be negative")
        require(not self.disabled[self.is_workshop].any(), "a workshop has no bikes to collect")
        require(self.kind_penalty.shape[:2] == (2, size), "each kind needs a row of penalties per node")
        require(
            len(self.cleared_penalty) == self.disabled.sum(), "each disabled bike needs a row of penalties"
        )
        tables = (self.kind_penalty, self.cleared_penalty, self.disabled_cost)
        require(all(np.isfinite(each).all() for each in tables), "penalties must be finite")

    @property
    def first_cleared(self) -> Ints:
        """Each node's first row of `cleared_penalty`."""
        return np.cumsum(self.disabled) - self.disabled

    def penalty_after(self, penalty: Floats, nodes: Ints, collected: Ints) -> Floats:
        """The rows of these nodes, once so many of their disabled bikes are gone."""
        width = max(penalty.shape[1], self.cleared_penalty.shape[1])
        rows, cleared = (
            widened(penalty[nodes], width),
            (self.first_cleared[nodes] + collected - 1)[collected > 0],
        )
        rows[collected > 0] = widened(self.cleared_penalty[cleared], width)
        return rows


def widened(table: Floats, width: int) -> Floats:
    """A copy with its last column repeated."""
    return table[..., np.minimum(np.arange(width), table.shape[-1] - 1)]


def at_levels(table: Floats, levels: Ints) -> Floats:
    """Each row's value at its level, or at each of its levels."""
    rows = np.arange(len(table)).reshape(-1, *[1] * (levels.ndim - 1))
    return table[rows, np.minimum(levels, table.shape[1] - 1)]


def counting(counts: Ints) -> tuple[Ints, Ints]:
    """For each thing counted: whose it is, and its number there, from 1."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + 1 - (np.cumsum(counts) - counts)[owner]
