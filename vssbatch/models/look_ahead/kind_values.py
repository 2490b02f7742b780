"""How many riders miss each kind of bike at a station, by how many of that kind it starts with."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.inventory import best_targets
from vssbatch.models.inventory.curves import convex
from vssbatch.models.inventory.spill_over import pass_back
from vssbatch.models.kinds import CLASSIC, ELECTRIC
from vssbatch.models.look_ahead.day_values import DayValues, watched_days
from vssbatch.models.look_ahead.foresight import Agenda, Foresight
from vssbatch.models.simulation import Network, Sampler
from vssbatch.models.simulation.attempts import RETURN, Attempts
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.simulation.mix import Tastes, day_key
from vssbatch.models.simulation.runs import traced
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.streams import stream_key

KindValues = tuple[DayValues, DayValues]
"""Of one kind of day, for classic and for electric bikes. Their costs count riders."""

TOMORROW = Agenda((0,), (True,))
_PURPOSE = "values of kinds"


def value_kinds(
    sampler: Sampler, network: Network, tastes: Tastes, bikes: Ints, electric: Ints, top: Ints, seed: int
) -> KindValues:
    """For levels up to `top`, from sampled days that start with these bikes.

    A station's e-bikes come only as fast as riders find them elsewhere, which rates of wishes would overstate.
    """
    simulator, top, days = Simulator(network, tastes), np.array(top, np.int64), watched_days(sampler)
    levels, key = np.tile(np.arange(top.max() + 1.0), (len(top), 1)), stream_key(seed, _PURPOSE)
    misses, ends = np.zeros((2, *levels.shape)), np.zeros((2, days, (top + 1).sum()), np.int32)
    for day, trips in enumerate(each_sampled_day(sampler, seed, _PURPOSE, 0, days)):
        simulator.load(trips, key=day_key(key, day))
        simulator.play(bikes, electric=electric)
        for kind in (CLASSIC, ELECTRIC):
            attempts = _attempts(simulator, kind)
            misses[kind] += pass_back(attempts, top, top, attempts.extra_s, np.zeros(levels.shape)) / days
            ends[kind, day] = pass_back(attempts, top, top, 0 * attempts.extra_s, levels.copy())[
                levels <= top[:, None]
            ]
    return DayValues(top, misses[CLASSIC], ends[CLASSIC], 1.0), DayValues(
        top, misses[ELECTRIC], ends[ELECTRIC], 1.0
    )


def _attempts(simulator: Simulator, kind: int) -> Attempts:
    """The day's wishes for a kind, which cost 1 if they fail, and its other rentals and its returns, which are free."""
    assert simulator.mix is not None
    trips, found, walk_s = simulator.trips, traced(simulator), simulator.network.walk_s
    wanted, ridden = (
        each[: len(trips.start_s)] == kind for each in (simulator.mix.wanted, simulator.mix.ridden)
    )
    ridden &= found.rent_station >= 0
    besides = ridden & ~(wanted & (found.rent_station == trips.origin))
    rented, returned = found.rent_station[besides], found.return_station[ridden]
    times_s = (
        trips.start_s[wanted],
        trips.start_s[besides] + walk_s[trips.origin[besides], rented],
        found.arrival_s[ridden] - walk_s[returned, trips.destination[ridden]],
    )
    order, counts = np.argsort(np.concatenate(times_s), kind="stable"), [len(each) for each in times_s]
    station = np.concatenate([trips.origin[wanted], rented, returned])[order].astype(np.int32)
    is_return, cost = (
        np.repeat(np.array([0, 0, RETURN], np.int32), counts)[order],
        np.repeat([1.0, 0, 0], counts)[order],
    )
    unused = np.zeros(0, np.int32)
    return Attempts(np.array([len(order)]), station, unused, is_return, unused, unused, cost, unused, cost)


def kind_curves(days: list[KindValues], agenda: Agenda, reach: float) -> Floats:
    """[kind, station, bikes of that kind]: the riders who miss it over the agenda, above the fewest."""
    return np.array(
        [convex(Foresight(own, reach).cost_s(agenda)[0], own[0].docks) for own in zip(*days, strict=True)]
    )


def electric_targets(curves: Floats, targets: Ints, fleet: int) -> Ints:
    """How many of each target should be electric, so that `fleet` e-bikes are placed and the fewest riders miss."""
    electric = np.arange(targets.max() + 1)
    classic = np.maximum(targets[:, None] - electric, 0)
    cost = curves[ELECTRIC][:, electric] + np.take_along_axis(curves[CLASSIC], classic, axis=1)
    # A bike serves at most one rider more, so with this reward every e-bike is placed.
    return best_targets(cost - 3.0 * electric, targets, fleet).target
