"""The cities that benchmarks share, as the models see them."""

from datetime import date

import numpy as np

from benchmarks.harness import real_data
from vssbatch.earth import distances_m
from vssbatch.inputs.calendar import select_days
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips.history import survey_trips
from vssbatch.inputs.trips.rates import count_demand
from vssbatch.inputs.trips.recorded import ride_sample
from vssbatch.models.arrays import Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.synthetic import synthetic_city
from vssbatch.models.travel import build_city, fit_riding


def washington() -> tuple[City, Demand]:
    """Capital Bikeshare's weekdays from 1 January to 14 February 2023, in 30-minute slots."""
    folder = "cities/washington-2023-01-02"
    stations = read_stations([str(real_data(f"{folder}/stations.csv"))])
    trips = real_data(f"{folder}/trips-*")
    survey = survey_trips(sorted(map(str, trips.parent.glob(trips.name))), "America/New_York", stations)
    dates = select_days(survey.days, range(5), date(2023, 1, 1), date(2023, 2, 14), (), None).dates

    capacity, lat, lon = (stations.frame[name].to_numpy() for name in ("capacity", "lat", "lon"))
    rides = ride_sample(survey, dates)
    origin, destination, duration_s = (
        rides[name].to_numpy() for name in ("origin", "destination", "duration_s")
    )
    riding = fit_riding(distances_m(lat, lon)[origin, destination], duration_s, origin == destination)

    edges_s = range(0, 86_401, 1800)
    rates = count_demand(survey, dates, edges_s).frame
    columns = (rates[name].to_numpy() for name in ("origin", "destination", "slot", "trips_per_day"))
    return build_city(capacity, lat, lon, riding), Demand(len(capacity), np.array(edges_s), *columns)


def synthetic(stations: int, trips_per_day: float) -> tuple[City, Demand]:
    """The demo's city, at any size, on a weekday."""
    made = synthetic_city(stations, trips_per_day, seed=1)
    return made.city, made.demand


def busiest(demand: Demand, count: int) -> Ints:
    return np.sort(np.argsort(-np.bincount(demand.origin, demand.trips_per_day))[:count])


def part(city: City, demand: Demand, stations: Ints) -> tuple[City, Demand]:
    """Some stations, in order, and the trips among them."""
    inside, pairs = (
        np.isin(demand.origin, stations) & np.isin(demand.destination, stations),
        np.ix_(stations, stations),
    )
    ends = (np.searchsorted(stations, end[inside]) for end in (demand.origin, demand.destination))
    return (
        City(city.capacity[stations], city.ride_s[pairs], city.walk_s[pairs]),
        Demand(len(stations), demand.edges_s, *ends, demand.slot[inside], demand.trips_per_day[inside]),
    )
