"""`[city]`: the stations and the trip history."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError, OutageError
from vssbatch.inputs.files.quality import Read, named
from vssbatch.inputs.stations.capacities import with_capacity, with_status_capacities
from vssbatch.inputs.stations.counts import checked_capacities
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.stations.positions import checked_positions
from vssbatch.inputs.stations.station_list import (
    OWN_ID,
    left_out,
    only_with_capacity,
    read_stations,
)
from vssbatch.inputs.trips.station_pairs import trips_between
from vssbatch.inputs.weather import read_weather
from vssbatch.models.arrays import Floats
from vssbatch.results.schema import INTEGER, LAT, LON, STATION_ID, Column, Table, text
from vssbatch.steps.city.availability import Availability, survey_availability
from vssbatch.steps.city.feed import is_gated, may_fall_back, read_feed
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.trips import read_history
from vssbatch.steps.city.vehicles import Ignored, learn_types, note_ignored
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Inventory, Stations, Weather
from vssbatch.steps.kit.step import Step

STATIONS = Table(
    "stations",
    "The stations that were planned.",
    (
        STATION_ID,
        text("name", "Its name.", nullable=True),
        LAT,
        LON,
        Column("capacity", INTEGER, "docks", "Its docks."),
        Column("usable_docks", INTEGER, "docks", "Those that the status does not show broken or blocked."),
    ),
)


class CityStep(Step[CitySettings]):
    name = section = "city"
    settings_type = CitySettings
    provides = (Stations, History, Availability, Inventory)
    tables = (STATIONS,)

    def is_requested(self) -> bool:
        return any((self.settings.stations, self.settings.trips, self.settings.availability))

    def describe(self) -> str:
        return self._found

    def read(self, job: Job) -> None:
        settings = self.settings
        if not settings.stations:
            raise job.refuse("city.stations", "is missing. Name the list of stations in [city].")
        if (settings.trips or settings.availability) and "timezone" not in settings.model_fields_set:
            raise job.refuse("city.timezone", 'a history needs the city\'s zone, such as "America/New_York".')
        learn_types(job, settings, is_gated(job))
        stations, availability = self._with_capacities(job, settings.stations)
        history = self._history(job, stations)
        if (idle := self._idle(job, stations, history)).any():
            unplaced = (history.survey.stations if history else stations).frame.filter(idle)
            why = "no trips" if history else "no docks"
            note = f"Stations with no position and {why} were left out: {labelled(unplaced, range(unplaced.height))}."
            stations = left_out(stations, idle, "no_position", note)
            history = self._history(job, stations)
        if availability:
            if availability.stations.frame.height != stations.frame.height:
                availability = job.work.call(
                    survey_availability, availability.files, settings.timezone, stations
                )
            job.put(replace(availability, stations=stations, unlisted=self._unlisted))
        stations = history.survey.stations if history else stations
        job.count("stations", stations.counts, stations.notes)
        if availability:
            job.count("availability", availability.counts, availability.notes)
            job.put(Ignored("availability", availability.ignored))
        self._found = f"{stations.frame.height:,} stations with {stations.frame['capacity'].sum():,} docks"
        if history:
            counts = history.survey.counts
            job.count("trips", counts, history.survey.notes)
            job.put(history)
            job.put(Ignored("trips", history.survey.ignored))
            if not set(stations.frame["station_id"]) <= set(stations.frame[OWN_ID]):
                job.assume(
                    "Results name the stations as the trips do, not by the first id of the station list."
                )
            self._found += f"; {counts['kept']:,} of {sum(counts.values()):,} recorded trips are usable"
        if settings.weather:
            self._weather(job, settings.weather)
        job.put(Stations(stations.frame))
        if settings.status is None:
            note_ignored(job)

    def _weather(self, job: Job, patterns: list[str]) -> None:
        """Every step can do without it, so a provider that is down or sends nonsense costs only a warning."""
        try:
            job.put(Weather(job.read("city.weather", patterns, read_weather, self.settings.timezone).frame))
        except InputError as error:
            if not is_gated(job) or not (
                isinstance(error, OutageError) or all(map(storage.is_web, patterns))
            ):
                raise
            job.warn(f"The job goes without the weather. {error}")

    def _with_capacities(self, job: Job, patterns: list[str]) -> tuple[Read, Availability | None]:
        """The listed stations that have a capacity: their own, or else an observed one, or else the default."""
        settings, availability = self.settings, None
        stations = job.read("city.stations", patterns, read_station_list, False, settings.timezone)
        listed = stations.frame["capacity"]
        self._unlisted = tuple(stations.frame[OWN_ID].filter(listed.is_null()))
        if settings.availability:
            files = job.files("city.availability", settings.availability)
            availability = job.work.call(survey_availability, files, settings.timezone, stations)
            seen = availability.stations.frame["capacity"].replace(0, None)
            stations = with_capacity(stations, pl.lit(seen), "the most bikes plus free docks seen at them")
        if isinstance(settings.status, list) and stations.frame["capacity"].has_nulls():
            try:
                _, stations = read_feed(job, settings.status, with_status_capacities, stations)
            except InputError as error:
                if not may_fall_back(job, settings, error):
                    raise
        if docks := settings.default_capacity:
            stations = with_capacity(stations, pl.lit(docks), f"`default_capacity`, {docks:,}")
        if availability and listed.is_null().all():
            stations = with_capacity(stations, pl.lit(0), "none, as no bike or dock was seen at them")
        sized = only_with_capacity(named(patterns), stations)
        self._unsized = sized.notes[0] if sized.frame.height < stations.frame.height else ""
        return checked_capacities(sized), availability

    def _history(self, job: Job, stations: Read) -> History | None:
        settings = self.settings
        if not settings.trips:
            return None
        return read_history(job, settings, self.sections, stations, self._unsized)

    def _idle(self, job: Job, stations: Read, history: History | None) -> pl.Series:
        """Feeds list test stations that are nowhere. One that riders use needs a position or travel times."""
        unplaced = stations.frame["lat"].is_null() | stations.frame["lon"].is_null()
        idle = unplaced & (not unplaced.all())
        if history is None or self.settings.travel_times:
            idle &= stations.frame["capacity"] == 0
        if history and idle.any():
            trips = job.work.call(count_between, history)
            idle &= pl.Series(trips.sum(axis=0) + trips.sum(axis=1) == 0)
        return idle

    def compute(self, job: Job) -> None:
        stations = job.get(Stations)
        job.put(Inventory("half", stations.capacity // 2))
        rows = stations.frame.with_columns(usable_docks=stations.capacity)
        job.add(STATIONS, rows.select(column.name for column in STATIONS.columns))
        job.say(f"The city has {self._found}.")


def read_station_list(files: Sequence[str], needs_capacity: bool, timezone: str) -> Read:
    return checked_positions(read_stations(files, needs_capacity=needs_capacity), timezone)


def count_between(history: History) -> Floats:
    return trips_between(history.survey)


def need_history(job: Job) -> History:
    history = job.find(History)
    if history is None:
        raise job.refuse("city.trips", f"the {job.step} step needs the trip history. Add `trips` to [city].")
    return history
