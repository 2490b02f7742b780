"""`[demand]`: origin-destination rates per slot of the day."""

import datetime as dt
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
import polars as pl
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from vssbatch.errors import OutageError
from vssbatch.inputs.calendar import check_holidays, select_days
from vssbatch.inputs.files.quality import Read
from vssbatch.inputs.trips.rates import SlottedTrips, count_demand, count_slotted, slot_trips
from vssbatch.models.demand import Demand
from vssbatch.results.schema import NUMBER, Column, Table, text
from vssbatch.steps.city.availability import Availability, with_hidden_demand
from vssbatch.steps.city.step import need_history
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Rates, Stations
from vssbatch.steps.kit.service_day import is_day_off
from vssbatch.steps.kit.settings import Clock, Date, Settings, as_list, clock, clock_s
from vssbatch.steps.kit.step import Step

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
_GROUPS = {"weekdays": WEEK[:5], "weekends": WEEK[5:], "all": WEEK}
_NAMES = _GROUPS | {name: (day,) for day in WEEK for name in (day, day[:3])}

FEW_DAYS = 10
HISTORY_DAYS = 56
LATE_DAYS = 7
MOST_DAYS = 130
"""The fitted model looks no further back: half a year of weekdays, which also bounds its memory."""
MOST_SHARED_TRIPS = 10_000_000
"""More trips than this are counted as they are read, which takes less memory."""


def _as_weekdays(value: Any) -> list[Weekday]:
    names = [str(name).lower() for name in as_list(value)]
    if not names or any(name not in _NAMES for name in names):
        raise ValueError('write "weekdays", "weekends", "all", or a list such as ["monday", "friday"]')
    return [day for day in WEEK if any(day in _NAMES[name] for name in names)]


def _known_holidays(code: str) -> str:
    check_holidays(code)
    return code


Weekdays = Annotated[list[Weekday], BeforeValidator(_as_weekdays, json_schema_input_type=str | list[str])]
Holidays = Annotated[str, AfterValidator(_known_holidays)]


class Period(Settings):
    """A span of dates, both ends included."""

    first: Date | None = Field(None, alias="from")
    """The first date. Default: where the trips begin."""
    last: Date | None = Field(None, alias="to")
    """The last date. Default: where the trips end."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first and self.last and self.first > self.last:
            raise ValueError(f"`from` ({self.first}) is after `to` ({self.last})")
        return self


class DemandSettings(Period):
    """Which recorded days stand for the day that is planned."""

    days: Weekdays | None = None
    """"weekdays", "weekends", "all", or a list of weekday names. Default: the kind of the service day, for which
    a holiday counts as a weekend; without one, "weekdays"."""
    history_days: int | None = Field(None, ge=1, le=36_500)
    """Without `from`, a nightly run looks at this many days, up to the last one recorded before its service day.
    Default: 56."""
    exclude: list[Date] = Field(default=[])
    """Dates to leave out."""
    holidays: Holidays | None = None
    """Leave out the public holidays of a country or region, such as "FR" or "US-DC"."""
    model: Literal["fitted", "poisson"] = "fitted"
    """What days are sampled from. "fitted" smooths sparse rates, favours recent days and lets days vary, as far as
    held-out days bear that out. "poisson" takes the mean rates as they are, as the papers do."""
    slot_minutes: int = Field(30, ge=1, le=1440)
    """The length of the slots within which rates are steady. The last one ends with the horizon."""
    hours: list[Clock] = Field(default=["00:00", "24:00"], min_length=2, max_length=2)
    """The planning horizon, in local time."""

    def is_nightly(self) -> bool:
        return self.history_days is not None

    @model_validator(mode="after")
    def _one_beginning(self) -> Self:
        if self.history_days and self.first:
            raise ValueError("give either `from` or `history_days`")
        return self

    @field_validator("hours")
    @classmethod
    def _within_a_day(cls, hours: list[str]) -> list[str]:
        if hours[0] >= hours[1]:
            raise ValueError('the horizon must end after it begins, by "24:00" at the latest')
        return hours


DEMAND = Table(
    "demand",
    "Expected trips between two stations in a slot of the day. Pairs with none are left out.",
    (
        text("origin_id", "The station where the trips start."),
        text("destination_id", "The station where they end."),
        text("slot_start", "The local time at which the slot begins, such as `07:30`."),
        Column(
            "trips_per_day",
            NUMBER,
            "trips a day",
            "Mean trips that riders wanted, hidden demand included if it is known.",
        ),
        Column("recorded_per_day", NUMBER, "trips a day", "Mean trips that were recorded."),
    ),
)


class DemandStep(Step[DemandSettings]):
    name = section = "demand"
    settings_type = DemandSettings
    provides = (Calendar, Rates)
    tables = (DEMAND,)

    def needs(self) -> tuple[type, ...]:
        return (Stations, History)

    def describe(self) -> str:
        return f"rates per {self.settings.slot_minutes} minutes, from {self._days}"

    def read(self, job: Job) -> None:
        settings, availability = self.settings, job.find(Availability)
        # Without trips, only the days are chosen, for the steps that can work from snapshots.
        source, days = (
            ("availability", availability.days)
            if availability and not job.find(History)
            else ("trips", need_history(job).survey.days)
        )
        weekdays, exclude = _weekdays(job, settings), tuple(settings.exclude)
        first, last = _window(job, settings, days)
        if source == "trips" and last:
            self._check_age(job, days, last)
        chosen = select_days(days, weekdays, first, last, exclude, settings.holidays)
        if not chosen.dates:
            what = "trips" if source == "trips" else "snapshots"
            before = f" before {job.service_day.date}" if job.service_day else ""
            raise job.refuse(
                "demand",
                f"no day with {what}{before} is left; the {what} run from {days['date'][0]} to {days['date'][-1]}. "
                "Check `days`, `from` and `to`.",
            )
        job.count_kept(source, chosen.counts, chosen.notes)
        self._days = days_in_words(chosen.dates)
        if len(chosen.dates) < FEW_DAYS:
            job.warn(f"Demand rests on only {self._days}, so plans may fit those days better than tomorrow.")
        start_s, end_s = map(clock_s, settings.hours)
        edges_s = (*range(start_s, end_s, 60 * settings.slot_minutes), end_s)
        job.put(Calendar(weekdays, exclude, settings.holidays, chosen.dates, edges_s))

    def _check_age(self, job: Job, days: pl.DataFrame, last: dt.date) -> None:
        """`last` is the last day of trips in use."""
        day, city = job.service_day, self.sections.get("city")
        most = city and city.trips_max_age_days
        if not most or day is None or day.is_past or (late := (day.date - last).days) <= most:
            return
        cause = f"the trips in use end on {last}, {late} days before the day that is planned, and the limit is {most}."
        if (
            days["date"].is_between(day.date - dt.timedelta(most), day.last_full_day).any()
            and self.settings.last
        ):
            raise job.refuse("city.trips_max_age_days", f"{cause} Leave out `demand.to`, or raise the limit.")
        place = job.place("city.trips_max_age_days")
        raise OutageError(f"{place}: {cause} Check that new trips arrive, or raise the limit.")

    def compute(self, job: Job) -> None:
        if not job.find(History):
            return
        calendar, stations = job.get(Calendar), job.get(Stations)
        rates = self._count(job, job.get(History), calendar)
        if rates.frame.is_empty():
            raise job.refuse("demand.hours", "no trip starts within these hours.")
        job.count_kept("trips", rates.counts, rates.notes)
        recorded = job.work.call(as_demand, rates, len(stations), calendar.edges_s)
        wanted = with_hidden_demand(job, recorded, calendar)
        job.put(wanted)
        demand = wanted.demand
        slots = pl.Series([clock(edge) for edge in calendar.edges_s])
        job.add(
            DEMAND,
            rates.frame.lazy().select(
                pl.lit(stations.ids).gather("origin").alias("origin_id"),
                pl.lit(stations.ids).gather("destination").alias("destination_id"),
                pl.lit(slots).gather("slot").alias("slot_start"),
                trips_per_day=pl.lit(pl.Series(demand.trips_per_day)),
                recorded_per_day="trips_per_day",
            ),
        )
        if job.service_day:
            job.say(f"The plan is for {job.service_day.date:%A} {job.service_day.date}.")
        job.say(f"Riders make {demand.trips_per_day.sum():,.0f} trips a day, going by {self._days}.")

    def _count(self, job: Job, history: History, calendar: Calendar) -> Read:
        """If the fitted model will want the same trips, one reading of the files serves both."""
        when = (calendar.dates, calendar.edges_s)
        trips = history.survey.days.filter(pl.col("date").is_in(list(calendar.dates)))["trips"].sum()
        if self.settings.model == "poisson" or len(calendar.dates) > MOST_DAYS or trips > MOST_SHARED_TRIPS:
            return job.work.call(count_trips, history, *when)
        slotted = job.work.call(sort_trips, history, *when)
        return job.work.call(count_slotted, slotted, history.survey.timezone, *when)


def _weekdays(job: Job, settings: DemandSettings) -> tuple[int, ...]:
    day = job.service_day
    is_off = day is not None and is_day_off(day.date, settings.holidays)
    usual = _GROUPS["weekends" if is_off else "weekdays"]
    if day and settings.days and not set(settings.days) & set(usual):
        job.warn(
            f"{day.date} is a {'day off' if is_off else 'working day'}, but `demand.days` picks other days. "
            "Leave the key out to follow the date."
        )
    return tuple(WEEK.index(name) for name in settings.days or usual)


def _window(job: Job, settings: DemandSettings, days: pl.DataFrame) -> tuple[dt.date | None, dt.date | None]:
    """A nightly run's window ends with the trips, since operators publish them weeks late."""
    day = job.service_day
    if day is None:
        return settings.first, settings.last
    last = min(settings.last or dt.date.max, day.last_full_day)
    served = select_days(days, range(7), None, last, (), None).dates
    if not served:
        return settings.first, last
    if (late := (day.date - served[-1]).days) > LATE_DAYS:
        job.warn(f"The trips in use end on {served[-1]}, {late} days before the day that is planned.")
    rolling = served[-1] - dt.timedelta((settings.history_days or HISTORY_DAYS) - 1)
    return settings.first or max(rolling, served[0]), served[-1]


def days_in_words(dates: tuple[dt.date, ...]) -> str:
    return f"{len(dates)} days from {dates[0]} to {dates[-1]}" if len(dates) > 1 else f"1 day, {dates[0]}"


def count_trips(history: History, dates: tuple[dt.date, ...], edges_s: tuple[int, ...]) -> Read:
    return count_demand(history.survey, dates, edges_s)


def sort_trips(history: History, dates: tuple[dt.date, ...], edges_s: tuple[int, ...]) -> SlottedTrips:
    return slot_trips(history.survey, dates, edges_s)


def as_demand(rates: Read, stations: int, edges_s: tuple[int, ...]) -> Demand:
    columns = (rates.frame[name].to_numpy() for name in ("origin", "destination", "slot", "trips_per_day"))
    return Demand(stations, np.array(edges_s), *columns)
