"""Which station or depot each row and column of a router's matrix stands for."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from vssbatch.earth import Floats, distances_m
from vssbatch.errors import InputError
from vssbatch.inputs.places.router_responses import Response
from vssbatch.inputs.stations.labels import labelled

Ints = NDArray[np.int64]
Depots = tuple[tuple[int, float | None, float | None], ...]
"""Those that are not at a station: the place in the job's list of depots, lat and lon."""

REACH_M = 150
_FURTHEST_MOVED_M, _SAME_SPOT_M, _TIE_M = 500, 50, 5
_FEWEST_TO_CHECK, _LEAST_CORRELATION = 8, 0.5


@dataclass(frozen=True, eq=False)
class Places:
    """The stations and then the depots, with the `index` that each has in a table of travel times."""

    stations: pl.DataFrame
    index: Ints
    lat: Floats
    lon: Floats

    @classmethod
    def of(cls, stations: pl.DataFrame, depots: Depots) -> "Places":
        own = np.array(depots, np.float64).reshape(-1, 3)
        lat, lon = np.vstack(
            [stations.select(pl.col("lat", "lon").cast(pl.Float64)).to_numpy(), own[:, 1:]]
        ).T
        index = np.append(np.arange(stations.height), stations.height + own[:, 0]).astype(np.int64)
        return cls(stations, index, lat, lon)

    def orders(self, count: int) -> dict[str, Ints]:
        """The ways in which a list of this length could follow the station list."""
        size, every = self.stations.height, np.arange(len(self.index))
        if count == size:
            return {"the station list": every[:size]}
        if count != len(every):
            return {}
        return {
            "the station list and then the depots": every,
            "the depots and then the station list": np.roll(every, count - size),
        }

    def label(self, place: int) -> str:
        return labelled(self.stations, [place]) if place < self.stations.height else "a depot"


def match(response: Response, places: Places, notes: list[str]) -> tuple[Ints, Ints]:
    """The place of each source and of each target, or -1."""
    if response.sources is None or response.targets is None or not np.isfinite(places.lat).any():
        order = _by_order(response, places, notes)
        return order, order
    sources, targets = (
        _by_position(response.name, points, places, notes) for points in (response.sources, response.targets)
    )
    return sources, targets


def _by_order(response: Response, places: Places, notes: list[str]) -> Ints:
    name, (height, width) = response.name, response.seconds.shape
    remedy = (
        "Give the stations lat and lon, and ask the router for the form that lists its locations (Valhalla's "
        "verbose, or OSRM without skip_waypoints)."
    )
    orders = places.orders(height) if height == width else {}
    if not orders:
        raise InputError(
            f"{name} cannot be matched by position, and its {height:,} x {width:,} times do not fit the "
            f"{places.stations.height:,} stations, alone or with the job's depots. {remedy}"
        )
    if np.any(response.seconds.diagonal() > 0):
        raise InputError(
            f"{name} cannot be matched by position, and its sources are not its targets. {remedy}"
        )
    fits = {words: _correlation(response.seconds, places, order) for words, order in orders.items()}
    possible = [words for words, fit in fits.items() if not fit < _LEAST_CORRELATION]
    if len(possible) == 2 and abs(fits[possible[0]] - fits[possible[1]]) > 0.1:
        possible = [max(possible, key=fits.__getitem__)]
    if not possible:
        raise InputError(
            f"{name} cannot be matched by position, and is not in the order of the station list: its times do not "
            f"grow with the distances (correlation {max(fits.values()):.2f}). {remedy}"
        )
    if len(possible) > 1:
        raise InputError(
            f"{name} does not show whether the depots come before or after the stations. {remedy}"
        )
    fit = fits[possible[0]]
    check = (
        "Nothing confirms that" if np.isnan(fit) else f"Its times correlate with the distances at {fit:.2f}"
    )
    notes.append(
        f"{name} cannot be matched by position, and is taken in the order of {possible[0]}. {check}."
    )
    return orders[possible[0]]


def _correlation(seconds: Floats, places: Places, order: Ints) -> float:
    """Of the times with the straight lines, or NaN if there are too few to tell."""
    metres = distances_m(places.lat[order], places.lon[order])
    known = (metres > 0) & (seconds > 0) & np.isfinite(seconds)
    if known.any(axis=1).sum() < _FEWEST_TO_CHECK or not np.ptp(seconds[known]):
        return np.nan
    return float(np.corrcoef(np.log(metres[known]), np.log(seconds[known]))[0, 1])


def _by_position(name: str, points: Floats, places: Places, notes: list[str]) -> Ints:
    """One place for each point, so that the squared misses are least."""
    metres = distances_m(points[:, 0], points[:, 1], places.lat, places.lon)
    miss_m = np.abs(metres - np.nan_to_num(points[:, 2:]))
    miss_m[~((miss_m <= REACH_M) & (metres <= _FURTHEST_MOVED_M))] = np.inf
    every = np.arange(len(points))

    # A list in the stations' own order settles close neighbours, and places that have no position.
    for words, order in places.orders(len(points)).items():
        own_m, is_blind = miss_m[every, order], np.isnan(metres[every, order])
        agrees = np.isfinite(own_m) & (own_m <= miss_m.min(axis=1) + _SAME_SPOT_M / 2)
        if np.all(agrees | is_blind) and agrees.any():
            if is_blind.any():
                notes.append(f"{name}: places without a position are taken in the order of {words}.")
            return order

    # A station goes before a depot at the same spot.
    cost = np.minimum(miss_m, REACH_M + 1) ** 2 + (places.index >= places.stations.height)
    rows, columns = linear_sum_assignment(cost)
    near = np.isfinite(miss_m[rows, columns])
    found = np.full(len(points), -1)
    found[rows[near]] = columns[near]
    _refuse_ties(name, points, places, miss_m, found)
    return found


def _refuse_ties(name: str, points: Floats, places: Places, miss_m: Floats, found: Ints) -> None:
    """A point that fits a spare place as well as its own, unless the two are so close that it does not matter."""
    own_m = np.where(found >= 0, miss_m[np.arange(len(found)), found], -np.inf)
    is_spare = ~np.isin(np.arange(len(places.index)), found)
    for point, other in np.argwhere((miss_m < own_m[:, None] + _TIE_M) & is_spare):
        both = [found[point], other]
        if distances_m(places.lat[both], places.lon[both])[0, 1] > _SAME_SPOT_M:
            raise InputError(
                f"{name}: the location {points[point, 0]:.6f}, {points[point, 1]:.6f} could be "
                f"{places.label(both[0])} or {places.label(both[1])}. Ask the router for both, or for a point "
                "that is nearer to one."
            )
