"""What each planner's trucks do, by night and by day."""

import datetime as dt
import math
from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chain import StationRates, expected_failures
from vssbatch.models.dispatch.problem import Area, Policy, Terms, Truck
from vssbatch.models.repositioning import Checked, Plan, Repositioning, check_plan, plan_routes
from vssbatch.models.repositioning.rule import Rule, routes_by_rule
from vssbatch.models.solving import Stop
from vssbatch.models.streams import stream_key
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.reposition.places import Posed


@dataclass(frozen=True, eq=False)
class Optimiser:
    """How one night's routes are searched. `penalty` is the user's own, if any."""

    iterations: int
    weights: tuple[float, float]
    penalty: Floats | None


@dataclass(frozen=True, eq=False)
class DayTrucks:
    area: Area
    terms: Terms
    policy: Policy
    trucks: list[Truck]


@dataclass(frozen=True, eq=False)
class Crew:
    """A planner, as far as it changes the days. Planners with equal crews share their tasks."""

    night: Rule | Optimiser | None = None
    day: DayTrucks | None = None
    is_operator: bool = False


@dataclass(frozen=True, eq=False)
class Night:
    """All that a planner knows. `is_off` begins with `date`, and says which of the `lessons` each day has."""

    date: dt.date
    bikes: Ints
    docks: Ints
    stores: Ints
    is_off: tuple[bool, ...]
    lessons: tuple[Lesson, ...]


def plan_night(way: Rule | Optimiser, night: Night, posed: Posed, seed: int) -> Checked:
    """Route the trucks of `posed` from the night's state."""
    rates = night.lessons[night.is_off[0]].rates
    served = posed.places[: posed.stations]
    problem = replace(
        posed.problem,
        bikes=np.append(night.bikes[served], night.stores),
        capacity=np.append(night.docks[served], posed.problem.capacity[posed.stations :]),
    )
    own = StationRates(rates.edges_s, rates.rentals[served], rates.returns[served])
    if isinstance(way, Rule):
        return check_plan(problem, routes_by_rule(problem, own, way))
    return check_plan(
        problem, _optimised(way, problem, served, own, stream_key(seed, f"night of {night.date}"))
    )


def _optimised(way: Optimiser, problem: Repositioning, served: Ints, rates: StationRates, seed: int) -> Plan:
    if way.penalty is None:
        failures = expected_failures(rates, problem.capacity[: len(served)], problem.bikes[: len(served)])
        penalty = way.weights[0] * failures[0] + way.weights[1] * failures[1]
    else:
        penalty = way.penalty[served]
    problem = replace(problem, penalty=np.pad(penalty, ((0, problem.size - len(served)), (0, 0))))
    return plan_routes(problem, Stop(math.inf, way.iterations), seed).solution
