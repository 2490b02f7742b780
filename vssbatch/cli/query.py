"""The command that reads results with SQL."""

import io
import os
import signal
import sys
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from vssbatch.cli.options import Json
from vssbatch.errors import InputError, RunError


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def query(
    output: Annotated[str, Argument(metavar="OUTPUT", help="The folder or URL that runs publish to.")],
    sql: Annotated[
        str | None, Argument(metavar="SQL", help="DuckDB SQL. SHOW TABLES lists the views.")
    ] = None,
    form: Annotated[Format | None, Option("--format", help="How to print the rows. Default: table.")] = None,
    as_json: Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the result as CSV.")] = False,
    views: Annotated[
        bool, Option("--views", help="Print the views as SQL for a DuckDB of your own.")
    ] = False,
) -> None:
    """Run SQL over the completed runs: a view for each table, and latest_TABLE for each job's latest run."""
    asked = {each for each in (form, as_json and Format.JSON, as_csv and Format.CSV) if each}
    if len(asked) > 1:
        raise InputError(f"Choose one format, not {' and '.join(sorted(asked))}.")
    if views and (sql is not None or asked):
        raise InputError("--views prints SQL. It takes neither a query nor a format.")
    if not views and sql is None:
        raise InputError('Give a query, such as "SELECT * FROM latest_runs", or --views.')

    from vssbatch.cli import rows
    from vssbatch.results.querying import answer
    from vssbatch.results.views import standing_views
    from vssbatch.steps.registry import TABLES

    printers = {Format.TABLE: rows.print_table, Format.CSV: rows.print_csv, Format.JSON: rows.print_json}
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    # Python would hear of Ctrl-C only once DuckDB had finished.
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        if sql is None:
            print(standing_views(output, TABLES.values()))
        else:
            answer(output, TABLES.values(), sql, printers[asked.pop() if asked else Format.TABLE])
        sys.stdout.flush()
    except InputError as error:  # DuckDB quotes the values that it fails on.
        raise InputError("\n".join(map(rows.harmless, str(error).split("\n")))) from None
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit.
        if not isinstance(error, BrokenPipeError):
            raise RunError(f"The result cannot be written: {error.strerror or error}.") from None
    finally:
        signal.signal(signal.SIGINT, on_interrupt)
