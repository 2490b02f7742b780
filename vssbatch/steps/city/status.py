"""Tonight's state of the stations: as reported, or derived from a recorded day."""

import datetime as dt
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vssbatch.inputs.files.gbfs import check_fresh
from vssbatch.inputs.files.quality import named
from vssbatch.inputs.stations.counts import is_locked, most_at, shows_closure
from vssbatch.inputs.stations.status import read_status
from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.city import City
from vssbatch.models.simulation import build_network, final_bikes
from vssbatch.steps.city.availability import Availability, status_at
from vssbatch.steps.city.settings import CitySettings, DerivedStatus
from vssbatch.steps.city.step import need_history
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Inventory, Stations, Tonight
from vssbatch.steps.kit.recorded_days import recorded_days
from vssbatch.steps.kit.step import Step

DAY_S = 86_400
LIVE_FOR_S = 900


class StatusStep(Step[CitySettings]):
    name = "status"
    section = "city"
    settings_type = CitySettings
    provides = (Tonight, Inventory)

    def is_requested(self) -> bool:
        return self.settings.status is not None

    @property
    def _replay(self) -> dt.date | None:
        return self.settings.status.replay if isinstance(self.settings.status, DerivedStatus) else None

    def needs(self) -> tuple[type, ...]:
        return (Stations, History, City) if self._replay else (Stations,)

    def describe(self) -> str:
        if self._replay:
            return f"tonight's state, derived by replaying {self._replay}"
        return f"{self._reported.bikes.sum():,} bikes in the stations tonight"

    def read(self, job: Job) -> None:
        status = self.settings.status
        if status is None:
            raise job.refuse(
                "city.status",
                "trucks cannot be routed without tonight's status. Add `status` to [city]: GBFS station_status, "
                "a table of station_id and bikes, or { replay = DATE } to derive one from a recorded day.",
            )
        if not isinstance(status, DerivedStatus):
            rows = _reported(job, status, self.settings)
            newest: Any = rows["reported_at"].max() if self.settings.has_live_status else None
            self._reported = replace(_tonight(job, rows), taken_at=newest)
        elif status.at:
            at = status.at if status.at.tzinfo else status.at.replace(tzinfo=ZoneInfo(self.settings.timezone))
            self._reported = replace(_tonight(job, _recorded(job, at.astimezone(dt.UTC))), taken_at=at)
        elif status.replay not in (history := need_history(job)).survey.days["date"]:
            raise job.refuse("city.status.replay", f"no trip was recorded on that day; {history.span()}.")

    def compute(self, job: Job) -> None:
        if self._replay:
            bikes = job.work.call(replay_day, job.get(City), job.get(History), self._replay)
            tonight = Tonight(bikes, np.ones(len(bikes), bool))
            job.warn(
                f"Tonight's status is derived, not observed: half-full stations after a replay of {self._replay}."
            )
        else:
            tonight = self._reported
        job.put(tonight)
        job.put(Inventory("status", tonight.bikes))


def _reported(job: Job, patterns: list[str], settings: CitySettings) -> pl.DataFrame:
    stations = job.get(Stations)
    rows = job.read_by_station("city.status", patterns, read_status, stations, ("station",))
    if settings.status_max_age_s or settings.has_live_status:
        oldest: Any = None if rows["reported_at"].has_nulls() else rows["reported_at"].min()
        if oldest is None and not settings.status_max_age_s:
            job.warn("The live status does not say when it was taken, so it may be stale.")
        else:
            check_fresh(
                named(patterns), oldest, settings.status_max_age_s or LIVE_FOR_S, "city.status_max_age_s"
            )
    if settings.has_live_status and job.service_day and job.service_day.is_past:
        job.warn(f"The status is today's, but the plan is for {job.service_day.date}, which is over.")
    return rows


def _recorded(job: Job, at: dt.datetime) -> pl.DataFrame:
    if (availability := job.find(Availability)) is None:
        raise job.refuse("city.status.at", "needs the stations' history. Add `availability` to [city].")
    rows = job.get(Stations).own_rows(job.work.call(status_at, availability, at), "station")
    if rows.is_empty():
        dates = availability.days["date"]
        raise job.refuse(
            "city.status.at",
            f"no snapshot was taken in the three hours up to then. They run from {dates[0]} to {dates[-1]}.",
        )
    stations = job.get(Stations)
    is_odd = rows["bikes"] > most_at(stations.frame["capacity"].gather(rows["station"]))
    if len(odd := rows["station"].filter(is_odd).to_numpy()):
        job.warn(
            f"`availability` shows an impossible number of bikes at {stations.some(odd)}. "
            "Those stations count as having no status."
        )
    if rows.select(shows_closure("bikes") | shows_closure("docks")).item():
        # A history has one flag for all three, and a station that reports what it has locked is on the street.
        is_there = is_locked(rows, "bikes") | is_locked(rows, "docks")
        rows = rows.with_columns(is_installed=pl.col("is_installed") | is_there, is_renting="is_installed")
    return rows.filter(~is_odd)


def _reopened(job: Job, rows: pl.DataFrame) -> pl.DataFrame:
    """Some systems close for the night by reporting all that they have as disabled."""
    for what in ("bikes", "docks"):
        if rows.select(shows_closure(what)).item():
            locked, disabled = is_locked(rows, what), pl.col(f"disabled_{what}")
            job.warn(
                f"{locked.sum():,} of {rows.height:,} stations report all their {what} as disabled, as if closed "
                f"for the night. Those {what} are taken to work in the morning, though some may be broken."
            )
            rows = rows.with_columns(
                pl.when(locked).then(disabled).otherwise(what).alias(what), disabled * ~locked
            )
    return rows


def _tonight(job: Job, rows: pl.DataFrame) -> Tonight:
    stations, rows = job.get(Stations), _reopened(job, rows)
    listed, is_working = rows["station"].to_numpy(), _is_working(job, rows)
    bikes, usable, is_open = stations.capacity // 2, stations.capacity.copy(), np.zeros(len(stations), bool)
    bikes[listed], is_open[listed] = rows["bikes"].to_numpy(), is_working
    usable[listed] = _usable_docks(rows, usable[listed], is_working)
    job.put(replace(stations, usable=usable, bikes=bikes))
    if len(listed) < len(stations):
        job.assume("Stations without a status are taken to be half full, and trucks do not stop at them.")
    if len(closed := listed[~is_working]):
        job.assume(
            f"Trucks do not stop at the {len(closed):,} closed stations ({stations.some(closed)}). "
            "Targets and simulated days take them to reopen as they stand."
        )
    if lost := int((stations.capacity - usable).sum()):
        job.assume(f"{lost:,} docks are out of order or hold a disabled bike, and are taken to stay so.")
    return Tonight(bikes, is_open)


def _is_working(job: Job, rows: pl.DataFrame) -> Bools:
    installed, serving = rows["is_installed"], rows["is_renting"] & rows["is_returning"]
    if 2 * (installed & serving).sum() < installed.sum():
        job.warn(
            "Most stations are not serving riders, as if closed for the night. Trucks stop at them all the same."
        )
        return installed.to_numpy()
    return (installed & serving).to_numpy()


def _usable_docks(rows: pl.DataFrame, capacity: Ints, is_working: Bools) -> Ints:
    """Not all feeds count what is disabled, but the free docks of a station that takes returns tell."""
    sound = capacity - (rows["disabled_docks"] + rows["disabled_bikes"]).to_numpy()
    seen = (rows["bikes"] + rows["docks"]).fill_null(int(capacity.max())).to_numpy()
    is_telling = is_working & rows["is_returning"].to_numpy()
    return np.maximum(np.where(is_telling, np.minimum(sound, seen), sound), 0)


def replay_day(city: City, history: History, date: dt.date) -> Ints:
    return final_bikes(build_network(city), city.capacity // 2, recorded_days(history, (date,), 0, DAY_S))
