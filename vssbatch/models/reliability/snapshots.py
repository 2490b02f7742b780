"""Net demand from the stations' reported bikes alone.

The change between two reports is the net demand of the hours between them, unless a truck called or the station ran out
of bikes or docks. Each station's drift and variance by the hour are fitted to those changes as a censored regression.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.reliability.fitting import Family, log_likelihood
from vssbatch.models.reliability.net_demand import Flows, net_demand

HOURS, HOUR_S = 24, 3600.0
ROUNDS = 8
TRUCK_BIKES, TRUCK_SIGMAS = 8, 4.0
"""A change that misses the drift by more than both is taken for a truck's."""
MEDIAN_TO_SIGMA = 1.4826
PRIOR_HOURS = 6.0
"""A station's own hour counts for as much as the city's daily rhythm once it has been watched this long."""
STIFFNESS = 1.0
"""How many hours of watching it takes to show that one hour's drift differs from the next's."""
DISPERSIONS = (1.0, 1.25, 1.5, 2.0, 3.0)
_UNBOUNDED = 1 << 20


@dataclass(frozen=True, eq=False)
class Changes:
    """Pairs of reports, sorted by station. Times are seconds after the local midnight before the first of the two."""

    station: Ints
    from_s: Floats
    until_s: Floats
    before: Ints
    after: Ints
    is_full: np.ndarray

    def ranges(self) -> tuple[Ints, Ints]:
        """The least and the most that the net demand can have been."""
        net = self.before.astype(np.int64) - self.after
        return np.where(self.is_full, -_UNBOUNDED, net), np.where(self.after == 0, _UNBOUNDED, net)


@dataclass(frozen=True, eq=False)
class HourlyFit:
    """The mean and the variance of net demand, [station, hour]."""

    drift: Floats
    variance: Floats
    watched_h: Floats
    truck_moves: int

    def flows(self, from_s: float, until_s: float, dispersion: float) -> Flows:
        hours = _overlap_h(np.array([from_s]), np.array([until_s]))[0]
        drift, variance = (self.drift * hours).sum(axis=1), (self.variance * hours).sum(axis=1)
        traffic = np.maximum(variance / dispersion, np.abs(drift) + 0.01)
        return Flows((traffic + drift) / 2, (traffic - drift) / 2, np.clip(variance / traffic, 1, dispersion))


def fit_hours(changes: Changes, stations: int) -> HourlyFit:
    edges = np.searchsorted(changes.station, np.arange(stations + 1))
    own = [slice(*edges[k : k + 2]) for k in range(stations)]
    least, most = changes.ranges()
    net, way = (
        (changes.before - changes.after).astype(np.float64),
        1.0 * (most == _UNBOUNDED) - (least == -_UNBOUNDED),
    )
    is_blind = (most == _UNBOUNDED) & (least == -_UNBOUNDED)
    hours = [_overlap_h(changes.from_s[each], changes.until_s[each]) * ~is_blind[each, None] for each in own]
    drift, watched_h, squares = np.zeros((3, stations, HOURS))
    variance, doubt, trucks = np.full((stations, HOURS), np.inf), np.zeros((stations, HOURS)), 0
    for turn in range(ROUNDS):
        trucks = 0
        for k, (rows, overlap) in enumerate(zip(own, hours, strict=True)):
            span_h = np.maximum(overlap.sum(axis=1), 1e-9)
            expected, spread = (
                overlap @ drift[k],
                np.sqrt(overlap @ variance[k] + 1e-6) if turn else np.ones(len(span_h)),
            )
            miss, square = _expected_miss(net[rows] - expected, spread, way[rows] * bool(turn))
            is_truck = _is_truck(net[rows] - expected, miss, way[rows], overlap)
            kept = overlap * ~is_truck[:, None]
            normal = (kept.T / span_h) @ kept + _ROUGHNESS
            drift[k] = np.linalg.solve(normal, kept.T @ ((expected + miss) / span_h))
            doubt[k], watched_h[k], squares[k] = (
                np.diag(np.linalg.inv(normal)),
                kept.sum(axis=0),
                kept.T @ (square / span_h),
            )
            trucks += int(is_truck.sum())
        rhythm = (squares.sum(axis=0) + 1e-3) / (watched_h.sum(axis=0) + 1e-3)
        size = (squares.sum(axis=1) + 1) / (watched_h @ rhythm + 1)
        variance = (squares + PRIOR_HOURS * np.outer(size, rhythm)) / (watched_h + PRIOR_HOURS)
    # Rounded, since BLAS may sum in any order. The drift is an estimate, which adds to what is unknown about tomorrow.
    return HourlyFit(
        np.round(drift, 8), np.round(variance * (1 + np.minimum(doubt, 1)), 8), watched_h, trucks
    )


def fit_period(fit: HourlyFit, from_s: float, until_s: float, seen: Changes, family: Family) -> Flows:
    """The flows with the dispersion that best explains the changes `seen` over whole periods."""
    allowed = {"skellam": DISPERSIONS[:1], "negative-binomial": DISPERSIONS[1:]}.get(family, DISPERSIONS)
    options = [fit.flows(from_s, until_s, each) for each in allowed]
    if not len(seen.station):
        return options[0]
    return max(options, key=lambda flows: log_likelihood(net_demand(flows), seen.station, *seen.ranges()))


def _is_truck(miss: Floats, expected_miss: Floats, way: Floats, overlap: Floats) -> Bools:
    """Against the hour's median miss, since trucks that call often would inflate its variance."""
    hour, size = overlap.argmax(axis=1), np.abs(expected_miss)
    rows = np.bincount(hour, minlength=HOURS)
    spread = MEDIAN_TO_SIGMA * size[np.lexsort((size, hour))][(np.cumsum(rows) - (rows + 1) // 2)[hour]]
    # Falling short at an empty station is no surprise.
    return (np.abs(miss) > np.maximum(TRUCK_BIKES, TRUCK_SIGMAS * spread)) & (way * miss >= 0)


def _overlap_h(from_s: Floats, until_s: Floats) -> Floats:
    """[span, hour of the day]. A span may run past midnight."""
    edges_s = HOUR_S * np.arange(2 * HOURS + 1)
    overlap = np.diff(np.clip(edges_s, from_s[:, None], until_s[:, None]), axis=1) / HOUR_S
    return overlap[:, :HOURS] + overlap[:, HOURS:]


def _expected_miss(miss: Floats, spread: Floats, way: Floats) -> tuple[Floats, Floats]:
    """The mean and the mean square of a normal error known to be `miss`; or, by `way`, at least or at most that."""
    edge = np.clip((way * miss - 0.5) / spread, -20, 20)
    hazard = np.sqrt(2 / np.pi) / erfcx(edge / np.sqrt(2))
    return np.where(way, way * spread * hazard, miss), np.where(way, spread**2 * (1 + edge * hazard), miss**2)


_STEPS = np.eye(HOURS) - np.roll(np.eye(HOURS), 1, axis=1)
_ROUGHNESS = STIFFNESS * _STEPS.T @ _STEPS + 0.5 * np.eye(HOURS)
