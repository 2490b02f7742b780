"""The fleet's LP over the legs, levels and cuts found so far, and the bound that its duals prove."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.repositioning.bound.cuts import Cut
from vssbatch.models.repositioning.bound.first_order import RoughLP
from vssbatch.models.repositioning.bound.fleet import Fleet, Legs
from vssbatch.models.repositioning.bound.knapsack import Knapsack
from vssbatch.models.repositioning.bound.separation import Traffic
from vssbatch.models.solver.answer import Answer
from vssbatch.models.solver.incremental import IncrementalLP
from vssbatch.models.solver.program import Program
from vssbatch.models.solving import Stop

# Each node has these rows. CLOCK says that trucks leave no earlier than they came, plus the handling; a home's is
# empty. The fleet's time follows them, and then the cuts.
ONE_LEVEL, TRUCK_BALANCE, BIKE_BALANCE, VISITS, CLOCK = range(5)
NODE_ROWS = 5
WORTH_ADDING = -1e-6
ROUND_OFF = 1e-11
MANY_COLUMNS = 1500
PASSES_ON = 8
MOST_EXACT_NODES = 300
"""With more, many rough solves prove more in the same time than a few exact ones."""


class Prices(NamedTuple):
    """A proven bound, and the reduced costs of all levels and of each leg at its cheaper load and hour."""

    bound: float
    levels: Floats
    legs: Floats
    full: Bools
    late: Bools


class _GrowingLP(IncrementalLP):
    """After many new columns the interior-point method is several times as fast as the last basis."""

    _solved_columns = 0

    def solve(self, stop: Stop, afresh: bool = False) -> Answer:
        added = len(self.program.cost) - self._solved_columns
        self._solved_columns += added
        return super().solve(stop, afresh or added > MANY_COLUMNS)


class Relaxation:
    def __init__(self, fleet: Fleet) -> None:
        """Starts with idle trucks, which no cut excludes."""
        self.fleet = fleet
        self.cuts: list[Cut] = []
        self._legs = Legs(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool))
        self._leg_columns: Ints = np.zeros(0, int)
        self._has_leg = np.zeros((2, 2, fleet.size, fleet.size), bool)
        self._level_columns = np.full(len(fleet.levels.node), -1)
        self._time_row = NODE_ROWS * fleet.size

        levels = fleet.levels
        self._level_matrix = self._node_rows(
            (ONE_LEVEL, levels.node, np.ones(len(levels.node))),
            (BIKE_BALANCE, levels.node, -levels.gain),
            (VISITS, levels.node, -levels.visits),
            (CLOCK, levels.node, -levels.handling * ~fleet.is_home[levels.node]),
            time=levels.handling,
        )
        lower = np.append(np.repeat([1.0, 0, 0, 0, 0], fleet.size), -fleet.trucks)
        upper = np.append(np.repeat([1.0, 0, 0, np.inf, np.inf], fleet.size), np.inf)
        self._level_columns[levels.unchanged] = np.arange(fleet.size)
        self.is_rough = fleet.size > MOST_EXACT_NODES
        self.lp = (RoughLP if self.is_rough else _GrowingLP)(
            Program(np.zeros(fleet.size), self._level_matrix[:, levels.unchanged], lower, upper)
        )

    def add_levels(self, wanted: Bools) -> int:
        """Returns how many were new."""
        new = np.flatnonzero(wanted & (self._level_columns < 0))
        if len(new):
            self._level_columns[new] = self.lp.add_columns(
                self.fleet.levels.cost[new], self._level_matrix[:, new]
            )
        return len(new)

    def add_legs(self, legs: Legs, is_late: Bools) -> int:
        """Legs driven as early as can be, or as late, where `is_late`. Returns how many were new and can be driven."""
        fleet = self.fleet
        keys = np.unique(
            np.ravel_multi_index((is_late, legs.full, legs.tail, legs.head), self._has_leg.shape)
        )
        late, full, tail, head = np.unravel_index(keys, self._has_leg.shape)
        fresh = ~self._has_leg[late, full, tail, head] & np.isfinite(fleet.leg_cost[tail, head])
        if not fresh.any():
            return 0
        self._has_leg[late, full, tail, head] = True
        new = Legs(tail[fresh], head[fresh], full[fresh] == 1)
        once, load = np.ones(len(new.tail)), new.full.astype(float)
        time = fleet.leg_time[new.tail, new.head]
        leaves = np.where(late[fresh], 1 - fleet.homeward[new.head] - time, fleet.outward[new.tail])
        matrix = self._node_rows(
            (TRUCK_BALANCE, new.head, once),
            (TRUCK_BALANCE, new.tail, -once),
            (BIKE_BALANCE, new.head, load),
            (BIKE_BALANCE, new.tail, -load),
            (VISITS, new.head, once),
            (CLOCK, new.tail, leaves * ~fleet.is_home[new.tail]),
            (CLOCK, new.head, -(leaves + time) * ~fleet.is_home[new.head]),
            time=time,
        )
        matrix = sparse.vstack([matrix, self._on_legs(self.cuts, new)], format="csr")
        columns = self.lp.add_columns(fleet.leg_cost[new.tail, new.head], matrix)
        self._legs = Legs._make(map(np.concatenate, zip(self._legs, new, strict=True)))
        self._leg_columns = np.append(self._leg_columns, columns)
        return len(columns)

    def add_cuts(self, cuts: list[Cut]) -> None:
        on_levels = _stack([cut.on_levels(self.fleet) for cut in cuts], len(self._level_columns))
        self._level_matrix = sparse.vstack([self._level_matrix, on_levels], format="csr")
        present = np.flatnonzero(self._level_columns >= 0)
        rows = sparse.hstack([on_levels[:, present], self._on_legs(cuts, self._legs)], format="csr")
        order = np.argsort(np.append(self._level_columns[present], self._leg_columns))
        self.lp.add_rows(rows[:, order], [cut.least for cut in cuts])
        self.cuts += cuts

    def traffic(self, values: Floats) -> Traffic:
        levels, driven = self.fleet.levels, values[self._leg_columns]
        chosen = np.where(self._level_columns >= 0, values[self._level_columns], 0.0)
        used = driven > 1e-7
        return Traffic(
            legs=Legs(self._legs.tail[used], self._legs.head[used], self._legs.full[used]),
            driven=driven[used],
            changed=1 - chosen[levels.unchanged],
            handling=np.add.reduceat(chosen * levels.handling, levels.unchanged),
        )

    def duals_of(self, knapsack: Knapsack) -> Floats:
        """Duals that prove the knapsack's bound."""
        duals = np.zeros((NODE_ROWS, self.fleet.size))
        duals[TRUCK_BALANCE] = -knapsack.leaving
        duals[BIKE_BALANCE] = knapsack.bike_price
        duals[VISITS] = knapsack.arriving + knapsack.leaving
        return np.concatenate([duals.ravel(), [knapsack.time_price], np.zeros(len(self.cuts))])

    def price(self, row_duals: Floats) -> Prices:
        """The Lagrangian bound, over all legs and levels. It is valid for any duals."""
        fleet, program = self.fleet, self.lp.program
        duals = np.where(np.isinf(program.row_upper), np.maximum(row_duals, 0), row_duals)
        _, truck, bike, visit, clock = duals[: self._time_row].reshape(NODE_ROWS, -1)
        levels = fleet.levels.cost - self._level_matrix.T @ duals

        clock = clock * ~fleet.is_home
        late = clock[:, None] > clock
        legs = np.where(late, 1 - fleet.homeward - fleet.leg_time, fleet.outward[:, None])
        legs *= clock - clock[:, None]
        legs += (duals[self._time_row] + clock) * fleet.leg_time
        legs += fleet.leg_cost
        legs += truck[:, None]
        legs -= truck + visit
        empty = np.zeros_like(legs)
        for cut, dual in zip(self.cuts, duals[self._time_row + 1 :].tolist(), strict=True):
            if dual:
                cut.discount(fleet, dual, legs, empty)
        loaded = bike[:, None] - bike
        full = loaded < empty
        legs += np.minimum(loaded, empty, out=loaded)

        noise = ROUND_OFF * max(1.0, np.abs(duals).max())
        bound = self._paid_for(_passed_on(legs, visit) if self.is_rough else legs, levels, visit, noise)
        return Prices(float(bound + (duals * program.row_lower).sum()), levels, legs, full, late)

    def _paid_for(self, legs: Floats, levels: Floats, visit: Floats, noise: float) -> float:
        """Legs of negative reduced cost are paid for in time, or in part by a lower reward for visits."""
        fleet = self.fleet
        tail, head = np.divmod(np.flatnonzero(legs < 0), fleet.size)
        short, time = -legs[tail, head], fleet.leg_time[tail, head]
        refund = np.zeros(fleet.size)
        np.maximum.at(refund, head, np.minimum(short, visit[head]))
        return max(
            fleet.levels.least(levels - fleet.levels.visits * less[fleet.levels.node]).sum()
            - fleet.trucks * _steepest(short - less[head], time, noise)
            for less in (np.zeros(fleet.size), refund)
        )

    def add_cheapest(self, prices: Prices) -> int:
        """Add the levels that pay, and each node's best leg in and out if they do. Returns how many."""
        nodes = np.arange(self.fleet.size)
        tail = np.append(nodes, prices.legs.argmin(axis=0))
        head = np.append(prices.legs.argmin(axis=1), nodes)
        pays = prices.legs[tail, head] < WORTH_ADDING
        tail, head = tail[pays], head[pays]
        return self.add_legs(
            Legs(tail, head, prices.full[tail, head]), prices.late[tail, head]
        ) + self.add_levels(prices.levels < WORTH_ADDING)

    def _node_rows(self, *entries: tuple[int, Ints, Floats], time: Floats) -> sparse.csr_array:
        """Columns over the nodes' rows and the fleet's time. An entry is (kind of row, node, weight)."""
        rows = [kind * self.fleet.size + node for kind, node, _ in entries]
        rows.append(np.full(len(time), self._time_row))
        weights = np.concatenate([*(weight for _, _, weight in entries), -time])
        columns = np.tile(np.arange(len(time)), len(rows))
        matrix = sparse.csr_array((weights, (np.concatenate(rows), columns)), (self._time_row + 1, len(time)))
        matrix.eliminate_zeros()
        return matrix

    def _on_legs(self, cuts: list[Cut], legs: Legs) -> sparse.csr_array:
        rows = (cut.on_legs(self.fleet, legs) for cut in cuts)
        return _stack([(np.flatnonzero(row), row[row != 0]) for row in rows], len(legs.tail))


def _passed_on(legs: Floats, visit: Floats) -> Floats:
    """The legs' reduced costs, with what a node's reward for visits cannot pay moved to the legs that leave it.

    That only changes the duals of the trucks' balance, which cost nothing.
    """
    legs = legs.copy()
    for _ in range(PASSES_ON):
        unpaid = -legs.min(axis=0) - visit
        nodes = np.flatnonzero(unpaid > ROUND_OFF)
        if not 0 < len(nodes) < len(legs) / 4:  # So many show duals that are too poor to mend.
            break
        legs[:, nodes] += unpaid[nodes]
        legs[nodes] -= unpaid[nodes, None]
    return legs


def _steepest(short: Floats, time: Floats, noise: float) -> float:
    """The rise in the price of time that makes up each leg's shortfall. None does if the leg takes no time."""
    if np.any(short[time == 0] > noise):
        return np.inf
    return float(np.max(short[time > 0] / time[time > 0], initial=0))


def _stack(rows: list[tuple[Ints, Floats]], width: int) -> sparse.csr_array:
    if not rows:
        return sparse.csr_array((0, width))
    places, weights = map(np.concatenate, zip(*rows, strict=True))
    starts = np.cumsum([0, *(len(row[0]) for row in rows)])
    return sparse.csr_array((weights, places, starts), (len(rows), width))
