"""`[city]`: the stations and the trip history."""

import difflib
import zoneinfo
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import polars as pl
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files.code_pages import check_encoding
from vssbatch.inputs.files.columns import ROLES
from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.files.quality import Read, named
from vssbatch.inputs.stations.capacities import with_capacity, with_status_capacities
from vssbatch.inputs.stations.counts import checked_capacities
from vssbatch.inputs.stations.positions import checked_positions
from vssbatch.inputs.stations.station_list import (
    OWN_ID,
    left_out,
    only_with_capacity,
    read_stations,
    some_stations,
)
from vssbatch.inputs.trips.history import survey_trips
from vssbatch.inputs.trips.station_pairs import trips_between
from vssbatch.inputs.weather import read_weather
from vssbatch.models.arrays import Floats
from vssbatch.models.travel import DETOUR, DRIVE_KMH, WALK_KMH
from vssbatch.results.schema import INTEGER, LAT, LON, STATION_ID, Column, Table, text
from vssbatch.steps.city.availability import Availability, survey_availability
from vssbatch.steps.kit.input_files import Files
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Inventory, Stations, Weather
from vssbatch.steps.kit.settings import Date, Instant, Locations, Settings, as_list
from vssbatch.steps.kit.step import Step


class DerivedStatus(Settings):
    """A state taken from a history, for dates with no status file. Give one of the keys."""

    replay: Date | None = None
    """The stations start half full, this recorded day is simulated, and what it leaves is tonight's state."""
    at: Instant | None = None
    """Each station's last snapshot in `availability` in the three hours up to this local time."""

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if (self.replay is None) == (self.at is None):
            raise ValueError("give either `replay` or `at`")
        return self


def _status_kind(value: Any) -> str:
    return "(table)" if isinstance(value, dict | DerivedStatus) else "(files)"


def check_timezone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError('not a time zone; write an IANA name such as "America/New_York"')
    return name


def check_columns(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    for role in sorted(columns.keys() - ROLES):
        nearest = difflib.get_close_matches(role, sorted(ROLES), 1, 0)[0]
        raise ValueError(
            f"`{role}` is no column of ours. Write ours on the left, such as `{nearest}`, and the file's on the right"
        )
    return columns


class CitySettings(Settings):
    """The city's files, and how to get from station to station."""

    timezone: str = "UTC"
    """The city's IANA time zone. Required with `trips` or `availability`."""
    stations: Locations | None = None
    """GBFS station_information, or a table: station_id, name, lat, lon, capacity. Only [design] and [commute] do
    without."""
    default_capacity: int | None = Field(None, ge=1, le=1_000_000)
    """The docks of a station whose capacity neither the list, `availability` nor `status` gives."""
    trips: Locations | None = None
    """The trip history: Parquet, CSV, JSON, xlsx, gz or zip."""
    status: (
        Annotated[
            Annotated[Locations, Tag("(files)")] | Annotated[DerivedStatus, Tag("(table)")],
            Discriminator(_status_kind),
        ]
        | None
    ) = None
    """Tonight's state: GBFS station_status, a table (station_id, bikes), `{ replay = DATE }` or `{ at = TIME }`."""
    status_max_age_s: float | None = Field(None, gt=0)
    """Refuse a GBFS status older than this. Default: 900 for a web address, and no limit for a file."""
    availability: Locations | None = None
    """The stations' history: what `vssbatch collect` writes, or a table of time, station_id, bikes, docks."""
    weather: Locations | None = None
    """By the hour or by the day. It feeds [forecast], and scales a nightly run's demand if it covers that day."""
    travel_times: Locations | None = None
    """A table: from_station_id, to_station_id, and any of ride_s, walk_s, drive_s."""
    columns: dict[
        str, Annotated[list[str], BeforeValidator(as_list, json_schema_input_type=str | list[str])]
    ] = Field(default={})
    """For headers that are not recognised, in any file of the job: such as `started_at = "Beginn"`, or a list
    of them."""
    day_first: bool | None = None
    """Whether 10/01/2016 is in January. Default: each file's dates decide."""
    encoding: Annotated[str, AfterValidator(check_encoding)] | None = None
    """That of text files which are not Unicode, such as "cp1250". Default: a guess for the city's country."""
    min_trip_s: float = Field(Hints.min_trip_s, ge=0)
    """A shorter trip that ends where it began is a test of the bike, and no demand."""
    leave_out_riders: list[str] | None = None
    """The rider types whose trips are no demand. Default: the usual words for staff, such as "maintenance"."""
    weather_units: Literal["metric", "us"] | None = None
    """For weather columns that do not say: °C, mm and km/h, or °F, inches and mph."""
    snap_m: float | None = Field(None, ge=0, le=5000)
    """Put the end of a trip that has coordinates but no station at the nearest one within this distance. Default:
    150 for files with no station ids at all, else 0."""
    walk_kmh: float = Field(WALK_KMH, gt=0)
    """Walking speed along streets, where `travel_times` is silent."""
    drive_kmh: float = Field(DRIVE_KMH, gt=0)
    """Trucks' speed along streets, where `travel_times` is silent."""
    detour: float = Field(DETOUR, ge=1)
    """Distance along streets divided by the straight line."""

    _check_timezone = field_validator("timezone")(check_timezone)

    _check_columns = field_validator("columns")(check_columns)

    def hints(self) -> Hints:
        timezone = self.timezone if "timezone" in self.model_fields_set else None
        riders = None if self.leave_out_riders is None else tuple(self.leave_out_riders)
        return Hints(
            self.columns, self.day_first, self.encoding, timezone, self.min_trip_s, riders, self.weather_units
        )

    @property
    def has_live_status(self) -> bool:
        return isinstance(self.status, list) and any(map(storage.is_web, self.status))

    def is_nightly(self) -> bool:
        return self.has_live_status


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
        stations, availability = self._with_capacities(job, settings.stations)
        history = self._history(job, stations)
        if (idle := self._idle(job, stations, history)).any():
            unplaced = (history.survey.stations if history else stations).frame.filter(idle)
            why = "no trips" if history else "no docks"
            note = f"Stations with no position and {why} were left out: {some_stations(unplaced)}."
            stations = left_out(stations, idle, "no_position", note)
            history = self._history(job, stations)
        if availability:
            if availability.stations.frame.height != stations.frame.height:
                availability = job.work.call(
                    survey_availability, availability.files, settings.timezone, stations
                )
            job.put(replace(availability, stations=stations))
        stations = history.survey.stations if history else stations
        job.count("stations", stations.counts, stations.notes)
        if availability:
            job.count("availability", availability.counts, availability.notes)
        self._found = f"{stations.frame.height:,} stations with {stations.frame['capacity'].sum():,} docks"
        if history:
            counts = history.survey.counts
            job.count("trips", counts, history.survey.notes)
            job.put(history)
            if not set(stations.frame["station_id"]) <= set(stations.frame[OWN_ID]):
                job.assume(
                    "Results name the stations as the trips do, not by the first id of the station list."
                )
            self._found += f"; {counts['kept']:,} of {sum(counts.values()):,} recorded trips are usable"
        if settings.weather:
            job.put(
                Weather(job.read("city.weather", settings.weather, read_weather, settings.timezone).frame)
            )
        job.put(Stations(stations.frame))

    def _with_capacities(self, job: Job, patterns: list[str]) -> tuple[Read, Availability | None]:
        """The listed stations that have a capacity: their own, or else an observed one, or else the default."""
        settings, availability = self.settings, None
        stations = job.read("city.stations", patterns, read_station_list, False, settings.timezone)
        listed = stations.frame["capacity"]
        if settings.availability:
            files = job.files("city.availability", settings.availability)
            availability = job.work.call(survey_availability, files, settings.timezone, stations)
            seen = availability.stations.frame["capacity"].replace(0, None)
            stations = with_capacity(stations, pl.lit(seen), "the most bikes plus free docks seen at them")
        if isinstance(settings.status, list) and stations.frame["capacity"].has_nulls():
            stations = job.read(
                "city.status", settings.status, with_status_capacities, stations, source="stations"
            )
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
        files = job.files("city.trips", settings.trips)
        try:
            return job.work.call(read_trips, files, settings.timezone, stations, settings.snap_m)
        except InputError as error:
            # A refused job shows no warnings, and this one may be the cause.
            if self._unsized:
                raise InputError(f"{error}\n{self._unsized}") from None
            raise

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


def read_trips(files: Files, timezone: str, stations: Read, snap_m: float | None) -> History:
    return History(files, survey_trips(files.hinted, timezone, stations, snap_m))


def count_between(history: History) -> Floats:
    return trips_between(history.survey)


def need_history(job: Job) -> History:
    history = job.find(History)
    if history is None:
        raise job.refuse("city.trips", f"the {job.step} step needs the trip history. Add `trips` to [city].")
    return history
