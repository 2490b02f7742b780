import itertools
import math

import numpy as np
import pytest

from tests.models.bounds.towns import congested_day, losses_s
from tests.models.inventory.test_centralized import ways_of
from tests.models.inventory.toy_cities import tiny_city
from vssbatch.models.bounds import reservation
from vssbatch.models.bounds.day import Bound, Day
from vssbatch.models.bounds.full import full_program
from vssbatch.models.bounds.passive import passive_bound
from vssbatch.models.bounds.reservation import reservation_bound
from vssbatch.models.itineraries import Itineraries, shortest_itineraries
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop

STOP, NOTHING = Stop(60), Bound(0.0, None, "time_limit", 0.0)


def case(seed, stations, trips, docks=3, keep=None):
    """The trips are packed into a short time, so that waiting pays."""
    city, _, network, days = tiny_city(seed, stations, docks, trips, days=1)
    bikes = np.random.default_rng(seed).choice([0, 1, docks, docks], stations).clip(0, city.capacity)
    trips = Trips(days.start_s[:keep] / 4, days.origin[:keep], days.destination[:keep])
    return city, Day(network, trips, bikes)


def papers_ways(day):
    return shortest_itineraries(day.network, day.trips, day.network.size**2)


def cost_s(day, chosen):
    """Of one way for each journey, with the waiting that it causes; infinite if it cannot be done."""
    total_s = sum(excess_s for excess_s, _ in chosen)
    for station, (level, docks) in enumerate(zip(day.bikes, day.network.capacity, strict=True)):
        last_s = 0
        for at_s, _, change in sorted(
            event for _, events in chosen for event in events if event[1] == station
        ):
            total_s, level, last_s = total_s + max(level - docks, 0) * (at_s - last_s), level + change, at_s
            if level < 0:
                return math.inf
        if level > docks:
            return math.inf
    return total_s


def every_choice(city, day):
    return itertools.product(*(ways_of(city, *trip) for trip in zip(*day.trips, strict=True)))


@pytest.mark.parametrize("seed", range(12))
def test_the_papers_integer_model_equals_brute_force(seed):
    city, day = case(seed, stations=3, trips=12, docks=2, keep=5)
    least_s = min(cost_s(day, chosen) for chosen in every_choice(city, day))
    program = full_program(day, papers_ways(day), integer=True)
    assert solve(program, STOP).objective == pytest.approx(least_s, abs=0.01)


def ways_by_the_minute(day):
    """Every pair of stations, and every whole minute of delay up to an hour and a half."""
    ride_s, walk_s, rows = day.network.ride_s.astype(float), day.network.walk_s.astype(float), []
    for j, (start_s, origin, destination) in enumerate(zip(*day.trips, strict=True)):
        for rent, back in itertools.product(range(day.network.size), repeat=2):
            riding_s = (
                ride_s[rent, back]
                if rent != back
                else min(ride_s[rent, rent], *(ride_s[rent] + ride_s[:, rent]))
            )
            riding_s = max(riding_s, ride_s[origin, origin] * (origin == destination))
            for rent_s in start_s + walk_s[origin, rent] + 60 * np.arange(90):
                late_s = rent_s + riding_s + walk_s[back, destination] - start_s - ride_s[origin, destination]
                rows.append((j, rent, back, rent_s, rent_s + riding_s, max(late_s, 0)))
    return Itineraries(*map(np.array, zip(*rows, strict=True)))


@pytest.mark.parametrize("seed", range(0, 30, 3))
def test_generation_equals_the_lp_of_every_way_in_towns_of_whole_minutes(seed):
    day = congested_day(seed)
    optimum_s = solve(full_program(day, ways_by_the_minute(day)), STOP).objective
    assert passive_bound(day, STOP, 1e-7)[:2] == pytest.approx((optimum_s, optimum_s), abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_generation_is_below_the_papers_lp_and_is_valid_whenever_it_stops(seed):
    _, day = case(seed, stations=4 + seed, trips=40)
    found = passive_bound(day, STOP, 1e-7)
    assert found.status == "optimal"
    assert 0 < found.lower_s <= solve(full_program(day, papers_ways(day)), STOP).objective + 1e-3
    for rounds in (0, 2, 5):
        early = passive_bound(day, Stop(60, rounds), 1e-7)
        assert early.lower_s - 0.01 <= found.lower_s <= early.upper_s + 1e-3
    assert passive_bound(day, Stop(0), 0.005)[::2] == (0, "time_limit")


def test_no_covered_policy_beats_a_bound_in_any_congested_town():
    rows = []
    for seed in range(100):
        day = congested_day(seed)
        bounds = passive_bound(day, STOP, 1e-6), reservation_bound(day, NOTHING, STOP, 0)
        rows.append([*(each.lower_s for each in bounds), losses_s(day, seed).min()])
        assert max(rows[-1][:2]) <= rows[-1][2] + 0.02, seed
    passive_s, reservation_s, least_s = np.sum(rows, axis=0)
    assert 0.5 * least_s < passive_s < 0.9 * least_s < reservation_s


def test_a_day_with_too_many_turns_keeps_the_passive_bound(monkeypatch):
    monkeypatch.setattr(reservation, "MOST_TURNS", 2)
    found = reservation_bound(congested_day(1), Bound(7.0, 7.0, "optimal", 0.0), STOP, 0)
    assert found[:3] == (7, None, "iteration_limit")
