"""The keys of `[city]`."""

import difflib
import zoneinfo
from typing import Annotated, Any, Literal, Self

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
from vssbatch.inputs.files.code_pages import check_encoding
from vssbatch.inputs.files.columns import ROLES
from vssbatch.inputs.files.hints import Hints
from vssbatch.models.travel import DETOUR, DRIVE_KMH, WALK_KMH
from vssbatch.steps.kit.settings import Date, Instant, Locations, Settings, as_list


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
    """Tonight's state: GBFS station_status or gbfs.json, a table (station_id, bikes), `{ replay = DATE }` or
    `{ at = TIME }`."""
    status_max_age_s: float | None = Field(None, gt=0)
    """Refuse a GBFS status older than this. Default: 900 for a web address, and for a file `status_file_max_age_s`."""
    status_file_max_age_s: float = Field(86_400, gt=0)
    """For a coming day: refuse a status file older than this, by its last_updated or else by when it was written."""
    status_station_max_age_s: float = Field(86_400, gt=0)
    """For a coming day: a station whose own last report is older than this is stale, and trucks leave it alone."""
    status_min_coverage: float = Field(0.5, ge=0, le=1)
    """For a coming day: the least share of the listed stations that are installed, have a status and are not stale."""
    status_max_disabled_share: float = Field(0.95, ge=0, le=1)
    """For a coming day: the largest share of bikes and docks that are disabled at stations which claim to be open."""
    status_min_docks_share: float = Field(0.5, ge=0, le=1)
    """For a coming day: the fewest working docks, as a share of those listed for the stations with a status."""
    status_min_bikes_share: float = Field(0.02, ge=0, le=1)
    """For a coming day: the fewest bikes, as a share of the same docks."""
    status_min_free_share: float = Field(0.02, ge=0, le=1)
    """For a coming day: the fewest free docks, as a share of the same docks."""
    status_max_change: float = Field(0.4, ge=0, le=1)
    """For a coming day: refuse a status whose stations, docks or bikes differ from those of every recent night by
    more than this share of the larger number. 1 allows any change."""
    status_recent_days: int = Field(3, ge=0, le=365)
    """How long a night counts as recent, and so how long a lasting change can be refused."""
    status_fallback_s: float | None = Field(None, gt=0, le=31_536_000)
    """If the status is down or refused, plan from the last good snapshot in `availability` that is no older than
    this, and mark the plan. Default: the run fails."""
    trips_max_age_days: int | None = Field(None, ge=1, le=36_500)
    """Refuse to plan a coming day from trips that end more days before it than this. Default: only warn, after 7."""
    availability: Locations | None = None
    """The stations' history: what `vssbatch collect` writes, or a table of time, station_id, bikes, docks."""
    vehicle_types: Locations | None = None
    """For [vehicles]: GBFS vehicle_types. Default: the one that the gbfs.json of `status` lists, or a
    vehicle_types.json in the folder of a status file."""
    weather: Locations | None = None
    """By the hour or by the day. It feeds [forecast], and scales a nightly run's demand if it covers that day."""
    streets: Locations | None = None
    """An OpenStreetMap extract (.osm.pbf or .osm) or GeoJSON lines. Trucks, riders and walkers follow it wherever
    `travel_times` is silent, and so do [design] and [commute]."""
    drive_time_factor: float = Field(1, ge=0.1, le=10)
    """Multiplies the driving times along `streets`, which are those of empty roads."""
    travel_times: Locations | None = None
    """A table: from_station_id, to_station_id, and any of ride_s, walk_s, drive_s. Or the matrices of OSRM or
    Valhalla, as they give them."""
    matrix_modes: dict[str, Literal["drive", "ride", "walk"]] = Field(default={})
    """What the matrices in `travel_times` are for, by file name, such as `{ "bike*.json" = "ride" }`. Default:
    driving."""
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
    """Trucks' speed where neither `travel_times` nor `streets` gives one."""
    detour: float = Field(DETOUR, ge=1)
    """Distance along streets divided by the straight line, where `streets` has no route."""

    _check_timezone = field_validator("timezone")(check_timezone)

    _check_columns = field_validator("columns")(check_columns)

    def hints(self, vehicles: dict[str, str] | None = None) -> Hints:
        timezone = self.timezone if "timezone" in self.model_fields_set else None
        riders = None if self.leave_out_riders is None else tuple(self.leave_out_riders)
        return Hints(
            self.columns,
            self.day_first,
            self.encoding,
            timezone,
            self.min_trip_s,
            riders,
            self.weather_units,
            vehicles,
        )

    @property
    def has_live_status(self) -> bool:
        return isinstance(self.status, list) and any(map(storage.is_web, self.status))

    def is_nightly(self) -> bool:
        return self.has_live_status
