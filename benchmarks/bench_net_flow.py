"""Out-and-back riding against the same fitted demand without it: net flows and plans on held-out days, and speed."""

import datetime as dt
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from benchmarks.bench_forecast import city as city_section
from benchmarks.bench_forecast import read
from benchmarks.bench_inventory import paired
from benchmarks.harness import Figure
from vssbatch.earth import distances_m
from vssbatch.inputs.trips.recorded import ride_sample
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Days, Demand
from vssbatch.models.demand_fit.riding_back import CLASSES, station_classes
from vssbatch.models.demand_fit.riding_back import MOST_DAYS as JUDGED_DAYS
from vssbatch.models.inventory import station_penalties
from vssbatch.models.out_and_back import traffic
from vssbatch.models.simulation import build_network, build_sampler, sample_days, simulate
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.travel import build_city, fit_riding
from vssbatch.steps.demand.model import fit_model, fitted_demand
from vssbatch.steps.demand.step import MOST_DAYS, sort_trips
from vssbatch.steps.inventory.methods import by_search
from vssbatch.steps.inventory.settings import InventorySettings
from vssbatch.steps.kit.products import Calendar, History
from vssbatch.steps.kit.recorded_days import recorded_days
from vssbatch.steps.kit.sampled_days import Sampled
from vssbatch.steps.kit.work import Work

# Folder, zone, trips, and for each fit the first day that it does not see.
CITIES = {
    "Washington": ("washington-2023-01-02", "America/New_York", "trips*", [dt.date(2023, 2, 15)]),
    "Bay Area": (
        "bay-area-2014",
        "America/Los_Angeles",
        "trips*",
        [dt.date(2014, month, 1) for month in range(4, 13)],
    ),
    "Jersey City": ("jersey-city-2025-07", "America/New_York", "JC*", [dt.date(2025, 7, 19)]),
}
HELD_OUT, SAMPLED = 10, 400
UNTIL_S = {"whole day": 86_400, "to noon": 43_200}


class InProcess:
    """As much of `Work` as the search for targets needs."""

    def map(self, function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
        return [function(item, *shared) for item in items]


def moments(days: Days, classes: Ints, until_s: int) -> Floats:
    """The variance of net flow, and the mean rentals plus returns, each summed over a class's stations."""
    first = np.repeat(np.arange(len(days)), np.diff(days.offsets)) * len(classes)
    rentals, returns = (
        np.bincount(first + end, days.start_s < until_s, len(days) * len(classes)).reshape(len(days), -1)
        for end in (days.origin, days.destination)
    )
    by_station = (returns - rentals).var(axis=0, ddof=1), (rentals + returns).mean(axis=0)
    return np.array([np.bincount(classes, each, len(CLASSES)) for each in by_station])


def streets(history: History, dates: Sequence[dt.date]) -> City:
    capacity, lat, lon = (
        history.survey.stations.frame[name].to_numpy() for name in ("capacity", "lat", "lon")
    )
    rides = ride_sample(history.survey, dates)
    origin, destination, duration_s = (
        rides[name].to_numpy() for name in ("origin", "destination", "duration_s")
    )
    riding = fit_riding(distances_m(lat, lon)[origin, destination], duration_s, origin == destination)
    return build_city(capacity, lat, lon, riding)


def hours_lost(city: City, demand: Demand, recorded: Days) -> tuple[Floats, float]:
    """By the targets of `search`: on each recorded day, and on the demand's own mean day."""
    sampled = Sampled(cast(Work, InProcess()), build_network(city), build_sampler(demand), 1)
    settings = InventorySettings(fleet=int((city.capacity // 2).sum()), days=SAMPLED)
    bikes = by_search(sampled, station_penalties(demand, city), settings).solution[None]
    return (
        simulate(sampled.network, bikes, recorded).excess_s[0] / 3600,
        float(sampled.excess_h(bikes, "benchmark", SAMPLED).mean()),
    )


def speeds(demands: Sequence[Demand]) -> Floats:
    """Million trips a second of processor time: the best of several turns each."""
    samplers, best = [build_sampler(each) for each in demands], np.zeros(len(demands))
    for _ in range(15):
        for k, sampler in enumerate(samplers):
            began = time.process_time()
            trips = sum(len(day.start_s) for day in each_sampled_day(sampler, 1, "benchmark", 0, SAMPLED))
            best[k] = max(best[k], trips / (time.process_time() - began) / 1e6)
    return best


def figures_of(name: str) -> Iterator[Figure]:
    folder, zone, trips, splits = CITIES[name]
    files = {"stations": "stations.csv", "trips": trips}
    job = read({"city": city_section(folder, zone, files), "demand": {"holidays": "US"}})
    history, calendar = job.get(History), job.get(Calendar)
    sums = {span: np.zeros((4, 2, len(CLASSES))) for span in UNTIL_S}
    lost = []
    for split in splits:
        seen = replace(calendar, dates=tuple(day for day in calendar.dates if day < split)[-MOST_DAYS:])
        later = tuple(day for day in calendar.dates if day >= split)[:HELD_OUT]
        slotted = sort_trips(history, seen.dates, seen.edges_s)
        demand = fitted_demand(slotted, seen, fit_model(slotted, seen), None)
        demands, classes = (demand, replace(demand, out_and_back=None)), station_classes(traffic(demand))
        recorded = recorded_days(history, later, 0, 86_400)
        sources = [
            recorded,
            recorded_days(history, seen.dates[-JUDGED_DAYS:], 0, 86_400),
            *(sample_days(build_sampler(each), 1, "benchmark", 0, SAMPLED) for each in demands),
        ]
        for span, until_s in UNTIL_S.items():
            sums[span] += [moments(days, classes, until_s) for days in sources]
        city = streets(history, seen.dates)
        lost.append([hours_lost(city, each, recorded) for each in demands])
    for span, summed in sums.items():
        for label, (real, before, ours, plain) in zip(CLASSES, (summed[:, 0] / summed[:, 1]).T, strict=True):
            unit = f"of rentals plus returns ({plain:.2f} without riding back, {before:.2f} before the split)"
            yield Figure(f"{name}, {label} stations, {span}, net-flow variance", ours, unit, "recorded", real)
    ours, plain = (np.concatenate([fit[k][0] for fit in lost]) for k in range(2))
    yield paired(f"{name}, targets on {len(ours)} recorded days", ours, "without riding back", plain)
    ours, plain = (np.mean([fit[k][1] for fit in lost]) for k in range(2))
    yield Figure(f"{name}, targets on sampled days", ours, "h a day", "without riding back", plain)
    ours, plain = speeds(demands)
    yield Figure(f"{name}, sampling", ours, "million trips a second", "without riding back", plain)


def figures() -> Iterator[Figure]:
    for name in CITIES:
        yield from figures_of(name)
