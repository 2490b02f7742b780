"""Riding times that follow the recorded rides of each station and pair, as far as held-out days bear them out."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.travel import Riding, fit_riding, is_plausible, ride_seconds

FEWEST_RIDES = 3
"""Of a pair, for its own median to count."""
_FEWEST_DAYS, _FEWEST_HELD_OUT = 6, 200
_LINE_RIDES = 200_000
_STATION_PRIORS, _PAIR_PRIORS, _REVERSE_SHARES = (np.inf, 12, 3), (np.inf, 30, 10, 3, 1), (0, 0.3, 1)
_FURTHEST = np.log(2)
"""A pair that takes over twice the line's time is ridden for pleasure, which says little about getting there."""
_LEAST_GAIN, _STANDARD_ERRORS = 0.01, 3
_USUAL_RIDE_S, _USUAL_MISS, _SATURATION, _ROUNDS = 600.0, 0.15, 5, 6


class Rides(NamedTuple):
    day: Ints
    origin: Ints
    destination: Ints
    duration_s: Floats

    def where(self, chosen: Bools | slice) -> "Rides":
        return Rides(self.day[chosen], self.origin[chosen], self.destination[chosen], self.duration_s[chosen])


@dataclass(frozen=True)
class RideFit:
    """`gain` is the share of the line's absolute error that was saved on held-out days; 0 if the line stands."""

    line: Riding
    gain: float = 0.0
    by_station: bool = False
    pairs: int = 0
    """Those whose own rides count."""


class _Strength(NamedTuple):
    """Each prior is the number of rides that the line is worth. An infinite one switches its effect off."""

    station_prior: float
    pair_prior: float
    reverse_share: float


def fit_ride_times(rides: Rides, distance_m: Floats, walk_s: Floats) -> tuple[Floats, RideFit]:
    """Seconds to ride, [from, to], NaN where the distance is. The diagonal holds a round trip."""
    rides = rides.where(np.isfinite(distance_m[rides.origin, rides.destination]))
    line = _line(rides, distance_m)
    line_s = ride_seconds(distance_m, line)
    usable = is_plausible(distance_m[rides.origin, rides.destination], rides.duration_s)
    rides = rides.where(usable & (rides.origin != rides.destination))
    if not (chosen := _choose(rides, distance_m, walk_s)):
        return line_s, RideFit(line)
    strength, gain = chosen
    pairs = _Pairs(rides, line_s)
    informed = int((pairs.rides >= FEWEST_RIDES).sum()) if strength.pair_prior < np.inf else 0
    return pairs.seconds(strength, walk_s), RideFit(line, gain, strength.station_prior < np.inf, informed)


def _line(rides: Rides, distance_m: Floats) -> Riding:
    some = rides.where(slice(None, None, max(-(-len(rides.day) // _LINE_RIDES), 1)))
    return fit_riding(
        distance_m[some.origin, some.destination], some.duration_s, some.origin == some.destination
    )


def _choose(rides: Rides, distance_m: Floats, walk_s: Floats) -> tuple[_Strength, float] | None:
    """The strength that best predicts every third day from the others, and its gain, if that is beyond chance."""
    days, position = np.unique(rides.day, return_inverse=True)
    is_held = position % 3 == 2
    if len(days) < _FEWEST_DAYS or is_held.sum() < _FEWEST_HELD_OUT:
        return None
    seen, held = rides.where(~is_held), rides.where(is_held)
    pairs = _Pairs(seen, ride_seconds(distance_m, _line(seen, distance_m)))
    ends = held.origin, held.destination
    line_s, errors_s = pairs.line_s[ends], {}
    for station_prior in _STATION_PRIORS:
        stations = pairs.station_effects(station_prior)
        at_held, evidence = stations[ends], pairs.evidence(stations, *ends)
        for pair_prior, share in product(_PAIR_PRIORS, _REVERSE_SHARES):
            seconds = _scaled(line_s, at_held + _pair_effects(evidence, pair_prior, share))
            errors_s[_Strength(station_prior, pair_prior, share)] = np.abs(held.duration_s - seconds).mean()
    best = min(errors_s, key=errors_s.__getitem__)
    line_error_s = np.abs(held.duration_s - line_s)
    least_s = _LEAST_GAIN * line_error_s.mean()
    if line_error_s.mean() - errors_s[best] <= least_s:
        return None
    # The verdict is on the times as they would be used, with shortcuts removed.
    saved_s = line_error_s - np.abs(held.duration_s - pairs.seconds(best, walk_s)[ends])
    if saved_s.mean() <= max(least_s, _STANDARD_ERRORS * saved_s.std() / np.sqrt(len(saved_s))):
        return None
    return best, float(saved_s.mean() / line_error_s.mean())


class _Pairs:
    """The directed pairs that were ridden, each with the logarithm of its median time over the line's."""

    def __init__(self, rides: Rides, line_s: Floats) -> None:
        key = rides.origin.astype(np.int64) * len(line_s) + rides.destination
        order = np.lexsort((rides.duration_s, key))
        keys, first, self.rides = np.unique(key[order], return_index=True, return_counts=True)
        low_s, high_s = (rides.duration_s[order[first + (self.rides - k) // 2]] for k in (1, 0))
        self.line_s, self.ends = line_s, np.divmod(keys, len(line_s))
        self.residual = np.log(np.sqrt(low_s * high_s) / line_s[self.ends])

    def station_effects(self, prior: float) -> Floats:
        """[from, to], by a robust ridge regression. Leaving and reaching a station each add a share and seconds.

        The seconds carry a height, which is lost on the way up and won on the way down, to pairs with no rides.
        """
        size = len(self.line_s)
        if prior == np.inf:
            return np.zeros((size, size))
        per_second = _per_second(self.line_s[self.ends])
        terms = list(product(self.ends, (per_second, np.ones(len(per_second)))))
        effects, rest = np.zeros((len(terms), size)), self.residual.copy()
        # A busy pair has quirks of its own, so it cannot speak for its stations without limit.
        worth = self.rides / (1 + (self.rides - 1) / _SATURATION)
        for _ in range(_ROUNDS):
            weight = worth * _USUAL_MISS / np.maximum(np.abs(rest), _USUAL_MISS)
            for effect, (station, factor) in zip(effects, terms, strict=True):
                pull = np.bincount(station, weight * factor * rest, size) - prior * effect
                step = pull / (np.bincount(station, weight * factor**2, size) + prior)
                effect += step
                rest -= step[station] * factor
        leaving, leaving_share, reaching, reaching_share = effects
        shares = leaving_share[:, None] + reaching_share
        return np.asarray((leaving[:, None] + reaching) * _per_second(self.line_s) + shares)

    def evidence(self, stations: Floats, origin: Ints, destination: Ints) -> Floats:
        """[rides or their sum of what the stations leave unexplained, this way or back, ...] for these pairs."""
        rides = np.where(self.rides >= FEWEST_RIDES, self.rides, 0)
        rest = np.clip(self.residual - stations[self.ends], -_FURTHEST, _FURTHEST)
        sums = np.zeros((2, *stations.shape), np.float32)
        sums[:, *self.ends] = rides, rides * rest
        return np.stack([sums[:, origin, destination], sums[:, destination, origin]], axis=1)

    def seconds(self, strength: _Strength, walk_s: Floats) -> Floats:
        stations, every = self.station_effects(strength.station_prior), np.arange(len(self.line_s))
        evidence = self.evidence(stations, every[:, None], every[None, :])
        effects = stations + _pair_effects(evidence, strength.pair_prior, strength.reverse_share)
        return without_shortcuts(_scaled(self.line_s, effects), self.line_s, walk_s)


def _per_second(line_s: Floats) -> Floats:
    """What a fixed delay weighs in a ride, against one of the usual length."""
    return _USUAL_RIDE_S / np.maximum(line_s, _USUAL_RIDE_S / 3)


def _pair_effects(evidence: Floats, prior: float, reverse_share: float) -> Floats:
    rides, rest = evidence[:, 0] + reverse_share * evidence[:, 1]
    return np.asarray(rest / (rides + prior))


def _scaled(line_s: Floats, effects: Floats) -> Floats:
    return np.asarray(line_s * np.exp(np.clip(effects, -_FURTHEST, _FURTHEST)))


def without_shortcuts(ride_s: Floats, line_s: Floats, walk_s: Floats) -> Floats:
    """`ride_s`, lowered until no way through other stations, by bike or on foot, beats riding directly.

    Otherwise a rider who is turned away would seem to lose nothing. Neighbours between which it is quickest to walk
    all the way are lowered no further than the line.
    """
    quickest_s = np.nan_to_num(np.minimum(ride_s, walk_s), nan=np.inf).astype(np.float32)
    np.fill_diagonal(quickest_s, 0)
    shorten(quickest_s)
    is_walked = quickest_s >= walk_s - 0.01
    seconds = np.where(is_walked, np.maximum(np.minimum(ride_s, line_s), quickest_s), quickest_s)
    np.fill_diagonal(seconds, line_s.diagonal())
    return np.where(np.isnan(ride_s), np.nan, seconds)


@kernel
def shorten(seconds: Floats) -> None:
    """Floyd and Warshall's shortest paths, in place. SciPy's is not vectorised."""
    for via in range(len(seconds)):
        onward_s = seconds[via].copy()
        for origin in range(len(seconds)):
            row, first_s = seconds[origin], seconds[origin, via]
            for destination in range(len(row)):
                row[destination] = min(row[destination], first_s + onward_s[destination])
