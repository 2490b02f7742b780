"""The look-ahead as tasks: what the coming days cost, and how far these trucks should look."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from vssbatch.errors import InputError
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chain import StationRates, expected_failures, station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.look_ahead.day_values import DayValues, watch_days, watched_days
from vssbatch.models.look_ahead.foresight import DAYS_AHEAD, Agenda, Foresight, rehearse
from vssbatch.models.look_ahead.tonight import tonights_penalty
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.simulation import Network, Sampler, build_network, build_sampler
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.steps.demand.hindsight import Hindsight
from vssbatch.steps.demand.step import WEEK, DemandSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import PenaltyUnit, Vehicles, Weather
from vssbatch.steps.kit.service_day import is_day_off
from vssbatch.steps.kit.work import Call, Work
from vssbatch.steps.reposition.settings import RepositionSettings

REACHES = (0.4, 0.87)
"""The last one goes first, to find what the stations are usually like."""
REHEARSAL_ITERATIONS, TRIAL_ITERATIONS, MOST_TRUCKS = 75, 300, 30
"""For each truck, of a rehearsal's routes and of tonight's trial routes. A larger fleet gets no more."""

Kind = tuple[StationRates, Sampler]


@dataclass(frozen=True, eq=False)
class Ahead:
    """The days that tonight's penalties are about: the agenda, its kinds of day, and the foresight's reach."""

    agenda: Agenda
    kinds: list[Kind]
    reach: float


def quick_iterations(posed: Posed, a_truck: int, limit: int | None) -> int:
    wanted = a_truck * int(np.clip(len(posed.problem.trucks), 2, MOST_TRUCKS))
    return wanted if limit is None else min(wanted, limit)


def agenda_from(date: dt.date, days: int, holidays: str | None, nights: Sequence[str]) -> Agenda:
    """Kind 0 is a working day, and kind 1 a day off."""
    dates = [date + dt.timedelta(day) for day in range(days)]
    kinds = tuple(int(is_day_off(each, holidays)) for each in dates)
    return Agenda(kinds, tuple(WEEK[each.weekday()] in nights for each in dates))


def foresee(
    work: Work,
    kinds: Sequence[Kind],
    agenda: Agenda,
    posed: Posed,
    stock: Stock,
    network: Network,
    limit: int | None,
    seed: int,
) -> Foresight:
    """Value the days at the mornings that these trucks lead to, and keep the reach that then rehearses best."""

    docks = np.where(stock.docks > 0, stock.docks, network.capacity)  # A station may reopen.

    def valued(mornings: Ints, share: float) -> tuple[DayValues, ...]:
        return tuple(
            work.together([Call(value_day, *kind, network, docks, mornings, share, seed) for kind in kinds])
        )

    iterations = quick_iterations(posed, REHEARSAL_ITERATIONS, limit)
    shared = (agenda, posed, stock, network, iterations, seed, *(sampler for _, sampler in kinds))
    rough = Foresight(valued(stock.bikes[None], 0.3), REACHES[-1])
    (usual,) = work.map(rehearse, [rough], *shared)
    days = valued(usual.mornings, 1.0)
    options = [Foresight(days, reach) for reach in REACHES]
    costs_s = [each.cost_s for each in work.map(rehearse, options, *shared)]
    return options[int(np.argmin(costs_s))]


def value_day(
    rates: StationRates,
    sampler: Sampler,
    network: Network,
    docks: Ints,
    mornings: Ints,
    share: float,
    seed: int,
) -> DayValues:
    network = network._replace(capacity=docks)
    trips = each_sampled_day(sampler, seed, "look-ahead values", 0, watched_days(sampler, share))
    chain = np.add(*expected_failures(rates, network.capacity))
    return watch_days(network, zip(trips, cycle(mornings), strict=False), chain)


def penalty_with_look_ahead(
    job: Job, settings: RepositionSettings, demand: DemandSettings, posed: Posed, stock: Stock
) -> tuple[Floats, Ahead]:
    """Tonight's penalties for the job's own service day."""
    work, city, (demands, agenda) = job.work, job.get(City), _coming_days(job, settings, demand)
    kinds = [(work.call(station_rates, each, city), work.call(build_sampler, each)) for each in demands]
    network, limit = work.call(build_network, city), settings.iteration_limit
    later = posed.emptied()
    foresight = foresee(
        work, kinds, agenda, later, replace(stock, stores=later.stores), network, limit, job.seed
    )
    job.put(
        PenaltyUnit(f"failures over the coming days (at {foresight.failure_s / 60:.1f} rider minutes each)")
    )
    job.assume(
        f"The trucks look ahead, and after each further shift {foresight.reach:.0%} of the later cost counts. "
        "That share did best in simulations of this city with these trucks."
    )
    tonight = (posed, stock, network, kinds[0][1], quick_iterations(posed, TRIAL_ITERATIONS, limit), job.seed)
    return work.call(tonights_penalty, foresight, agenda, *tonight), Ahead(agenda, kinds, foresight.reach)


def _coming_days(
    job: Job, settings: RepositionSettings, demand: DemandSettings
) -> tuple[list[Demand], Agenda]:
    """Tomorrow has the job's own demand. Later days have that of their kind, without tomorrow's weather."""
    demands, day = [job.get(Demand)], job.service_day
    if day is None:
        job.assume(
            "The job has no `date`, so the trucks take the coming days to be like the one that is planned, "
            "with a shift every night."
        )
        return demands, Agenda((0,) * DAYS_AHEAD, (True,) * DAYS_AHEAD)
    agenda = agenda_from(day.date, DAYS_AHEAD, demand.holidays, settings.nights)
    if not agenda.has_trucks[0]:
        job.warn(
            f"`reposition.nights` has no shift before {day.date:%A}, but its routes are planned all the same."
        )
    places = {}
    for kind in (0, 1):
        places[kind] = 0
        if kind != agenda.kinds[0] or demand.days or job.find(Weather):
            hindsight = Hindsight(job, demand, day, bool(kind))
            with suppress(InputError):  # No such day has a trip within the hours, so tomorrow stands in.
                vehicles = job.find(Vehicles)
                demands.append(vehicles.wanted(hindsight.demand()) if vehicles else hindsight.demand())
                places[kind] = len(demands) - 1
    kinds = (0, *(places[kind] for kind in agenda.kinds[1:]))
    return demands, Agenda(kinds, (True, *agenda.has_trucks[1:]))
