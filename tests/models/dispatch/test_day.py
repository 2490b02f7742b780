import numpy as np
import pytest

from vssbatch.models.city import City
from vssbatch.models.demand import Days, Demand
from vssbatch.models.dispatch.day import Day
from vssbatch.models.dispatch.policies import Dispatcher, know
from vssbatch.models.dispatch.problem import Area, Terms, Truck
from vssbatch.models.simulation import build_network, build_sampler, sample_days, simulate
from vssbatch.models.simulation.diversions import riding, send_to
from vssbatch.models.simulation.runs import each_day
from vssbatch.models.simulation.simulator import Simulator

APART_M = np.abs(np.subtract.outer(*[np.array([0, 400, 800, 2500, 2900, 3300.0])] * 2))
CITY = City(np.full(6, 12), 60 + APART_M / 3.5, APART_M / 1.3)
DEMAND = Demand(6, np.array([7, 11]) * 3600, [0, 1, 4, 2], [5, 4, 1, 3], [0] * 4, [30, 14, 8, 3])
START = np.full(6, 6)


def play(policy, days, trucks=2, **terms):
    terms = Terms(until_s=12 * 3600, **terms)
    area = Area(CITY.capacity, APART_M / 6, (APART_M > 0) & (APART_M < 900), np.ones(6, bool))
    dispatcher, simulator = (
        Dispatcher(area, terms, know(DEMAND, CITY, 0.95, 1200)),
        Simulator(build_network(CITY)),
    )
    for trips in each_day(days, 6):
        simulator.load(trips)
        day = Day(
            simulator, dispatcher, policy, [Truck(7, 3, 2), Truck(4, 4, 3)][:trucks], np.random.default_rng(0)
        )
        yield day, day.play(START), simulator.state.bikes.copy()


@pytest.fixture(scope="module")
def days():
    return sample_days(build_sampler(DEMAND), 1, "test", 0, 4)


def test_without_trucks_the_day_is_the_plain_simulators(days):
    plain = simulate(build_network(CITY), START[None], days)
    assert [outcome.excess_h for _, outcome, _ in play("none", days)] == pytest.approx(
        plain.excess_s[0] / 3600
    )


@pytest.mark.parametrize(
    ("policy", "divert"),
    [
        ("reactive", False),
        ("target", False),
        ("random", True),
        ("thesis", False),
        ("thesis", True),
        ("auto", False),
    ],
)
def test_bikes_are_conserved_trucks_are_never_overloaded_and_riders_gain(days, policy, divert, monkeypatch):
    loads, serve = [], Day._serve
    monkeypatch.setattr(
        Day,
        "_serve",
        lambda day, truck, now_s: (serve(day, truck, now_s), loads.append(truck.load / truck.capacity))[0],
    )
    played = list(play(policy, days, divert=divert))
    for day, outcome, bikes in played:
        assert bikes.sum() + sum(truck.load for truck in day.trucks) == 36 + 7
        assert bikes.sum() == 36 + outcome.dropped_off - outcome.picked_up and bikes.max() <= 12
    assert (min(loads), max(loads)) == (0, 1)
    assert any(outcome.diverted for _, outcome, _ in played) == divert
    if policy != "random":
        assert sum(each.excess_h for _, each, _ in played) < 0.6 * sum(
            each.excess_h for _, each, _ in play("none", days)
        )


@pytest.mark.parametrize("policy", ["reactive", "target", "thesis", "auto"])
def test_later_trips_change_no_earlier_move(days, policy):
    first, cut = days.offsets[1], np.searchsorted(days.start_s[: days.offsets[1]], 9.5 * 3600)
    one, other = (
        next(play(policy, Days([0, end], days.start_s[:end], days.origin[:end], days.destination[:end])))[
            0
        ].moved
        for end in (first, cut)
    )
    assert one != other and one[:6] == other[:6] and any(one[:6])


@pytest.mark.parametrize("policy", ["reactive", "target", "thesis", "auto"])
def test_a_truck_handles_no_more_bikes_than_its_hours_allow(days, policy):
    def most_before_the_last_stop(**terms):
        return max(np.abs(day.moved[:-1]).sum() for day, _, _ in play(policy, days, trucks=1, **terms))

    assert 0 < most_before_the_last_stop(load_s=900, unload_s=900) <= 5 * 4 < most_before_the_last_stop()


def test_nobody_is_diverted_who_does_not_accept(days):
    assert not any(each.diverted for _, each, _ in play("thesis", days, trucks=0, divert=True, acceptance=0))


def test_a_diverted_rider_docks_elsewhere_and_loses_her_walk():
    simulator = Simulator(build_network(CITY))
    simulator.load(next(each_day(Days([0, 1], [100.0], [0], [5]), 6)))
    simulator.play(START, 200)
    assert riding(simulator, 200, 2000).tolist() == [0]
    send_to(simulator, 0, 4, 200)
    simulator.resume()
    assert (simulator.state.bikes - START).tolist() == [-1, 0, 0, 0, 1, 0]
    assert simulator.state.tally.excess_s[0] == pytest.approx(400 / 1.3 - 400 / 3.5, abs=1e-3)
