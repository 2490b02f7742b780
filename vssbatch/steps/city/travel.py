"""Travel times: the user's table where it speaks, else estimates from coordinates."""

import datetime as dt

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.inputs.places.travel_times import read_travel_times
from vssbatch.inputs.trips.recorded import ride_sample
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.travel import Riding, fit_riding, ride_seconds, street_seconds
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.step import need_history
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Streets
from vssbatch.steps.kit.step import Step

DEPOT_IDS = ("depot", *(f"depot-{number}" for number in range(2, 51)))
"""By the depot's place in `reposition.depot`. A station with such an id is that depot."""


class StreetsStep(Step[CitySettings]):
    name = "streets"
    section = "city"
    settings_type = CitySettings
    provides = (Streets,)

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
            )
        lat, lon = (stations.frame[name].cast(pl.Float64).to_numpy() for name in ("lat", "lon"))
        job.put(Streets(given, lat, lon, settings.detour, settings.drive_kmh))


class RidingStep(Step[CitySettings]):
    name = "riding"
    section = "city"
    settings_type = CitySettings
    provides = (City,)

    def is_requested(self) -> bool:
        return False

    def needs(self) -> tuple[type, ...]:
        return (Stations, Streets, History, Calendar)

    def describe(self) -> str:
        return "riding and walking times between the stations"

    def read(self, job: Job) -> None:
        need_history(job)
        streets, ids = job.get(Streets), job.get(Stations).ids.to_list()
        self._estimates_rides = check_coverage(job, streets.given, "ride_s", np.isfinite(streets.lat), ids)
        check_coverage(job, streets.given, "walk_s", np.isfinite(streets.lat), ids)

    def compute(self, job: Job) -> None:
        streets = job.get(Streets)
        riding = job.work.call(fit_speed, job.get(History), job.get(Calendar).dates, streets.lat, streets.lon)
        job.put(
            job.work.call(riders_times, job.get(Stations).capacity, streets, riding, self.settings.walk_kmh)
        )
        if self._estimates_rides:
            source = (
                f"fitted to {riding.trips:,} trips" if riding.trips else "a default: too few trips to fit"
            )
            job.assume(
                f"A ride takes {riding.fixed_s:.0f} s plus the straight line at "
                f"{3.6 * riding.speed_m_per_s:.1f} km/h ({source})."
            )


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


def fit_speed(history: History, dates: tuple[dt.date, ...], lat: Floats, lon: Floats) -> Riding:
    rides = ride_sample(history.survey, dates)
    origin, destination = rides["origin"].to_numpy(), rides["destination"].to_numpy()
    distance_m = np.where(origin == destination, 0.0, distances_m(lat, lon)[origin, destination])
    known = np.isfinite(distance_m)
    return fit_riding(
        distance_m[known], rides["duration_s"].to_numpy()[known], (origin == destination)[known]
    )


def riders_times(capacity: np.ndarray, streets: Streets, riding: Riding, walk_kmh: float) -> City:
    distance_m = distances_m(streets.lat, streets.lon)
    np.fill_diagonal(distance_m, 0.0)
    walk_s = travel_times(streets.given, "walk_s", street_seconds(distance_m, walk_kmh, streets.detour))
    np.fill_diagonal(walk_s, 0.0)
    return City(capacity, travel_times(streets.given, "ride_s", ride_seconds(distance_m, riding)), walk_s)


def driving_times(streets: Streets, places: Ints) -> Floats:
    estimates = street_seconds(distances_m(streets.lat, streets.lon), streets.drive_kmh, streets.detour)
    times = travel_times(streets.given, "drive_s", estimates)
    np.fill_diagonal(times, 0.0)
    return times[np.ix_(places, places)]
