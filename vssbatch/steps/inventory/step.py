"""How many bikes should each station start the day with?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory import check_targets, station_penalties
from vssbatch.models.inventory.allocation import ranges_around
from vssbatch.models.inventory.penalties import network_penalties
from vssbatch.models.look_ahead.day_values import USUAL_FAILURE_S
from vssbatch.models.paired import paired_difference
from vssbatch.models.solving import Stop
from vssbatch.results.schema import INTEGER, NUMBER, STATION_ID, Column, Table, text
from vssbatch.steps.inventory import methods
from vssbatch.steps.inventory.kinds import split_targets
from vssbatch.steps.inventory.settings import InventorySettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Goal, Inventory, Penalties, Stations, Vehicles
from vssbatch.steps.kit.sampled_days import Sampled
from vssbatch.steps.kit.step import Step
from vssbatch.steps.vehicles.tables import TARGET_KINDS
from vssbatch.words import counted, figure, hours_saved

PENALTIES = Table(
    "penalties",
    "What it costs to start the day with each number of bikes.",
    (
        STATION_ID,
        Column(
            "bikes",
            INTEGER,
            "bikes",
            "The starting inventory, from 0 to the usable docks, or to tonight's bikes.",
        ),
        Column(
            "penalty",
            NUMBER,
            "failures a day",
            "Weighted failed rentals and returns; for network curves, time lost, in average failures.",
        ),
    ),
)

TARGETS = Table(
    "targets",
    "The best starting inventory of each station.",
    (
        STATION_ID,
        text("method", "How it was found."),
        Column("target", INTEGER, "bikes", "The inventory to aim for."),
        Column("target_low", INTEGER, "bikes", "The least inventory that costs almost the same."),
        Column("target_high", INTEGER, "bikes", "The greatest inventory that costs almost the same."),
    ),
)


class InventoryStep(Step[InventorySettings]):
    name = section = "inventory"
    settings_type = InventorySettings
    provides = (Penalties, Goal, Inventory)
    uses = (Vehicles,)
    tables = (PENALTIES, TARGETS, TARGET_KINDS)

    def __init__(self, settings: InventorySettings, sections: Mapping[str, Any] | None = None) -> None:
        super().__init__(settings, sections)
        # The trucks work to curves and not to targets, so a search that nobody asked for would change no route.
        if "reposition" in self.sections and not {"inventory", "docks"} & set(self.sections):
            self.settings = settings.model_copy(update={"method": "single-station"})

    def needs(self) -> tuple[type, ...]:
        return (Stations, City, Demand)

    def describe(self) -> str:
        fleet = self.settings.fleet
        return f"{self.settings.method} targets" + ("" if fleet is None else f" for at most {fleet:,} bikes")

    def read(self, job: Job) -> None:
        settings = self.settings
        if settings.counts_the_network and (settings.shortage_weight, settings.surplus_weight) != (1, 1):
            job.warn(
                "`shortage_weight` and `surplus_weight` shape only single-station curves. The targets weigh each "
                'failure by the time that it costs, unless inventory.method is "single-station".'
            )

    def compute(self, job: Job) -> None:
        settings, stations = self.settings, job.get(Stations)
        weights = (settings.shortage_weight, settings.surplus_weight)
        penalty = job.work.call(
            station_penalties, job.get(Demand), job.get(City), *weights, stations.most_bikes
        )
        alone = job.work.call(methods.single_station, penalty, stations.capacity, settings.fleet)
        if settings.method == "single-station":
            job.add_solve(settings.method, alone)
            bikes = alone.solution
        else:
            bikes = self._choose(job, penalty, alone.solution)
        job.say(f"The targets put {counted(bikes.sum(), 'bike')} in the stations.")
        network = penalty
        if settings.counts_the_network or settings.curves == "network":
            network = self._network_curves(job, penalty, bikes, alone.solution)
        own = network if settings.counts_the_network else penalty
        penalty = network if settings.curves == "network" else penalty
        targets = ranges_around(bikes, own, stations.capacity, settings.tolerance)
        check_targets(targets, stations.capacity, settings.fleet)
        job.put(Penalties(penalty))
        job.put(Goal(targets.target, settings.fleet))
        job.put(Inventory("targets", targets.target, split_targets(job, targets.target)))
        job.add(PENALTIES, penalty_rows(stations, penalty))
        columns = {"target": targets.target, "target_low": targets.low, "target_high": targets.high}
        job.add(TARGETS, pl.DataFrame({"station_id": stations.ids, "method": settings.method, **columns}))

    def _choose(self, job: Job, penalty: Floats, alone: Ints) -> Ints:
        settings = self.settings
        if settings.method == "half":
            return methods.half(job.get(Stations).capacity, settings.fleet)
        sampled = Sampled.of(job)
        if settings.method == "centralized":
            return self._centralized(job, sampled, alone)
        if settings.method == "search":
            solved = methods.by_search(sampled, penalty, settings)
        else:
            found = methods.by_guided_search(sampled, alone, settings)
            solved = min(found, key=lambda each: each.objective)
            for start, each in zip(settings.starts, found, strict=True):
                job.add_solve(f"{settings.method} from {start}", each)
        job.add_solve(settings.method, solved)
        return solved.solution

    def _centralized(self, job: Job, sampled: Sampled, alone: Ints) -> Ints:
        settings, days = self.settings, methods.centralized_days(sampled, self.settings)
        if (trips := days * sampled.sampler.slot_trips.sum()) > methods.MOST_CENTRALIZED_TRIPS:
            raise job.refuse(
                "inventory.days",
                f"the centralized model would hold {trips:,.0f} trips, and its limit is "
                f'{methods.MOST_CENTRALIZED_TRIPS:,}. Ask for fewer days, or use method = "search".',
            )
        stop = Stop(settings.time_limit_s, settings.iteration_limit)
        solved = job.work.call(
            methods.plan_centrally,
            sampled.network,
            sampled.sampler,
            job.seed,
            days,
            settings.fleet,
            alone,
            stop,
        )
        job.add_solve(settings.method, solved)
        if solved.bound is None:
            job.warn(
                "The centralized model was not solved in time, so the targets are the single-station ones."
            )
        else:
            job.say(
                f"A planner who foresaw {days} sampled days and chose every rider's way would lose "
                f"{figure(solved.bound or 0)} hours a day. That is only an approximate bound, since "
                "each rider has just her five quickest ways."
            )
        return solved.solution

    def _network_curves(self, job: Job, penalty: Floats, bikes: Ints, alone: Ints) -> Floats:
        sampled, most_bikes = Sampled.of(job), job.get(Stations).most_bikes
        # Curves that only give the targets their ranges need not be as smooth as those that trucks work to.
        is_for_trucks = self.settings.curves == "network"
        days = methods.usual_days(sampled) if is_for_trucks else methods.turn_days(sampled)
        batches = sampled.outcomes(np.array([bikes, alone]), "inventory check", days)
        hours = np.hstack([batch.excess_s for batch in batches]) / 3600
        failures = sum(batch.failures[0].sum() for batch in batches)
        failure_h = float(hours[0].sum() / failures) if hours[0].any() else USUAL_FAILURE_S / 3600
        if self.settings.method != "single-station":
            gain = paired_difference(hours[1], hours[0])
            job.say(
                f"On {counted(days, 'fresh sampled day')}, against the {figure(hours[1].mean())} hours a day that "
                f"single-station targets lose: {hours_saved(gain.mean, gain.low, gain.high)}."
            )
        if is_for_trucks:
            job.assume(
                f"A penalty of 1 stands for an average failure, which costs {60 * failure_h:.1f} minutes."
            )
        curves_h = sampled.spill_over_h(bikes, "inventory curves", 2 * days, most_bikes)[0]
        return job.work.call(network_penalties, curves_h, penalty, most_bikes, failure_h)


def penalty_rows(stations: Stations, penalty: Floats) -> pl.DataFrame:
    station, bikes = np.nonzero(np.arange(penalty.shape[1]) <= stations.most_bikes[:, None])
    return pl.DataFrame(
        {"station_id": stations.ids.gather(station), "bikes": bikes, "penalty": penalty[station, bikes]}
    )
