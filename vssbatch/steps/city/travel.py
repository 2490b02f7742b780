"""Travel times: the user's table where it speaks, else estimates from coordinates."""

from typing import Literal

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.inputs.places.travel_times import read_travel_times
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.travel import street_seconds
from vssbatch.steps.city.matrices import depot_positions
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.street_tables import ROUTE_PATHS, STREET_LINES
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Streets
from vssbatch.steps.kit.step import Step

DEPOT_IDS = ("depot", *(f"depot-{number}" for number in range(2, 51)))
"""By the depot's place in `reposition.depot`. A station with such an id is that depot."""


class StreetsStep(Step[CitySettings]):
    name = "streets"
    section = "city"
    settings_type = CitySettings
    provides = (Streets,)
    tables = (STREET_LINES, ROUTE_PATHS)

    def is_requested(self) -> bool:
        return self.settings.travel_times is not None

    def needs(self) -> tuple[type, ...]:
        return (Stations,)

    def describe(self) -> str:
        return "travel times from " + ("the table given" if self.settings.travel_times else "coordinates")

    def read(self, job: Job) -> None:
        settings, stations = self.settings, job.get(Stations)
        given = None
        if settings.travel_times:
            depots = tuple(name if name not in stations.ids else "" for name in DEPOT_IDS)
            given = job.read_by_station(
                "city.travel_times",
                settings.travel_times,
                read_travel_times,
                stations,
                ("origin", "destination"),
                depots,
                depot_positions(self.sections, depots),
                settings.matrix_modes,
            )
        lat, lon = (stations.frame[name].cast(pl.Float64).to_numpy() for name in ("lat", "lon"))
        job.put(Streets(given, lat, lon, settings.detour, settings.drive_kmh))


def given_times(given: pl.DataFrame | None, column: str, size: int) -> Floats:
    """A column of the user's table as a matrix, NaN where it has neither direction of a pair."""
    times = np.full((size, size), np.nan)
    if given is not None:
        rows = given.filter(pl.max_horizontal("origin", "destination") < size).drop_nulls(column)
        origin, destination = rows["origin"].to_numpy(), rows["destination"].to_numpy()
        times[destination, origin] = rows[column].to_numpy()
        times[origin, destination] = rows[column].to_numpy()
    return times


def travel_times(given: pl.DataFrame | None, column: str, estimates: Floats) -> Floats:
    times = given_times(given, column, len(estimates))
    return np.where(np.isnan(times), estimates, times)


def check_coverage(
    job: Job, given: pl.DataFrame | None, column: str, located: np.ndarray, ids: list[str]
) -> bool:
    """Whether any time must be estimated. Refuses a pair that has neither a time nor coordinates."""
    missing = np.isnan(given_times(given, column, len(ids)))
    np.fill_diagonal(missing, False)
    hopeless = np.argwhere(missing & ~np.outer(located, located))
    if len(hopeless):
        origin, destination = hopeless[0]
        stations = job.get(Stations)
        names = {k: stations.some([k]) if k < len(stations) else ids[k] for k in hopeless[0]}
        raise job.refuse(
            "city.travel_times",
            f"there is no {column} from {names[origin]} to {names[destination]} ({len(hopeless):,} pairs in all), "
            f"and {names[destination if located[origin] else origin]} has no coordinates. Give one or the other.",
        )
    if 0 < missing.sum() < missing.size - len(ids):
        job.warn(
            f"travel_times has no {column} for {missing.sum():,} pairs; they are estimated from coordinates."
        )
    return bool(missing.any())


def street_metres(streets: Streets, mode: Literal["ride", "walk"]) -> Floats:
    """The way between all stations by bike or on foot, [from, to]. NaN where one has no position."""
    metres = streets.detour * distances_m(streets.lat, streets.lon)
    np.fill_diagonal(metres, 0.0)
    return metres


def driving_times(streets: Streets, places: Ints) -> Floats:
    estimates = street_seconds(distances_m(streets.lat, streets.lon), streets.drive_kmh, streets.detour)
    times = travel_times(streets.given, "drive_s", estimates)
    np.fill_diagonal(times, 0.0)
    return times[np.ix_(places, places)]
