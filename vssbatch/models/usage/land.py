"""Where people live, work and board transit."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from vssbatch.earth import in_space_m
from vssbatch.models.arrays import Floats, Ints, require

TO_STOP_M = 800.0
NEIGHBOURHOOD_M, REGION_M = 600.0, 2500.0
REACH = 2.5
"""In ranges of a `nearness`. Beyond it that is under 0.2%, and counts as nothing."""


@dataclass(frozen=True, eq=False)
class Land:
    """Fine zones, such as census blocks, and transit stops. Empty zones belong too: a fit gives parks their trips."""

    lat: Floats
    lon: Floats
    residents: Floats
    jobs: Floats
    stop_lat: Floats
    stop_lon: Floats

    def __post_init__(self) -> None:
        require(
            len(self.lat) == len(self.lon) == len(self.residents) == len(self.jobs),
            "Each zone needs a position, residents and jobs.",
        )
        require(len(self.stop_lat) == len(self.stop_lon), "Each stop needs a latitude and a longitude.")
        people = np.concatenate([self.residents, self.jobs])
        require(np.all(np.isfinite(people) & (people >= 0)), "Residents and jobs must be 0 or more.")
        require(people.sum() > 0, "No zone has residents or jobs.")


@dataclass(frozen=True, eq=False)
class Sources:
    """The places where trips begin and end: the zones, and after them the stops."""

    points: Floats
    residents: Floats
    jobs: Floats
    is_zone: Floats
    passengers: Floats
    """At a stop, the residents and jobs that have it as their nearest, each by its nearness."""
    surroundings: Floats
    """[source, 4]: how dense residents and jobs are in its neighbourhood, and then in its region."""


def nearness(metres: Floats, range_m: float) -> Floats:
    """1 on the spot, 37% at `range_m`, and 2% at twice that."""
    return np.exp(-((metres / range_m) ** 2))


def pairs_within(points: Floats, others: Floats, metres: float) -> tuple[Ints, Ints, Floats]:
    """The point, the other and the distance of each pair that is so close."""
    pairs = KDTree(points).sparse_distance_matrix(KDTree(others), metres, output_type="ndarray")
    return pairs["i"].copy(), pairs["j"].copy(), pairs["v"].copy()


def sources_of(land: Land) -> Sources:
    zones, stops = in_space_m(land.lat, land.lon), in_space_m(land.stop_lat, land.stop_lon)
    points, at_stops = np.vstack([zones, stops]), np.zeros(len(stops))
    passengers = np.zeros(len(points))
    if len(stops):
        metres, stop = KDTree(stops).query(zones)
        people = (land.residents + land.jobs) * nearness(metres, TO_STOP_M)
        passengers[len(zones) :] = np.bincount(stop, people, len(stops))
    return Sources(
        points,
        np.concatenate([land.residents, at_stops]),
        np.concatenate([land.jobs, at_stops]),
        np.concatenate([np.ones(len(zones)), at_stops]),
        passengers,
        np.hstack([_around(points, zones, land, range_m) for range_m in (NEIGHBOURHOOD_M, REGION_M)]),
    )


def _around(points: Floats, zones: Floats, land: Land, range_m: float) -> Floats:
    """Residents and jobs near each point, on a scale that is near 0 for the mean zone and never passes log 2."""
    # Zones are pooled in cells first, so that the work grows with their number and not with its square.
    cell = np.unique(np.floor(zones / (range_m / 2)), axis=0, return_inverse=True)[1].ravel()
    centres = np.column_stack([np.bincount(cell, axis) for axis in zones.T]) / np.bincount(cell)[:, None]
    point, near, metres = pairs_within(points, centres, REACH * range_m)
    weight = nearness(metres, range_m)
    sums = np.column_stack(
        [
            np.bincount(point, weight * np.bincount(cell, people)[near], len(points))
            for people in (land.residents, land.jobs)
        ]
    )
    # The 0.1 keeps empty land from being infinitely different.
    density = 0.1 + sums / np.maximum(sums[: len(zones)].mean(axis=0), 1e-9)
    # It levels off, or a slope learned in the outskirts would be carried on into the centre.
    return np.log(2 * density / (1 + density))
