"""Where should trucks go during the day?"""

import datetime as dt
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.policies import Dispatcher, know, know_rates
from vssbatch.models.dispatch.problem import Area, Truck
from vssbatch.models.forecast.series import STEP_S
from vssbatch.steps.city.absurd import warn_if_absurd
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.matrices import around_closed_legs
from vssbatch.steps.city.travel import check_coverage, driving_times
from vssbatch.steps.demand.replay import replayed_dates
from vssbatch.steps.dispatch import tables
from vssbatch.steps.dispatch.days import simulate_policies
from vssbatch.steps.dispatch.live import locate, released
from vssbatch.steps.dispatch.now import next_stops
from vssbatch.steps.dispatch.settings import DispatchSettings
from vssbatch.steps.dispatch.snapshots import from_snapshots
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Inventory, Outlook, Stations, Streets, Tonight
from vssbatch.steps.kit.settings import clock, clock_s
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted, figure, hours_saved

FRESH_FORECAST = dt.timedelta(minutes=30)
ROUNDED_UP = dt.timedelta(seconds=STEP_S)
"""Forecasts are dated at the grid's next step. One later than that has seen what followed the status."""


class DispatchStep(Step[DispatchSettings]):
    name = section = "dispatch"
    settings_type = DispatchSettings
    uses = (Inventory, Tonight, Outlook)
    tables = (tables.DISPATCH_STOPS, tables.DISPATCH_NEEDS, tables.DISPATCH_DAYS, tables.DISPATCH_COMPARISON)

    def is_requested(self) -> bool:
        """In a backtest the trucks may be there for that alone, unless the section asks for more."""
        settings = self.settings
        wants_days = settings.replay or (settings.days and "days" in settings.model_fields_set)
        has_now = self.sections["city"].status is not None
        return bool(
            "backtest" not in self.sections or wants_days or (has_now and (settings.now or settings.days))
        )

    def needs(self) -> tuple[type, ...]:
        return (Stations, Streets, Calendar, *(() if self._has_only_snapshots() else (City, Demand, History)))

    def _has_only_snapshots(self) -> bool:
        city = self.sections.get("city")
        return bool(city and city.availability and not city.trips)

    def describe(self) -> str:
        return f"{self.settings.trucks} daytime trucks, on {self.settings.days + len(self._dates):,} simulated days"

    def read(self, job: Job) -> None:
        settings, stations, streets = self.settings, job.get(Stations), job.get(Streets)
        if self._has_only_snapshots() and (settings.days or settings.replay):
            raise job.refuse(
                "dispatch.replay" if settings.replay else "dispatch.days",
                "whole days need `trips` in [city]. For the next stops from snapshots alone, set `days = 0` "
                "and no `replay`.",
            )
        self._live = locate(job, settings.live or (), settings.fleet())
        self._dates = replayed_dates(job, "dispatch.replay", settings.replay) if settings.replay else ()
        self._starts = [job.station(stations, "dispatch.at", each) for each in settings.at or ()]
        for column in ("drive_s", *(("ride_s", "walk_s") if self._has_only_snapshots() else ())):
            check_coverage(job, streets, column, stations.ids.to_list())

    def compute(self, job: Job) -> None:
        settings, terms, tonight = self.settings, self.settings.terms(), job.find(Tonight)
        self._zone = ZoneInfo(
            job.get(Availability).timezone if self._has_only_snapshots() else job.get(History).survey.timezone
        )
        now = settings.now or (
            tonight and tonight.taken_at and f"{tonight.taken_at.astimezone(self._zone):%H:%M}"
        )
        now_s = clock_s(now) if tonight and now else None
        if now_s is None and (settings.now or settings.live or not (settings.days or self._dates)):
            raise job.refuse(
                "dispatch.now", "the next stops need `status` in [city], and the time that it shows."
            )
        service = (terms.service_level, terms.horizons_s[0])
        if now_s is not None and self._has_only_snapshots():
            city, rates = from_snapshots(job, self.sections["city"].walk_kmh, now_s)
            knowledge = job.work.call(know_rates, rates, city, *service)
        else:
            city = job.get(City)
            knowledge = job.work.call(know, job.get(Demand), city, *service)
        area = job.work.call(area_of, city, job.get(Streets), terms.neighbourhood_m)
        dispatcher, trucks = Dispatcher(area, terms, knowledge), trucks_of(settings, area, self._starts)
        if tonight and now_s is not None:
            area = replace(area, is_open=tonight.is_open & area.is_open)
            out = released(job, self._live, area) or trucks
            self._route_now(job, replace(dispatcher, area=area), out, tonight, now_s)
        if settings.days or self._dates:
            self._simulate(job, dispatcher, trucks)

    def _route_now(
        self, job: Job, dispatcher: Dispatcher, trucks: list[Truck], tonight: Tonight, now_s: int
    ) -> None:
        stations, outlook, zone = job.get(Stations), job.find(Outlook), self._zone
        taken_at = tonight.taken_at and tonight.taken_at.astimezone(zone)
        if taken_at and job.service_day and job.service_day.date != taken_at.date():
            job.warn(
                f"The status is of {taken_at.date()}, but the demand is that of {job.service_day.date}. "
                f"For the next stops, set `date = {taken_at.date()}`."
            )
        if outlook and taken_at is None:
            taken_at = outlook.made_at.astimezone(zone).replace(hour=0, minute=0) + dt.timedelta(
                seconds=now_s
            )
        forecasts = (
            outlook.rows
            if outlook and taken_at and -ROUNDED_UP < taken_at - outlook.made_at <= FRESH_FORECAST
            else None
        )
        if outlook and forecasts is None:
            job.warn(
                "`availability` does not end shortly before the status, so its forecasts are not used "
                "for the next stops."
            )
        stops, needs = job.work.call(
            next_stops, dispatcher, self.settings.policy, trucks, now_s, tonight.bikes, forecasts
        )
        job.add(
            tables.DISPATCH_STOPS,
            stops.drop("station").hstack(stations.frame.select("station_id", "lat", "lon")[stops["station"]]),
        )
        job.add(
            tables.DISPATCH_NEEDS,
            needs.with_columns(station_id=stations.ids.gather(needs["station"])).drop("station"),
        )
        job.say(
            f"From {clock(now_s)}, there is work for {stops['truck'].n_unique()} of {counted(len(trucks), 'truck')}: "
            f"{counted(stops.height, 'stop')}, loading {counted(int(stops['loaded'].sum()), 'bike')} and unloading "
            f"{stops['unloaded'].sum()}."
        )

    def _simulate(self, job: Job, dispatcher: Dispatcher, trucks: list[Truck]) -> None:
        plans = {each.plan: each.bikes for each in job.all(Inventory)}
        plan = self.settings.plan or next(
            name for name in ("repositioned", "targets", "half") if name in plans
        )
        if plan not in plans:
            raise job.refuse("dispatch.plan", f"this job has only the plans {', '.join(plans)}.")
        days = simulate_policies(job, self.settings, dispatcher, trucks, plans[plan], self._dates)
        warn_if_absurd(job, job.get(City), days, "policy", "source")
        job.add(tables.DISPATCH_DAYS, days)
        job.add(tables.DISPATCH_COMPARISON, comparison := tables.compare(days))
        job.assume(
            f"Each day of daytime dispatch starts from the plan `{plan}`, and its trucks bring "
            f"{sum(t.load for t in trucks)} more bikes."
        )
        for row in comparison.filter(pl.col("policy") != "none").to_dicts():
            saved = hours_saved(row["saved_h"], row["saved_h_low"], row["saved_h_high"])
            job.say(
                f"On {counted(row['days'], row['source'] + ' day')}, daytime trucks under `{row['policy']}` drive "
                f"{row['distance_km']:,.0f} km a day, with {saved}. Without them, riders lose "
                f"{figure(row['saved_h'] + row['excess_h'])} hours a day."
            )


def trucks_of(settings: DispatchSettings, area: Area, starts: list[int]) -> list[Truck]:
    starts = (starts or [int(area.drive_s.sum(axis=1).argmin())]) * settings.trucks
    return [Truck(size, load, start) for (size, load), start in zip(settings.fleet(), starts, strict=False)]


def area_of(city: City, streets: Streets, neighbourhood_m: float) -> Area:
    is_near = (distances_m(streets.lat, streets.lon) <= neighbourhood_m) & ~np.eye(city.size, dtype=bool)
    drive_s, is_reached = around_closed_legs(driving_times(streets, np.arange(city.size)))
    return Area(city.capacity, drive_s, is_near, (city.capacity > 0) & is_reached)
