"""One planner through one stretch of one history, as a task."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.dispatch.day import Day
from vssbatch.models.dispatch.policies import Dispatcher
from vssbatch.models.kinds import ELECTRIC, KIND_NAMES
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.repositioning.rule import Rule, tune_rule
from vssbatch.models.simulation import Network
from vssbatch.models.simulation.mix import WANTED
from vssbatch.models.simulation.state import SHORTAGES, SURPLUSES
from vssbatch.models.simulation.street import DAY_S, EMPTY, FULL, Midnight, Street
from vssbatch.models.streams import stream
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.backtest.planners import Crew, DayTrucks, Night, plan_night
from vssbatch.steps.backtest.stretches import RECORDED, Stretch
from vssbatch.steps.vehicles.tables import RIDERS

LOOKS_S = np.arange(300.0, DAY_S, 600)


@dataclass(frozen=True, eq=False)
class Carried:
    """All the bikes: at the stations and under way, in the depots' stores, and on the daytime trucks."""

    night: Midnight
    stores: Ints
    loads: tuple[int, ...] = ()
    stores_electric: Ints | None = None
    loads_electric: int = 0

    @property
    def electric_fleet(self) -> int:
        stored = 0 if self.stores_electric is None else int(self.stores_electric.sum())
        return self.night.electric_fleet + stored + self.loads_electric

    @property
    def fleet(self) -> int:
        return self.night.fleet + int(self.stores.sum()) + sum(self.loads)

    @property
    def stock(self) -> Stock:
        return Stock(
            self.night.bikes, self.night.docks, self.stores, self.night.electric, self.stores_electric
        )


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


def tuned_rule(
    carried: Carried,
    earlier: Stretch,
    network: Network,
    posed: Posed,
    *lessons: Lesson,
) -> Rule:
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
    streets, rows = [Street(network, each.tastes) for each in lessons], []
    for number, (trips, end_s) in enumerate(stretch.days(history, lessons, network, seed)):
        date, agenda = stretch.dates[number], stretch.agenda.after(number)
        street = streets[agenda.kinds[0]]
        night, stock, loads, handled, driving_s = carried.night, carried.stock, carried.loads, 0, 0.0
        if crew.night and posed and agenda.has_trucks[0]:
            checked = plan_night(
                crew.night, Night(date, carried.stock, agenda, lessons), posed, network, seed
            )
            stock = posed.left(carried.stock, checked.final_stock)
            handled, driving_s = _handled(carried.stock, stock), checked.driving_s.sum()
            night = replace(night, bikes=stock.bikes, electric=stock.electric)
        street.aboard[:] = sum(loads) - carried.loads_electric, carried.loads_electric
        wishes = stretch.wishes_on(date, history, seed) if street.tastes else (0, None)
        street.begin(night, trips, end_s, stretch.changes_on(date, crew.is_operator), looks_s, *wishes)
        if crew.day:
            day = _day(
                crew.day, street, lessons[agenda.kinds[0]], loads, stream(seed, "dispatch", date.toordinal())
            )
            day.drive()
            loads = tuple(truck.load for truck in day.trucks)
            handled, driving_s = handled + sum(map(abs, day.moved)), driving_s + day.drive_s
        left = Carried(
            street.finish(), stock.stores, loads, stock.stores_electric, int(street.aboard[ELECTRIC])
        )
        require(left.fleet == carried.fleet + street.gained.sum(), "bikes were lost or made")
        require(
            left.electric_fleet == carried.electric_fleet + street.gained_electric,
            "e-bikes were lost or made",
        )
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
            | _riders_by_kind(street, night)
        )
    return Played(pl.DataFrame(rows).with_columns(pl.exclude("date").cast(pl.Float64)), carried)


def _handled(before: Stock, after: Stock) -> int:
    change = after.bikes - before.bikes
    electric = (
        0 * change if before.electric is None or after.electric is None else after.electric - before.electric
    )
    return int(np.abs(change - electric).sum() + np.abs(electric).sum())


def _riders_by_kind(street: Street, night: Midnight) -> dict[str, int]:
    if street.mix is None:
        return {}
    riders = street.mix.riders.copy()
    riders[WANTED] -= np.bincount(night.kind, minlength=2)  # They were counted yesterday.
    return {
        f"{name} {KIND_NAMES[kind]}": riders[row, kind]
        for row, name in enumerate(RIDERS)
        for kind in range(2)
    }


def _day(
    crew: DayTrucks, street: Street, lesson: Lesson, loads: tuple[int, ...], rng: np.random.Generator
) -> Day:
    assert lesson.knowledge is not None
    area = replace(crew.area, capacity=np.minimum(street.docks, crew.area.capacity))
    trucks = [replace(truck, load=load) for truck, load in zip(crew.trucks, loads, strict=True)]
    return Day(street, Dispatcher(area, crew.terms, lesson.knowledge), crew.policy, trucks, rng)
