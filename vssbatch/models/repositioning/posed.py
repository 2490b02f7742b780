"""A city's stations and depots as the nodes of a repositioning problem, night after night."""

from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.kinds import DISABLED, ELECTRIC
from vssbatch.models.repositioning.kinds import Kinds, counting
from vssbatch.models.repositioning.plan import Plan, Route
from vssbatch.models.repositioning.problem import Repositioning


@dataclass(frozen=True, eq=False)
class Stock:
    """The bikes and usable docks of all stations, and the bikes in the depots' stores.

    Where kinds are told apart, so many of both are electric, and the `disabled` ones may be collected.
    """

    bikes: Ints
    docks: Ints
    stores: Ints
    electric: Ints | None = None
    stores_electric: Ints | None = None
    disabled: Ints | None = None


@dataclass(frozen=True, eq=False)
class Posed:
    """The problem's nodes are the open stations, then the depots' stores. `places` says where each is."""

    problem: Repositioning
    places: Ints
    stations: int
    stores_electric: Ints

    @property
    def served(self) -> Ints:
        return self.places[: self.stations]

    @property
    def stores(self) -> Ints:
        return self.problem.bikes[self.stations :]

    def going_out(self, plan: Plan) -> list[Route]:
        """The routes that serve a station. The others only put their starting loads in the store."""
        return [route for route in plan.routes if route.moves[:, route.nodes < self.stations].any()]

    def emptied(self) -> "Posed":
        """For a run of nights, since a starting load is there only once."""
        electric = np.zeros(self.problem.size, np.int64)
        for truck in self.problem.trucks:
            electric[truck.home] += truck.start_electric
        stores_electric = self.stores_electric + electric[self.stations :]
        return replace(self, problem=self.problem.emptied(), stores_electric=stores_electric)

    def at(self, stock: Stock, penalty: Floats) -> Repositioning:
        """The same trucks on another night, or with other penalties, which are given for all stations."""
        return replace(
            self.problem,
            bikes=np.append(stock.bikes[self.served], stock.stores),
            capacity=np.append(stock.docks[self.served], self.problem.capacity[self.stations :]),
            penalty=np.pad(penalty[self.served], ((0, len(self.stores)), (0, 0))),
        )

    def with_kinds(
        self,
        problem: Repositioning,
        stock: Stock,
        kind_penalty: Floats | None = None,
        cleared_penalty: Floats | None = None,
        disabled_cost: float = 0.0,
    ) -> Repositioning:
        """The tables of `Kinds` are given for all stations. Without one, kinds or freed docks change no penalty."""

        def at_nodes(counts: Ints | None, stores: Ints | None) -> Ints:
            own = np.zeros(self.stations, np.int64) if counts is None else counts[self.served]
            return np.append(own, 0 * self.stores if stores is None else stores).astype(np.int64)

        disabled = at_nodes(stock.disabled, None)
        if cleared_penalty is None or stock.disabled is None:
            cleared_penalty = np.repeat(problem.penalty, disabled, axis=0)
        else:
            cleared_penalty = cleared_penalty[np.isin(counting(stock.disabled)[0], self.served)]
        own = np.zeros((2, self.stations, 1)) if kind_penalty is None else kind_penalty[:, self.served]
        is_workshop = np.arange(problem.size) >= self.stations
        is_workshop[[truck.home for truck in problem.trucks]] = True
        kinds = Kinds(
            at_nodes(stock.electric, stock.stores_electric),
            disabled,
            is_workshop,
            np.pad(own, ((0, 0), (0, len(self.stores)), (0, 0))),
            cleared_penalty,
            disabled_cost,
        )
        return replace(problem, kinds=kinds)

    def left(self, stock: Stock, final: Ints) -> Stock:
        """After a plan that leaves this stock [kind, node]."""

        def placed(counts: Ints, at_nodes: Ints) -> tuple[Ints, Ints]:
            counts = counts.copy()
            counts[self.served], stores = np.split(at_nodes, [self.stations])
            return counts, stores

        bikes, stores = placed(stock.bikes, final[:DISABLED].sum(axis=0))
        left = Stock(bikes, stock.docks, stores)
        if len(final) > 1 and stock.electric is not None:
            electric, stores_electric = placed(stock.electric, final[ELECTRIC])
            left = replace(left, electric=electric, stores_electric=stores_electric)
        if len(final) > 1 and stock.disabled is not None:
            disabled, _ = placed(stock.disabled, final[DISABLED])
            left = replace(left, docks=stock.docks + stock.disabled - disabled, disabled=disabled)
        return left
