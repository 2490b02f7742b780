"""Daytime policies in San Francisco, each baseline tuned on other days; and the speed of a decision."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.dispatch_trials import Keys, Trials
from benchmarks.harness import Figure, best_seconds
from benchmarks.jobs import with_real_data
from vssbatch.earth import distances_m
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.levels import SLOT_S
from vssbatch.models.dispatch.policies import Dispatcher, know
from vssbatch.models.dispatch.problem import Policy, Terms, Truck
from vssbatch.models.dispatch.watching import Watcher, simulated_history, train_on
from vssbatch.models.forecast.model import Model
from vssbatch.models.forecast.series import DAY_STEPS, STEP_S, Series, build_series, nearest_neighbours
from vssbatch.models.paired import paired_difference
from vssbatch.steps.city.step import count_between
from vssbatch.steps.demand.replay import replayed_dates
from vssbatch.steps.dispatch.days import trained_forecaster
from vssbatch.steps.dispatch.settings import DispatchSettings
from vssbatch.steps.dispatch.step import area_of, trucks_of
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Inventory, Streets
from vssbatch.steps.kit.recorded_days import recorded_days
from vssbatch.steps.kit.sampled_days import Sampled

SOURCES, TRAINING_DAYS = ("sampled", "recorded"), 28
Outcomes = dict[str, Floats]


def san_francisco(folder: str) -> tuple[Trials, Ints]:
    """Also each station's neighbours, for the forecasters."""
    study = check(load_spec(with_real_data("dispatch", folder)))[0]
    for step in study.steps:
        if step.name == "dispatch":
            settings = step.settings
        else:
            step.compute(study.job)
    job, terms = study.job, Terms()
    city, streets, history, sampled = job.get(City), job.get(Streets), job.get(History), Sampled.of(job)
    dates, edges_s = replayed_dates(job, "dispatch.replay", settings.replay), job.get(Calendar).edges_s
    trials = Trials(
        city,
        streets,
        sampled.network,
        sampled.sampler,
        recorded_days(history, dates, edges_s[0], edges_s[-1]),
        know(job.get(Demand), city, terms.service_level, terms.horizons_s[0]),
        next(each.bikes for each in job.all(Inventory) if each.plan == "targets"),
        trucks_of(settings, area_of(city, streets, 0), [])[0].station,
        job.seed,
    )
    return trials, nearest_neighbours(count_between(history), distances_m(streets.lat, streets.lon))


def versus(name: str, own: Outcomes, other_name: str, other: Outcomes) -> Figure:
    gap = paired_difference(own["excess_h"], other["excess_h"])
    driving = " and ".join(f"{each['drive_s'].mean() / 3600:.1f}" for each in (own, other))
    name = f"{name} (difference {gap.low:.2f} to {gap.high:.2f}; driving {driving} h)"
    return Figure(name, own["excess_h"].mean(), "h a day", other_name, other["excess_h"].mean())


def policies(trials: Trials, tuned: dict[Policy, Keys]) -> Iterator[Figure]:
    for source in SOURCES:
        auto = trials.play("auto", {}, trials.days(source))
        for policy, keys in [("none", {}), *tuned.items()]:
            yield versus(
                f"{source}, {policy} {keys}", trials.play(policy, keys, trials.days(source)), "auto", auto
            )


def search(trials: Trials, trucks: int) -> Iterator[Figure]:
    keys, rule = trials.tuned("auto", trucks), trials.tuned("target", trucks)
    for source in SOURCES:
        one, three = (trials.play("auto", each, trials.days(source), trucks) for each in (keys, {}))
        yield versus(f"{source}, {trucks} trucks, one stop {keys}", one, "auto", three)
        target = trials.play("target", rule, trials.days(source), trucks)
        yield versus(f"{source}, {trucks} trucks, target {rule}", target, "auto", three)


@dataclass(frozen=True, eq=False)
class Forecasting(Dispatcher):
    """`auto`, but with the forecaster's levels in place of the mean drift."""

    watcher: Watcher

    def expected(self, now_s: float, bikes: Ints) -> Floats:
        known, slots = (
            np.vstack([bikes, self.watcher.prospect(bikes).bikes]),
            len(super().expected(now_s, bikes)),
        )
        times_s = (SLOT_S * np.arange(slots), (0, *self.terms.horizons_s))
        return np.array([np.interp(*times_s, each) for each in known.T]).T


def with_trucks(trials: Trials, history: Series) -> Series:
    """The same training days, but with trucks under `reactive`."""
    watchers = [Watcher.of(history, []) for _ in range(TRAINING_DAYS)]
    days = trials.days("dispatch training", TRAINING_DAYS)
    trials.play("reactive", {"threshold": 0.4}, days, watch=iter(watchers).__next__)
    bikes = np.vstack([*(each.series.bikes[-DAY_STEPS:] for each in watchers), history.bikes[-DAY_STEPS:]])
    same = ("age_s", "day", "slot", "context", "capacity", "neighbours", "position")
    return build_series(bikes, *(getattr(history, name) for name in same))


def forecasters(trials: Trials, neighbours: Ints, keys: Keys) -> Iterator[Figure]:
    """On the recorded days, since on sampled ones the mean rates are the truth."""
    position, terms = np.array([trials.streets.lat, trials.streets.lon]), Terms(**keys)
    history = simulated_history(
        trials.network, trials.sampler, trials.start, neighbours, position, trials.seed, TRAINING_DAYS
    )
    levels, slots = history.bikes.reshape(-1, DAY_STEPS, trials.city.size)[:-1], np.arange(7 * 6, 21 * 6)
    drift = np.array([trials.knowledge.rhythm.drift(SLOT_S * slot, 3)[2] for slot in slots])
    steps, is_rush = slots * SLOT_S // STEP_S, np.abs(drift) > 2
    shown = (levels[:, steps + 4] - levels[:, steps]).mean(axis=0)
    share = (shown * np.sign(drift))[is_rush].sum() / np.abs(drift[is_rush]).sum()
    yield Figure("Of a drift over 2 bikes in 20 minutes, days without trucks show", 100 * share, "%")

    rates = trials.play("thesis", keys, trials.days("recorded"))
    for name, series in (("without", history), ("with", with_trucks(trials, history))):
        models = [train_on(each, series, terms, "xgboost", trials.seed) for each in terms.horizons_s]
        watch = partial(Watcher.of, series, models)
        own = trials.play("thesis", keys, trials.days("recorded"), watch=watch)
        yield versus(f"thesis, XGBoost from days {name} trucks", own, "rates", rates)
        if series is history:
            own = trials.play(
                "auto",
                {"horizons_s": terms.horizons_s},
                trials.days("recorded"),
                watch=watch,
                adapt=lambda plain, watcher: Forecasting(plain.area, plain.terms, plain.knowledge, watcher),
            )
            yield versus("auto with XGBoost", own, "rates", trials.play("auto", {}, trials.days("recorded")))


def prepared(job: str, folder: str) -> tuple[Job, Dispatcher]:
    study = check(load_spec(with_real_data(job, folder)))[0]
    for step in study.steps:
        if step.name in ("city", "demand", "demand-model", "riding"):
            step.compute(study.job)
    city, terms = study.job.get(City), DispatchSettings().terms()
    knowledge = know(study.job.get(Demand), city, terms.service_level, terms.horizons_s[0])
    return study.job, Dispatcher(
        area_of(city, study.job.get(Streets), terms.neighbourhood_m), terms, knowledge
    )


def speed(folder: str) -> Iterator[Figure]:
    job, dispatcher = prepared("washington", folder)
    trained = trained_forecaster(
        job, DispatchSettings(training_days=8), Sampled.of(job), dispatcher.area.capacity // 2
    )
    models, now_s = [Model.restore(each) for each in trained.stored], 17 * 3600
    bikes, truck = (
        trained.history.bikes[-288 - 84].astype(np.int32),
        Truck(20, 10, int(dispatcher.area.drive_s.sum(axis=1).argmin())),
    )
    free = np.zeros(len(bikes), bool)

    def by_thesis() -> object:
        watcher = Watcher.of(trained.history, models)
        watcher.see(now_s, bikes)
        return dispatcher.by_thesis(dispatcher.needs(now_s, watcher.prospect(bikes)), truck, free)

    yield Figure("A Washington decision, thesis", best_seconds(by_thesis), "s")
    yield Figure(
        "A Washington decision, auto",
        best_seconds(lambda: dispatcher.by_lookahead(now_s, bikes, truck, free)),
        "s",
    )


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        trials, neighbours = san_francisco(folder)
        tuned = {policy: trials.tuned(policy) for policy in ("thesis", "reactive", "target")}
        yield from policies(trials, tuned)
        for trucks in (1, 2):
            yield from search(trials, trucks)
        yield from forecasters(trials, neighbours, tuned["thesis"])
        yield from speed(folder)
