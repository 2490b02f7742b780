"""The command that starts a job from a folder of downloads."""

import json
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vssbatch.cli.options import Json
from vssbatch.errors import InputError


def init(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The operator's files, as downloaded.")],
    to: Annotated[
        Path | None, Option(metavar="JOB.toml", help="Default: job.toml in FOLDER. It is never overwritten.")
    ] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="The city's zone. Default: a guess.")] = None,
    as_json: Json = False,
) -> None:
    """Recognise the files in a folder, write a job spec for them, and say what was guessed."""
    from vssbatch.engine.init.drafting import draft_job
    from vssbatch.engine.runs.driver import check
    from vssbatch.engine.spec.loading import load_spec

    target = to or folder / "job.toml"
    if target.exists():
        raise InputError(f"{target} is already there. Move it away, or name another file with --to.")
    draft = draft_job(folder, target.parent, timezone)
    if not draft.has_work:
        raise InputError(
            f"{folder} has nothing to plan from, so no job was written. Add the operator's trip history (a table "
            "of started_at, ended_at, start_station_id and end_station_id) or a history of the stations (time, "
            "station_id and bikes), and run this command again."
            + "".join(f"\n- {each}" for each in draft.guesses)
        )
    try:
        with target.open("x", encoding="utf-8") as stream:
            stream.write(draft.text)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Name another file with --to."
        ) from None
    if not as_json:
        print(f"Wrote {target}.", *(f"- {each}" for each in draft.guesses), sep="\n", flush=True)
    job = shlex.quote(str(target))
    if draft.blanks:
        warnings = []
        then = f'Next: in {target}, put a header in place of each "...". Then: vssbatch check {job}'
    else:
        try:
            notes = check(load_spec(target))[0].job.notes
        except InputError as error:
            raise InputError(
                f"{error}\nThe job is written. Mend {target} or the files, and then: vssbatch check {job}"
            ) from None
        warnings, then = [note.text for note in notes if note.kind == "warning"], f"Next: vssbatch run {job}"
    if as_json:
        told = {"guesses": draft.guesses, "warnings": warnings, "to_fill_in": draft.blanks}
        print(json.dumps({"job": str(target)} | told))
    else:
        print(*(f"Warning: {each}\n" for each in warnings), then, sep="")
