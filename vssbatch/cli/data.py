"""The commands that prepare data."""

import json
import sys
from typing import Annotated

from typer import Argument, Option

from vssbatch.cli.options import Json
from vssbatch.errors import InputError, RunError


def ingest(
    files: Annotated[list[str], Argument(metavar="FILES...", help="Trip files, globs or URLs.")],
    output: Annotated[str, Option(metavar="DIR_OR_URL", help="The folder for the Parquet files.")],
    timezone: Annotated[str, Option(metavar="ZONE", help="The city's zone, such as America/New_York.")],
    as_json: Json = False,
) -> None:
    """Turn an operator's trip files into canonical Parquet, which runs scan much faster."""
    from vssbatch import storage
    from vssbatch.inputs.ingest import ingest as ingest_trips
    from vssbatch.steps.city import check_timezone

    try:
        check_timezone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone {timezone}: {error}.") from None
    try:
        done = ingest_trips(storage.expand(files), output, timezone)
    except OSError as error:
        raise RunError(storage.shown(f"The trips cannot be written to {output}: {error}")) from None
    for note in done.notes:
        print(f"Warning: {note}", file=sys.stderr)
    if as_json:
        print(json.dumps({"rows": done.rows, "files": [storage.shown(each) for each in done.files]}))
    else:
        pattern = storage.shown(storage.join(output, "*.parquet"))
        print(
            f"{done.rows:,} rows are in {len(done.files)} files. In [city], set trips = {json.dumps(pattern)}"
        )
