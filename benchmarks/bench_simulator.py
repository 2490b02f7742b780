"""Trips simulated a second on one core: against SimPy on Washington, and in a much larger city."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import cities
from benchmarks.harness import Figure, best_seconds
from tests.models.simulation.reference import Reference
from vssbatch.models.arrays import Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory import best_targets, station_penalties
from vssbatch.models.kinds import evenly
from vssbatch.models.simulation import build_network, build_sampler, sample_days, simulate, simulate_sampled
from vssbatch.models.simulation.mix import MISSED, WANTED, Tastes
from vssbatch.models.simulation.runs import Fleets

TRIPS = 4_000_000
SIMPY_DAYS = 3
SEED, PURPOSE = 1, "benchmark"
UNIT = "million trips/s"


class Trial:
    """A city, its two plans, and enough of its days to time. Each plan is timed alone."""

    def __init__(self, city: City, demand: Demand) -> None:
        self.city, self.network, self.sampler = city, build_network(city), build_sampler(demand)
        self.days = sample_days(self.sampler, SEED, PURPOSE, 0, int(TRIPS / demand.trips_per_day.sum()))
        self.plans = {
            "half-full": city.capacity // 2,
            "targets": best_targets(station_penalties(demand, city), city.capacity).target,
        }

    def two_kinds(self, plan: Ints) -> Fleets:
        """Synthetic: 40% of the bikes are electric and 60% of the riders want one, so that many miss their kind."""
        tastes = Tastes(np.full(self.city.ride_s.shape, 0.6), *np.array([[0.7, 0.7], [0.2, 0.2], [1.1, 0.9]]))
        return Fleets(self.city.capacity[None], tastes, evenly(plan, 0.4)[None], SEED)

    def rate(self, plan: Ints, sampling: bool, fleets: Fleets | None = None) -> float:
        if sampling:
            run = partial(
                simulate_sampled, self.network, self.sampler, plan[None], SEED, PURPOSE, 0, len(self.days)
            )
        else:
            run = partial(simulate, self.network, plan[None], self.days)
        return len(self.days.start_s) / best_seconds(partial(run, fleets=fleets), 5) / 1e6

    def simpy_rate(self, plan: Ints) -> float:
        reference, excess_s = Reference(self.city), np.zeros(SIMPY_DAYS)

        def run() -> None:
            for day in range(SIMPY_DAYS):
                excess_s[day] = sum(journey.excess_s for journey in reference.run(plan, self.days, day)[0])

        seconds = best_seconds(run)
        np.testing.assert_allclose(self.excess_h(plan)[:SIMPY_DAYS], excess_s / 3600)
        return self.days.offsets[SIMPY_DAYS] / seconds / 1e6

    def excess_h(self, plan: Ints) -> np.ndarray:
        return simulate(self.network, plan[None], self.days).excess_s[0] / 3600


def figures() -> Iterator[Figure]:
    washington, large = Trial(*cities.washington()), Trial(*cities.synthetic(1450, 80_000))
    for name, plan in washington.plans.items():
        simpy = washington.simpy_rate(plan)
        for sampling in (False, True):
            case = f"{name}, {'with' if sampling else 'without'} sampling"
            rate, large_rate = washington.rate(plan, sampling), large.rate(large.plans[name], sampling)
            yield Figure(f"Washington, {case}", rate, UNIT, "SimPy", simpy)
            yield Figure(f"1,450 stations, {case}", large_rate, UNIT, "Washington", rate)
    for name, trial in {"Washington": washington, "1,450 stations": large}.items():
        plan = trial.plans["targets"]
        one, two = (trial.rate(plan, True, fleets) for fleets in (None, trial.two_kinds(plan)))
        yield Figure(f"{name}, two kinds, targets, with sampling", two, UNIT, "one kind", one)
        riders = simulate(trial.network, plan[None], trial.days, fleets=trial.two_kinds(plan)).by_kind
        yield Figure("  riders who miss their kind", 100 * riders[MISSED].sum() / riders[WANTED].sum(), "%")
    half_h, targets_h = (washington.excess_h(plan).mean() for plan in washington.plans.values())
    yield Figure("Washington's excess time with targets", targets_h, "h a day", "half-full", half_h)
