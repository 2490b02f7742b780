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
UNCOVERED = "overbooking"
"""It parks above capacity, which neither bound allows."""
ROUNDING_H = 1e-5
_DAY = ["plan", "source", "day"]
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
            "certified",
            "Whether the model's own optimum is proven to lie within the gap that was asked for, and no simulated "
            "policy but `overbooking` lost less that day.",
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
        covered = evaluation.days.filter(pl.col("policy") != UNCOVERED)
        bounds = _checked(BOUNDS.frame(rows), covered)
        job.add(BOUNDS, bounds.drop("beaten_by"))
        _say(job, bounds, covered)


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


def _checked(bounds: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Adds `beaten_by`, the best policy of a day if it lost less than the bound, which is then not certified."""
    best = days.group_by(_DAY).agg(pl.col("policy").sort_by("excess_h").first(), least_h=pl.min("excess_h"))
    is_beaten = (pl.col("least_h") < pl.col("excess_h") - ROUNDING_H).fill_null(False)
    return (
        bounds.join(best, _DAY, "left", maintain_order="left")
        .with_columns(certified=pl.col("certified") & ~is_beaten, beaten_by=pl.when(is_beaten).then("policy"))
        .drop("policy", "least_h")
    )


def _say(job: Job, bounds: pl.DataFrame, days: pl.DataFrame) -> None:
    for (plan, source, kind), rows in bounds.group_by("plan", "source", "kind", maintain_order=True):
        where = f"With the plan {plan}, on {counted(rows.height, f'{source} day')}"
        if (beaten := rows.drop_nulls("beaten_by")).height:
            job.warn(
                f"{where}, the {kind} bound does not hold on {beaten.height:,}: the policy {beaten['beaten_by'][0]} "
                f"loses less on day {beaten['day'][0]}. It is not certified there. Check the travel times for "
                "detours that are quicker than the direct way."
            )
            continue
        same = days.join(rows, _DAY, "semi").group_by("policy", maintain_order=True).agg(pl.mean("excess_h"))
        best = "".join(
            f" The best policy simulated that it covers, {policy}, loses {hours:,.2f}."
            for policy, hours in same.sort("excess_h", maintain_order=True).head(1).rows()
        )
        job.say(
            f"{where}, no {_WORDS[kind]} loses less than "
            f"{figure(rows['excess_h'].to_numpy().mean(), 2)} rider hours a day.{best}"
        )
    if open_days := bounds.filter(~pl.col("certified"), pl.col("beaten_by").is_null()).height:
        job.warn(
            f"{open_days} of the {bounds.height} bounds are not certified: their models were not solved to the end, "
            "so they may be lower than need be."
        )
