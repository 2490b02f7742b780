"""Driving a job's variants through their steps, and publishing what they make."""

import datetime as dt
import json
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any
from zoneinfo import ZoneInfo

from distributed import Client

from vssbatch import storage
from vssbatch.engine.ordering import steps_of
from vssbatch.engine.progress import Progress, logger
from vssbatch.engine.spec import BASE, JobSpec, as_text
from vssbatch.engine.tasks import ClusterWork, LocalWork
from vssbatch.errors import RunError
from vssbatch.results.common import RUNS, VARIANTS
from vssbatch.results.publishing import Rows, publish
from vssbatch.results.reading import Run
from vssbatch.steps.job import Job
from vssbatch.steps.step import Step
from vssbatch.steps.work import Work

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

    def compute(self) -> None:
        for step in self.steps:
            self.job.step = step.name
            logger.info(
                "%s%s: %s",
                "" if self.job.variant == BASE else f"[{self.job.variant}] ",
                step.name,
                step.describe(),
            )
            step.compute(self.job)


def new_run_id() -> str:
    """Sorts by time, and holds nothing that a user wrote."""
    return f"{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"


def check(spec: JobSpec) -> list[Study]:
    """Read and validate every variant's inputs in this process."""
    studies = _studies(spec, LocalWork())
    for study in studies:
        study.read()
    return studies


def drive(spec: JobSpec, client: Client, run_id: str, progress: Progress) -> Run:
    """Run a job on a cluster, and publish its tables if all of it succeeds."""
    started_at = dt.datetime.now(dt.UTC)
    work = ClusterWork(client, run_id, progress)
    studies = _studies(spec, work)
    with ThreadPoolExecutor(VARIANTS_AT_ONCE, "vssbatch-variant") as threads:
        try:
            _each(threads, Study.read, studies)
            _each(threads, Study.compute, studies)
        finally:
            work.stop()
    rows = [part for study in studies for part in study.job.rows()]
    rows += [*_variant_rows(spec), _run_row(spec, studies, started_at)]
    try:
        publish(spec.output, run_id, spec.name, rows)
    except OSError as error:
        raise RunError(storage.shown(f"The results cannot be written to {spec.output}: {error}")) from None
    return Run(run_id, spec.output, tuple(sorted({part.table.name for part in rows})))


def _studies(spec: JobSpec, work: Work) -> list[Study]:
    return [
        Study(Job(each.name, each.spec.seed, work, spec.source.place), steps_of(each.spec))
        for each in spec.variants
    ]


def _each(threads: ThreadPoolExecutor, action: Callable[[Study], None], studies: list[Study]) -> None:
    finished, _ = wait([threads.submit(action, study) for study in studies], return_when=FIRST_EXCEPTION)
    for future in finished:
        future.result()


def _variant_rows(spec: JobSpec) -> Iterator[Rows]:
    for variant in spec.variants if spec.sweep else ():
        rows = [
            (key, as_text(value), value if type(value) in (int, float) else None)
            for key, value in variant.values.items()
        ]
        yield Rows(VARIANTS, variant.name, VARIANTS.frame(rows).lazy())


def _run_row(spec: JobSpec, studies: list[Study], started_at: dt.datetime) -> Rows:
    resolved = spec.variants[0].spec.model_dump(mode="json", by_alias=True, exclude_none=True)
    for step in studies[0].steps:
        resolved.setdefault(
            step.section, step.settings.model_dump(mode="json", by_alias=True, exclude_none=True)
        )
    resolved |= {"output": spec.output, "sweep": spec.sweep}
    fingerprints = {name: digest for study in studies for name, digest in study.job.fingerprints.items()}
    row = (
        started_at,
        dt.datetime.now(dt.UTC),
        started_at.astimezone(ZoneInfo(spec.timezone)).date(),
        None,
        spec.timezone,
        "succeeded",
        json.dumps(_without_credentials(resolved), default=str),
        version("vssbatch"),
        json.dumps(fingerprints),
    )
    return Rows(RUNS, "all" if spec.sweep else BASE, RUNS.frame([row]).lazy())


def _without_credentials(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_credentials(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_without_credentials(each) for each in value]
    return storage.shown(value) if isinstance(value, str) else value
