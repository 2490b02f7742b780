"""Daytime policies in San Francisco, and the speed of a decision and of a day."""

import tempfile
from collections.abc import Iterator

import numpy as np
import polars as pl

import vssbatch
from benchmarks.harness import Figure, best_seconds
from benchmarks.jobs import with_real_data
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.policies import Dispatcher, know
from vssbatch.models.dispatch.problem import Truck
from vssbatch.models.dispatch.watching import Watcher
from vssbatch.models.forecast.model import Model
from vssbatch.models.paired import paired_difference
from vssbatch.steps.dispatch.days import play_days, trained_forecaster
from vssbatch.steps.dispatch.settings import DispatchSettings
from vssbatch.steps.dispatch.step import area_of
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Streets
from vssbatch.steps.kit.sampled_days import Sampled


def policies(folder: str) -> Iterator[Figure]:
    done = vssbatch.run(with_real_data("dispatch", folder), output=folder)
    for row in done.table("dispatch_comparison").to_dicts():
        measures = ", ".join(
            f"{name} {row[name]:.3g}"
            for name in ("empty_reduction", "full_reduction", "performance", "distance_km")
        )
        yield Figure(
            f"{row['source']}, {row['policy']} ({measures})",
            row["excess_h"],
            "h a day",
            "no trucks",
            row["excess_h"] + row["saved_h"],
        )
    for (source,), days in done.table("dispatch_days").group_by("source", maintain_order=True):
        lost = {
            policy: days.filter(pl.col("policy") == policy)["excess_h"].to_numpy()
            for policy in ("reactive", "thesis", "auto")
        }
        better = min(("reactive", "thesis"), key=lambda policy: lost[policy].mean())
        for one, other in (("thesis", "reactive"), ("auto", better)):
            gap, (ours, theirs) = (
                paired_difference(lost[one], lost[other]),
                (lost[each].mean() for each in (one, other)),
            )
            name = f"{source}, {one} (difference {gap.low:.2f} to {gap.high:.2f})"
            yield Figure(name, ours, "h a day", other, theirs)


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
    job, dispatcher = prepared("dispatch", folder)
    sampled, start = Sampled.of(job), dispatcher.area.capacity // 2
    trained, trucks = (
        trained_forecaster(job, DispatchSettings(), sampled, start),
        [Truck(20, 10, 0), Truck(20, 10, 1)],
    )
    for policy, own in (("thesis", trained), ("auto", None)):
        given = (
            sampled.sampler,
            sampled.network,
            dispatcher.area,
            dispatcher.terms,
            dispatcher.knowledge,
            policy,
            trucks,
            start,
            own,
            1,
        )
        yield Figure(
            f"A San Francisco day, {policy}", best_seconds(lambda given=given: play_days((0, 1), *given)), "s"
        )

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
        yield from policies(folder)
        yield from speed(folder)
