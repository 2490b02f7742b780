"""The targets with the least total penalty, under a limit on the fleet."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.inventory.targets import Targets

# Penalties this close are equal: smaller differences are rounding, and should not move bikes.
_FLAT = 1e-9


def best_targets(
    penalty: Floats, capacity: Ints, fleet: int | None = None, tolerance: float = 0.1
) -> Targets:
    """Minimise the sum of `penalty[station, target]` with at most `fleet` bikes, for curves of any shape.

    Among a station's equally good levels the nearest to half capacity wins. The range around a target is
    the unbroken run of levels whose penalty is at most `tolerance` above the target's.
    """
    require(fleet is None or fleet >= 0, "the fleet cannot be negative")
    require(tolerance >= 0, "the tolerance cannot be negative")
    capacity = np.asarray(capacity, np.int64)
    regret = _regret(np.asarray(penalty, np.float64), capacity)
    off_half = np.abs(2 * np.arange(regret.shape[1]) - capacity[:, None])
    target = np.where(regret == 0, off_half, np.inf).argmin(axis=1)
    if fleet is not None and target.sum() > fleet:
        target = target - _bikes_given_up(regret, target, int(target.sum() - fleet))
    return _with_ranges(target, regret, capacity, tolerance)


def ranges_around(target: Ints, penalty: Floats, capacity: Ints, tolerance: float) -> Targets:
    """Targets that were found in another way, with their ranges as `best_targets` gives them."""
    return _with_ranges(target, _regret(penalty, capacity), capacity, tolerance)


def _regret(penalty: Floats, capacity: Ints) -> Floats:
    """Penalty above each station's least: 0 where it is as good, infinite past the capacity."""
    require(penalty.ndim == 2 and capacity.shape == penalty.shape[:1], "each station needs one curve")
    require(np.all((capacity >= 0) & (capacity < penalty.shape[1])), "each curve must cover 0..capacity")
    fits = np.arange(penalty.shape[1]) <= capacity[:, None]
    require(np.all(np.isfinite(penalty[fits])), "penalties must be finite")
    curves = np.where(fits, penalty, np.inf)
    regret = curves - curves.min(axis=1, keepdims=True)
    return np.where(regret > _FLAT, regret, 0.0)


def _bikes_given_up(regret: Floats, ideal: Ints, lacking: int) -> Ints:
    """The cheapest way to do with at least `lacking` fewer bikes. No station gains by going above ideal."""
    costs = [curve[bikes::-1] for curve, bikes in zip(regret, ideal, strict=True)]
    # Flattening the bottom of a convex curve can dent it by a few times _FLAT.
    convex = all(np.all(np.diff(cost, 2) >= -4 * _FLAT) for cost in costs)
    return (_greedily if convex else _by_dynamic_programme)(costs, lacking)


def _greedily(costs: list[Floats], lacking: int) -> Ints:
    """Give up the cheapest bikes. `costs[station][k]`, the cost of giving up k, must be convex."""
    station = np.repeat(np.arange(len(costs)), [len(cost) - 1 for cost in costs])
    marginal = np.concatenate([np.diff(cost) for cost in costs])
    # Stations that tie give up equal shares, so that none is emptied for coming first.
    share = np.concatenate([np.arange(1, len(cost)) / len(cost) for cost in costs])
    return np.bincount(station[np.lexsort((share, marginal))[:lacking]], minlength=len(costs))


def _by_dynamic_programme(costs: list[Floats], lacking: int) -> Ints:
    """A multiple-choice knapsack. `least[b]` is the cost of freeing at least b bikes from stations so far."""
    least = np.append(0.0, np.full(lacking, np.inf))
    choice = np.zeros((len(costs), lacking + 1), np.min_scalar_type(max(map(len, costs))))
    for station, cost in enumerate(costs):
        before = np.append(np.zeros(len(cost)), least)
        for bikes in range(1, len(cost)):
            even_shares = _FLAT * bikes**2 / len(cost) ** 2
            offer = before[len(cost) - bikes :][: lacking + 1] + (cost[bikes] + even_shares)
            np.putmask(choice[station], offer < least, bikes)
            np.minimum(least, offer, out=least)
    given_up = np.zeros(len(costs), np.int64)
    for station in reversed(range(len(costs))):
        given_up[station] = choice[station, lacking]
        lacking = max(lacking - int(given_up[station]), 0)
    return given_up


def _with_ranges(target: Ints, regret: Floats, capacity: Ints, tolerance: float) -> Targets:
    levels, chosen = np.arange(regret.shape[1]), target[:, None]
    worse = regret > np.take_along_axis(regret, chosen, axis=1) + tolerance + _FLAT
    low = np.where(worse & (levels < chosen), levels + 1, 0).max(axis=1)
    high = np.where(worse & (levels > chosen), levels - 1, capacity[:, None]).min(axis=1)
    return Targets(target.astype(np.int32), low.astype(np.int32), high.astype(np.int32))
