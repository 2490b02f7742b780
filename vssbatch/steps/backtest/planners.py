"""What each planner's trucks do, by night and by day."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats
from vssbatch.models.chain import StationRates, expected_failures
from vssbatch.models.dispatch.problem import Area, Policy, Terms, Truck
from vssbatch.models.look_ahead.foresight import Agenda, Foresight
from vssbatch.models.look_ahead.kind_values import KindValues, kind_curves
from vssbatch.models.look_ahead.tonight import tonights_penalty
from vssbatch.models.repositioning import Checked, Plan, Repositioning, check_plan, plan_routes
from vssbatch.models.repositioning.blind import carried_blindly
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.repositioning.rule import Rule, routes_by_rule
from vssbatch.models.simulation import Network
from vssbatch.models.solving import Stop
from vssbatch.models.streams import stream_key
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.reposition.look_ahead import TRIAL_ITERATIONS, quick_iterations

LAST_SEARCH, TRIALS, REHEARSALS = 0.3, 0.075, 0.02
"""Shares of a night's iterations for each search of `auto`. Its simulations take about the time that is left."""


@dataclass(frozen=True, eq=False)
class Optimiser:
    """How one night's routes are searched. `penalty` is the user's own, if any.

    Without `kind_values`, one for each kind of day, it is blind to the kinds of bike.
    """

    iterations: int
    weights: tuple[float, float]
    penalty: Floats | None
    foresight: Foresight | None = None
    kind_values: list[KindValues] | None = None
    wrong_kind_cost: float = 0.0

    def limit(self, share: float) -> int:
        """For the look-ahead's quick searches, which find nothing in fewer than a few dozen iterations."""
        return max(round(share * self.iterations), min(self.iterations, 40))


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
    """All that a planner knows. The agenda begins with `date`, and its kinds are places in `lessons`."""

    date: dt.date
    stock: Stock
    agenda: Agenda
    lessons: tuple[Lesson, ...]


def plan_night(way: Rule | Optimiser, night: Night, posed: Posed, network: Network, seed: int) -> Checked:
    """Route the trucks of `posed` from the night's state."""
    stock, tomorrow = night.stock, night.lessons[night.agenda.kinds[0]]
    if isinstance(way, Rule):
        problem, rates = posed.at(stock, np.zeros((network.size, 1))), tomorrow.rates
        served = StationRates(rates.edges_s, rates.rentals[posed.served], rates.returns[posed.served])
        return _carried_out(posed, stock, problem, routes_by_rule(problem, served, way))
    seed, iterations, penalty = stream_key(seed, f"night of {night.date}"), way.iterations, way.penalty
    if way.foresight:
        trials, iterations = (
            quick_iterations(posed, TRIAL_ITERATIONS, way.limit(TRIALS)),
            round(LAST_SEARCH * iterations),
        )
        penalty = tonights_penalty(
            way.foresight, night.agenda, posed, stock, network, tomorrow.sampler, trials, seed
        )
    elif penalty is None:
        shortages, surpluses = expected_failures(tomorrow.rates, stock.docks, stock.bikes)
        penalty = way.weights[0] * shortages + way.weights[1] * surpluses
    problem = posed.at(stock, penalty)
    if way.kind_values:
        agenda = night.agenda if way.foresight else Agenda(night.agenda.kinds[:1], (True,))
        curves = kind_curves(way.kind_values, agenda, way.foresight.reach if way.foresight else 0)
        problem = posed.with_kinds(problem, stock, way.wrong_kind_cost * curves)
    return _carried_out(
        posed, stock, problem, plan_routes(problem, Stop(math.inf, iterations), seed).solution
    )


def _carried_out(posed: Posed, stock: Stock, problem: Repositioning, plan: Plan) -> Checked:
    if stock.electric is None or problem.kinds:
        return check_plan(problem, plan)
    problem = posed.with_kinds(problem, stock)
    return check_plan(problem, carried_blindly(problem, plan))
