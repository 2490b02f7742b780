"""The share of riders who want an e-bike: logistic in the ride's length and in shrunk effects of its two stations."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.preferences.evidence import Rentals
from vssbatch.models.simulation.street import DAY_S

SPREADS = (0.0, 0.15, 0.3, 0.6, 1.2)
"""The prior deviations of a station's effect that are tried, in log-odds."""
LEAST_GAIN = 3.0
"""The log-likelihood that a richer model must gain on the held-out days."""
_HELD_OUT_EVERY, _SWEEPS, _USUAL_RIDE_S = 3, 12, 600.0


class Wish(NamedTuple):
    """Log-odds: `common` weighs the terms of `_terms`, and the two stations add their effects."""

    common: Floats
    origin: Floats
    destination: Floats
    spread: float

    def log_odds(self, origin: Ints, destination: Ints, ride_s: Floats) -> Floats:
        terms = _terms(origin, destination, ride_s)
        shared = sum(weight * term for weight, term in zip(self.common, terms, strict=True))
        return shared + self.origin[origin] + self.destination[destination]

    def share(self, origin: Ints, destination: Ints, ride_s: Floats) -> Floats:
        return expit(self.log_odds(origin, destination, ride_s))

    def shares(self, ride_s: Floats) -> Floats:
        """[origin, destination]."""
        every = np.arange(len(ride_s))
        return self.share(every[:, None], every[None, :], ride_s).astype(np.float32)


class _Pairs(NamedTuple):
    origin: Ints
    destination: Ints
    trips: Ints
    electric: Ints


def fit_wish(choices: Rentals, ride_s: Floats) -> Wish:
    """From riders who had the choice. One share for all is kept unless held-out days bear out more."""
    is_held = np.unique(choices.start_s // DAY_S, return_inverse=True)[1] % _HELD_OUT_EVERY == 1
    known, held = (_pairs(choices.where(part), len(ride_s)) for part in (~is_held, is_held))
    best, most = None, -np.inf
    for spread in (None, *SPREADS):
        odds = _fit(known, ride_s, spread).log_odds(held.origin, held.destination, ride_s)
        score = held.electric @ log_expit(odds) + (held.trips - held.electric) @ log_expit(-odds)
        if score > most + LEAST_GAIN:
            best, most = spread, score
    return _fit(_pairs(choices, len(ride_s)), ride_s, best)


def _terms(origin: Ints, destination: Ints, ride_s: Floats) -> tuple[Floats, Floats, Floats]:
    """A constant, the ride's length, and whether it is a round trip."""
    is_round = origin == destination
    length = np.log(ride_s[origin, destination].clip(60, 3600) / _USUAL_RIDE_S)
    return np.ones(is_round.shape, np.float32), length * ~is_round, is_round.astype(np.float32)


def _pairs(choices: Rentals, stations: int) -> _Pairs:
    code = choices.origin.astype(np.int64) * stations + choices.destination
    codes, pair, trips = np.unique(code, return_inverse=True, return_counts=True)
    return _Pairs(
        codes // stations, codes % stations, trips, np.bincount(pair[choices.kind > 0], minlength=len(codes))
    )


def _fit(pairs: _Pairs, ride_s: Floats, spread: float | None) -> Wish:
    """Newton steps on each block in turn. Without a `spread`, only the constant is fitted."""
    terms = np.array(_terms(pairs.origin, pairs.destination, ride_s), np.float64)
    terms[1:] *= spread is not None
    common, effects, odds = np.zeros(3), np.zeros((2, len(ride_s))), np.zeros(len(pairs.trips))
    ridge = np.array([0.1, 1.0, 1.0])

    def slopes() -> tuple[Floats, Floats]:
        share = expit(odds)
        return pairs.electric - pairs.trips * share, pairs.trips * share * (1 - share)

    for _ in range(_SWEEPS):
        slope, curve = slopes()
        step = np.linalg.solve((terms * curve) @ terms.T + np.diag(ridge), terms @ slope - ridge * common)
        step /= max(1, np.abs(step).max())
        common += step
        odds += step @ terms
        if not spread:
            continue
        for effect, station in zip(effects, (pairs.origin, pairs.destination), strict=True):
            slope, curve = (np.bincount(station, each, len(effect)).astype(float) for each in slopes())
            step = ((slope - effect / spread**2) / (curve + 1 / spread**2)).clip(-1, 1)
            effect += step
            odds += step[station]
            # What all effects share belongs to the constant, where the sweeps would be slow to move it.
            common[0] += (shared := effect[curve > 0].mean() if curve.any() else 0.0)
            effect[curve > 0] -= shared
    return Wish(common, effects[0], effects[1], spread or 0.0)
