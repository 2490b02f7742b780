"""Sampled days as tasks."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory.spill_over import spill_over_s
from vssbatch.models.simulation import (
    Network,
    Outcomes,
    Sampler,
    build_network,
    build_sampler,
    simulate_sampled,
)
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.simulation.runs import PLAIN, Fleets, Regulations
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.work import Work

TRIPS_PER_TASK = 8_000_000
"""About a second of work. Batches never depend on the cluster, so that any cluster can take over another's."""
WATCHED = 4
"""A day whose attempts are recorded and priced takes about as long as this many plain ones."""
EVALUATE = "evaluate"
"""The random stream of the days that judge plans. No search may draw from it."""

Batch = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Sampled:
    """A job's city and demand, ready to be simulated on the workers."""

    work: Work
    network: Network
    sampler: Sampler
    seed: int

    @classmethod
    def of(cls, job: Job) -> "Sampled":
        network = job.work.call(build_network, job.get(City))
        return cls(job.work, network, job.work.call(build_sampler, job.get(Demand)), job.seed)

    @property
    def day_size(self) -> float:
        """The work of one day of one plan, in trips."""
        return float(self.sampler.slot_trips.sum()) + self.sampler.stations + 100

    def batches(self, days: int, plans: float) -> list[Batch]:
        tasks = -(-days // max(1, int(TRIPS_PER_TASK / (self.day_size * plans))))
        return list(pairwise(days * task // tasks for task in range(tasks + 1)))

    def outcomes(
        self,
        bikes: Ints,
        purpose: str,
        days: int,
        regulations: Regulations = PLAIN,
        fleets: Fleets | None = None,
    ) -> list[Outcomes]:
        plans = np.asarray(bikes, np.int32)
        batches = self.batches(days, len(plans) * len(regulations) * (2 if fleets and fleets.tastes else 1))
        return self.work.map(
            simulate_days, batches, self.network, self.sampler, plans, self.seed, purpose, regulations, fleets
        )

    def excess_h(self, bikes: Ints, purpose: str, days: int) -> Floats:
        """[plan, day]."""
        return np.hstack([batch.excess_s for batch in self.outcomes(bikes, purpose, days)]) / 3600

    def spill_over_h(
        self, bikes: Ints, purpose: str, days: int, most_bikes: Ints, dock_changes: tuple[int, ...] = ()
    ) -> Floats:
        """`spill_over_s` in hours a day."""
        batches = self.batches(days, WATCHED + len(dock_changes) / 2)
        shared = (self.network, self.sampler, bikes, self.seed, purpose, most_bikes, dock_changes)
        return np.sum(self.work.map(price_inventories, batches, *shared), axis=0) / days / 3600


def simulate_days(
    batch: Batch,
    network: Network,
    sampler: Sampler,
    bikes: Ints,
    seed: int,
    purpose: str,
    regulations: Regulations,
    fleets: Fleets | None,
) -> Outcomes:
    return simulate_sampled(
        network, sampler, bikes, seed, purpose, batch[0], batch[1] - batch[0], regulations, fleets
    )


def price_inventories(
    batch: Batch,
    network: Network,
    sampler: Sampler,
    bikes: Ints,
    seed: int,
    purpose: str,
    most_bikes: Ints,
    dock_changes: tuple[int, ...],
) -> Floats:
    days = each_sampled_day(sampler, seed, purpose, batch[0], batch[1] - batch[0])
    return spill_over_s(network, bikes, days, most_bikes, dock_changes)
