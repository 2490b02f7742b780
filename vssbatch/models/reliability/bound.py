"""A Lagrangian bound on the cost of reaching a score.

Each move of so many vehicles is split into a giver's half and a taker's, whose prices sum to at most its cost, and the
score has a price too. Each station then picks its cheapest halves alone. Any such prices give a bound, so the search
for good ones, by L-BFGS on a smoothed bound, may stop at any moment.
"""

import math
from time import perf_counter

import numpy as np
from scipy.optimize import minimize

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import inlined, kernel
from vssbatch.models.reliability.problem import Moves, Redistribution, check_moves
from vssbatch.models.solving import Stop

SMOOTH, SHARP = 0.02, 0.002
"""The smoothing of the first round and of the last, in units of what the known plan's average move costs."""
ROUNDS, STEPS_A_ROUND = 6, 100
_NEGLIGIBLE = 20.0
_HALF_RANGE = 330.0
"""Exponents stay within plus and minus this, so that a product of two powers is still a normal float."""


def least_cost_bound(
    problem: Redistribution, score: Floats, required: float, known: Moves, stop: Stop
) -> float:
    """No plan whose scores, [station, bikes], reach `required` costs less. `known` does, and only sets the scales.

    There is a bound even with no time at all. An iteration is a round.
    """
    began, stations = perf_counter(), np.arange(len(problem))
    bikes, cost = check_moves(problem, known)
    gain = float(score[stations, bikes].sum() - score[stations, problem.bikes].sum())
    if cost <= 0 or gain <= 0:
        return 0.0
    dual = _Dual(problem, score, required, gain / math.sqrt(len(known)))
    giving = dual.even_prices()
    taking = dual.taking(giving)
    best, price = max((dual.exact(giving, taking, p), p) for p in cost / gain * np.geomspace(0.25, 8, 16))
    rounds, progress = ROUNDS if stop.iterations is None else min(stop.iterations, ROUNDS), 0.0
    for turn in range(rounds):
        if (spent_s := perf_counter() - began) >= stop.seconds:
            break
        progress = turn / max(rounds - 1, 1)
        if stop.iterations is None:
            progress = max(progress, spent_s / stop.seconds)
        smoothing = cost / len(known) * SMOOTH * (SHARP / SMOOTH) ** progress
        giving, price = dual.climb(giving, price, smoothing, began + stop.seconds)
        taking = dual.taking(giving)
        best = max(best, dual.exact(giving, taking, price))
    return max(best, 0.0)


class _Dual:
    """Prices of halves are indexed [station, vehicles]. The takers' follow from the givers'."""

    def __init__(self, problem: Redistribution, score: Floats, required: float, score_scale: float) -> None:
        self.bikes, self.spaces = np.array(problem.bikes, np.int64), np.array(problem.spaces, np.int64)
        self.score, self.required = np.array(score, np.float64, order="C"), required
        self.score_scale, self.vehicle_cost = score_scale, problem.vehicle_cost
        self.pair_cost = np.array(problem.pair_cost, np.float64)
        np.fill_diagonal(self.pair_cost, np.inf)
        self.amounts = np.arange(min(self.bikes.max(), self.spaces.max()) + 1)
        self.can_give: Bools = (self.amounts > 0) & (self.amounts <= self.bikes[:, None])

    def even_prices(self) -> Floats:
        return (self.pair_cost.min(axis=1)[:, None] + self.vehicle_cost * self.amounts) / 2

    def taking(self, giving: Floats) -> Floats:
        """The highest prices that every pair of the system allows, on which the bound's validity rests."""
        taking = np.full(giving.shape, np.inf)
        for vehicles in self.amounts[1:]:
            givers = np.flatnonzero(self.bikes >= vehicles)
            left = self.pair_cost[givers]
            left -= giving[givers, vehicles, None]
            taking[:, vehicles] = left.min(axis=0) + self.vehicle_cost * vehicles
        return taking

    def exact(self, giving: Floats, taking: Floats, price: float) -> float:
        least = _choose_halves(self.bikes, self.spaces, self.score, giving, taking, price, 0.0)[0]
        return float(least + price * self.required)

    def climb(self, giving: Floats, price: float, smoothing: float, deadline: float) -> tuple[Floats, float]:
        """Better prices for the givers' halves and for the score.

        A soft minimum over all givers is a sum of exponentials, and so one product of matrices for all takers.
        """
        nearest = self.pair_cost.min(axis=0)
        closeness = _powers((nearest - self.pair_cost) / smoothing)

        def unpacked(point: Floats) -> tuple[Floats, float]:
            prices = giving.copy()
            prices[self.can_give] += smoothing * point[:-1]
            return prices, price + smoothing * point[-1] / self.score_scale

        def downhill(point: Floats) -> tuple[float, Floats]:
            prices, signed = unpacked(point)
            offered = np.where(self.can_give, prices, -np.inf)[:, 1:]
            top = offered.max(axis=0)
            offers = _powers((offered - top) / smoothing)
            sums, taking = closeness.T @ offers, np.full(giving.shape, np.inf)
            sums[sums == 0] = np.nan  # Only the station itself could give so many.
            soft = nearest[:, None] - top - smoothing * (np.log(sums) - 2 * _HALF_RANGE)
            taking[:, 1:] = np.nan_to_num(soft + self.vehicle_cost * self.amounts[1:], nan=np.inf)
            least, given, taken, reached = _choose_halves(
                self.bikes, self.spaces, self.score, prices, taking, abs(signed), smoothing
            )
            lift = math.exp(_HALF_RANGE)
            given[:, 1:] -= offers * (closeness @ np.nan_to_num(taken[:, 1:] * lift / sums) / lift)
            slope = np.append(
                given[self.can_give],
                np.sign(signed) * (self.required - reached) / self.score_scale,
            )
            return -(least + abs(signed) * self.required) / smoothing, -slope

        def watch_the_clock(_: Floats) -> None:
            if perf_counter() >= deadline:
                raise StopIteration

        options = {"maxiter": STEPS_A_ROUND, "maxfun": 2 * STEPS_A_ROUND, "ftol": 0, "maxcor": 6}
        start = np.zeros(self.can_give.sum() + 1)
        found = minimize(
            downhill, start, jac=True, method="L-BFGS-B", callback=watch_the_clock, options=options
        )
        prices, signed = unpacked(found.x)
        return prices, abs(signed)


def _powers(exponents: Floats) -> Floats:
    """In proportion to the exponentials of numbers up to 0. The floor only makes the search see lower prices."""
    return np.exp(np.maximum(exponents, -2 * _HALF_RANGE) + _HALF_RANGE) * np.isfinite(exponents)


@kernel
def _choose_halves(
    bikes: Ints, spaces: Ints, score: Floats, giving: Floats, taking: Floats, price: float, smoothing: float
) -> tuple[float, Floats, Floats, float]:
    """Each station's least halves' prices less its score's, summed; how often each half is picked; and the score.

    A station may both give and take, up to its bikes and its spaces (eqs. 3.7 and 3.8).
    """
    width, most = score.shape[1], giving.shape[1]
    given, taken = np.zeros(giving.shape), np.zeros(giving.shape)
    out, into, ends = np.empty(width), np.empty(width), np.empty(width * width)
    last_out, last_into = np.empty(width * most), np.empty(width * most)
    total = reached = 0.0
    for i in range(len(bikes)):
        _split(giving, i, bikes[i], smoothing, out, last_out)
        _split(taking, i, spaces[i], smoothing, into, last_into)
        row = spaces[i] + 1
        for sent in range(bikes[i] + 1):
            for got in range(row):
                ends[sent * row + got] = out[sent] + into[got] - price * score[i, bikes[i] - sent + got]
        total += _soft_least(ends, 0, (bikes[i] + 1) * row, smoothing)
        out[:], into[:] = 0.0, 0.0
        for sent in range(bikes[i] + 1):
            for got in range(row):
                weight = ends[sent * row + got]
                out[sent] += weight
                into[got] += weight
                reached += weight * score[i, bikes[i] - sent + got]
        _count(given, i, bikes[i], out, last_out)
        _count(taken, i, spaces[i], into, last_into)
    return total, given, taken, reached


@inlined
def _split(prices: Floats, i: int, limit: int, smoothing: float, least: Floats, last: Floats) -> None:
    """The `least` price of halves that add up to each total, and the weight of each amount as the `last` of them."""
    most = prices.shape[1]
    least[0] = 0.0
    for total in range(1, limit + 1):
        top = min(total + 1, most)
        for vehicles in range(1, top):
            last[total * most + vehicles] = prices[i, vehicles] + least[total - vehicles]
        least[total] = _soft_least(last, total * most + 1, total * most + top, smoothing)


@inlined
def _count(picked: Floats, i: int, limit: int, weights: Floats, last: Floats) -> None:
    """Follow `_split` back from the weights of the totals."""
    most = picked.shape[1]
    for total in range(limit, 0, -1):
        if weights[total] > 0:
            for vehicles in range(1, min(total + 1, most)):
                weight = weights[total] * last[total * most + vehicles]
                picked[i, vehicles] += weight
                weights[total - vehicles] += weight


@inlined
def _soft_least(values: Floats, first: int, end: int, smoothing: float) -> float:
    """The soft minimum of a range, which is the true one without smoothing. Each value is replaced by its weight."""
    least, total = np.inf, 0.0
    for k in range(first, end):
        least = min(least, values[k])
    for k in range(first, end):
        above = values[k] - least
        values[k] = math.exp(-above / smoothing) if above < _NEGLIGIBLE * smoothing else 0.0
        total += values[k]
    if total == 0:
        return least
    for k in range(first, end):
        values[k] /= total
    return least - smoothing * math.log(total)
