"""Classic and electric bikes in the one simulator."""

from dataclasses import replace

import numpy as np
import pytest

from tests.models.simulation.reference_kinds import TwoKinds
from tests.models.simulation.test_reference import FILLS, TIMES, random_case
from vssbatch.models.city import City
from vssbatch.models.demand import Days
from vssbatch.models.simulation import build_network, simulate
from vssbatch.models.simulation.days.timetable import trips_for_kernels
from vssbatch.models.simulation.mix import MISSED, WANTED, Tastes
from vssbatch.models.simulation.runs import Fleets, each_day, traced
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.simulation.state import ABANDONED, FAILURES, SHORTAGES, SURPLUSES
from vssbatch.models.simulation.street import NO_ELECTRIC, Changes, Midnight, Street

PAIR = City(np.array([9, 9]), np.full((2, 2), 600.0), np.full((2, 2), 2000.0))


def tastes_of(size, share=0.6, other=(0.5, 0.4), walking=(0.3, 0.4), pace=(1.25, 0.75)):
    return Tastes(np.full((size, size), share), *map(np.array, (other, walking, pace)))


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("times", TIMES)
def test_equals_simpy_trip_for_trip_and_keeps_each_kind(times, fill):
    for seed in range(15):
        city, bikes, days = random_case(seed, times, fill)
        electric, tastes = np.random.default_rng(seed).binomial(bikes, 0.4), tastes_of(city.size)
        simulator = Simulator(build_network(city), tastes)
        for day, trips in enumerate(each_day(days, city.size)):
            simulator.load(trips, key=day)
            simulator.play(bikes, electric=electric)
            mix, count, found = simulator.mix, len(trips.start_s), traced(simulator)
            wanted = mix.wanted[:count]
            journeys, stock = TwoKinds(city).run(
                [bikes - electric, electric], trips, wanted, mix.stance[:count], tastes.pace
            )
            for name, values in vars(found).items():
                assert values.tolist() == pytest.approx([getattr(each, name) for each in journeys]), name
            ridden = np.where(found.rent_station < 0, -1, mix.ridden[:count])
            assert ridden.tolist() == [each.ridden for each in journeys]
            assert mix.stock.tolist() == stock and mix.stock[1].sum() == electric.sum()
            assert simulator.state.bikes.tolist() == mix.stock.sum(axis=0).tolist()
            by_kind = [[each for each, own in zip(journeys, wanted, strict=True) if own == k] for k in (0, 1)]
            assert mix.riders.T.tolist() == [
                [
                    len(own),
                    sum(e.missed for e in own),
                    *(sum(e.ridden == r for e in own) for r in (1 - k, -1)),
                ]
                for k, own in enumerate(by_kind)
            ]
            assert simulator.state.tally.riders[[SHORTAGES, SURPLUSES, FAILURES, ABANDONED]].tolist() == [
                *(
                    sum(getattr(each, name) for each in journeys)
                    for name in ("shortage", "surplus", "failures")
                ),
                sum(each.ridden < 0 for each in journeys),
            ]


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("times", TIMES)
def test_indifferent_riders_at_equal_speeds_give_the_totals_of_one_kind(times, fill):
    for seed in range(15):
        city, bikes, days = random_case(seed, times, fill)
        network, tastes = build_network(city), tastes_of(city.size, 0.5, (1, 1), (0, 0), (1, 1))
        one = simulate(network, bikes[None], days)
        two = simulate(
            network, bikes[None], days, fleets=Fleets(city.capacity[None], tastes, bikes[None] // 2, 7)
        )
        for name in (
            "trips",
            "excess_s",
            "ideal_s",
            "shortages",
            "surpluses",
            "abandoned",
            "failures",
            "station_shortages",
        ):
            assert getattr(two, name) == pytest.approx(getattr(one, name)), name


def test_wishes_follow_the_tastes_and_the_recorded_kinds():
    count = 40_000
    days = Days([0, count], np.zeros(count), np.arange(count) % 2, np.zeros(count))
    tastes = tastes_of(2)._replace(electric_share=np.array([[0.2, 1], [0.7, 1]]))
    simulator = Simulator(build_network(PAIR), tastes)
    simulator.load(next(each_day(days, 2)), key=1)
    wanted, stance = simulator.mix.wanted[:count], simulator.mix.stance[:count]
    assert [wanted[::2].mean(), wanted[1::2].mean()] == pytest.approx([0.2, 0.7], abs=0.01)
    for kind, shares in enumerate([(0.5, 0.3, 0.2), (0.4, 0.4, 0.2)]):
        assert np.bincount(stance[wanted == kind]) / np.sum(wanted == kind) == pytest.approx(
            shares, abs=0.015
        )
    fleets = Fleets(np.array([[9, 9]]), tastes, np.array([[0, 0]]), 1)
    found = simulate(simulator.network, np.array([[5, 5]]), replace(days, kind=np.ones(count)), fleets=fleets)
    assert found.by_kind[[WANTED, MISSED], :, 0, 0].tolist() == [[0, count], [0, count]]


def test_each_plan_has_its_own_docks():
    days, bikes = Days([0, 1], [0], [0], [1]), np.array([[1, 3], [1, 3]])
    fleets = Fleets(np.array([[9, 3], [9, 4]]), None, 0 * bikes, 0)
    assert simulate(build_network(PAIR), bikes, days, fleets=fleets).surpluses.tolist() == [[1], [0]]


def test_each_kind_is_carried_over_midnight_and_by_blind_trucks():
    street, none = Street(build_network(PAIR), tastes_of(2)), np.zeros(0)
    night = Midnight(np.array([7, 0]), PAIR.capacity, electric=np.array([3, 0]))
    late = trips_for_kernels([86_300.0], [0], [1])
    street.begin(night, late, None, Changes(), np.array([10.0, 30.0]), kind=np.array([1]))
    street.resume(20)
    street.state.bikes[:] += (
        -5,
        2,
    )  # Three classic and two electric ones are loaded, and one of each unloaded.
    night = street.finish()
    assert (night.bikes.tolist(), night.electric.tolist(), night.kind.tolist()) == ([1, 2], [0, 1], [1])
    assert street.aboard.tolist() == [2, 1] and night.end_s.tolist() == [350]
    assert (street.levels[:, 1] & NO_ELECTRIC).tolist() == [NO_ELECTRIC, 0]
    swap = Changes(*map(np.array, ([500.0], [0], [0], [0], [9], [1])))
    street.begin(night, trips_for_kernels(none, none, none), None, swap, none)
    night = street.finish()
    assert (night.bikes.tolist(), night.electric.tolist(), street.gained_electric) == ([1, 3], [1, 2], 1)
