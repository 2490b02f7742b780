"""Telling the user when a run with `--set` takes the place of a plan that is in use."""

import datetime as dt
import json
from contextlib import suppress
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from vssbatch.engine.spec.loading import JobSpec
from vssbatch.errors import InputError
from vssbatch.results.catalog import read_catalog


class Replaced(NamedTuple):
    warning: str
    is_nightly: bool


def replaced_by(spec: JobSpec, resolved: str) -> Replaced | None:
    """`resolved` is the run's spec as `runs` will hold it. A retry with the same settings replaces nothing of note."""
    if not spec.source.overridden or spec.is_what_if:
        return None
    with suppress(OSError, InputError, ValueError):  # A warning is not worth the run.
        today = dt.datetime.now(ZoneInfo(spec.timezone)).date()
        runs = read_catalog(spec.output).runs.filter(~pl.col("superseded"), job=spec.name)
        day = pl.coalesce("service_date", "local_date")
        is_displaced = pl.col("latest") & day.is_between(today, spec.service_date or today)
        is_superseded = pl.col("service_date") == pl.lit(spec.service_date, pl.Date)
        for run in runs.filter(is_displaced | is_superseded).iter_rows(named=True):
            if _settings(run["spec"]) != _settings(resolved):
                plan = (
                    f"the plan for {run['service_date']}" if run["service_date"] else "the job's latest run"
                )
                return Replaced(
                    f"This run sets {', '.join(spec.source.overridden)}, and replaces {plan} (run "
                    f"{run['run_id']}). `vssbatch withdraw` with this run's id brings that back. "
                    "To try settings without replacing a plan, add --what-if.",
                    run["service_date"] is not None,
                )
    return None


def _settings(resolved: str) -> dict[str, Any]:
    return {key: value for key, value in json.loads(resolved).items() if key not in ("date", "output")}
