"""For many commuters: groups that are close in space and time, each searched on its own; and a bound on the whole."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats
from vssbatch.models.commute.heuristic import search_plan
from vssbatch.models.commute.problem import ANYWHERE, NEVER, NO_CAR, Commute, Leg
from vssbatch.models.solving import Stop


@dataclass(frozen=True, eq=False)
class Cluster:
    commuters: list[int]
    cars: list[int]
    seed: int


def unlikeness(problem: Commute) -> Floats:
    """[commuter, commuter]: in steps, how far each trip of one is from the likeliest of the other's, to share a car
    with it or to hand one over."""
    commuter, origin, destination, earliest, latest, _ = np.array(problem.trips).T
    drive = np.minimum(problem.drive, 1000) * ~np.eye(len(problem.drive), dtype=bool)
    apart = np.abs(np.subtract.outer(earliest, earliest)) + np.abs(np.subtract.outer(latest, latest))
    along = drive[np.ix_(origin, origin)] + drive[np.ix_(destination, destination)]
    against = drive[np.ix_(origin, destination)] + drive[np.ix_(destination, origin)]
    nearest = np.full((len(commuter), commuter.max() + 1), float(NEVER))
    np.minimum.at(
        nearest.T, commuter, (np.minimum(along, against if len(problem.trains) else along) + apart / 2).T
    )
    total = np.zeros((nearest.shape[1],) * 2)
    np.add.at(total, commuter, nearest)
    return total / np.maximum(np.bincount(commuter), 1)[:, None]


def draw_clusters(problem: Commute, commuters: list[int], size: int, seed: int) -> list[Cluster]:
    """Each grows from a random commuter. Cars go by the clusters' sizes, and those with a start to one that is near."""
    rng, unlike, left, groups = np.random.default_rng(seed), unlikeness(problem), np.array(commuters), []
    for own in np.array_split(left, math.ceil(len(left) / size)):
        left = left[np.argsort(unlike[rng.choice(left), left], kind="stable")]
        groups.append(np.sort(left[: len(own)]).tolist())
        left = left[len(own) :]
    clusters, trips = [Cluster(own, [], int(rng.integers(1 << 63))) for own in groups], problem.trips_of()
    origins = [[problem.trips[trips[commuter][0]].origin for commuter in own] for own in groups]
    for number, car in enumerate(problem.cars):
        worth = np.array([len(each.commuters) / (2 * len(each.cars) + 1) for each in clusters])
        if car.start != ANYWHERE:
            worth /= [1e-3 if car.start in own else problem.drive[car.start, own].min() for own in origins]
        clusters[int(worth.argmax())].cars.append(number)
    return clusters


def search_cluster(cluster: Cluster, problem: Commute, stop: Stop) -> list[Leg]:
    trips = [k for k, trip in enumerate(problem.trips) if trip.commuter in cluster.commuters]
    legs = search_plan(
        cluster.seed, replace(problem, cars=[problem.cars[k] for k in cluster.cars]), trips, stop
    )
    return [leg if leg.car == NO_CAR else leg._replace(car=cluster.cars[leg.car]) for leg in legs]


def upper_bound(problem: Commute, quickest: dict[int, int]) -> float:
    """On Z, from the fewest steps of each trip that can be made: everyone is matched and takes her quickest way, and
    where there are only cars, each of them is full."""
    weights, seats = problem.weights, max((car.seats for car in problem.cars), default=1)
    only_cars = not len(problem.trains) and problem.walk.min() >= NEVER
    per_step = weights.commuter_time + only_cars * weights.car_time / seats
    commuters = len({problem.trips[k].commuter for k in quickest})
    return (
        weights.match * commuters - per_step * sum(quickest.values()) + weights.spare_car * len(problem.cars)
    )
