"""A made-up city with commuter tides, and trip histories drawn from it."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from vssbatch.earth import DEGREE_M, distances_m
from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.streams import stream
from vssbatch.models.travel import Riding, build_city

_CENTRE_LAT, _CENTRE_LON = 40.0, -77.0
_STATIONS_PER_KM2 = 5.0
_STATIONS_PER_BUSINESS_CENTRE = 150
_MOST_PAIRS = 64_000
_EDGES_S = np.arange(49) * 1800.0

# Shares of a weekday's trips. Some commuters come home another way, so bikes pile up by night.
_TO_WORK, _TO_HOME, _CASUAL, _ROUND_TRIPS = 0.24, 0.22, 0.50, 0.04

# Coefficients of variation: of the whole city's volume, and of each station's, from day to day.
_DAY_SPREAD, _STATION_SPREAD = 0.15, 0.25


@dataclass(frozen=True, eq=False)
class SyntheticCity:
    """Stations in degrees, and the expected trips of a weekday (`demand`) and of a weekend day."""

    lat: Floats
    lon: Floats
    city: City
    demand: Demand
    weekend: Demand

    @property
    def capacity(self) -> Ints:
        return self.city.capacity


class History(NamedTuple):
    """Trips in order of start. `day` counts from 0; `start_s` is clock time after local midnight."""

    day: Ints
    start_s: Floats
    duration_s: Floats
    origin: Ints
    destination: Ints


class _Flows(NamedTuple):
    """Each purpose's trips, as shares that sum to 1 over the pairs of stations."""

    origin: Ints
    destination: Ints
    to_work: Floats
    to_home: Floats
    casual: Floats
    round_trips: Floats


def synthetic_city(stations: int, trips_per_day: float, seed: int) -> SyntheticCity:
    """A city that expects `trips_per_day` trips on a weekday, with docks sized roughly to them."""
    require(stations >= 2, "a synthetic city needs two stations")
    require(0 <= trips_per_day < np.inf, "trips per day must be finite and not negative")
    rng = stream(seed, "synthetic city")
    east_m, north_m = _sites(stations, rng)
    lat = np.round(_CENTRE_LAT + north_m / DEGREE_M, 6)
    lon = np.round(_CENTRE_LON + east_m / (DEGREE_M * np.cos(np.radians(_CENTRE_LAT))), 6)
    return _city_at(lat, lon, trips_per_day, rng)


def synthetic_riders(lat: Floats, lon: Floats, trips_per_day: float, seed: int) -> SyntheticCity:
    """The same kind of demand on given stations, which are listed from the centre outwards."""
    return _city_at(lat, lon, trips_per_day, stream(seed, "synthetic city"))


def _city_at(lat: Floats, lon: Floats, trips_per_day: float, rng: np.random.Generator) -> SyntheticCity:
    stations, flows = len(lat), _flows(distances_m(lat, lon), rng)
    weekday = _demand(stations, flows, trips_per_day, commuting=1.0, leisure=_profile((13, 2.5), (19, 2.5)))
    weekend = _demand(stations, flows, 0.75 * trips_per_day, commuting=0.1, leisure=_profile((14, 3.5)))
    return SyntheticCity(lat, lon, build_city(_docks(weekday, rng), lat, lon, Riding()), weekday, weekend)


def synthetic_history(city: SyntheticCity, first: date, days: int, seed: int) -> History:
    """The trips wanted on `days` days from `first`. A date's trips do not depend on the other dates."""
    require(days > 0, "a history needs a day")
    drawn = [_draw_day(city, first, day, seed) for day in range(days)]
    return History(*(np.concatenate(column) for column in zip(*drawn, strict=True)))


def _sites(stations: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Metres east and north on a jittered sunflower spiral: evenly spaced, but closer in the centre."""
    rank = np.arange(stations)
    edge_m = 1000 * np.sqrt(stations / (np.pi * _STATIONS_PER_KM2))
    inner_share = rank / stations
    radius_m = edge_m * np.sqrt(inner_share * (0.4 + 0.6 * inner_share))
    angle = rank * np.pi * (3 - np.sqrt(5))
    east_m, north_m = rng.uniform(-80, 80, (2, stations))
    return east_m + radius_m * np.cos(angle), north_m + radius_m * np.sin(angle)


def _flows(metres: Floats, rng: np.random.Generator) -> _Flows:
    """A gravity model: trips grow with what is at both ends, and fade with distance."""
    stations = len(metres)
    centres = [0, *rng.choice(stations, stations // _STATIONS_PER_BUSINESS_CENTRE, replace=False)]
    business = np.exp(-((metres[centres].min(axis=0) / 1000) ** 2))
    popularity = rng.lognormal(0, 0.6, stations) * (1 - 0.5 * np.arange(stations) / stations)
    homes, jobs = popularity * (1 - 0.85 * business), popularity * (0.15 + 1.5 * business)
    leisure = popularity * (1 + 0.5 * business)

    # Few ride what they could walk in three minutes, and none of these trips ends where it began.
    pull = -np.expm1(-((metres / 400) ** 2)) * np.exp(-metres / 1100)
    commute, casual = np.outer(homes, jobs) * pull, np.outer(leisure, leisure) * pull
    origin, destination, weight = _some_pairs(_shares(commute + commute.T) + _shares(casual), rng)
    # Riders prefer some ends to others, as they do downhill, so the casual trips do not balance either.
    downhill = rng.lognormal(0, 0.15, stations)
    return _Flows(
        origin,
        destination,
        to_work=_shares(weight * commute[origin, destination]),
        to_home=_shares(weight * commute[destination, origin]),
        casual=_shares(weight * casual[origin, destination] * downhill[destination]),
        round_trips=_shares((origin == destination) * leisure[origin]),
    )


def _some_pairs(traffic: Floats, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """All round trips and about `_MOST_PAIRS` pairs at most, weighted to stand for those left out."""
    pairs = len(traffic) ** 2
    chance = np.minimum(_shares(traffic) * _MOST_PAIRS, 1.0) if pairs > _MOST_PAIRS else np.ones_like(traffic)
    np.fill_diagonal(chance, 1.0)
    # A pair is kept both ways or neither, so that the evening tide undoes the morning's.
    kept = np.triu(rng.random(chance.shape) < chance)
    origin, destination = np.nonzero(kept | kept.T)
    return origin, destination, 1 / chance[origin, destination]


def _demand(stations: int, flows: _Flows, trips: float, commuting: float, leisure: Floats) -> Demand:
    rates = (
        np.outer(commuting * _TO_WORK * flows.to_work, _profile((8.3, 0.9)))
        + np.outer(commuting * _TO_HOME * flows.to_home, _profile((17.6, 1.1)))
        + np.outer(_CASUAL * flows.casual + _ROUND_TRIPS * flows.round_trips, leisure)
    )
    pairs, slots = rates.shape
    origin, destination = (np.repeat(end.astype(np.int32), slots) for end in flows[:2])
    slot = np.tile(np.arange(slots, dtype=np.int32), pairs)
    return Demand(stations, _EDGES_S, origin, destination, slot, trips * _shares(rates.ravel()))


def _profile(*peaks: tuple[float, float]) -> Floats:
    """Shares of the day's slots: bell curves of (hour, width in hours) over a trickle at all hours."""
    hour = (_EDGES_S[:-1] + _EDGES_S[1:]) / 7200
    return _shares(0.01 + np.sum([np.exp(-0.5 * ((hour - at) / width) ** 2) for at, width in peaks], axis=0))


def _docks(demand: Demand, rng: np.random.Generator) -> Ints:
    """Room for most of the tide and some of the noise, misjudged a little as real stations are."""
    rentals, returns = np.zeros((2, demand.stations, demand.slots))
    np.add.at(rentals, (demand.origin, demand.slot), demand.trips_per_day)
    np.add.at(returns, (demand.destination, demand.slot), demand.trips_per_day)
    tide = np.abs(np.cumsum(returns - rentals, axis=1)).max(axis=1)
    noise = np.sqrt((rentals + returns).sum(axis=1))
    docks = (1.4 * tide + 1.6 * noise) * rng.lognormal(0, 0.15, demand.stations)
    return np.clip(np.round(docks), 7, 80).astype(np.int32)


def _draw_day(city: SyntheticCity, first: date, day: int, seed: int) -> History:
    today = first + timedelta(days=day)
    rng = stream(seed, "synthetic history", today.toordinal())
    demand = city.demand if today.weekday() < 5 else city.weekend
    # A station that is busy today is so in both directions. Round trips take the factor once.
    volume = rng.gamma(_DAY_SPREAD**-2, _DAY_SPREAD**2)
    busy = rng.gamma(_STATION_SPREAD**-2, _STATION_SPREAD**2, demand.stations)
    factor = volume * np.outer(busy, busy)
    np.fill_diagonal(factor, volume * busy)
    cumulative = np.cumsum(demand.trips_per_day * factor[demand.origin, demand.destination])
    cell = np.searchsorted(cumulative, np.sort(rng.random(rng.poisson(cumulative[-1]))) * cumulative[-1])

    start_s = rng.uniform(demand.edges_s[demand.slot[cell]], demand.edges_s[demand.slot[cell] + 1])
    order = np.argsort(start_s, kind="stable")
    origin, destination = demand.origin[cell[order]], demand.destination[cell[order]]
    # The city's times are the median rider's. A few riders stop on the way.
    spread = np.where((origin == destination) | (rng.random(len(cell)) < 0.05), 0.7, 0.2)
    duration_s = city.city.ride_s[origin, destination] * rng.lognormal(0, spread)
    return History(np.full(len(cell), day, np.int32), start_s[order], duration_s, origin, destination)


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum()
