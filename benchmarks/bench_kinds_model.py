"""Riders' fitted preferences against Jersey City's real trips and stations, on days that the fit has not seen."""

import datetime as dt
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.harness import Figure
from benchmarks.jobs import with_real_data
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.models.city import City
from vssbatch.models.kinds import ELECTRIC
from vssbatch.models.simulation import build_network
from vssbatch.models.simulation.mix import Tastes
from vssbatch.steps.backtest import model_check
from vssbatch.steps.backtest.lessons import lesson_of
from vssbatch.steps.backtest.observed import observe
from vssbatch.steps.backtest.stretches import Stretch, read_rides
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.riding import RidingStep
from vssbatch.steps.demand.hindsight import Hindsight
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Streets, Vehicles
from vssbatch.steps.kit.service_day import ServiceDay
from vssbatch.steps.reposition.look_ahead import agenda_from
from vssbatch.steps.vehicles.fitting import fit_vehicles
from vssbatch.steps.vehicles.settings import VehiclesSettings

FIRST, LAST = dt.date(2025, 7, 19), dt.date(2025, 7, 31)


def contenders(eve: Job) -> tuple[Vehicles, Vehicles, Vehicles]:
    """Tastes from trips and availability, tastes from trips alone, and riders who do not care."""
    assert eve.service_day is not None
    alone = eve.aside(eve.service_day, *(eve.get(each) for each in (Stations, History, Calendar, City)))
    fitted, plain = fit_vehicles(eve, VehiclesSettings()), fit_vehicles(alone, VehiclesSettings())
    assert fitted is not None
    assert plain is not None
    share = np.full_like(plain.tastes.electric_share, fitted.fleet_share)
    return fitted, plain, replace(plain, tastes=Tastes(share, np.ones(2), np.zeros(2), np.ones(2)))


def judged(name: str, parts: list[model_check.Evidence]) -> Iterator[Figure]:
    ridden, seen, found = (
        np.sum([getattr(part, each) for part in parts], axis=0) for each in ("ridden", "seen", "found")
    )
    real, sampled = ridden[0], ridden[1:].mean(axis=0)
    yield Figure(
        f"Electric trips, {name}",
        100 * sampled[ELECTRIC] / sampled.sum(),
        "%",
        "real",
        100 * real[ELECTRIC] / real.sum(),
    )
    yield Figure(f"Trips made, {name}", sampled.sum(), "", "real", real.sum())
    lacking = 100 * found[-1][:, seen[-1] > 0] / seen[-1, seen[-1] > 0]
    observed, predicted = lacking[0], lacking[1:].mean(axis=0)
    error = f"a station is off by {np.abs(predicted - observed).mean():.1f} points"
    yield Figure(f"Time without an e-bike, {name} ({error})", predicted.mean(), "%", "real", observed.mean())


def figures(first: dt.date = FIRST, last: dt.date = LAST) -> Iterator[Figure]:
    """The backtest's model check, with all that is fitted taken from the eve of the first day.

    Working days and days off have tastes of their own, as in nightly runs.
    """
    with tempfile.TemporaryDirectory() as folder:
        spec = load_spec(with_real_data("jersey-city-backtest", folder), {"vehicles.workshop_share": 1.0})
        (study,) = check(spec)
    job, settings, history = study.job, spec.variants[0].spec, study.job.get(History)
    day = ServiceDay(first, first - dt.timedelta(1), True)
    eves = [Hindsight(job, settings.demand, day, is_off) for is_off in (False, True)]
    eve, riding = eves[0].job, RidingStep(settings.city)
    eve.put(job.get(Streets))
    riding.read(eve)
    riding.compute(eve)
    city = eve.get(City)
    network, demands = build_network(city), [each.demand() for each in eves]

    started = time.process_time()
    fit_vehicles(eve, VehiclesSettings())
    yield Figure("The fit, with the reading of its files", time.process_time() - started, "CPU-s")

    dates = tuple(first + dt.timedelta(k) for k in range((last - first).days + 1))
    seen = observe(job.get(Availability), history, dates, None)
    rides = read_rides(history, (day.last_full_day, *dates))
    changes = seen.changes.with_columns(date=pl.lit(pl.Series(dates)).gather("day")).drop("day")
    sightings = model_check.sightings_of(seen, dates, rides, city.capacity)
    agenda = agenda_from(first, len(dates), settings.demand.holidays, ())
    stretch = Stretch(dates, agenda, rides.filter(pl.col("date") >= first), changes)
    eves[1].job.put(city)
    names = ("trips and availability", "trips alone", "indifferent riders")
    for name, *riders in zip(names, *(contenders(each.job) for each in eves), strict=True):
        lessons = [lesson_of(demand, city, None, each) for demand, each in zip(demands, riders, strict=True)]
        yield from judged(name, [model_check.gather(stretch, sightings, network, job.seed, *lessons)])
