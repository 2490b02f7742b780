"""The commands that prepare data."""

import json
import re
import sys
from typing import Annotated

from typer import Argument, Option

from vssbatch.cli.options import Json
from vssbatch.errors import InputError, RunError


def ingest(
    files: Annotated[list[str], Argument(metavar="FILES...", help="Trip files, globs or URLs.")],
    output: Annotated[str, Option(metavar="DIR_OR_URL", help="The folder for the Parquet files.")],
    timezone: Annotated[str, Option(metavar="ZONE", help="The city's zone, such as America/New_York.")],
    column: Annotated[
        list[str] | None,
        Option(metavar="NAME=HEADER", help="A header that is not recognised, as in started_at=Beginn."),
    ] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="Default: each file's dates decide.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="That of files which are not Unicode, such as cp1250.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Turn an operator's trip files into canonical Parquet, which runs scan much faster."""
    from vssbatch import storage
    from vssbatch.inputs.files.code_pages import check_encoding
    from vssbatch.inputs.files.hints import Hinted, Hints
    from vssbatch.inputs.trips.ingest import ingest as ingest_trips
    from vssbatch.steps.city.settings import check_columns, check_timezone

    try:
        check_timezone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone {timezone}: {error}.") from None
    try:
        encoding = check_encoding(encoding) if encoding else None
    except ValueError as error:
        raise InputError(f"--encoding {encoding}: {error}.") from None
    pairs = [each.partition("=") for each in column or ()]
    try:
        columns = check_columns(
            {role: [header for name, _, header in pairs if name == role] for role, _, _ in pairs}
        )
    except ValueError as error:
        raise InputError(f"--column: {error}.") from None
    try:
        hints = Hints(columns, day_first, encoding, timezone)
        done = ingest_trips(Hinted(tuple(storage.expand(files)), hints), output, timezone)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    except OSError as error:
        raise RunError(storage.shown(f"The trips cannot be written to {output}: {error}")) from None
    for note in done.notes:
        print(f"Warning: {_with_flags(note)}", file=sys.stderr)
    if as_json:
        print(json.dumps({"rows": done.rows, "files": [storage.shown(each) for each in done.files]}))
    else:
        pattern = storage.shown(storage.join(output, "*.parquet"))
        print(
            f"{done.rows:,} rows are in {len(done.files)} files. In [city], set trips = {json.dumps(pattern)}"
        )


def _with_flags(message: str) -> str:
    """The readers advise keys of a job, and `ingest` has flags in their place."""
    before, table, after = message.partition("[city.columns]")
    if table:
        before = before.replace("to the job", "to the command").replace(" under ", " with")
        message = before.rstrip() + re.sub(r':?\s*(\w+) = (".*")', r" --column \1=\2", after)
    return (
        message.replace("Set `day_first` to true or false in [city]", "Add --day-first or --month-first")
        .replace("in `city.columns`", "with --column")
        .replace("`encoding` in [city]", "--encoding")
    )
