import itertools
import math

import numpy as np
import pytest

from tests.models.inventory.test_centralized import ways_of
from tests.models.inventory.toy_cities import tiny_city, trips_of
from vssbatch.models.bounds.day import Bound, Day
from vssbatch.models.bounds.full import full_program
from vssbatch.models.bounds.passive import passive_bound
from vssbatch.models.bounds.reservation import reservation_bound, reservation_model
from vssbatch.models.chain import station_rates
from vssbatch.models.itineraries import itineraries_via
from vssbatch.models.simulation import trace
from vssbatch.models.simulation.policies import regulation
from vssbatch.models.solver.formulations import solve_model
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop

STOP, NOTHING = Stop(60), Bound(0.0, None, "time_limit", 0.0)


def case(seed, stations, trips, docks=3, keep=None):
    """The city, the day, and what `complete` makes of it. The trips are packed into a short time, so that
    waiting pays."""
    city, demand, network, days = tiny_city(seed, stations, docks, trips, days=1)
    days = type(days)(
        np.array([0, len(days.start_s[:keep])]),
        days.start_s[:keep] / 4,
        days.origin[:keep],
        days.destination[:keep],
    )
    bikes = np.random.default_rng(seed).choice([0, 1, docks, docks], stations).clip(0, city.capacity)
    rules = regulation("complete", None, False, station_rates(demand, city))
    return city, Day(network, next(trips_of(days, network)), bikes), trace(network, bikes, days, rules)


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


def is_riders_own_choice(city, day, chosen):
    """Whether each passes over only stations that are empty, and docks that are taken or spoken for."""
    rides = [events for _, events in chosen if events]

    def is_empty(station, at_s):
        return (
            day.bikes[station] + sum(c for ride in rides for t, s, c in ride if s == station and t <= at_s)
            == 0
        )

    def is_full(station, at_s, own):
        others = [ride for ride in rides if ride is not own]
        claims = sum(back[1] == station and rent[0] <= at_s for rent, back in others)
        return (
            day.bikes[station] + claims - sum(r[1] == station and r[0] < at_s for r, _ in others)
            >= city.capacity[station]
        )

    for (start_s, origin, destination), (_, own) in zip(zip(*day.trips, strict=True), chosen, strict=True):
        ways = [events for _, events in ways_of(city, start_s, origin, destination)[:-1]]
        firsts = sorted(
            (way for way in ways if way[1][1] == destination),
            key=lambda way: (way[0][1] != origin, way[1][0]),
        )
        is_explained = not own
        for (rent_s, rent, _), _ in firsts:
            backs = [way[1][1] for way in ways if way[0][1] == rent]
            backs.sort(key=lambda back: back != destination)
            if own and own[0][1] == rent:
                is_explained = all(is_full(back, rent_s, own) for back in backs[: backs.index(own[1][1])])
                break
            if not own and all(is_full(back, rent_s, own) for back in backs):
                break
            if not (is_empty(rent, start_s) or is_empty(rent, rent_s)):
                return False
        if not is_explained:
            return False
    return True


def every_choice(city, day):
    return itertools.product(*(ways_of(city, *trip) for trip in zip(*day.trips, strict=True)))


@pytest.mark.parametrize("seed", range(12))
def test_the_integer_models_equal_brute_force(seed):
    city, day, _ = case(seed, stations=3, trips=12, docks=2, keep=5)
    costs = [(cost, chosen) for chosen in every_choice(city, day) if (cost := cost_s(day, chosen)) < math.inf]
    assert solve(full_program(day, integer=True), STOP).objective == pytest.approx(min(costs)[0], abs=0.01)
    own_s = min(cost for cost, chosen in costs if is_riders_own_choice(city, day, chosen))
    assert reservation_bound(day, NOTHING, STOP, 0).upper_s == pytest.approx(own_s, abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_generation_equals_the_full_lp_and_is_valid_whenever_it_stops(seed):
    _, day, _ = case(seed, stations=4 + seed, trips=70)
    optimum_s = solve(full_program(day), STOP).objective
    found = passive_bound(day, STOP, 1e-7)
    assert optimum_s > 0
    assert (found.lower_s, found.upper_s) == pytest.approx((optimum_s, optimum_s), rel=1e-5)
    for rounds in (0, 2, 5):
        early = passive_bound(day, Stop(60, rounds), 1e-7)
        assert early.lower_s - 1e-6 <= optimum_s <= early.upper_s + 1e-3
    assert passive_bound(day, Stop(0), 0.005)[::2] == (0, "time_limit")


def test_the_bounds_are_in_order_and_a_simulated_day_is_a_feasible_point():
    points = tighter = 0
    for seed in range(24):
        _, day, simulated = case(seed, stations=5, trips=16, docks=4)
        passive = passive_bound(day, STOP, 1e-6)
        reservation = reservation_bound(day, NOTHING, STOP, 0)
        assert passive.lower_s - 0.01 <= reservation.lower_s <= simulated.excess_s.sum() + 0.01
        tighter += reservation.lower_s > passive.lower_s + 1
        if model := as_point(day, simulated):
            assert 60 * solve_model(model, STOP).objective == pytest.approx(
                simulated.excess_s.sum(), abs=0.01
            )
            points += 1
    assert min(points, tighter) >= 10


def as_point(day, simulated):
    """The model with every journey fixed as it was simulated; None if some rider roamed twice, or in vain."""
    model = reservation_model(day)
    for j, (rent, back, excess_s) in enumerate(
        zip(simulated.rent_station, simulated.return_station, simulated.excess_s, strict=True)
    ):
        way = itineraries_via(day.network, day.trips, *np.array([[j], [rent], [back]]))
        is_direct = (rent, back) == (day.trips.origin[j], day.trips.destination[j])
        planned_s = day.walking_s[j] if rent < 0 else way.excess_s[0]
        if abs(planned_s - excess_s) > 1e-3 or (
            rent >= 0 and not is_direct and planned_s >= day.walking_s[j]
        ):
            return None
        for k, stage in enumerate(model.options[j]):
            for n, ride in enumerate(stage.rides):
                model.rides[j, k, n].fix(int((stage.station, ride.station) == (rent, back)))
    return model
