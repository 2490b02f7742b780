"""Driving a job's variants through their steps, and publishing what they make."""

import datetime as dt
import json
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any
from zoneinfo import ZoneInfo

from vssbatch import storage
from vssbatch.engine.runs.opening import lead_with_decisions
from vssbatch.engine.runs.preflight import unwritable
from vssbatch.engine.runs.replacing import replaced_by
from vssbatch.engine.spec.loading import BASE, JobSpec, as_text, city_of
from vssbatch.engine.spec.step_order import steps_of
from vssbatch.engine.tasks.dask_work import ClusterWork, LocalWork
from vssbatch.engine.tasks.progress import Progress, logger
from vssbatch.errors import RunError
from vssbatch.results.common import RUNS, VARIANTS
from vssbatch.results.publishing import Rows, publish
from vssbatch.results.reading import Run
from vssbatch.steps.kit.job import Job, Note
from vssbatch.steps.kit.step import Step
from vssbatch.steps.kit.work import Work

VARIANTS_AT_ONCE = 64


@dataclass(frozen=True)
class Study:
    """One variant's steps, and the state that they share."""

    job: Job
    steps: list[Step[Any]]

    def read(self) -> None:
        for step in self.steps:
            self.job.step = step.name
            step.read(self.job)

    def compute(self, progress: Progress) -> None:
        label = "" if self.job.variant == BASE else f"[{self.job.variant}] "
        for step in self.steps:
            self.job.step = step.name
            progress.begin(step.name, f"{label}{step.name}: {step.describe()}", self.job.variant)
            step.compute(self.job)


def check(spec: JobSpec) -> list[Study]:
    """Read and validate every variant's inputs in this process."""
    studies = _studies(spec, LocalWork())
    for study in studies:
        study.read()
    return studies


def drive(spec: JobSpec, work: ClusterWork, run_id: str, progress: Progress) -> Run:
    """Run a job on a cluster, and publish its tables if all of it succeeds."""
    started_at = dt.datetime.now(dt.UTC)
    studies = _studies(spec, work)
    with ThreadPoolExecutor(VARIANTS_AT_ONCE, "vssbatch-variant") as threads:
        try:
            _each(threads, Study.read, studies)
            if replaced := replaced_by(spec, _resolved(spec, studies)):  # While there is time to stop.
                logger.warning("Warning: %s", replaced.warning, extra={"run_id": run_id})
            _each(threads, lambda study: study.compute(progress), studies)
            work.raise_if_stopped()
        finally:
            work.stop(RunError("The run is over."))
    state = progress.state()
    tasks = f"{state['tasks_computed']:,} tasks were computed and {state['tasks_reused']:,} reused"
    progress.begin("publish", f"publish: run {run_id}; {tasks}", "all" if spec.sweep else BASE)
    if (replaced := replaced_by(spec, _resolved(spec, studies))) and replaced.is_nightly:
        for study in studies:
            study.job.notes.append(Note("publish", "warning", replaced.warning))
    lead_with_decisions(spec, [study.job for study in studies])
    rows = [part for study in studies for part in study.job.rows()]
    rows += [*_variant_rows(spec), _run_row(spec, studies, started_at)]
    try:
        publish(spec.output, run_id, spec.name, rows)
    except OSError as error:
        raise unwritable(spec.output, error) from None
    return Run(run_id, spec.output, tuple(sorted({part.table.name for part in rows})))


def _studies(spec: JobSpec, work: Work) -> list[Study]:
    return [
        Study(
            Job(
                each.name,
                each.spec.seed,
                work,
                spec.source.place,
                spec.service_day,
                spec.output,
                city_of(each.spec).hints(getattr(vars(each.spec).get("vehicles"), "types", None)),
            ),
            steps_of(each.spec),
        )
        for each in spec.variants
    ]


def _each(threads: ThreadPoolExecutor, action: Callable[[Study], None], studies: list[Study]) -> None:
    pending = {threads.submit(action, study) for study in studies}
    while pending:
        # Under Polars' signal handler, Ctrl-C does not end a wait that has no time-out.
        finished, pending = wait(pending, 0.2, FIRST_EXCEPTION)
        for future in finished:
            future.result()


def _variant_rows(spec: JobSpec) -> Iterator[Rows]:
    for variant in spec.variants if spec.sweep else ():
        rows = [
            (key, as_text(value), value if type(value) in (int, float) else None)
            for key, value in variant.values.items()
        ]
        yield Rows(VARIANTS, variant.name, VARIANTS.frame(rows).lazy())


def _resolved(spec: JobSpec, studies: list[Study]) -> str:
    resolved = spec.variants[0].spec.model_dump(mode="json", by_alias=True, exclude_none=True)
    for step in studies[0].steps:
        resolved.setdefault(
            step.section, step.settings.model_dump(mode="json", by_alias=True, exclude_none=True)
        )
    resolved |= {"output": spec.output, "sweep": spec.sweep}
    if spec.service_date:
        resolved["date"] = spec.service_date
    return json.dumps(storage.all_shown(resolved), default=str)


def _run_row(spec: JobSpec, studies: list[Study], started_at: dt.datetime) -> Rows:
    fingerprints = {name: digest for study in studies for name, digest in study.job.fingerprints.items()}
    row = (
        started_at,
        dt.datetime.now(dt.UTC),
        started_at.astimezone(ZoneInfo(spec.timezone)).date(),
        spec.service_date,
        spec.timezone,
        "succeeded",
        _resolved(spec, studies),
        version("vssbatch"),
        json.dumps(fingerprints),
    )
    return Rows(RUNS, "all" if spec.sweep else BASE, RUNS.frame([row]).lazy())
