"""One planner through one stretch of one history, as a task."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.dispatch.day import Day
from vssbatch.models.dispatch.policies import Dispatcher
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.repositioning.rule import Rule, tune_rule
from vssbatch.models.simulation import Network
from vssbatch.models.simulation.state import SHORTAGES, SURPLUSES
from vssbatch.models.simulation.street import DAY_S, EMPTY, FULL, Midnight, Street
from vssbatch.models.streams import stream
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.backtest.planners import Crew, DayTrucks, Night, plan_night
from vssbatch.steps.backtest.stretches import RECORDED, Stretch

LOOKS_S = np.arange(300.0, DAY_S, 600)


@dataclass(frozen=True, eq=False)
class Carried:
    """All the bikes: at the stations and under way, in the depots' stores, and on the daytime trucks."""

    night: Midnight
    stores: Ints
    loads: tuple[int, ...] = ()

    @property
    def fleet(self) -> int:
        return self.night.fleet + int(self.stores.sum()) + sum(self.loads)

    @property
    def stock(self) -> Stock:
        return Stock(self.night.bikes, self.night.docks, self.stores)


@dataclass(frozen=True, eq=False)
class Played:
    days: pl.DataFrame
    left: Carried


def play_stretch(
    crew: Crew,
    history: int,
    carried: Carried,
    stretch: Stretch,
    network: Network,
    posed: Posed | None,
    seed: int,
    *lessons: Lesson,
) -> Played:
    """`lessons` are those of working days and of days off."""
    return _play(crew, history, carried, stretch, network, posed, seed, lessons, LOOKS_S)


def tuned_rule(carried: Carried, earlier: Stretch, network: Network, posed: Posed, *lessons: Lesson) -> Rule:
    """The rule that loses least on these recorded days."""

    def hours_lost(rule: Rule) -> float:
        played = _play(Crew(rule), RECORDED, carried, earlier, network, posed, 0, lessons, LOOKS_S[:1])
        return float(played.days["excess_h"].sum())

    return tune_rule(hours_lost)


def _play(
    crew: Crew,
    history: int,
    carried: Carried,
    stretch: Stretch,
    network: Network,
    posed: Posed | None,
    seed: int,
    lessons: tuple[Lesson, ...],
    looks_s: Floats,
) -> Played:
    street, rows = Street(network), []
    for number, (trips, end_s) in enumerate(stretch.days(history, lessons, network, seed)):
        date, agenda = stretch.dates[number], stretch.agenda.after(number)
        night, stores, loads, handled, driving_s = carried.night, carried.stores, carried.loads, 0, 0.0
        if crew.night and posed and agenda.has_trucks[0]:
            checked = plan_night(
                crew.night, Night(date, carried.stock, agenda, lessons), posed, network, seed
            )
            stock = posed.left(carried.stock, checked.final_bikes)
            handled, driving_s = np.abs(stock.bikes - night.bikes).sum(), checked.driving_s.sum()
            night, stores = replace(night, bikes=stock.bikes), stock.stores
        street.begin(night, trips, end_s, stretch.changes_on(date, crew.is_operator), looks_s)
        if crew.day:
            day = _day(
                crew.day, street, lessons[agenda.kinds[0]], loads, stream(seed, "dispatch", date.toordinal())
            )
            day.drive()
            loads = tuple(truck.load for truck in day.trucks)
            handled, driving_s = handled + sum(map(abs, day.moved)), driving_s + day.drive_s
        left = Carried(street.finish(), stores, loads)
        require(left.fleet == carried.fleet + street.gained.sum(), "bikes were lost or made")
        carried, tally, levels = left, street.state.tally, street.levels[:, night.docks > 0]
        rows.append(
            {
                "date": date,
                "trips": len(trips.start_s),
                "excess_h": tally.excess_s[0] / 3600,
                "shortages": tally.riders[SHORTAGES],
                "surpluses": tally.riders[SURPLUSES],
                "empty_share": np.count_nonzero(levels & EMPTY) / max(levels.size, 1),
                "full_share": np.count_nonzero(levels & FULL) / max(levels.size, 1),
                "bikes_moved": (handled + np.abs(street.moved).sum()) / 2,
                "driving_s": None if crew.is_operator else float(driving_s),
            }
        )
    return Played(pl.DataFrame(rows).with_columns(pl.exclude("date").cast(pl.Float64)), carried)


def _day(
    crew: DayTrucks, street: Street, lesson: Lesson, loads: tuple[int, ...], rng: np.random.Generator
) -> Day:
    assert lesson.knowledge is not None
    area = replace(crew.area, capacity=np.minimum(street.docks, crew.area.capacity))
    trucks = [replace(truck, load=load) for truck, load in zip(crew.trucks, loads, strict=True)]
    return Day(street, Dispatcher(area, crew.terms, lesson.knowledge), crew.policy, trucks, rng)
