"""For many commuters: groups that are close in space and time, each solved exactly; and a bound on the whole."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vssbatch.models.arrays import Floats
from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.exact import match_pooled
from vssbatch.models.commute.links import find_links
from vssbatch.models.commute.problem import ANYWHERE, NEVER, NO_CAR, Commute, Leg
from vssbatch.models.solving import Stop

MOST_LINKS = 30_000


@dataclass(frozen=True, eq=False)
class Cluster:
    commuters: list[int]
    cars: list[int]
    legs: list[Leg]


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


def draw_clusters(
    problem: Commute,
    commuters: list[int],
    unlike: Floats,
    legs: list[Leg],
    size: int,
    rng: np.random.Generator,
) -> list[Cluster]:
    """Each grows from a random commuter, by whole parties who are linked through cars. Spare cars go where the
    unmatched are: those with a start to the nearest of them, and the others in turn."""
    count, rides = (
        len(unlike),
        np.array(
            [(problem.trips[leg.trip].commuter, leg.car) for leg in legs if leg.car != NO_CAR], np.int64
        ).reshape(-1, 2),
    )
    graph = sparse.coo_array(
        (np.ones(len(rides)), (rides[:, 0], count + rides[:, 1])), (count + len(problem.cars),) * 2
    )
    party = connected_components(graph, directed=False)[1][:count]
    left, groups = np.isin(np.arange(count), commuters), []
    while left.any():
        own = party == party[seed := rng.choice(np.flatnonzero(left))]
        for other in np.argsort(unlike[seed] * rng.uniform(0.7, 1.3, count), kind="stable"):
            if own.sum() >= size:
                break
            if left[other] and (joined := own | (party == party[other])).sum() <= 1.3 * size:
                own = joined
        groups.append(own)
        left &= ~own
    clusters = [
        Cluster(
            np.flatnonzero(own).tolist(),
            np.unique(rides[own[rides[:, 0]], 1]).tolist(),
            [leg for leg in legs if own[problem.trips[leg.trip].commuter]],
        )
        for own in groups
    ]
    wanting = np.array(
        [
            len(each.commuters) - len({problem.trips[leg.trip].commuter for leg in each.legs}) + 0.1
            for each in clusters
        ]
    )
    origins, given = (
        [[trip.origin for trip in problem.trips if own[trip.commuter]] for own in groups],
        np.zeros(len(groups)),
    )
    for car in sorted(set(range(len(problem.cars))) - set(rides[:, 1].tolist())) if clusters else ():
        start, worth = problem.cars[car].start, wanting / (2 * given + 1)
        if start != ANYWHERE:
            worth = worth / np.array(
                [1e-3 if start in own else problem.drive[start, own].min() for own in origins]
            )
        clusters[best := int(worth.argmax())].cars.append(car)
        given[best] += 1
    return clusters


def improve(cluster: Cluster, problem: Commute, stop: Stop) -> tuple[list[Leg], bool]:
    """The cluster's legs, no worse than before, and whether the solver ran to its end. It meets only at its
    own places."""
    trips = [k for k, trip in enumerate(problem.trips) if trip.commuter in cluster.commuters]
    places = problem.places_of(trips, cluster.cars)
    places[[leg.target for leg in cluster.legs]] = True
    if (links := find_links(problem, trips, places, MOST_LINKS)) is None:
        return cluster.legs, False
    solved = match_pooled(problem, links, cluster.cars, cluster.legs, stop)
    legs = max(solved.solution, cluster.legs, key=lambda each: check_plan(problem, each).value)
    return legs, solved.status == "optimal"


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
