"""Putting the decision at the head of the summary, once every variant has been computed."""

from dataclasses import dataclass

import polars as pl

from vssbatch.engine.spec.loading import JobSpec, as_text
from vssbatch.results.common import BACKTEST_TRUCKS
from vssbatch.results.decision import decision
from vssbatch.results.verdicts import what_trucks_buy
from vssbatch.steps.backtest.fleets import SWEPT, Fleet, steps_up
from vssbatch.steps.kit.job import Job, Note


@dataclass(frozen=True)
class _Unpublished:
    job: Job

    def __contains__(self, name: str) -> bool:
        return any(part.table.name == name for part in self.job.rows())

    def __getitem__(self, name: str) -> pl.DataFrame:
        parts = [part.frame for part in self.job.rows() if part.table.name == name]
        return pl.concat(parts, how="diagonal_relaxed").collect()


def lead_with_decisions(spec: JobSpec, jobs: list[Job]) -> None:
    """`jobs` are those of the spec's variants, in order."""
    shared = [Note("sweep", "summary", text) for text in _compare_fleets(spec, jobs)]
    for job in jobs:
        known = {note.text: note for note in job.notes}
        first = [known.pop(text, Note("decision", "summary", text)) for text in decision(_Unpublished(job))]
        job.notes = [*shared, *first, *known.values()]


def _compare_fleets(spec: JobSpec, jobs: list[Job]) -> list[str]:
    fleets = [
        Fleet(
            variant.name,
            int(variant.values[SWEPT]),
            ", ".join(f"{key}={as_text(value)}" for key, value in variant.values.items() if key != SWEPT),
            tables["backtest_days"],
        )
        for variant, tables in zip(spec.variants, map(_Unpublished, jobs), strict=True)
        if SWEPT in variant.values and "backtest_days" in tables
    ]
    by_variant, steps = {job.variant: job for job in jobs}, []
    for variant, rows in steps_up(fleets):
        by_variant[variant].add(BACKTEST_TRUCKS, rows)
        steps.append(rows.with_columns(variant=pl.lit(variant)))
    return list(what_trucks_buy(pl.concat(steps))) if steps else []
