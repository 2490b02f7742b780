"""Printing a query's rows. DuckDB turns the values into text, so that every one of its types can be shown."""

import json
import re
import sys
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from duckdb import DuckDBPyRelation
from rich.cells import cell_len

from vssbatch.results.querying import streamed
from vssbatch.results.spreadsheet import write_csv

TABLE_ROWS = 200
CELL_CHARACTERS = 200

_NUMBER = re.compile(r"u?(tiny|small|big|huge)int|u?integer|float|double|decimal")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NOT_ASCII = re.compile(r"[^\x00-\x7e]+")
_TEXT_OR_NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*")|-?(?:nan|inf(?:inity)?)', re.IGNORECASE)


def harmless(text: str) -> str:
    """`text` with the characters that steer a terminal spelled out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def print_table(result: DuckDBPyRelation) -> None:
    numbers = [_is_number(kind) for kind in result.types]
    rows = _project(result.limit(TABLE_ROWS + 1), _as_text(result)).fetchall()
    whole = [
        ["NULL" if value is None else harmless(value) for value in row]
        for row in (result.columns, *rows[:TABLE_ROWS])
    ]
    lines = [[_shortened(cell) for cell in line] for line in whole]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in (lines[0], ["-" * width for width in widths], *lines[1:]):
        print("  ".join(map(_padded, line, widths, numbers)).rstrip())
    if len(rows) > TABLE_ROWS:
        print(f"Only the first {TABLE_ROWS} rows are shown. --csv and --json give them all.")
    if lines != whole:
        print(f"Values are cut at {CELL_CHARACTERS} characters. --csv and --json give them whole.")


def print_csv(result: DuckDBPyRelation) -> None:
    as_text = harmless if sys.stdout.isatty() else str
    readers = [Decimal if _is_number(kind) else as_text for kind in result.types]
    rows = (
        [None if value is None else read(value) for read, value in zip(readers, row, strict=True)]
        for row in streamed(_project(result, _as_text(result)))
    )
    write_csv(sys.stdout, list(map(as_text, result.columns)), rows)


def print_json(result: DuckDBPyRelation) -> None:
    keys = [f"{json.dumps(name)}: " for name in _distinct(result.columns)]
    columns = [
        f"coalesce(to_json({_value(place, kind)})::VARCHAR, 'null')"
        for place, kind in enumerate(result.types, 1)
    ]
    rows = streamed(_project(result, columns))
    sys.stdout.write("[")
    for count, row in enumerate(rows):
        members = ", ".join(map(str.__add__, keys, row))
        sys.stdout.write(f"{',' if count else ''}\n{{{_strict(members)}}}")
    sys.stdout.write("\n]\n")


def _is_number(kind: Any) -> bool:
    return _NUMBER.fullmatch(kind.id) is not None


def _value(place: int, kind: Any) -> str:
    """A column by its place, since names may repeat. Timestamps take the form of ISO 8601."""
    if kind.id.startswith("timestamp"):
        return rf"regexp_replace(regexp_replace(#{place}::VARCHAR, ' (\d)', 'T\1'), '\+00$', 'Z')"
    if kind.id == "float":  # Widened through text, 0.1 gains no digits.
        return f"#{place}::VARCHAR::DOUBLE"
    return f"#{place}"


def _as_text(result: DuckDBPyRelation) -> list[str]:
    return [f"{_value(place, kind)}::VARCHAR" for place, kind in enumerate(result.types, 1)]


def _project(result: DuckDBPyRelation, columns: Iterable[str]) -> DuckDBPyRelation:
    return result.project(", ".join(columns))


def _distinct(names: list[str]) -> list[str]:
    """A JSON object would keep only one of two columns with the same name."""
    keys: list[str] = []
    for name in names:
        key, copy = name, 0
        while key in keys or (copy and key in names):
            copy += 1
            key = f"{name}_{copy}"
        keys.append(key)
    return keys


def _strict(text: str) -> str:
    """DuckDB's JSON in ASCII, with null for NaN and the infinities, which JSON lacks."""
    if "nan" in (lower := text.lower()) or "inf" in lower:
        text = _TEXT_OR_NOT_FINITE.sub(lambda found: found[1] or "null", text)
    return _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text)


def _shortened(cell: str) -> str:
    return cell if len(cell) <= CELL_CHARACTERS else f"{cell[: CELL_CHARACTERS - 3]}..."


def _padded(cell: str, width: int, is_number: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if is_number else cell + padding
