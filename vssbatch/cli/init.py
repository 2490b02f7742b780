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
    try:
        with target.open("x", encoding="utf-8") as stream:
            stream.write(draft.text)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Name another file with --to."
        ) from None
    if not as_json:
        print(f"Wrote {target}.", *(f"- {each}" for each in draft.guesses), sep="\n", flush=True)
    warnings = [note.text for note in check(load_spec(target))[0].job.notes if note.kind == "warning"]
    if as_json:
        print(json.dumps({"job": str(target), "guesses": draft.guesses, "warnings": warnings}))
    else:
        print(
            *(f"Warning: {each}\n" for each in warnings),
            f"Next: vssbatch run {shlex.quote(str(target))}",
            sep="",
        )
