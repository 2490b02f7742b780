"""A gravity model of the trips between stations, which share the trip ends within a walk of them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from vssbatch.earth import in_space_m
from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.usage.land import REACH, Land, Sources, nearness, pairs_within, sources_of

SHORT_RIDE_M, ROUND_TRIPS = 500.0, 0.2
LOCAL_M = 1000.0


@dataclass(frozen=True)
class Parameters:
    """The defaults are the model without history. docs/methods/usage.md gives the reason for each."""

    scale: float = 1000.0
    """Trips a day if every trip end had a station on the spot, and distance deterred nobody."""
    walk_m: float = 300.0
    ride_m: float = 2000.0
    job_weight: float = 1.0
    transit_weight: float = 0.5
    zone_weight: float = 0.0
    """Trip ends that every zone has, whoever lives or works there, as a share of the mean zone's people."""
    resident_power: float = 1.0
    job_power: float = 1.0
    surroundings: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """What each column of `Sources.surroundings` adds to the logarithm of a source's trip ends."""
    local: tuple[tuple[float, float, float], ...] = ()
    """Latitude, longitude and weight of each station that corrects the trip ends around it."""


@dataclass(frozen=True, eq=False)
class Usage:
    """`source`, `site` and `willing` list each walk: where from, where to, and the share who would make it."""

    ends: Floats
    source: Ints
    site: Ints
    willing: Floats
    rides: Floats
    """[site, site]: trips a day for each unit of trip ends at the one and at the other. It is symmetric."""

    def caught(self, built: Bools) -> Floats:
        """The trip ends at each site. The nearest station decides how many a source gives, and all share them."""
        willing = self.willing * built[self.site]
        each = self.ends * _ratio(self._most(willing), self._summed(willing))
        return np.bincount(self.site, willing * each[self.source], len(built)).astype(float)

    def flows(self, built: Bools) -> Floats:
        """Trips a day [from, to] among the built sites, in their order."""
        caught = self.caught(built)[built]
        return np.outer(caught, caught) * self.rides[built][:, built]

    def trips(self, built: Bools) -> Floats:
        """Rentals a day at each site, and 0 where none is built."""
        caught = self.caught(built)
        return caught * (caught[built] @ self.rides[built])

    def total(self, built: Bools) -> float:
        return float(self.trips(built).sum())

    def gains(self, built: Bools) -> Floats:
        """For each site, the change in the total if it alone is opened or closed.

        The trips between the moved trip ends and all others are exact. Those among the moved ends themselves are
        priced as if they were all at the site, which matters only while very few stations are built.
        """
        worth = (self.caught(built)[built] @ self.rides[built])[self.site]
        is_open, source = built[self.site], self.source
        willing = self.willing * is_open
        most, summed, valued = self._most(willing), self._summed(willing), self._summed(willing * worth)
        is_nearest = is_open & (willing == most[source])
        runner_up = np.where(self._summed(1.0 * is_nearest) > 1, most, self._most(willing * ~is_nearest))
        most_after = np.where(is_nearest, runner_up[source], np.maximum(most[source], self.willing))
        step = np.where(is_open, -self.willing, self.willing)
        after = most_after * _ratio(valued[source] + step * worth, summed[source] + step)
        before = (most * _ratio(valued, summed))[source]
        ends = self.ends[source]
        moved = np.bincount(self.site, ends * (most_after - most[source]), len(built))
        with_others = np.bincount(self.site, ends * (after - before), len(built))
        return 2 * with_others + self.rides.diagonal() * moved**2

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self.source, values, len(self.ends)).astype(float)

    def _most(self, values: Floats) -> Floats:
        most = np.zeros(len(self.ends))
        np.maximum.at(most, self.source, values)
        return most


def prepare(land: Land, site_lat: Floats, site_lon: Floats, parameters: Parameters) -> Usage:
    sources, sites = sources_of(land), in_space_m(site_lat, site_lon)
    ends = trip_ends(sources, parameters)
    if parameters.local:
        lat, lon, weight = np.array(parameters.local).T
        ends = ends * np.exp(local_effect(sources.points, in_space_m(lat, lon), weight))
    source, site, metres = pairs_within(sources.points, sites, REACH * parameters.walk_m)
    rides = np.empty((len(sites), len(sites)), np.float32)
    for row, point in enumerate(sites):
        rides[row] = parameters.scale * riding(np.linalg.norm(sites - point, axis=1), parameters.ride_m)
    return Usage(ends, source, site, walking(metres, parameters.walk_m), rides)


def trip_ends(sources: Sources, parameters: Parameters) -> Floats:
    """Each source's share of all trip ends, before any local correction."""
    ends = (
        _bent(sources.residents, parameters.resident_power)
        + parameters.job_weight * _bent(sources.jobs, parameters.job_power)
        + parameters.transit_weight * sources.passengers
        + parameters.zone_weight
        * sources.is_zone
        * (sources.residents + sources.jobs).sum()
        / sources.is_zone.sum()
    ) * np.exp(sources.surroundings @ np.array(parameters.surroundings))
    return ends / ends.sum()


def walking(metres: Floats, walk_m: float) -> Floats:
    return np.where(metres <= REACH * walk_m, nearness(metres, walk_m), 0.0)


def riding(metres: Floats, ride_m: float) -> Floats:
    """Falls with distance, and also where people would rather walk."""
    return np.exp(-metres / ride_m) * (1 - (1 - ROUND_TRIPS) * nearness(metres, SHORT_RIDE_M))


def likeness(points: Floats, stations: Floats) -> Floats:
    """The correlation of what the land does not explain, [point, station]."""
    return np.exp(-cdist(points, stations) / LOCAL_M)


def local_effect(points: Floats, stations: Floats, weight: Floats) -> Floats:
    parts = np.array_split(points, 1 + len(points) // 2000)
    return np.concatenate([likeness(part, stations) @ weight for part in parts])


def _bent(people: Floats, power: float) -> Floats:
    """Raised to the power, with the same sum."""
    bent = people**power
    return bent * (people.sum() / max(bent.sum(), 1e-9))


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 1e-9)
