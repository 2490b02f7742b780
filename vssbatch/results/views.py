"""The SQL of the views over an output folder."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.results.attempts import FAILED_RUNS, select_failed
from vssbatch.results.common import RUNS
from vssbatch.results.layout import records_folder, table_files
from vssbatch.results.schema import DATE, FLAG, INSTANT, INTEGER, NUMBER, TEXT, Table
from vssbatch.storage.files import unreadable

ALL_RUNS = "all_runs"
CURRENT, LATEST = "NOT superseded", "latest"

_SQL_TYPES = {
    TEXT: "VARCHAR",
    INTEGER: "BIGINT",
    NUMBER: "DOUBLE",
    FLAG: "BOOLEAN",
    DATE: "DATE",
    INSTANT: "TIMESTAMPTZ",
}

# Leaves out copies such as `<run_id> (1).parquet`. It has no `?`, which would end an S3 URL's path.
_RUN_FILES = f"[0-9]*Z-{'[0-9a-f]' * 8}.parquet"

# The rules of `catalog.completed_runs`, for a DuckDB that has no Python beside it.
_MARKS = """service_date IS NOT NULL AND row_number() OVER (
    PARTITION BY job, service_date ORDER BY finished_at DESC, run_id DESC) > 1 AS superseded,
  row_number() OVER (
    PARTITION BY job ORDER BY coalesce(service_date, local_date) DESC, finished_at DESC, run_id DESC) = 1 AS latest"""


def views_of(table: Table) -> dict[str, str]:
    """The names of a table's views, each with the condition on `all_runs` that picks its runs."""
    return {table.name: CURRENT, f"latest_{table.name}": LATEST}


def create_view(name: str, select: str) -> str:
    return f'CREATE OR REPLACE VIEW "{name}" AS\n{select};'


def select_runs(condition: str) -> str:
    return f"SELECT * EXCLUDE (superseded, latest) FROM {ALL_RUNS} WHERE {condition}"


def select_nothing(table: Table, condition: str = "false") -> str:
    columns = ", ".join(f'NULL::{_SQL_TYPES[field.type]} AS "{field.name}"' for field in table.schema)
    return f"SELECT {columns} WHERE {condition}"


def read_files(table: Table, globs: Sequence[str], may_be_none: bool = False) -> str:
    """Read the declared columns by name. One that a file lacks is null, and the path adds none."""
    columns = ",\n".join(
        f"  '{field.name}': {{name: '{field.name}', type: '{_SQL_TYPES[field.type]}', default_value: NULL}}"
        for field in table.schema
    )
    arguments = (
        f"[{', '.join(map(literal, globs))}],\n  hive_partitioning = false, schema = MAP {{\n{columns}}}"
    )
    if not may_be_none:
        return f"read_parquet({arguments})"
    # With no file to read, DuckDB ignores the schema and makes up a column.
    rows = f"{select_nothing(table)}\nUNION ALL BY NAME FROM read_parquet({arguments}, allow_empty = true)"
    names = ", ".join(f'"{name}"' for name in table.schema.names)
    return f"(SELECT {names} FROM (\n{rows}))"


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def existing_folder(output: str) -> str:
    """The output folder as a URL or an absolute path."""
    files, path = storage.locate(output)
    try:
        kind = files.info(path)["type"] if output else None
    except (FileNotFoundError, NotADirectoryError):
        kind = None
    except Exception as error:  # Each store has errors of its own.
        raise unreadable(output, error) from None
    if kind != "directory":
        raise InputError(
            f"{storage.shown(output)}: no such folder. Give the folder that a job's `output` names."
        )
    return output if storage.is_url(output) else Path(output).expanduser().resolve().as_posix()


def standing_views(output: str, tables: Iterable[Table]) -> str:
    """Statements for a user's own DuckDB. They name folders, so the views follow later runs."""
    output = existing_folder(output)
    if "\\" in output and os.sep != "\\":
        raise InputError(f"{storage.shown(output)}: DuckDB cannot search a path with a backslash. Rename it.")
    folder = storage.shown(output) if storage.is_url(output) else output
    folder = re.sub(r"[*?\[]", r"[\g<0>]", folder)
    filled: list[str] = []
    unfilled: list[str] = []
    for table in dict.fromkeys([RUNS, *tables]):
        try:
            is_empty = not table_files(output, table.name)
        except OSError as error:
            raise unreadable(output, error) from None
        source = read_files(table, [storage.join(folder, table.name, _RUN_FILES)], may_be_none=is_empty)
        # `runs` comes first in any case: the other views are built on it.
        (unfilled if is_empty and table != RUNS else filled).extend(_standing(table, source))
    records = literal(storage.join(records_folder(folder), "*.json"))
    filled.append(create_view(FAILED_RUNS, select_failed(f"read_text({records})")))
    if unfilled:
        unfilled.insert(
            0, "-- No run has written the tables below yet. Views of empty folders need DuckDB 2."
        )
    return "\n\n".join(filled + unfilled)


def _standing(table: Table, source: str) -> list[str]:
    if table == RUNS:
        marked = create_view(ALL_RUNS, f"SELECT *,\n  {_MARKS}\nFROM {source}")
        return [marked, *(create_view(name, select_runs(runs)) for name, runs in views_of(RUNS).items())]
    sources = (source, f'"{table.name}"')  # A job's latest run is never superseded.
    return [
        create_view(
            name, f"SELECT * FROM {rows}\nWHERE run_id IN (SELECT run_id FROM {ALL_RUNS} WHERE {runs})"
        )
        for (name, runs), rows in zip(views_of(table).items(), sources, strict=True)
    ]
