"""Would these plans have beaten a good dispatcher, and what the operator really did?"""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from itertools import count, product
from typing import Any, TypeVar

import numpy as np
import polars as pl

from vssbatch.inputs.calendar import select_days
from vssbatch.models.city import City
from vssbatch.models.kinds import evenly
from vssbatch.models.look_ahead.foresight import DAYS_AHEAD, Agenda
from vssbatch.models.simulation import build_network
from vssbatch.models.simulation.street import Midnight
from vssbatch.steps.backtest import model_check, observed, tables
from vssbatch.steps.backtest.chains import Chains
from vssbatch.steps.backtest.crews import Crews
from vssbatch.steps.backtest.lessons import lesson_of
from vssbatch.steps.backtest.playing import Carried
from vssbatch.steps.backtest.settings import USUAL_DAYS, WITH_TRUCKS, BacktestSettings, Planner
from vssbatch.steps.backtest.stretches import RECORDED, Stretch, read_rides
from vssbatch.steps.city.absurd import warn_if_absurd
from vssbatch.steps.city.availability import GOOD_COVERAGE, Availability
from vssbatch.steps.city.riding import RidingStep
from vssbatch.steps.city.step import need_history
from vssbatch.steps.city.street_maps import STRAYS
from vssbatch.steps.demand.hindsight import Hindsight
from vssbatch.steps.demand.step import DemandSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations, Streets, Tonight, Vehicles
from vssbatch.steps.kit.service_day import ServiceDay
from vssbatch.steps.kit.step import Step
from vssbatch.steps.kit.work import Call
from vssbatch.steps.reposition.look_ahead import agenda_from
from vssbatch.steps.vehicles.fitting import fit_vehicles
from vssbatch.steps.vehicles.tables import BACKTEST_KINDS

T = TypeVar("T")
Dates = tuple[dt.date, ...]

TUNING_DAYS = 28
AT_ONCE = 64


class BacktestStep(Step[BacktestSettings]):
    name = section = "backtest"
    settings_type = BacktestSettings
    uses = (Tonight,)
    tables = (
        tables.BACKTEST_DAYS,
        tables.BACKTEST_COMPARISON,
        model_check.MODEL_CHECK,
        observed.OPERATOR_MOVES,
        BACKTEST_KINDS,
    )

    def needs(self) -> tuple[type, ...]:
        return (Stations, History, Streets)

    def describe(self) -> str:
        return f"{', '.join(self._planners)}, night after night {self._span}"

    @cached_property
    def _demand(self) -> DemandSettings:
        return self.sections.get("demand") or DemandSettings()

    @property
    def _span(self) -> str:
        return f"from {self._dates[0]} to {self._dates[-1]}"

    def read(self, job: Job) -> None:
        self._dates, step = self._choose_dates(job), self.settings.refit_days
        self._cuts = [self._dates[first : first + step] for first in range(0, len(self._dates), step)]
        self._hindsight = [
            self._eve(job, dates[0], is_off) for dates in self._cuts for is_off in (False, True)
        ]
        self._hindsight[0].job.put(job.get(Streets))
        self._riding = RidingStep(self.sections["city"])
        self._riding.read(self._hindsight[0].job)
        for note in self._hindsight[0].job.notes:
            if note.kind == "warning" and note.text.startswith(STRAYS):
                job.warn(note.text)
        self._crews = Crews(job, self.settings, self.sections)
        availability = job.find(Availability)
        seen = set() if availability is None else set(availability.days["date"]) & set(self._dates)
        self._has_snapshots = bool(seen)
        self._is_watched = self._dates[0] in seen and len(seen) >= GOOD_COVERAGE * len(self._dates)
        self._planners = self._choose_planners(job)

    def _eve(self, job: Job, date: dt.date, is_off: bool) -> Hindsight:
        whole_days = self._demand.model_copy(update={"hours": DemandSettings().hours})
        hindsight = Hindsight(job, whole_days, ServiceDay(date, date - dt.timedelta(1), True), is_off)
        if hindsight.is_blank:
            raise job.refuse(
                "backtest.from",
                f"the first night needs earlier days to learn from, but [demand] leaves no day before {date}; "
                f"{job.get(History).span()}.",
            )
        return hindsight

    def _choose_dates(self, job: Job) -> Dates:
        history = need_history(job)
        served = select_days(history.survey.days, range(7), None, None, (), None).dates
        last = self.settings.last or served[-1]
        first = self.settings.first or last - dt.timedelta(USUAL_DAYS - 1)
        if max(first, last) > served[-1]:
            key = "backtest.to" if last > served[-1] else "backtest.from"
            raise job.refuse(key, f"only recorded days can be played, and those end on {served[-1]}.")
        dates = tuple(first + dt.timedelta(day) for day in range((last - first).days + 1))
        if idle := [date for date in dates if date > served[0] and date not in served]:
            job.warn(
                f"The backtest has {len(idle)} days with no trips or only a stray few, from {idle[0]} on."
            )
        return dates

    def _choose_planners(self, job: Job) -> list[Planner]:
        usual: dict[Planner, bool] = {
            "none": True,
            "rule": self._crews.has_trucks,
            "operator": self._is_watched,
            "auto": self._crews.has_trucks,
        }
        planners = list(dict.fromkeys(self.settings.planners or [name for name in usual if usual[name]]))
        if "operator" in planners and not self._is_watched:
            raise job.refuse(
                "backtest.planners",
                f'"operator" is inferred from `availability` in [city], which must cover the first day and '
                f"{GOOD_COVERAGE:.0%} of the days {self._span}.",
            )
        if "blind" in planners and "vehicles" not in self.sections:
            raise job.refuse(
                "backtest.planners", '"blind" is "auto" without kinds of bike, so it needs [vehicles].'
            )
        if (named := [each for each in planners if each in WITH_TRUCKS]) and not self._crews.has_trucks:
            raise job.refuse(
                "backtest.planners", f'"{named[0]}" needs trucks. Add [reposition] or [dispatch].'
            )
        return planners

    def compute(self, job: Job) -> None:
        self._riding.compute(self._hindsight[0].job)
        city = self._hindsight[0].job.get(City)
        network = job.work.call(build_network, city)
        riders = self._riders(job, city)
        vehicles = riders[0]
        learnt = _side_by_side(
            lambda pair: job.work.call(lesson_of, pair[0].demand(), city, self._crews.terms, pair[1]),
            zip(self._hindsight, riders, strict=True),
        )
        lessons = list(zip(learnt[::2], learnt[1::2], strict=True))
        seen = self._observe(job)
        earlier = self._earlier(job)
        rides = job.work.call(read_rides, job.get(History), earlier + self._dates)
        changes = (
            seen.changes.with_columns(date=pl.lit(pl.Series(self._dates)).gather("day")) if seen else None
        )
        stretches = [self._stretch(dates, rides, changes) for dates in self._cuts]
        start = self._start(job, seen, vehicles)
        posed = self._crews.pose(job, start)
        stores, electric = (posed.stores, posed.stores_electric) if posed else np.zeros((2, 0), np.int64)
        carried = Carried(start, stores, (), electric if vehicles else None)
        tuning = self._stretch(earlier, rides, None)
        chains = Chains(
            job,
            self._crews,
            city,
            network,
            vehicles.fleet_share if vehicles else 0,
            posed,
            carried,
            tuning,
            stretches,
            lessons,
        )
        planners = self._planners_with(vehicles)
        days = pl.concat(
            _side_by_side(chains.play, product(planners, range(RECORDED, self.settings.histories)))
        )
        days = days.group_by("planner", "source", "date", maintain_order=True).mean()
        warn_if_absurd(job, city, days, "planner", "source")
        job.add(tables.BACKTEST_DAYS, days.select(column.name for column in tables.BACKTEST_DAYS.columns))
        job.add(tables.BACKTEST_COMPARISON, comparison := tables.compare(days))
        for line in tables.in_words(comparison, self._span):
            job.say(line)
        if vehicles:
            tables.report_kinds(job, days)
        step = self.settings.refit_days
        sightings = model_check.sightings_of(seen, self._dates, rides, city.capacity) if seen else []
        checks = [
            Call(
                model_check.gather,
                stretch,
                sightings[first : first + step],
                network,
                job.seed,
                *known,
            )
            for first, stretch, known in zip(count(0, step), stretches, lessons, strict=False)
        ]
        model_check.report(
            job,
            job.work.together(checks),
            np.array(self._agenda(self._dates).kinds[: len(self._dates)], bool),
        )
        self._note_assumptions(job)

    def _riders(self, job: Job, city: City) -> Sequence[Vehicles | None]:
        """What each eve knows of the two kinds of bike, if all of them know something."""

        def fitted(eve: Hindsight) -> Vehicles | None:
            eve.job.put(city)
            return fit_vehicles(eve.job, self.sections["vehicles"])

        if "vehicles" in self.sections:
            if all(found := _side_by_side(fitted, self._hindsight)):
                job.assume(
                    "In the backtest a recorded rider wants the kind that she rode, where the trips tell it. Its "
                    "trucks collect no disabled bikes: the docks are as they were."
                )
                return found
            job.warn(
                "The days before the backtest do not tell classic and electric bikes apart, so it plays one kind."
            )
        return [None] * len(self._hindsight)

    def _planners_with(self, vehicles: Vehicles | None) -> list[Planner]:
        if vehicles and self._crews.has_night_trucks and not self.settings.planners:
            return [*self._planners[:-1], "blind", self._planners[-1]]
        return self._planners

    def _observe(self, job: Job) -> observed.Observed | None:
        if not self._has_snapshots:
            return None
        members = job.get(Stations).members
        seen = job.work.call(observed.observe, job.get(Availability), job.get(History), self._dates, members)
        observed.publish(job, seen)
        return seen

    def _earlier(self, job: Job) -> Dates:
        """The days on which the rule is tuned."""
        known = self._hindsight[0].job.get(History).survey.days
        served = select_days(known, range(7), None, None, (), None).dates
        dates = (served[-1] - dt.timedelta(day) for day in reversed(range(TUNING_DAYS)))
        return tuple(date for date in dates if date >= served[0])

    def _agenda(self, dates: Dates) -> Agenda:
        return agenda_from(dates[0], len(dates) + DAYS_AHEAD, self._demand.holidays, self._crews.nights)

    def _stretch(self, dates: Dates, rides: pl.DataFrame, changes: pl.DataFrame | None) -> Stretch:
        within = pl.col("date").is_between(dates[0], dates[-1])
        own = None if changes is None else changes.filter(within).drop("day")
        return Stretch(dates, self._agenda(dates), rides.filter(within), own)

    def _start(self, job: Job, seen: observed.Observed | None, vehicles: Vehicles | None) -> Midnight:
        docks, tonight = job.get(Stations).capacity, job.find(Tonight)
        bikes, origin = (tonight.bikes, "`status`") if tonight else (docks // 2, "half-full stations")
        if seen and (is_known := seen.bikes[0] >= 0).any():
            bikes, docks = np.where(is_known, seen.bikes[0], bikes), np.where(is_known, seen.docks[0], docks)
            rest = f" ({(~is_known).sum():,} that it lacks start from {origin})" * bool((~is_known).any())
            origin = f"the stations as `availability` shows them{rest}"
        job.assume(f"The backtest starts from {origin}, with {bikes.sum():,} bikes.")
        night = Midnight(bikes, docks, *(seen.under_way if seen else ()))
        if vehicles is None:
            return night
        electric, kind = (
            evenly(each, vehicles.fleet_share) for each in (bikes, np.ones(len(night.end_s), np.int64))
        )
        if tonight and tonight.electric is not None:
            electric = np.where(bikes == tonight.bikes, tonight.electric, electric)
        if seen and seen.electric is not None and seen.under_way_kind is not None:
            electric, kind = np.where(seen.electric[0] >= 0, seen.electric[0], electric), seen.under_way_kind
        return replace(night, electric=np.minimum(electric, bikes), kind=kind)

    def _note_assumptions(self, job: Job) -> None:
        if "operator" in self._planners:
            job.assume(
                "Recorded trips flatter the operator, since they are the ones that its bikes allowed. Sampled days "
                "flatter the other planners, since its recorded moves cannot react, and only it loses bikes to "
                "breakdowns."
            )
        else:
            job.assume("Recorded days hold only the trips that succeeded, so they understate failures.")
        if self._demand.hours != DemandSettings().hours:
            job.warn("The backtest plans and plays whole days, whatever `demand.hours` says.")


def _side_by_side(action: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Each item is a chain of tasks, which a thread of its own waits for."""
    with ThreadPoolExecutor(AT_ONCE, "vssbatch-backtest") as threads:
        return list(threads.map(action, items))
