"""The model of use fitted to an existing system's trips, and judged on stations that it was not shown."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares, minimize_scalar
from scipy.spatial.distance import cdist

from vssbatch.earth import in_space_m
from vssbatch.models.arrays import Bools, Floats, Ints, require
from vssbatch.models.usage.land import REACH, Land, Sources, pairs_within, sources_of
from vssbatch.models.usage.model import Parameters, Usage, likeness, local_effect, riding, trip_ends, walking

FEWEST_STATIONS = 10
FOLDS = 8
LOCAL_SD, OWN_SD = 0.3, 0.4
"""Of the logarithm of use that the land does not explain: the part that neighbours share, and a station's own."""
QUIET = 0.05
"""This share of the mean station's rentals is added before taking logarithms, so that idle stations do not rule."""
LONGEST_WALK_M = 500.0

# Each row is a prior's mean and standard deviation, and the bounds. `_parameters` gives them their names.
_PRIOR, _PRIOR_SD, _LOWEST, _HIGHEST = np.array(
    [
        (0.0, 100.0, -30.0, 30.0),
        (np.log(Parameters.walk_m), 0.3, np.log(100.0), np.log(LONGEST_WALK_M)),
        (np.log(Parameters.job_weight), 1.0, -5.0, 5.0),
        (np.log(Parameters.transit_weight), 1.0, -5.0, 5.0),
        (np.log(0.1), 2.0, -8.0, 3.0),
        *[(1.0, 0.3, 0.2, 1.5)] * 2,
        *[(0.0, 0.6, -2.0, 2.0)] * 4,
    ]
).T


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Parameters
    low_factor: float
    high_factor: float
    """Nine in ten held-out stations had between these multiples of their prediction."""
    held_out: Floats
    """Each station's rentals a day, predicted without any trip from or to a station of its fold."""
    nearest_three: Floats
    """The mean rentals a day of the three nearest stations outside its fold."""


@dataclass(frozen=True, eq=False)
class _System:
    """What every fold may know: the land, and where the stations stand."""

    sources: Sources
    lat: Floats
    lon: Floats
    points: Floats
    apart_m: Floats
    walks: tuple[Ints, Ints, Floats]

    def caught(self, parameters: Parameters, correction: Floats | float = 1.0) -> Floats:
        source, site, metres = self.walks
        ends = trip_ends(self.sources, parameters) * correction
        usage = Usage(ends, source, site, walking(metres, parameters.walk_m), np.zeros((0, 0)))
        return usage.caught(np.ones(len(self.points), bool))


def fit_usage(land: Land, lat: Floats, lon: Floats, trips_per_day: Floats, folds: Ints | None = None) -> Fit:
    """`trips_per_day` is [from, to]. Without `folds`, or if one leaves too little to fit, compact areas are used."""
    require(
        trips_per_day.shape == (len(lat), len(lat)), "The trips need a row and a column for each station."
    )
    require(np.all(np.isfinite(trips_per_day) & (trips_per_day >= 0)), "Trips must be 0 or more.")
    require(len(lat) >= FEWEST_STATIONS, f"A fit needs at least {FEWEST_STATIONS} stations.")
    sources, points = sources_of(land), in_space_m(lat, lon)
    walks = pairs_within(sources.points, points, REACH * LONGEST_WALK_M)
    system = _System(sources, lat, lon, points, cdist(points, points), walks)
    require(system.caught(Parameters()).any(), "No station is within a walk of any resident or job.")
    if folds is None or len(lat) - np.unique(folds, return_counts=True)[1].max() < FEWEST_STATIONS // 2:
        folds = compact_folds(points, FOLDS)
    rentals = trips_per_day.sum(axis=1)
    held_out, nearest_three = np.zeros(len(lat)), np.zeros(len(lat))
    for fold in np.unique(folds):
        shown = folds != fold
        held_out[~shown] = _fitted(system, shown, trips_per_day[shown][:, shown])[1][~shown]
        nearest_three[~shown] = mean_of_three_nearest(system.apart_m[~shown][:, shown], rentals[shown])
    low, high = np.quantile(rentals[held_out > 0] / held_out[held_out > 0], [0.05, 0.95])
    parameters, _ = _fitted(system, np.ones(len(lat), bool), trips_per_day)
    return Fit(parameters, float(low), float(high), held_out, nearest_three)


def mean_of_three_nearest(apart_m: Floats, rentals: Floats) -> Floats:
    """`apart_m` is [site, station]."""
    return np.asarray(rentals[np.argsort(apart_m, axis=1, kind="stable")[:, :3]].mean(axis=1))


def compact_folds(points: Floats, count: int) -> Ints:
    """Halves the largest fold across its longest side until there are so many."""
    folds = np.zeros(len(points), np.int64)
    for new in range(1, count):
        members = np.flatnonzero(folds == np.bincount(folds).argmax())
        centred = points[members] - points[members].mean(axis=0)
        along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
        folds[members[np.argsort(along, kind="stable")[len(members) // 2 :]]] = new
    return folds


def _fitted(system: _System, shown: Bools, trips: Floats) -> tuple[Parameters, Floats]:
    """The parameters and every station's rentals, from the `trips` among the `shown` stations alone."""
    require(trips.sum() > 0, "Too few stations have trips for some of them to be held out.")
    ride_m = _ride_m(system.apart_m[shown][:, shown], trips)
    rides = riding(system.apart_m, ride_m)
    among, rentals = rides[shown][:, shown], trips.sum(axis=1)
    quiet = QUIET * rentals.mean()

    def summed(caught: Floats) -> float:
        return max(float(caught[shown] @ among @ caught[shown]), 1e-12)

    first_scale = rentals.sum() / summed(system.caught(Parameters()))

    def errors(values: Floats) -> Floats:
        parameters = _parameters(values, first_scale, ride_m)
        caught = system.caught(parameters)[shown]
        return np.log((rentals + quiet) / (parameters.scale * caught * (among @ caught) + quiet))

    # More trip ends at a station raise its own rentals, and those of the stations that ride to it.
    spread = np.eye(len(trips)) + trips / np.maximum(rentals, 1e-9)[:, None]
    shared = LOCAL_SD**2 * spread @ likeness(system.points[shown], system.points[shown]) @ spread.T
    root = np.linalg.cholesky(shared + OWN_SD**2 * np.eye(len(trips)))
    whiten = solve_triangular(root, np.eye(len(trips)), lower=True)
    values = least_squares(
        lambda values: np.concatenate([whiten @ errors(values), (values - _PRIOR) / _PRIOR_SD]),
        _PRIOR,
        bounds=(_LOWEST, _HIGHEST),
        ftol=1e-4,
        max_nfev=25,
    ).x
    parameters = _parameters(values, first_scale, ride_m)
    weight = LOCAL_SD**2 * spread.T @ whiten.T @ whiten @ errors(values)
    caught = system.caught(
        parameters, np.exp(local_effect(system.sources.points, system.points[shown], weight))
    )
    # A fit of logarithms finds medians. The scale is set last, so that the trips add up.
    scale = float(rentals.sum() / summed(caught))
    local = tuple(zip(system.lat[shown].tolist(), system.lon[shown].tolist(), weight.tolist(), strict=True))
    return replace(parameters, scale=scale, local=local), scale * caught * (rides @ caught)


def _parameters(values: Floats, first_scale: float, ride_m: float) -> Parameters:
    scale, walk_m, job_weight, transit_weight, zone_weight = np.exp(values[:5]).tolist()
    resident_power, job_power, *surroundings = values[5:].tolist()
    return Parameters(
        scale * first_scale,
        walk_m,
        ride_m,
        job_weight,
        transit_weight,
        zone_weight,
        resident_power,
        job_power,
        tuple(surroundings),
    )


def _ride_m(apart_m: Floats, trips: Floats) -> float:
    """The likeliest decay with distance, whatever makes each station busy (Poisson, with both margins free)."""
    rentals, returns = trips.sum(axis=1), trips.sum(axis=0)

    def unlikeliness(log_ride_m: float) -> float:
        rides, pull = np.maximum(riding(apart_m, np.exp(log_ride_m)), 1e-30), returns
        for _ in range(30):
            push = rentals / (rides @ pull)
            pull = returns / (push @ rides)
        return -float(trips[trips > 0] @ np.log((np.outer(push, pull) * rides)[trips > 0]))

    best = minimize_scalar(unlikeliness, bounds=np.log([300.0, 20_000.0]), options={"xatol": 0.005})
    return float(np.exp(best.x))
