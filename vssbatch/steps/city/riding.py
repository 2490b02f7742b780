"""How long do riders take from station to station, by bike and on foot?"""

import datetime as dt

import numpy as np
import polars as pl

from vssbatch.inputs.trips.recorded import ride_sample
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.ride_times import FEWEST_RIDES, RideFit, Rides, fit_ride_times
from vssbatch.models.travel import Riding, ride_seconds, street_seconds
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.step import need_history
from vssbatch.steps.city.travel import check_coverage, street_metres, travel_times
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Streets
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted

MOST_RIDES = 2_000_000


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
        self._estimates_rides = check_coverage(job, streets, "ride_s", ids)
        check_coverage(job, streets, "walk_s", ids)

    def compute(self, job: Job) -> None:
        streets, capacity = job.get(Streets), job.get(Stations).capacity
        rides = job.work.call(sample_rides, job.get(History), job.get(Calendar).dates)
        city, fit = job.work.call(fitted_times, capacity, streets, rides, self.settings.walk_kmh)
        job.put(city)
        if self._estimates_rides:
            job.assume(_in_words(fit, streets.detour if self.settings.streets else None))


def _in_words(fit: RideFit, detour: float | None) -> str:
    """`detour` is given if rides follow a map."""
    line = fit.line
    source = f"fitted to {line.trips:,} trips" if line.trips else "a default: too few trips to fit"
    way = "the way along the streets" if detour else "the straight line"
    words = (
        f"A ride takes {line.fixed_s:.0f} s plus {way} at {3.6 * line.speed_m_per_s * (detour or 1):.1f} km/h "
        f"({source})."
    )
    if not fit.gain:
        return words
    sources = [
        *["from and to each station"] * fit.by_station,
        *[f"of the {counted(fit.pairs, 'pair')} with {FEWEST_RIDES} rides or more"] * bool(fit.pairs),
    ]
    return (
        f"{words} That is adjusted by the recorded times {' and '.join(sources)}, which cut the error by "
        f"{fit.gain:.0%} on the days held out to choose the adjustment."
    )


def sample_rides(history: History, dates: tuple[dt.date, ...]) -> pl.DataFrame:
    return ride_sample(history.survey, dates, MOST_RIDES, dated=True)


def fitted_times(
    capacity: Ints, streets: Streets, sample: pl.DataFrame, walk_kmh: float
) -> tuple[City, RideFit]:
    rides = Rides(*(sample[name].to_physical().to_numpy() for name in ("date", *Rides._fields[1:])))
    walk_s = _walking_times(streets, walk_kmh)
    ride_s, fit = fit_ride_times(rides, _as_straight_m(streets), walk_s)
    return City(capacity, travel_times(streets.given, "ride_s", ride_s), walk_s), fit


def riders_times(capacity: Ints, streets: Streets, riding: Riding, walk_kmh: float) -> City:
    """For a job with no trips to fit to."""
    ride_s = travel_times(streets.given, "ride_s", ride_seconds(_as_straight_m(streets), riding))
    return City(capacity, ride_s, _walking_times(streets, walk_kmh))


def _as_straight_m(streets: Streets) -> Floats:
    """The way by bike, on the scale of straight lines, which is that of `Riding`'s default speed and limits."""
    return street_metres(streets, "ride") / streets.detour


def _walking_times(streets: Streets, walk_kmh: float) -> Floats:
    walk_s = travel_times(
        streets.given, "walk_s", street_seconds(street_metres(streets, "walk"), walk_kmh, 1)
    )
    np.fill_diagonal(walk_s, 0.0)
    return walk_s
