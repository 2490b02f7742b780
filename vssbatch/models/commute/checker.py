"""The check of every plan, which knows nothing of links or solvers."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from vssbatch.models.arrays import require
from vssbatch.models.commute.problem import ANYWHERE, NO_CAR, Commute, Leg


@dataclass(frozen=True)
class Score:
    """`value` is the thesis' Z. Times are in steps. `stranded` cars must be moved before the plan can run again."""

    matched: int
    cars: int
    car_time: int
    commuter_time: int
    value: float
    stranded: int


def check_plan(problem: Commute, legs: list[Leg]) -> Score:
    """Raises ValueError unless every rule of P4 holds, and a plan that must be repeatable is."""
    by_trip, riders = defaultdict(list), defaultdict[tuple[int, ...], int](int)
    trains = set(map(tuple, problem.trains.tolist()))
    for leg in sorted(legs, key=lambda leg: leg.depart):
        by_trip[leg.trip].append(leg)
        require((leg.mode == "car") == (leg.car != NO_CAR), "a leg has a car exactly if it is driven")
        if leg.mode == "train":
            require(leg[2:6] in trains, "there is no such train")
        else:
            steps = (problem.drive if leg.mode == "car" else problem.walk)[leg.source, leg.target]
            require(
                leg.source != leg.target and leg.arrive - leg.depart == steps, "a leg takes the wrong time"
            )
        if leg.mode == "car":
            riders[leg.car, leg.depart, leg.arrive, leg.source, leg.target] += 1
    for number, own in by_trip.items():
        trip = problem.trips[number]
        require(
            (own[0].source, own[-1].target) == (trip.origin, trip.destination), "a trip has the wrong ends"
        )
        require(
            trip.earliest <= own[0].depart and own[-1].arrive <= trip.latest, "a trip is outside its window"
        )
        require(own[-1].arrive - own[0].depart <= trip.budget, "a trip is over its budget")
        require(
            all(a.target == b.source != trip.destination and a.arrive <= b.depart for a, b in pairwise(own)),
            "a trip's legs do not connect",
        )
    served = [trips for trips in problem.trips_of().values() if any(k in by_trip for k in trips)]
    for trips in served:
        require(all(k in by_trip for k in trips), "a commuter has only some of her trips")
        require(
            all(by_trip[a][-1].arrive <= by_trip[b][0].depart for a, b in pairwise(trips)),
            "a commuter's trips overlap",
        )
    parked: dict[int, tuple[int, int]] = {}
    began: dict[int, int] = {}
    for (car, depart, arrive, source, target), count in sorted(riders.items()):
        require(0 <= car < len(problem.cars) and count <= problem.cars[car].seats, "a car is over its seats")
        place, since = parked.get(car, (problem.cars[car].start, depart))
        require(place in (source, ANYWHERE) and since <= depart, "a car would have to move by itself")
        parked[car] = target, arrive
        began.setdefault(car, source)
    morning = Counter((problem.cars[car].seats, place) for car, place in began.items())
    evening = Counter((problem.cars[car].seats, place) for car, (place, _) in parked.items())
    stranded = (evening - morning).total()
    require(not (problem.repeatable and stranded), "a car ends the day where none like it starts")
    car_time, weights = sum(key[2] - key[1] for key in riders), problem.weights
    commuter_time = sum(own[-1].arrive - own[0].depart for own in by_trip.values())
    value = weights.match * len(served) + weights.spare_car * (len(problem.cars) - len(parked))
    value -= weights.car_time * car_time + weights.commuter_time * commuter_time
    return Score(len(served), len(parked), car_time, commuter_time, value, stranded)
