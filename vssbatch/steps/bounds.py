"""`[bounds]`: how little time riders could lose, under any regulation at all."""

from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from vssbatch.models.arrays import Ints
from vssbatch.models.bounds.day import Bound, Day
from vssbatch.models.bounds.passive import passive_bound
from vssbatch.models.bounds.reservation import reservation_bound
from vssbatch.models.demand import Days
from vssbatch.models.simulation import Network, Sampler, sample_days
from vssbatch.models.simulation.runs import each_day
from vssbatch.models.solving import Stop
from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, flag, text
from vssbatch.steps.kit.comparison import PLAN, SCENARIO, Plan
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Evaluation, Stations
from vssbatch.steps.kit.sampled_days import EVALUATE, Sampled
from vssbatch.steps.kit.settings import Settings
from vssbatch.steps.kit.step import Step
from vssbatch.steps.kit.work import Call
from vssbatch.words import counted, figure

MOST_STATIONS = 100
_WORDS = {"passive": "passive regulation", "reservation": "reservation policy"}


class BoundsSettings(Settings):
    """Lower bounds on riders' lost time, for the days and the plans of [simulate]."""

    kinds: list[Literal["passive", "reservation"]] = Field(default=["passive"], min_length=1)
    """"passive" holds for any way of steering riders (PR-LB); "reservation" for any parking reservation policy
    (PRP-LB), and needs a cluster or a town of at most 100 stations."""
    days: int = Field(10, ge=1, le=10_000)
    """How many of the sampled days, and of the recorded ones, from the first."""
    plans: list[Plan] | None = Field(None, min_length=1)
    """Default: every plan that is simulated."""
    gap: float = Field(0.005, ge=0, lt=1)
    """A bound is certified once a solution of its model is known within this share of it."""
    time_limit_s: float = Field(300, ge=0)
    """For each day, plan and kind."""
    iteration_limit: int | None = Field(None, ge=0)
    """LP solves for "passive", and nodes for "reservation"."""


BOUNDS = Table(
    "bounds",
    "A lower bound on one day's excess time. Join it to `simulated_days` on `plan`, `source` and `day`.",
    (
        PLAN,
        text("kind", "`passive` (PR-LB) or `reservation` (PRP-LB)."),
        SCENARIO[-1],
        Column("day", INTEGER, "index", "The day's number within its source, from 0."),
        Column(
            "excess_h",
            NUMBER,
            "h",
            "The bound. It is a dual bound, so it holds even if the solve stopped early.",
        ),
        flag(
            "certified", "Whether the model's own optimum is proven to lie within the gap that was asked for."
        ),
        Column(
            "gap",
            NUMBER,
            "share",
            "How far below the best known solution of the model it lies.",
            nullable=True,
        ),
        text("status", "Why the solve ended, as in `solves`."),
        Column("seconds", NUMBER, "s", "Time spent solving."),
    ),
)


class BoundsStep(Step[BoundsSettings]):
    name = section = "bounds"
    settings_type = BoundsSettings
    tables = (BOUNDS,)

    def needs(self) -> tuple[type, ...]:
        return (Stations, Evaluation)

    def describe(self) -> str:
        return (
            f"{' and '.join(self.settings.kinds)} bounds on up to {self.settings.days:,} days of each source"
        )

    def read(self, job: Job) -> None:
        if "reservation" in self.settings.kinds and (stations := len(job.get(Stations))) > MOST_STATIONS:
            raise job.refuse(
                "bounds.kinds",
                f'"reservation" takes at most {MOST_STATIONS} stations, not {stations:,}. Run it for each cluster: add '
                '[clusters], and sweep "clusters.use".',
            )

    def compute(self, job: Job) -> None:
        settings, evaluation, sampled = self.settings, job.get(Evaluation), Sampled.of(job)
        if unknown := set(settings.plans or ()) - set(evaluation.plans):
            raise job.refuse(
                "bounds.plans", f"this job has no plan {min(unknown)}, only {', '.join(evaluation.plans)}."
            )
        terms = (
            "reservation" in settings.kinds,
            Stop(settings.time_limit_s, settings.iteration_limit),
            settings.gap,
        )
        cases, calls = [], []
        for plan in dict.fromkeys(settings.plans or evaluation.plans):
            for source, days in (
                ("sampled", evaluation.sampled_days),
                ("recorded", len(evaluation.recorded or ())),
            ):
                riders = (
                    evaluation.recorded if source == "recorded" and evaluation.recorded else sampled.sampler
                )
                for day in range(min(days, settings.days)):
                    cases.append((plan, source, day))
                    calls.append(
                        Call(
                            bound_day, sampled.network, riders, job.seed, day, evaluation.plans[plan], *terms
                        )
                    )
        rows = [
            (plan, kind, source, day, *_measures(found[kind]))
            for (plan, source, day), found in zip(cases, job.work.together(calls), strict=True)
            for kind in dict.fromkeys(settings.kinds)
        ]
        bounds = BOUNDS.frame(rows)
        job.add(BOUNDS, bounds)
        _say(job, bounds, evaluation.days)


def bound_day(
    network: Network,
    riders: Sampler | Days,
    seed: int,
    number: int,
    bikes: Ints,
    has_both: bool,
    stop: Stop,
    gap: float,
) -> dict[str, Bound]:
    days, position = (
        (riders, number) if isinstance(riders, Days) else (sample_days(riders, seed, EVALUATE, number, 1), 0)
    )
    day = Day(network, list(each_day(days, network.size))[position], np.asarray(bikes))
    passive = passive_bound(day, stop, gap)
    return {"passive": passive} | (
        {"reservation": reservation_bound(day, passive, stop, gap)} if has_both else {}
    )


def _measures(bound: Bound) -> tuple[float, bool, float | None, str, float]:
    gap = (
        None
        if bound.upper_s is None
        else max(bound.upper_s - bound.lower_s - 1e-3, 0) / max(bound.upper_s, 1e-3)
    )
    return bound.lower_s / 3600, bound.status == "optimal", gap, bound.status, bound.seconds


def _say(job: Job, bounds: pl.DataFrame, days: pl.DataFrame) -> None:
    for (plan, source, kind), rows in bounds.group_by("plan", "source", "kind", maintain_order=True):
        same = days.join(rows, ["plan", "source", "day"], "semi")
        policies = (
            same.group_by("policy", maintain_order=True)
            .agg(pl.mean("excess_h"))
            .sort("excess_h", maintain_order=True)
        )
        job.say(
            f"With the plan {plan}, on {counted(rows.height, f'{source} day')}, no {_WORDS[kind]} loses less than "
            f"{figure(rows['excess_h'].to_numpy().mean(), 2)} rider hours a day. The best policy simulated, "
            f"{policies['policy'][0]}, loses {policies['excess_h'][0]:,.2f}."
        )
    if open_days := bounds.filter(~pl.col("certified")).height:
        job.warn(
            f"{open_days} of the {bounds.height} bounds are not certified. They hold, but more time might raise them."
        )
