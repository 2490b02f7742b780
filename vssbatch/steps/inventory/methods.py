"""Each `method` as tasks."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.inventory import best_targets
from vssbatch.models.inventory.centralized import centralized_targets
from vssbatch.models.inventory.guided import Evidence, gather_evidence, guided_search
from vssbatch.models.inventory.search import search_targets
from vssbatch.models.simulation import Network, Sampler
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.solving import Solved, Stop
from vssbatch.models.streams import stream
from vssbatch.steps.inventory.settings import InventorySettings
from vssbatch.steps.kit.sampled_days import TRIPS_PER_TASK, WATCHED, Batch, Sampled
from vssbatch.steps.kit.work import Call

TRAINING = "inventory"
PAPER_DAYS, PAPER_ITERATIONS, TURNS = 50, 100, 16
CURVE_TRIPS, FEWEST_DAYS, MOST_DAYS = 8_000_000, 100, 2000
TURN_TRIPS, SEARCH_TRIPS = 2_400_000, 20_000_000
"""The default effort of one turn of `search`, and of all its turns: a few seconds in a city of any size."""
FEWEST_TURN_DAYS, FEWEST_TURNS = 20, 8
CENTRALIZED_TRIPS, MOST_CENTRALIZED_TRIPS = 20_000, 500_000


def usual_days(sampled: Sampled) -> int:
    """Enough for the noise in a spill-over curve to matter little, in a few seconds."""
    return int(np.clip(CURVE_TRIPS / sampled.day_size, FEWEST_DAYS, MOST_DAYS))


def turn_days(sampled: Sampled) -> int:
    """Fewer than `usual_days`, since the search averages the noise over its turns."""
    return int(np.clip(TURN_TRIPS / sampled.day_size, FEWEST_TURN_DAYS, MOST_DAYS))


def single_station(penalty: Floats, capacity: Ints, fleet: int | None) -> Solved[Ints]:
    started = time.perf_counter()
    bikes = best_targets(penalty, capacity, fleet).target
    objective = float(penalty[np.arange(len(capacity)), bikes].sum())
    return Solved(bikes, "optimal", objective, objective, time.perf_counter() - started)


def half(capacity: Ints, fleet: int | None) -> Ints:
    """A short fleet is shared out in proportion."""
    bikes = capacity // 2
    if fleet is None or bikes.sum() <= fleet:
        return bikes
    whole, rest = np.divmod(bikes.astype(np.int64) * fleet, bikes.sum())
    whole[np.argsort(-rest, kind="stable")[: fleet - whole.sum()]] += 1
    return whole


@dataclass(frozen=True)
class _Judge:
    sampled: Sampled
    days: int

    def curves_h(self, inventory: Ints, turn: int) -> Floats:
        return self.sampled.spill_over_h(
            inventory, f"{TRAINING} {turn}", self.days, self.sampled.network.capacity
        )[0]

    def excess_h(self, inventories: Ints) -> Floats:
        return self.sampled.excess_h(inventories, TRAINING, self.days).mean(axis=1)

    def affordable_plans(self) -> int:
        return int(2 * TRIPS_PER_TASK / (self.days * self.sampled.day_size))


def by_search(sampled: Sampled, penalty: Floats, settings: InventorySettings) -> Solved[Ints]:
    days = settings.days or turn_days(sampled)
    turns = (
        TURNS
        if settings.days
        else int(np.clip(SEARCH_TRIPS / (days * sampled.day_size), FEWEST_TURNS, TURNS))
    )
    stop = Stop(
        settings.time_limit_s, turns if settings.iteration_limit is None else settings.iteration_limit
    )
    judge, rng = _Judge(sampled, days), stream(sampled.seed, "inventory search")
    return search_targets(judge, penalty, sampled.network.capacity, settings.fleet, stop, rng)


@dataclass(frozen=True, eq=False)
class Guided:
    """One start of one of the paper's searches."""

    number: int
    start: Ints
    fleet: int | None
    by_time: bool
    stop: Stop
    days: int
    seed: int


def by_guided_search(sampled: Sampled, alone: Ints, settings: InventorySettings) -> list[Solved[Ints]]:
    """Each start is a task. If an iteration is long enough to be worth it, its days are tasks instead."""
    capacity, rng, days = (
        sampled.network.capacity,
        stream(sampled.seed, "inventory starts"),
        settings.days or PAPER_DAYS,
    )
    stop = Stop(
        settings.time_limit_s,
        PAPER_ITERATIONS if settings.iteration_limit is None else settings.iteration_limit,
    )
    named = {"half": half(capacity, settings.fleet), "single-station": alone}
    starts = [named[name] if name in named else rng.integers(0, capacity + 1) for name in settings.starts]
    by_time = settings.method == "time-search"
    searches = [
        Guided(k, start, settings.fleet, by_time, stop, days, sampled.seed) for k, start in enumerate(starts)
    ]
    batches = sampled.batches(days, WATCHED)
    if len(batches) == 1:
        return sampled.work.together(
            [Call(search_from, each, sampled.network, sampled.sampler) for each in searches]
        )

    def evidence_of(bikes: Ints) -> Evidence:
        parts = sampled.work.map(watch_days, batches, sampled.network, sampled.sampler, bikes, sampled.seed)
        return Evidence(*map(sum, zip(*parts, strict=True)))  # type: ignore[arg-type]

    with ThreadPoolExecutor(len(searches)) as threads:
        return list(threads.map(lambda each: _guide(each, evidence_of, capacity), searches))


def search_from(search: Guided, network: Network, sampler: Sampler) -> Solved[Ints]:
    return _guide(
        search,
        lambda bikes: watch_days((0, search.days), network, sampler, bikes, search.seed),
        network.capacity,
    )


def _guide(search: Guided, evidence_of: Callable[[Ints], Evidence], capacity: Ints) -> Solved[Ints]:
    rng = stream(search.seed, "inventory perturbation", search.number)
    return guided_search(evidence_of, search.start, capacity, search.fleet, search.by_time, search.stop, rng)


def watch_days(batch: Batch, network: Network, sampler: Sampler, bikes: Ints, seed: int) -> Evidence:
    return gather_evidence(
        network, bikes, each_sampled_day(sampler, seed, TRAINING, batch[0], batch[1] - batch[0])
    )


def centralized_days(sampled: Sampled, settings: InventorySettings) -> int:
    return settings.days or int(np.clip(CENTRALIZED_TRIPS / sampled.day_size, 1, PAPER_DAYS))


def plan_centrally(
    network: Network, sampler: Sampler, seed: int, days: int, fleet: int | None, fallback: Ints, stop: Stop
) -> Solved[Ints]:
    return centralized_targets(
        network, each_sampled_day(sampler, seed, TRAINING, 0, days), fleet, fallback, stop
    )
