"""The commands that watch over published plans: `health` and `withdraw`."""

import datetime as dt
import json
import shlex
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from vssbatch.cli.export import JobName, Results
from vssbatch.cli.options import Json, LogFormat
from vssbatch.cli.service import require_folder
from vssbatch.errors import InputError, RunError

if TYPE_CHECKING:
    from vssbatch.engine.runs.health import Health


def health(
    output: Results,
    job: JobName = None,
    due: Annotated[
        str | None,
        Option(metavar="HH:MM", help="Until this time in the city, the plan of the day before will do."),
    ] = None,
    max_status_age_s: Annotated[
        float | None, Option(min=0, metavar="SECONDS", help="Fail if the plan's status is older by now.")
    ] = None,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Say whether the coming service day has a sound plan. Exits 0 if so, and 1 if not."""
    from vssbatch import storage
    from vssbatch.engine.runs import health as checks

    try:
        due_time = None if due is None else dt.datetime.strptime(f"{due}Z", "%H:%M%z").time()
    except ValueError:
        raise InputError(f"--due {due}: write a time of day, such as 04:30.") from None
    output = require_folder(output)
    try:
        found = checks.health(output, job, dt.datetime.now(dt.UTC), due_time, max_status_age_s)
    except OSError as error:
        raise RunError(storage.shown(f"{output} cannot be read: {error}")) from None
    print(_as_json(found) if as_json else _in_words(found))
    if found.problems:
        raise Exit(1)


def _as_json(found: "Health") -> str:
    last = found.last_attempt and found.last_attempt.changed(summary=None).public()
    failure = ((last or {}).get("failure") or "run") if found.problems else None
    told = {"healthy": not found.problems, "failure": failure, **vars(found), "last_attempt": last}
    return json.dumps(told, default=lambda moment: moment.isoformat())


def _in_words(found: "Health") -> str:
    lines = [f"The job {found.job!r} is {'not ' if found.problems else ''}healthy."]
    if found.run_id:
        lines.append(f"The plan for {found.service_date} is run {found.run_id}.")
        lines.append(
            "The age of its status is not recorded."
            if found.status_age_s is None
            else f"Its status ({found.status_source}) is {found.status_age_s / 3600:,.1f} hours old."
        )
    lines += [f"Problem: {each}" for each in found.problems]
    return "\n".join(lines + [f"Warning: {each}" for each in found.warnings])


def withdraw(
    run_id: Annotated[str, Argument(metavar="RUN_ID", help="As `vssbatch runs` lists it.")],
    output: Annotated[
        str | None,
        Option(metavar="DIR_OR_URL", help="The output folder. Default: where you submitted the run."),
    ] = None,
    undo: Annotated[bool, Option("--undo", help="Put a withdrawn run back.")] = False,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Take a run out of every view, report and export. Its files are kept, and --undo puts them back."""
    from vssbatch import storage
    from vssbatch.engine.runs.submission_log import recall
    from vssbatch.results import withdrawing
    from vssbatch.results.catalog import completed_runs
    from vssbatch.results.layout import check_run_id, withdrawn_folder
    from vssbatch.steps.registry import TABLES

    check_run_id(run_id)
    if not (output := output or recall(run_id)[0]):
        raise InputError(f"Say where run {run_id} is, with --output.")
    output = require_folder(output)
    try:
        moved = (withdrawing.restore if undo else withdrawing.withdraw)(output, run_id, TABLES)
        latest = completed_runs(output).filter("latest").select("job", "run_id", "service_date").to_dicts()
    except OSError as error:
        raise RunError(
            storage.shown(f"Run {run_id} cannot be moved in {output}: {error}. Nothing is lost: try again.")
        ) from None
    if as_json:
        told = {"run_id": run_id, "withdrawn": not undo, "files": moved, "latest": latest}
        print(json.dumps(told, default=str))
        return
    if undo:
        print(f"Run {run_id} is back." if moved else f"Run {run_id} was not withdrawn.")
    else:
        print(f"Run {run_id} is withdrawn. Its files are in {storage.shown(withdrawn_folder(output))}")
        print(
            f"To undo this: vssbatch withdraw {run_id} --output {shlex.quote(storage.shown(output))} --undo"
        )
    for each in latest:
        day = f", for {each['service_date']}" if each["service_date"] else ""
        print(f"The latest run of {each['job']!r} is {each['run_id']}{day}.")
