"""A city's days as its trucks should value them, and rehearsals that show how well they then do."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.inventory.curves import convex, refitted
from vssbatch.models.look_ahead.day_values import DayValues, cost_ahead
from vssbatch.models.repositioning import plan_routes
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.simulation import Network, Sampler
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.solving import Stop
from vssbatch.models.streams import stream_key

DAYS_AHEAD = 14
LARGE_CITY = 1500
"""With so many stations one week of rehearsal is evidence enough, and two take too long."""
REHEARSAL = "look-ahead rehearsal"


@dataclass(frozen=True)
class Agenda:
    """Each coming day's kind, and whether trucks work on the night before it. Tomorrow comes first."""

    kinds: tuple[int, ...]
    has_trucks: tuple[bool, ...]

    def after(self, days: int) -> "Agenda":
        """With two weeks listed, what follows them is as they were."""
        kinds, has_trucks = self.kinds[days:] + self.kinds, self.has_trucks[days:] + self.has_trucks
        return Agenda(kinds[:DAYS_AHEAD], has_trucks[:DAYS_AHEAD])


@dataclass(frozen=True, eq=False)
class Foresight:
    """`reach` is the chance that what tonight leaves of a station is not undone by the next night with trucks."""

    days: tuple[DayValues, ...]
    reach: float

    @property
    def failure_s(self) -> float:
        """The unit of the penalties."""
        return self.days[0].failure_s

    def cost_s(self, agenda: Agenda) -> tuple[Floats, Floats]:
        """`cost_ahead` over the agenda. A reach of 0 looks no further than the next night with trucks."""
        discounts = [self.reach if has_trucks else 1.0 for has_trucks in agenda.has_trucks]
        return cost_ahead([self.days[kind] for kind in agenda.kinds], discounts)


@dataclass(frozen=True, eq=False)
class Routed:
    """What a quick search reaches, and its driving in the penalties' unit."""

    stock: Stock
    driving: float


@dataclass(frozen=True, eq=False)
class Rehearsed:
    """`cost_s` is riders' lost time plus the driving, a day. `mornings` are the bikes [day, station]."""

    cost_s: float
    mornings: Ints


def as_penalty(cost_s: Floats, docks: Ints, failure_s: float, stock: Stock) -> Floats:
    """Costs for stations with `docks`, as convex penalties for the stations of tonight."""
    return refitted(convex(cost_s / failure_s, docks), docks, stock.docks, stock.bikes)


def route_quickly(posed: Posed, stock: Stock, penalty: Floats, iterations: int, seed: int) -> Routed:
    """Nobody drives these routes, so they skip the checker, which would take as long as the search."""
    problem = posed.at(stock, penalty)
    bikes, driving_s = problem.bikes.copy(), 0.0
    for route in plan_routes(problem, Stop(math.inf, iterations), seed).solution.routes:
        np.subtract.at(bikes, route.nodes, route.change)
        driving_s += problem.drive_s[route.nodes[:-1], route.nodes[1:]].sum()
    return Routed(posed.left(stock, bikes[None]), problem.travel_cost_per_s * driving_s)


def rehearse(
    foresight: Foresight,
    agenda: Agenda,
    posed: Posed,
    stock: Stock,
    network: Network,
    iterations: int,
    seed: int,
    *samplers: Sampler,
) -> Rehearsed:
    """Sampled days, each from what the last one left, with quick routes to these values."""
    docks = foresight.days[0].docks
    simulator = Simulator(network._replace(capacity=docks))
    cost_s, mornings = 0.0, []
    days, cost_ahead_s = DAYS_AHEAD if network.size < LARGE_CITY else DAYS_AHEAD // 2, cache(foresight.cost_s)
    for day in range(days):
        ahead = agenda.after(day)
        if ahead.has_trucks[0]:
            penalty = as_penalty(cost_ahead_s(ahead)[0], docks, foresight.failure_s, stock)
            routed = route_quickly(posed, stock, penalty, iterations, stream_key(seed, f"{REHEARSAL} {day}"))
            stock, cost_s = routed.stock, cost_s + foresight.failure_s * routed.driving
        mornings.append(stock.bikes)
        simulator.load(next(each_sampled_day(samplers[ahead.kinds[0]], seed, REHEARSAL, day, 1)))
        simulator.play(stock.bikes)
        stock, cost_s = (
            replace(stock, bikes=simulator.state.bikes.copy()),
            cost_s + simulator.state.tally.excess_s[0],
        )
    return Rehearsed(float(cost_s) / days, np.array(mornings))
