"""From flows of cars to each car's day and each rider's seat."""

from collections import defaultdict

from vssbatch.models.commute.formulation import Pools
from vssbatch.models.commute.links import CAR, MODES, WAIT, Links
from vssbatch.models.commute.problem import ANYWHERE, NEVER, NO_CAR, Commute, Leg

Seats = dict[tuple[int, int], int]
"""The car for each (trip, link)."""


def as_legs(links: Links, used: list[tuple[int, int]], seats: Seats) -> list[Leg]:
    rows = sorted(
        ((trip, link, *links.rows[link].tolist()) for trip, link in used), key=lambda row: (row[0], row[4])
    )
    return [
        Leg(trip, MODES[mode], a, depart, b, arrive, seats.get((trip, link), NO_CAR))
        for trip, link, mode, a, depart, b, arrive in rows
        if mode != WAIT
    ]


def seat_riders(
    problem: Commute,
    links: Links,
    pools: Pools,
    used: list[tuple[int, int]],
    drives: dict[tuple[int, int], int],
) -> Seats:
    """Link by link in order of time. Riders stay in the car that they came in where they can, and a car that has
    not yet moved is taken only if no other is there."""
    riders, seats, came_in = defaultdict(list), Seats(), dict[int, int]()
    parked = {car: (problem.cars[car].start, -NEVER) for pool in pools for car in pool}
    for trip, link in used:
        if links.rows[link, 0] == CAR:
            riders[link].append(trip)
    for link in sorted(riders, key=lambda link: links.rows[link, 2]):
        _, source, depart, target, arrive = links.rows[link].tolist()
        known, cars = {came_in.get(trip) for trip in riders[link]}, []
        for number, pool in enumerate(pools):
            ready = [car for car in pool if parked[car][0] in (source, ANYWHERE) and parked[car][1] <= depart]
            ready.sort(
                key=lambda car: (car not in known, parked[car][1] == -NEVER, parked[car][0] == ANYWHERE)
            )
            cars += ready[: drives.get((number, link), 0)]
        aboard: dict[int, list[int]] = {car: [] for car in cars}
        waiting = list(riders[link])
        for car in sorted(cars, key=lambda car: car not in known):
            waiting.remove(driver := min(waiting, key=lambda trip: came_in.get(trip) != car))
            aboard[car].append(driver)
        for trip in sorted(waiting, key=lambda trip: came_in.get(trip) not in cars):
            free = [car for car in cars if len(aboard[car]) < problem.cars[car].seats]
            aboard[came_in[trip] if came_in.get(trip) in free else free[0]].append(trip)
        for car, trips in aboard.items():
            parked[car] = target, arrive
            came_in |= dict.fromkeys(trips, car)
            seats |= {(trip, link): car for trip in trips}
    return seats
