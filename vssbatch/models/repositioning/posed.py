"""A city's stations and depots as the nodes of a repositioning problem, night after night."""

from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.repositioning.problem import Repositioning


@dataclass(frozen=True, eq=False)
class Stock:
    """The bikes and usable docks of all stations, and the bikes in the depots' stores."""

    bikes: Ints
    docks: Ints
    stores: Ints


@dataclass(frozen=True, eq=False)
class Posed:
    """The problem's nodes are the open stations, then the depots' stores. `places` says where each is."""

    problem: Repositioning
    places: Ints
    stations: int

    @property
    def served(self) -> Ints:
        return self.places[: self.stations]

    @property
    def stores(self) -> Ints:
        return self.problem.bikes[self.stations :]

    def emptied(self) -> "Posed":
        """For a run of nights, since a starting load is there only once."""
        return replace(self, problem=self.problem.emptied())

    def at(self, stock: Stock, penalty: Floats) -> Repositioning:
        """The same trucks on another night, or with other penalties, which are given for all stations."""
        return replace(
            self.problem,
            bikes=np.append(stock.bikes[self.served], stock.stores),
            capacity=np.append(stock.docks[self.served], self.problem.capacity[self.stations :]),
            penalty=np.pad(penalty[self.served], ((0, len(self.stores)), (0, 0))),
        )

    def left(self, stock: Stock, final_bikes: Ints) -> Stock:
        """After a plan that leaves these bikes at the nodes."""
        bikes = stock.bikes.copy()
        bikes[self.served], stores = np.split(final_bikes, [self.stations])
        return Stock(bikes, stock.docks, stores)
