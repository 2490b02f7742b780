"""Which moves make the stations reliable enough?"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from vssbatch.inputs.net_demand import read_rates, read_samples
from vssbatch.inputs.snapshots.bike_changes import LONGEST_GAP_S
from vssbatch.inputs.transit.stops import read_stops
from vssbatch.models.arrays import Ints
from vssbatch.models.reliability import cones, enumeration
from vssbatch.models.reliability.needs import draw, dropped_demand
from vssbatch.models.reliability.net_demand import SCOPE_WORDS, NetDemand, Target, achieved
from vssbatch.models.reliability.problem import Redistribution, check_moves
from vssbatch.models.solving import Stop
from vssbatch.models.streams import stream
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.travel import check_coverage, driving_times
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Streets, Tonight, Unreliability
from vssbatch.steps.kit.step import Step
from vssbatch.steps.reliability import description, methods, sources
from vssbatch.steps.reliability.settings import Method, ReliabilitySettings
from vssbatch.steps.reliability.tables import (
    RELIABILITY,
    RELIABILITY_CURVES,
    RELOCATIONS,
    STATION_RELIABILITY,
    station_rows,
)
from vssbatch.words import counted

_LIMITS = {"enumeration": enumeration.MOST_STATIONS, "cone-generation": cones.MOST_STATIONS}


class ReliabilityStep(Step[ReliabilitySettings]):
    name = section = "reliability"
    settings_type = ReliabilitySettings
    provides = (Unreliability,)
    uses = (Tonight,)
    tables = (
        *(RELIABILITY_CURVES, STATION_RELIABILITY, RELIABILITY, RELOCATIONS),
        *(description.USE_BY_HOUR, description.TRIP_LENGTHS, description.STATION_FLOWS),
    )

    def needs(self) -> tuple[type, ...]:
        return (Stations, Streets, *(() if self.settings.rates or self.settings.samples else (Calendar,)))

    def describe(self) -> str:
        aim = f"{self._target.scope} target of {self._target.level:g}"
        return f"{len(self.settings.periods)} periods; {self._method} plans for a {aim}"

    def read(self, job: Job) -> None:
        settings, stations = self.settings, job.get(Stations)
        self._method, self._target = settings.aim(len(stations))
        self._starts = [start for start, _ in settings.periods]
        self._check_method(job, len(stations))
        for key, patterns, reader in (
            ("rates", settings.rates, read_rates),
            ("samples", settings.samples, read_samples),
        ):
            if patterns:
                rows = job.read_by_station(f"reliability.{key}", patterns, reader, stations, ("station",))
                self._given = sources.by_period(job, key, rows, self._starts)
        self._stops = None
        if settings.transit:
            self._stops = job.read(
                "reliability.transit", settings.transit, read_stops, settings.transit_modes
            ).frame
        if settings.cost_per_drive_s and stations.bikes is not None:
            streets = job.get(Streets)
            check_coverage(job, streets, "drive_s", stations.ids.to_list())

    def compute(self, job: Job) -> None:
        stations, fitted = job.get(Stations), self._fit(job)
        first = fitted.demands[0]
        job.put(Unreliability(1 - first.curves(stations.capacity, stations.most_bikes), first, self._target))
        for k, (start, demand) in enumerate(zip(self._starts, fitted.demands, strict=True)):
            flows = fitted.flows[k] if fitted.flows else None
            curves, own = job.work.call(station_rows, stations, start, demand, flows, self._target.level)
            job.add(RELIABILITY_CURVES, curves)
            job.add(STATION_RELIABILITY, own)
            if short := own.filter(pl.col("docks_short") > 0).height:
                job.say(
                    f"From {start}, {counted(short, 'station')} cannot be {self._target.level:.0%} reliable with any "
                    f"inventory, for want of {counted(int(own['docks_short'].sum()), 'dock')}."
                )
        job.assume(
            "Reliability looks only at a period's rentals less returns, not their order, so it is on the high side."
        )
        if fitted.hourly is not None:
            job.add(description.USE_BY_HOUR, description.use_by_hour(fitted.hourly))
            job.add(
                description.STATION_FLOWS, description.station_flows(stations, fitted.hourly, self._stops)
            )
        elif self._stops is not None:
            job.warn("`transit` is not used, since `station_flows` needs trips or snapshots.")
        if (tonight := job.find(Tonight)) and tonight.is_open.any():
            self._redistribute(job, tonight, fitted.demands)
        else:
            job.warn(
                "No vehicles are relocated, since [city] has no `status` with an open station to start from."
            )

    def _check_method(self, job: Job, stations: int) -> None:
        if self._method in _LIMITS and self._target.scope != "system":
            raise job.refuse("reliability.method", f'{self._method} works only with scope = "system".')
        if stations > _LIMITS.get(self._method, stations):
            raise job.refuse(
                "reliability.method",
                f"{self._method} takes at most {_LIMITS[self._method]} stations, not {stations:,}. "
                'Use "exact", or for correlated demand "apportionment".',
            )
        if (
            self.settings.samples
            and self._target.scope == "system"
            and self._method in ("exact", "cone-generation")
        ):
            raise job.refuse(
                "reliability.method",
                f'{self._method} needs independent stations. With `samples`, use "enumeration" or "apportionment".',
            )

    def _fit(self, job: Job) -> sources.Fitted:
        settings, stations = self.settings, job.get(Stations)
        if settings.rates or settings.samples:
            return job.work.call(
                sources.from_rates if settings.rates else sources.from_samples, self._given, len(stations)
            )
        dates, terms = job.get(Calendar).dates, (settings.spans_s, settings.distribution)
        if history := job.find(History):
            job.add(description.TRIP_LENGTHS, job.work.call(description.trip_lengths, history, dates))
            job.assume(
                "Reliability rests on recorded trips, so it is too high at stations that often ran empty or full."
            )
            return job.work.call(sources.from_trips, history, dates, *terms)
        fitted = job.work.call(sources.from_snapshots, job.get(Availability), stations.members, dates, *terms)
        self._check_watched(job, set(fitted.unseen_hours))
        left_out = fitted.left_out or {}
        job.assume(
            f"Demand is inferred from snapshots. {left_out['stale_report']:,} stale and "
            f"{left_out['repeated_report']:,} repeated reports add nothing, and {fitted.truck_moves:,} large "
            "changes are taken for trucks'."
        )
        if fitted.unwatched is not None and len(fitted.unwatched):
            job.warn(
                f"{len(fitted.unwatched):,} stations were watched for under a day, so their demand is mostly the "
                f"city's average: {stations.some(fitted.unwatched)}."
            )
        return fitted

    def _check_watched(self, job: Job, unseen_hours: set[int]) -> None:
        for start, (from_s, until_s) in zip(self._starts, self.settings.spans_s, strict=True):
            hours = set(range(from_s // 3600, math.ceil(until_s / 3600)))
            if hours <= unseen_hours:
                raise job.refuse(
                    "reliability.periods",
                    f"the snapshots say nothing of the period from {start}. On the days of [demand], some "
                    f"station must report during or around it, at most {LONGEST_GAP_S // 3600} hours apart.",
                )
            if unseen := len(hours & unseen_hours):
                job.warn(
                    f"The snapshots miss {unseen} h of the period from {start}, whose demand is a guess."
                )

    def _redistribute(self, job: Job, tonight: Tonight, demands: list[NetDemand]) -> None:
        settings, stations, own = self.settings, job.get(Stations), np.flatnonzero(tonight.is_open)
        cost = np.full((len(own), len(own)), settings.pair_cost, np.float64)
        if settings.cost_per_drive_s:
            cost += settings.cost_per_drive_s * np.nan_to_num(
                job.work.call(driving_times, job.get(Streets), own)
            )
        problem = Redistribution(
            tonight.bikes[own].astype(np.int64), stations.capacity[own], cost, settings.vehicle_cost
        )
        stop, ids, rows, relocations = (
            Stop(settings.time_limit_s, settings.iteration_limit),
            stations.ids.gather(own),
            [],
            [],
        )
        for day in range(settings.days or 1):
            for k, (start, demand) in enumerate(
                zip(self._starts, (each.of(own) for each in demands), strict=True)
            ):
                turn = day * len(demands) + k
                solved = methods.plan(job.work, self._method, problem, demand, self._target, stop, job.seed)
                job.add_solve(self._method, solved)
                moves = solved.solution.moves
                bikes, paid = check_moves(problem, moves)
                measures = job.work.call(
                    measure_plan,
                    self._method,
                    problem,
                    bikes,
                    demand,
                    self._target,
                    settings.realizations,
                    job.seed,
                    turn,
                )
                head = {"day": day, "period_start": start, "cost": paid, "phantoms": solved.solution.phantoms}
                rows.append(head | {"vehicles_moved": sum(moves.values())} | measures)
                relocations += [
                    (day, start, ids[i], ids[j], count) for (i, j), count in sorted(moves.items())
                ]
                if settings.days:
                    net = draw(demand, stream(job.seed, "reliability days", turn))
                    problem = replace(
                        problem, bikes=np.clip(bikes - net, 0, np.maximum(problem.capacity, bikes))
                    )
        job.add(RELIABILITY, pl.DataFrame(rows, infer_schema_length=None))
        job.add(RELOCATIONS, RELOCATIONS.frame(relocations))
        for row in rows[: len(demands)]:
            job.say(_in_words(row))


def measure_plan(
    method: Method,
    problem: Redistribution,
    bikes: Ints,
    demand: NetDemand,
    target: Target,
    count: int,
    seed: int,
    turn: int,
) -> dict[str, Any]:
    """Reliability is worked out anew from the final inventories, whatever the method believed."""
    before, after = (achieved(demand, problem.capacity, each) for each in (problem.bikes, bikes))
    spaces, vehicles = np.maximum(methods.needs_of(method, demand, target), 0)
    dropped = dropped_demand(
        demand, problem.capacity, bikes, count, stream(seed, "reliability realizations", turn)
    )
    row = {
        "method": method,
        "scope": target.scope,
        "target": target.level,
        "complete": after[target.scope] >= target.level - 1e-7,
    }
    for when, values in (("before", before), ("after", after)):
        row |= {
            f"{'least' if scope == 'station' else scope}_{when}": value for scope, value in values.items()
        }
    for what, each in zip(("vehicles", "spaces"), dropped, strict=True):
        row |= {
            f"no_dropped_{what}": (each == 0).mean(),
            f"mean_dropped_{what}": each.mean(),
            f"most_dropped_{what}": each.max(),
        }
    needs = {
        "required_vehicles": vehicles.sum(),
        "required_spaces": spaces.sum(),
        "infeasible_stations": (spaces + vehicles > problem.capacity).sum(),
    }
    row |= needs | {"simulated_system": (dropped.sum(axis=0) == 0).mean()}
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in row.items()}


def _in_words(row: dict[str, Any]) -> str:
    measure = "least" if row["scope"] == "station" else row["scope"]
    verdict = "" if row["complete"] else f", short of the target of {row['target']:.1%}"
    if not row["vehicles_moved"]:
        reached = f"{SCOPE_WORDS[row['scope']]} is {row[f'{measure}_after']:.1%}"
        return f"Before {row['period_start']}, no vehicle is moved, and {reached}{verdict}."
    mean = (
        ""
        if measure == "mean"
        else f" The mean goes from {row['mean_before']:.1%} to {row['mean_after']:.1%}."
    )
    return (
        f"Before {row['period_start']}, moving {counted(row['vehicles_moved'], 'vehicle')} at a cost of "
        f"{row['cost']:,.0f} takes {SCOPE_WORDS[row['scope']]} "
        f"from {row[f'{measure}_before']:.1%} to {row[f'{measure}_after']:.1%}{verdict}.{mean}"
    )
