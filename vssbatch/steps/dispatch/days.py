"""Closed-loop days as tasks."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.models.arrays import Ints
from vssbatch.models.demand import Days
from vssbatch.models.dispatch.day import Day, DayOutcome
from vssbatch.models.dispatch.policies import Dispatcher, Knowledge
from vssbatch.models.dispatch.problem import Area, Policy, Terms, Truck
from vssbatch.models.dispatch.watching import WEEK, Watcher, simulated_history, train_on
from vssbatch.models.forecast.learners import Learner
from vssbatch.models.forecast.model import Model
from vssbatch.models.forecast.series import Series, nearest_neighbours
from vssbatch.models.simulation import Network, Sampler
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.runs import each_day
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.streams import stream
from vssbatch.steps.city.step import count_between
from vssbatch.steps.city.travel import usual_kmh
from vssbatch.steps.dispatch.settings import DispatchSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Streets
from vssbatch.steps.kit.recorded_days import recorded_days
from vssbatch.steps.kit.sampled_days import EVALUATE, Sampled

DAYS_A_TASK = 5
RULE_KEYS = {"reactive": ("threshold",), "target": ("target_hours", "tolerance")}


@dataclass(frozen=True, eq=False)
class Trained:
    """Only XGBoost's models can be stored, so a task trains the others again from the whole `history`."""

    history: Series
    learner: Learner
    stored: list[np.ndarray]


def simulate_policies(
    job: Job,
    settings: DispatchSettings,
    dispatcher: Dispatcher,
    trucks: list[Truck],
    start: Ints,
    dates: tuple[dt.date, ...],
) -> pl.DataFrame:
    """The rows of `dispatch_days`."""
    sampled, edges_s, parts = Sampled.of(job), job.get(Calendar).edges_s, []
    sources: dict[str, tuple[Sampler | Days, list[dt.date | None]]] = {
        "sampled": (sampled.sampler, [None] * settings.days)
    }
    if dates:
        sources["recorded"] = (
            job.work.call(recorded_days, job.get(History), dates, edges_s[0], edges_s[-1]),
            list(dates),
        )
    for policy in dict.fromkeys(["none", *settings.policies]):
        trained = trained_forecaster(job, settings, sampled, start) if policy == "thesis" else None
        # What a policy ignores is left at its default, so that the variants of a sweep share its days.
        keys = ("from_s", "until_s", "stop_s", "load_s", "unload_s", *RULE_KEYS.get(policy, ()))
        plain = Terms(**{key: getattr(dispatcher.terms, key) for key in keys})
        own = dispatcher if policy in ("thesis", "random") else replace(dispatcher, terms=plain)
        for source, (days, labels) in sources.items():
            batches = [
                (first, min(DAYS_A_TASK, len(labels) - first)) for first in range(0, len(labels), DAYS_A_TASK)
            ]
            shared = (
                days,
                sampled.network,
                own.area,
                own.terms,
                own.knowledge,
                policy,
                trucks * (policy != "none"),
                start,
                trained,
                job.seed,
            )
            if outcomes := [day for batch in job.work.map(play_days, batches, *shared) for day in batch]:
                rows = pl.DataFrame([day._asdict() for day in outcomes]).with_row_index("day")
                parts.append(
                    rows.with_columns(
                        policy=pl.lit(policy), source=pl.lit(source), date=pl.Series(labels, dtype=pl.Date)
                    )
                )
    kmh = job.work.call(usual_kmh, job.get(Streets))
    if job.get(Streets).map is not None:
        job.assume(
            f"Daytime trucks' kilometres are their driving time at {kmh:.1f} km/h, the mean along the streets "
            "between neighbouring stations."
        )
    return pl.concat(parts).with_columns(distance_km=pl.col("drive_s") / 3600 * kmh).drop("drive_s")


def trained_forecaster(job: Job, settings: DispatchSettings, sampled: Sampled, start: Ints) -> Trained | None:
    if settings.forecaster == "rates":
        return None
    streets, terms = job.get(Streets), settings.terms()
    neighbours = nearest_neighbours(
        job.work.call(count_between, job.get(History)), distances_m(streets.lat, streets.lon)
    )
    given = (
        sampled.network,
        sampled.sampler,
        start,
        neighbours,
        np.array([streets.lat, streets.lon]),
        job.seed,
        settings.training_days,
    )
    history = job.work.call(simulated_history, *given)
    lesson = (terms.horizons_s, history, Terms(terms.from_s, terms.until_s), job.seed)
    too_few = job.refuse(
        "dispatch.training_days",
        'too few to learn from. Raise it, widen `hours`, or set forecaster = "rates".',
    )
    if settings.forecaster != "xgboost":
        if not all(job.work.map(can_learn, *lesson)):
            raise too_few
        return Trained(history, settings.forecaster, [])
    stored = job.work.map(train_stored, *lesson)
    if any(each is None for each in stored):
        raise too_few
    return Trained(
        history.since_day(settings.training_days - WEEK),
        "xgboost",
        [each for each in stored if each is not None],
    )


def can_learn(horizon_s: int, history: Series, terms: Terms, seed: int) -> bool:
    """All learners need the same rows, so the quickest answers for them."""
    return train_on(horizon_s, history, terms, "linear", seed) is not None


def train_stored(horizon_s: int, history: Series, terms: Terms, seed: int) -> np.ndarray | None:
    model = train_on(horizon_s, history, terms, "xgboost", seed)
    return None if model is None else model.stored()


def play_days(
    batch: tuple[int, int],
    days: Sampler | Days,
    network: Network,
    area: Area,
    terms: Terms,
    knowledge: Knowledge,
    policy: Policy,
    trucks: list[Truck],
    start: Ints,
    trained: Trained | None,
    seed: int,
) -> list[DayOutcome]:
    (first, count), simulator, outcomes = batch, Simulator(network), []
    if isinstance(days, Days):
        wishes: Iterable[Trips] = islice(each_day(days, network.size), first, first + count)
    else:
        wishes = each_sampled_day(days, seed, EVALUATE, first, count)
    models = [Model.restore(each) for each in trained.stored] if trained else []
    if trained and not models:
        models = [
            model
            for each in terms.horizons_s
            if (model := train_on(each, trained.history, terms, trained.learner, seed))
        ]
    for number, trips in enumerate(wishes, first):
        simulator.load(trips)
        watcher = (
            Watcher.of(trained.history, models) if trained and len(models) == len(terms.horizons_s) else None
        )
        day = Day(
            simulator,
            Dispatcher(area, terms, knowledge),
            policy,
            trucks,
            stream(seed, "dispatch", number),
            watcher,
        )
        outcomes.append(day.play(start))
    return outcomes
