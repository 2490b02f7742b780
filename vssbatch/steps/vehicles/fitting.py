"""Riders' tastes and the fleet's mix, from the days of a job's calendar and from its settings."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vssbatch.models.arrays import Ints
from vssbatch.models.city import City
from vssbatch.models.preferences.evidence import Estimate, Rentals
from vssbatch.models.preferences.fit import Preferences, default_preferences, fit_preferences
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.records import records_of, timed_trips
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Tonight, Vehicles
from vssbatch.steps.vehicles.settings import VehiclesSettings

MOST_DAYS, ENOUGH_TRIPS, FEWEST_DAYS = 28, 600_000, 5


@dataclass(frozen=True, eq=False)
class VehicleModel:
    preferences: Preferences
    fleet_share: Estimate
    fleet_source: str
    """Where the fleet's share comes from, as it reads after "going by"."""

    def vehicles(self, city: City) -> Vehicles:
        return Vehicles(
            self.preferences.tastes(city.ride_s),
            self.fleet_share.value,
            self.preferences.recorded_share(city.size),
        )


def fit_vehicles(job: Job, settings: VehiclesSettings) -> Vehicles | None:
    """For a job that has a `City`. None if nothing tells the kinds apart. It adds no table and no note."""
    model = fit_model(job, settings)
    return None if model is None else model.vehicles(job.get(City))


def fit_model(job: Job, settings: VehiclesSettings) -> VehicleModel | None:
    history, availability, tonight = job.get(History), job.find(Availability), job.find(Tonight)
    availability = availability if availability and availability.has_kinds else None
    found, seen_share = job.work.call(
        learn_preferences,
        history,
        availability,
        job.get(Calendar).dates,
        job.get(Stations).members,
        job.get(City),
    )
    if tonight and tonight.electric is not None and tonight.bikes.any():
        fleet = Estimate(float(tonight.electric.sum() / tonight.bikes.sum()), "counted"), "the status"
    elif seen_share is not None:
        fleet = Estimate(seen_share, "counted"), "`availability`"
    elif found and found.trip_share is not None:
        fleet = Estimate(found.trip_share, "default"), "their share of the trips"
    elif settings.electric_share is not None:
        fleet = Estimate(settings.electric_share, "default"), "`electric_share`"
    else:
        return None
    return VehicleModel(_overridden(found or default_preferences(fleet[0].value), settings), *fleet)


def learn_preferences(
    history: History,
    availability: Availability | None,
    dates: tuple[dt.date, ...],
    members: Ints | None,
    city: City,
) -> tuple[Preferences | None, float | None]:
    """What the trips tell, if they have kinds, and the e-bikes' share of the working bikes in the snapshots."""
    watched = sorted(set(dates) & set(availability.days["date"])) if availability else []
    if not history.survey.kinds:
        return None, _docked_share(availability, watched, members) if availability else None
    chosen = _latest(history, watched if len(watched) >= min(FEWEST_DAYS, len(dates)) else list(dates))
    trips = timed_trips(history, chosen, chosen[0])
    duration_s = pl.when("is_timed").then(pl.col("end_s") - pl.col("start_s")).alias("duration_s")
    rentals = Rentals(
        *(each.to_numpy() for each in trips.select("origin", "destination", "start_s", duration_s, "kind"))
    )
    records, share = None, None
    if availability and watched:
        records = records_of(availability, trips, chosen, chosen[0], members)
        counts = [(each.electric, each.bikes) for each in records if each.electric is not None]
        electric, bikes = np.concatenate(counts, axis=1)
        share = _share(electric[electric >= 0].sum(), bikes[electric >= 0].sum())
    days = np.array([(date - chosen[0]).days for date in chosen])
    return fit_preferences(
        rentals, city, records, days, np.array([date.weekday() >= 5 for date in chosen])
    ), share


def _latest(history: History, dates: list[dt.date]) -> list[dt.date]:
    """The last of these days, as many as give enough trips."""
    trips = history.survey.days.filter(pl.col("date").is_in(dates))["trips"].reverse().cum_sum()
    return dates[-min(max(int((trips < ENOUGH_TRIPS).sum()) + 1, FEWEST_DAYS), MOST_DAYS) :]


def _docked_share(availability: Availability, dates: list[dt.date], members: Ints | None) -> float | None:
    date = pl.col("time").dt.convert_time_zone(availability.timezone).dt.date()
    rows = (
        availability.snapshots().filter("in_service", date.is_in(dates[-MOST_DAYS:])).drop_nulls("electric")
    )
    if members is not None:
        rows = rows.filter(pl.col("station").is_in(members.tolist()))
    return _share(*rows.select(pl.col("electric", "bikes").cast(pl.Int64).sum()).row(0))


def _share(electric: int, bikes: int) -> float | None:
    return float(electric / bikes) if bikes else None


def _overridden(found: Preferences, settings: VehiclesSettings) -> Preferences:
    """A share that is given holds for both kinds, and the other share yields if the two pass 1."""
    if settings.electric_share is not None:
        found = replace(found, electric_share=Estimate(settings.electric_share, "given"), wish=None)
    if settings.electric_speed_ratio is not None:
        found = replace(found, speed_ratio=Estimate(settings.electric_speed_ratio, "given"))

    def settled(own: Estimate, given: float | None, other: float | None) -> Estimate:
        if given is not None:
            return Estimate(given, "given")
        return own if own.value <= 1 - (other or 0) else Estimate(1 - (other or 0), "given")

    taking, walking = settings.taking_other_share, settings.walking_on_share
    return replace(
        found,
        taking_other=[settled(each, taking, walking) for each in found.taking_other],
        walking_on=[settled(each, walking, taking) for each in found.walking_on],
    )
