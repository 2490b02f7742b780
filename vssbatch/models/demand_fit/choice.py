"""Choosing the model's parameters. Each is tried on a grid that includes plain Poisson, on days it has not seen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.demand import Demand, spell_of_slots
from vssbatch.models.demand_fit.closures import open_days
from vssbatch.models.demand_fit.likelihoods import in_groups, with_spread
from vssbatch.models.demand_fit.riding_back import Surprises, with_riding_back
from vssbatch.models.demand_fit.smoothing import Smoothing

T = TypeVar("T")

FEWEST_DAYS = 8
MOST_HELD_OUT = 15
DAYS_AHEAD = 5
"""A day's volume is forecast for each of this many next days."""
WORTHWHILE = 2.0
"""A parameter must gain this much log-likelihood, or chance would pick it."""
HALF_LIVES = (np.inf, 112, 56, 28, 14, 7)
SPREADS = (0, 0.02, 0.04, 0.07, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.65, 0.8, 1.0)
GROUP_SIZES = (1, 1.03, 1.06, 1.1, 1.15, 1.2, 1.3, 1.4, 1.6, 2)
SMOOTHINGS = (Smoothing(), *(Smoothing(t, m) for t in (30, 100, 300, 1000, 3000) for m in (15, 30, 60, 120)))
_FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class Counts:
    """Recorded trips on the days numbered `day`, in order, by [day, station, the slot in which they start]."""

    day: Ints
    edges_s: Floats
    rentals: Ints
    returns: Ints


@dataclass(frozen=True, eq=False)
class DemandFit:
    """`parameters` holds each one's value, and the log-likelihood that it gains on the days that judged it."""

    weights: Floats
    is_open: Bools
    volumes: Floats
    volume: float
    rentals: Floats
    smoothing: Smoothing
    surprises: Surprises
    parameters: dict[str, tuple[float, float]]

    def demand(self, weighted: Demand) -> Demand:
        """The model, from each cell's trips summed over the days with `weights`."""
        opened = self.is_open.astype(np.float64)
        exposure = (opened * (self.weights * self.volumes)[:, None]).T @ opened
        exposure = np.round(exposure[weighted.origin, weighted.destination], 6)  # BLAS may sum in any order.
        stays = self.is_open[-1, weighted.origin] & self.is_open[-1, weighted.destination]
        rates = stays * self.volume * weighted.trips_per_day / np.maximum(exposure, 1e-6)
        spreads: dict[str, Any] = {
            name: self.parameters[name][0] for name in ("day_spread", "spell_spread", "group_size")
        }
        smooth = self.smoothing.of_pairs(replace(weighted, trips_per_day=rates, **spreads), self.rentals)
        return with_riding_back(smooth, self.surprises, WORTHWHILE)


def fit_demand(counts: Counts) -> DemandFit:
    firsts = np.unique(spell_of_slots(counts.edges_s), return_index=True)[1]
    spells = [np.add.reduceat(each, firsts, axis=2) for each in (counts.rentals, counts.returns)]
    rentals, returns = (each.sum(axis=2) for each in spells)
    volumes, is_open = rentals.sum(axis=1).astype(np.float64), open_days(rentals + returns)
    split = len(volumes) - min(len(volumes) // 4, MOST_HELD_OUT)
    held_out, seen = counts.rentals[split:].astype(np.float64), rentals[:split].sum(axis=0)
    # A station that the earlier days never saw says nothing about how to weigh them.
    judged = is_open[split:] & is_open[:split].any(axis=0)

    def shares(half_life: float, trips: Ints) -> Floats:
        weights = day_weights(counts.day[:split], half_life)
        exposure = np.maximum((weights * volumes[:split]) @ is_open[:split], 1e-9)
        return (np.tensordot(weights, trips[:split], 1).T / exposure).T

    def by_station(half_life: float) -> float:
        return sum(_score(each[split:], shares(half_life, each), judged) for each in (rentals, returns))

    half_life, recency_gain = _best(HALF_LIVES, by_station)
    sharp = shares(half_life, counts.rentals)
    smoothing, smoothing_gain = _best(
        SMOOTHINGS, lambda each: _score(held_out, each.of_stations(sharp, seen, counts.edges_s), judged)
    )
    expected = _floored(smoothing.of_stations(sharp, seen, counts.edges_s)) * judged[:, :, None]
    expected *= (held_out * judged[:, :, None]).sum(axis=1, keepdims=True) / np.maximum(
        expected.sum(axis=1, keepdims=True), 1e-12
    )
    group_size = _best(GROUP_SIZES, lambda size: in_groups(held_out[judged], expected[judged], size))
    volume_half_life, day_spread = _volume(counts.day, volumes)
    by_spell = spells[0].sum(axis=1)
    spell_spread = _spells(by_spell, split, group_size[0])
    # Spells and groups already make a day's total vary.
    explained = (
        spell_spread[0] ** 2 * ((by_spell.sum(axis=0) / volumes.sum()) ** 2).sum()
        + 2 * (group_size[0] - 1) / volumes.mean()
    )
    day_spread = (np.sqrt(max(day_spread[0] ** 2 - explained, 0)), day_spread[1])
    parameters = {
        "half_life_days": (half_life, recency_gain),
        "smoothing_trips": (smoothing.trips, smoothing_gain),
        "smoothing_minutes": (smoothing.minutes, smoothing_gain),
        "group_size": group_size,
        "spell_spread": spell_spread,
        "volume_half_life_days": volume_half_life,
        "day_spread": day_spread,
    }
    volume = float(np.average(volumes, weights=day_weights(counts.day, volume_half_life[0])))
    parameters = {name: (float(value), gain) for name, (value, gain) in parameters.items()}
    return DemandFit(
        day_weights(counts.day, half_life),
        is_open,
        volumes,
        volume,
        rentals.sum(axis=0),
        smoothing,
        Surprises.of(spells[0], spells[1], is_open),
        parameters,
    )


def _best(options: Iterable[T], likelihood: Callable[[T], float]) -> tuple[T, float]:
    """The first option is the plain one. Returns the choice and its gain over that."""
    scored = [(option, round(likelihood(option), 6)) for option in options]
    option, score = max(scored, key=lambda pair: pair[1])
    return (option, score - scored[0][1]) if score - scored[0][1] > WORTHWHILE else (scored[0][0], 0.0)


def day_weights(day: Ints, half_life: float) -> Floats:
    return 0.5 ** ((day[-1] - day) / half_life)


def _floored(shares: Floats) -> Floats:
    """No trip is impossible, whichever option is judged."""
    return shares + _FLOOR * max(shares.mean(), 1e-12)


def _score(trips: Floats | Ints, shares: Floats, judged: Bools) -> float:
    """The multinomial log-likelihood of each day's trips at the judged stations, given their number."""
    shares = _floored(shares).reshape(len(shares), -1)
    trips = trips.reshape(len(trips), *shares.shape) * judged[:, :, None]
    totals = np.maximum(judged @ shares.sum(axis=1), 1e-12)
    return float((trips.sum(axis=0) * np.log(shares)).sum() - trips.sum(axis=(1, 2)) @ np.log(totals))


def _volume(day: Ints, volumes: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
    """The half-life and the spread that best forecast each later day's trips from the days before."""
    ends = range(len(day) // 3, len(day))
    actual = np.concatenate([volumes[end : end + DAYS_AHEAD] for end in ends])

    def spread_of(half_life: float) -> Callable[[float], float]:
        means = [np.average(volumes[:end], weights=day_weights(day[:end], half_life)) for end in ends]
        forecast = np.repeat(means, [len(volumes[end : end + DAYS_AHEAD]) for end in ends])
        return lambda spread: with_spread(actual, forecast, spread) / DAYS_AHEAD

    half_life = _best(HALF_LIVES, lambda each: max(map(spread_of(each), SPREADS)))
    return half_life, _best(SPREADS, spread_of(half_life[0]))


def _spells(trips: Ints, split: int, group_size: float) -> tuple[float, float]:
    """How much a spell of a few hours varies beyond its day, as with rain in the afternoon."""
    if trips.shape[1] < 2:
        return 0.0, 0.0
    usual = (trips[:split].sum(axis=0) + 0.5) / (trips[:split].sum() + 0.5 * trips.shape[1])
    unit = 2 * group_size - 1  # Groups already raise the variance by this factor.
    mean = np.outer(trips[split:].sum(axis=1), usual) / unit
    return _best(SPREADS, lambda spread: with_spread(np.round(trips[split:] / unit), mean, spread))
