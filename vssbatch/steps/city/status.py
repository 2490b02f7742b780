"""Tonight's state of the stations: as reported, or derived from a recorded day."""

import datetime as dt
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vssbatch.inputs.stations.counts import is_locked, most_at, reopened, shows_closure, usable_docks
from vssbatch.inputs.stations.gate import Gate, Measures
from vssbatch.inputs.vehicles.counts import without_others
from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.city import City
from vssbatch.models.simulation import build_network, final_bikes
from vssbatch.models.simulation.street import DAY_S
from vssbatch.results.common import STATUS_CHECKS
from vssbatch.steps.city.availability import Availability, status_at
from vssbatch.steps.city.feed import Status, gate_of, is_gated, tonights_status
from vssbatch.steps.city.settings import CitySettings, DerivedStatus
from vssbatch.steps.city.step import need_history
from vssbatch.steps.city.vehicles import electric_tonight, note_ignored, note_unsorted_trips
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Inventory, Stations, Tonight
from vssbatch.steps.kit.recorded_days import recorded_days
from vssbatch.steps.kit.step import Step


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
        self._gate = gate_of(job, self.settings)
        if not isinstance(status, DerivedStatus):
            found = tonights_status(job, status, self.settings, self._gate)
            self._reported = self._accept(job, found, is_gated(job))
        elif status.at:
            at = status.at if status.at.tzinfo else status.at.replace(tzinfo=ZoneInfo(self.settings.timezone))
            found = Status(_recorded(job, at.astimezone(dt.UTC)), "snapshot", at.astimezone(dt.UTC))
            self._reported = replace(self._accept(job, found, False), taken_at=at)
        elif status.replay not in (history := need_history(job)).survey.days["date"]:
            raise job.refuse("city.status.replay", f"no trip was recorded on that day; {history.span()}.")
        note_ignored(job)

    def _accept(self, job: Job, status: Status, gated: bool) -> Tonight:
        stations, now = job.get(Stations), dt.datetime.now(dt.UTC)
        at = status.taken_at or now
        self._record(job, status, self._gate.measure(status.rows, stations.whole["capacity"], at), gated)
        rows = stations.own_rows(status.rows, "station")
        # Reopened first, or else stations that hold only scooters would look closed for the night.
        tonight = _tonight(job, without_others(_reopened(job, rows), status.rows))
        note_unsorted_trips(job, status.rows)
        if gated:
            tonight.is_open[_left_alone(job, rows, self._gate, at)] = False
        is_now = status.source in ("live", "fallback")
        newest: Any = rows["reported_at"].max() if is_now else None
        return replace(tonight, taken_at=newest)

    def _record(self, job: Job, status: Status, found: Measures, gated: bool) -> None:
        values = vars(status) | vars(found) | {"checked_at": dt.datetime.now(dt.UTC), "gated": gated}
        job.add(STATUS_CHECKS, STATUS_CHECKS.frame([[values[each.name] for each in STATUS_CHECKS.columns]]))

    def compute(self, job: Job) -> None:
        if self._replay:
            bikes = job.work.call(replay_day, job.get(City), job.get(History), self._replay)
            tonight = Tonight(bikes, np.ones(len(bikes), bool))
            docks = job.get(Stations).capacity
            size, total, free = int((docks > 0).sum()), int(docks.sum()), int((docks - bikes).clip(0).sum())
            found = Measures(size, size, 0, int(bikes.sum()), free, total, total, 0.0)
            self._record(job, Status(pl.DataFrame(), "derived", None), found, False)
            job.warn(
                f"Tonight's status is derived, not observed: half-full stations after a replay of {self._replay}."
            )
        else:
            tonight = self._reported
        job.put(tonight)
        job.put(Inventory("status", tonight.bikes, tonight.electric))


def _left_alone(job: Job, rows: pl.DataFrame, gate: Gate, at: dt.datetime) -> Ints:
    """The stations whose counts cannot be trusted, in a status that can."""
    stations = job.get(Stations)
    rows = rows.filter("is_installed", stations.frame["capacity"].gather(rows["station"]) > 0)
    places = pl.col("bikes") + pl.col("docks") + pl.col("disabled_bikes") + pl.col("disabled_docks")
    stale = rows.filter(gate.is_stale(at))["station"].to_numpy()
    blank = rows.filter(places == 0, "is_renting", "is_returning")["station"].to_numpy()
    for odd, what in (
        (stale, f"have not reported for over {gate.limits.station_max_age_s:,.0f} s"),
        (blank, "report neither bikes nor docks"),
    ):
        if len(odd):
            job.warn(f"Trucks do not stop at the stations that {what} ({len(odd):,}): {stations.some(odd)}.")
    return np.concatenate([stale, blank])


def _recorded(job: Job, at: dt.datetime) -> pl.DataFrame:
    if (availability := job.find(Availability)) is None:
        raise job.refuse("city.status.at", "needs the stations' history. Add `availability` to [city].")
    stations, rows = job.get(Stations), job.work.call(status_at, availability, at)
    if stations.own_rows(rows, "station").is_empty():
        dates = availability.days["date"]
        raise job.refuse(
            "city.status.at",
            f"no snapshot was taken in the three hours up to then. They run from {dates[0]} to {dates[-1]}.",
        )
    is_odd = rows["bikes"] > most_at(stations.whole["capacity"].gather(rows["station"]))
    if len(odd := stations.own_rows(rows.filter(is_odd), "station")["station"].to_numpy()):
        job.warn(
            f"`availability` shows an impossible number of bikes at {stations.some(odd)}. "
            "Those stations count as having no status."
        )
    if rows.select(shows_closure("bikes") | shows_closure("docks")).item():
        # A history has one flag for all three, and a station that reports what it has locked is on the street.
        is_there = is_locked(rows, "bikes") | is_locked(rows, "docks")
        rows = rows.with_columns(is_installed=pl.col("is_installed") | is_there, is_renting="is_installed")
    return rows.filter(~is_odd).with_columns(last_reported=pl.lit(None, pl.Datetime("us", "UTC")))


def _reopened(job: Job, rows: pl.DataFrame) -> pl.DataFrame:
    """Some systems close for the night by reporting all that they have as disabled."""
    for what in ("bikes", "docks"):
        if rows.select(shows_closure(what)).item():
            locked = is_locked(rows, what)
            job.warn(
                f"{locked.sum():,} of {rows.height:,} stations report all their {what} as disabled, as if closed "
                f"for the night. Those {what} are taken to work in the morning, though some may be broken."
            )
            rows = reopened(rows, what)
            if what == "bikes" and "electric" in rows:
                rows = rows.with_columns(rows["electric"].set(locked, None))
    return rows


def _tonight(job: Job, rows: pl.DataFrame) -> Tonight:
    stations = job.get(Stations)
    listed, is_working = rows["station"].to_numpy(), _is_working(job, rows)
    bikes, usable, is_open = stations.capacity // 2, stations.capacity.copy(), np.zeros(len(stations), bool)
    bikes[listed], is_open[listed] = rows["bikes"].to_numpy(), is_working
    usable[listed] = usable_docks(rows, usable[listed], is_working & rows["is_returning"].to_numpy())
    job.put(replace(stations, usable=usable, bikes=bikes))
    if len(listed) < len(stations):
        job.assume("Stations without a status are taken to be half full, and trucks do not stop at them.")
    if len(closed := listed[~is_working]):
        job.assume(
            f"Trucks do not stop at the {len(closed):,} closed stations ({stations.some(closed)}). "
            "Targets and simulated days take them to reopen as they stand."
        )
    lost = int((stations.capacity - usable).sum())
    if job.hints.vehicles is None:
        if lost:
            job.assume(f"{lost:,} docks are out of order or hold a disabled bike, and are taken to stay so.")
        return Tonight(bikes, is_open)
    if lost:
        job.assume(
            f"{lost:,} docks are out of order, or hold a disabled bike or a vehicle that is not planned for. "
            "They are taken to stay so, except where a truck collects the bike."
        )
    disabled = np.zeros_like(bikes)
    # A station may report more disabled bikes than it has docks for, and collecting those would free none.
    disabled[listed] = np.minimum(rows["disabled_bikes"].to_numpy(), (stations.capacity - usable)[listed])
    electric = electric_tonight(job, rows, bikes)
    return Tonight(
        bikes, is_open, electric=electric, disabled=disabled if rows["tells_disabled"].any() else None
    )


def _is_working(job: Job, rows: pl.DataFrame) -> Bools:
    installed, serving = rows["is_installed"], rows["is_renting"] & rows["is_returning"]
    if 2 * (installed & serving).sum() < installed.sum():
        job.warn(
            "Most stations are not serving riders, as if closed for the night. Trucks stop at them all the same."
        )
        return installed.to_numpy()
    return (installed & serving).to_numpy()


def replay_day(city: City, history: History, date: dt.date) -> Ints:
    return final_bikes(build_network(city), city.capacity // 2, recorded_days(history, (date,), 0, DAY_S))
