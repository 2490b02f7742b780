"""How long do riders take from station to station, by bike and on foot?"""

import datetime as dt

import numpy as np

from vssbatch.earth import distances_m
from vssbatch.inputs.trips.recorded import ride_sample
from vssbatch.models.arrays import Floats
from vssbatch.models.city import City
from vssbatch.models.travel import Riding, fit_riding, ride_seconds, street_seconds
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.step import need_history
from vssbatch.steps.city.travel import check_coverage, travel_times
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Streets
from vssbatch.steps.kit.step import Step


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
