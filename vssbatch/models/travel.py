"""Travel times from coordinates, with riding fitted to recorded trips."""

from dataclasses import dataclass

import numpy as np

from vssbatch.earth import distances_m
from vssbatch.models.arrays import Bools, Floats, Ints, require
from vssbatch.models.city import City

WALK_KMH = 4.8
DRIVE_KMH = 20.0
DETOUR = 1.3
"""Metres along the streets per metre of straight line."""

_FEWEST_TRIPS = 30
_LONGEST_RIDE_S = 3 * 3600.0
_FALSE_START_S = 120.0
_SPEEDS_M_PER_S = (1.5, 12.0)
_LONGEST_FIXED_S = 600.0


@dataclass(frozen=True)
class Riding:
    """A ride takes `fixed_s` plus its straight-line distance over `speed_m_per_s`.

    `trips` is how many recorded trips the values were fitted to: 0 means that all are defaults.
    """

    fixed_s: float = 60.0
    speed_m_per_s: float = 3.0
    round_trip_s: float = 1500.0
    trips: int = 0

    def __post_init__(self) -> None:
        require(0 < self.speed_m_per_s < np.inf, "riding speed must be positive")
        require(0 <= self.fixed_s < np.inf, "the fixed time must be finite and not negative")
        require(0 <= self.round_trip_s < np.inf, "a round trip's time must be finite and not negative")


def street_seconds(distances_m: Floats, speed_kmh: float, detour: float) -> Floats:
    """Seconds to walk or drive straight-line distances along streets `detour` times as long."""
    require(speed_kmh > 0 and detour > 0, "speed and detour must be positive")
    return distances_m * (detour * 3.6 / speed_kmh)


def ride_seconds(distances_m: Floats, riding: Riding) -> Floats:
    """Seconds to ride between all stations. The diagonal holds a round trip."""
    seconds = riding.fixed_s + distances_m / riding.speed_m_per_s
    np.fill_diagonal(seconds, riding.round_trip_s)
    return seconds


def build_city(capacity: Ints, lat: Floats, lon: Floats, riding: Riding) -> City:
    """A city whose riders walk at `WALK_KMH` along streets with the usual `DETOUR`."""
    metres = distances_m(lat, lon)
    return City(capacity, ride_seconds(metres, riding), street_seconds(metres, WALK_KMH, DETOUR))


def is_plausible(distance_m: Floats, duration_s: Floats) -> Bools:
    """Whether each one-way trip can have been a ride between its stations."""
    return (
        (distance_m > 0) & (distance_m <= duration_s * _SPEEDS_M_PER_S[1]) & (duration_s <= _LONGEST_RIDE_S)
    )


def fit_riding(distance_m: Floats, duration_s: Floats, round_trip: Bools) -> Riding:
    """The median rider's times. A part with too few trips, or an implausible fit, keeps its default."""
    distance_m, duration_s = np.asarray(distance_m, np.float64), np.asarray(duration_s, np.float64)
    round_trip = np.asarray(round_trip, np.bool_)
    require(distance_m.shape == duration_s.shape == round_trip.shape, "each trip needs all three values")
    one_way = ~round_trip & is_plausible(distance_m, duration_s)
    loops_s = duration_s[round_trip & (duration_s > _FALSE_START_S) & (duration_s <= _LONGEST_RIDE_S)]

    line = _median_line(distance_m[one_way], duration_s[one_way])
    fixed_s, speed = line or (Riding.fixed_s, Riding.speed_m_per_s)
    trips = int(one_way.sum()) if line else 0
    if len(loops_s) < _FEWEST_TRIPS:
        return Riding(fixed_s, speed, trips=trips)
    return Riding(fixed_s, speed, float(np.median(loops_s)), trips + len(loops_s))


def _median_line(distance_m: Floats, duration_s: Floats) -> tuple[float, float] | None:
    """(fixed seconds, metres a second) with the least absolute error, if the trips determine them."""
    if len(distance_m) < _FEWEST_TRIPS:
        return None
    short_m, long_m = np.quantile(distance_m, [0.1, 0.9])
    if long_m < 1.2 * short_m:  # trips of one length cannot tell the fixed time from the speed
        return None

    def best_fixed(pace: float) -> tuple[float, float]:
        rest_s = duration_s - pace * distance_m
        fixed_s = max(float(np.median(rest_s)), 0.0)
        return fixed_s, float(np.abs(rest_s - fixed_s).sum())

    # The error is convex in the pace (seconds a metre), so bisecting on its slope finds the least.
    fast, slow, step = 0.0, 2.0, 1e-6
    while slow - fast > step:
        pace = (fast + slow) / 2
        fast, slow = (pace, slow) if best_fixed(pace + step)[1] < best_fixed(pace)[1] else (fast, pace)
    fixed_s, speed = best_fixed(slow)[0], 1 / slow
    plausible = _SPEEDS_M_PER_S[0] <= speed <= _SPEEDS_M_PER_S[1] and fixed_s <= _LONGEST_FIXED_S
    return (fixed_s, speed) if plausible else None
