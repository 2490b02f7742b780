"""Any table of station snapshots as batches of canonical columns, with every row still there."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout, meanings
from vssbatch.inputs.files.hints import hints_of
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.strict_tables import FLAGS, MISSING, without_missing
from vssbatch.inputs.files.tables import Table, as_text, open_tables
from vssbatch.inputs.files.text import MALFORMED, PLACE
from vssbatch.inputs.files.timestamps import decide_day_first, depends_on_order, parse_times
from vssbatch.inputs.stations import status
from vssbatch.inputs.stations.counts import shows_closure
from vssbatch.inputs.stations.ids import ALIAS
from vssbatch.inputs.vehicles import counts as by_kind

COLLECTED = {"table": "availability"}
"""The metadata that marks the files of `vssbatch collect`."""

DISABLED = ["disabled_bikes", "disabled_docks"]

_COUNTS = ["bikes", "docks", *DISABLED]
_NOT_KNOWN = [999, 9999, 32_767]
_BATCH_CELLS = 250_000
_FLAG_ROLES = ["is_installed", "is_renting", "is_returning", "in_service"]
_REPORTED = "reported last? time? date? utc?"
LAYOUT = Layout(
    "availability",
    {
        "time": [
            "snapshot time? date? utc?",
            "time date? utc?",
            "updated last? time? date? utc?",
            "date utc?",
            _REPORTED,
        ],
        "date": ["date utc?"],
        "reported_at": [_REPORTED],
        "in_service": [],
    }
    | dict(status.LAYOUT.roles),
    required=["time", "station_id", "bikes"],
    first_of_equals=["station_id", *by_kind.ROLES],
)
_WANTED = {
    "time": "a date and time, such as 2023-01-31 17:05:00",
    "reported_at": "a date and time",
    **dict.fromkeys(_COUNTS + by_kind.COUNTS, "a count that a station could have"),
} | dict.fromkeys(_FLAG_ROLES, "true or false")


@dataclass
class _Faults:
    """The unreadable cells of each role: how many there are, and the first."""

    cells: Counter[str] = field(default_factory=Counter)
    first: dict[str, str] = field(default_factory=dict)

    def add(self, table: Table, role: str, cells: pl.DataFrame, values: pl.Series) -> None:
        if values.null_count() == cells[role].null_count():
            return
        written = as_text(cells[role]).str.strip_chars()
        rows = (values.is_null() & ~written.str.to_lowercase().is_in(MISSING)).arg_true()
        if rows.len():
            self.cells[role] += rows.len()
            column = table.columns.get(role, cells["station_id"][rows[0]] if role == "bikes" else "")
            self.first.setdefault(
                role,
                f"{table.name}, {table.unit} {cells[PLACE][rows[0]]}, column {column!r}: "
                f"{written[rows[0]][:80]!r} is not {_WANTED[role]}",
            )


def snapshot_batches(
    files: Sequence[str],
    stations: pl.DataFrame,
    notes: list[str],
    flags: Sequence[str] | None,
    ignored: set[str],
) -> Iterator[tuple[pl.DataFrame, bool]]:
    """Every row of the files in order, and whether its ids are those of a GBFS feed.

    Columns: `station_id`, `time`, `reported_at`, `bikes`, `docks`, `disabled_bikes`, `disabled_docks`,
    `in_service` and `malformed`. Times are microseconds since 1970: in UTC where `time_zoned` or
    `reported_at_zoned`, else on the wall clock. What cannot be read is null. A table with a column for each
    station gives a row for each cell. With `[vehicles]` the roles that count by kind follow. Without it, those
    that a table has are added to `ignored`.
    """
    listed = stations.select(
        c for c in stations.columns if c in ("station_id", "name") or c.startswith(ALIAS)
    )
    known = {spelling for column in listed for spelling in column.drop_nulls()}

    def excused(table: Table) -> bool:
        return _is_wide(table, known) or (table.is_gbfs and {"station_id", "bikes"} <= set(table.columns))

    every, with_kinds = _Faults(), hints_of(files).vehicles is not None
    with open_tables(files, LAYOUT, notes, excused) as tables:
        for opened in tables:
            unread = set() if with_kinds else opened.columns.keys() & by_kind.ROLES.keys()
            ignored |= unread
            table = replace(opened, columns={r: c for r, c in opened.columns.items() if r not in unread})
            faults, rows, day_first = _Faults(), 0, table.day_first
            for cells in _cells(table, known):
                if day_first is None and any(map(depends_on_order, _written_times(cells))):
                    written = (times for more in _cells(table, known) for times in _written_times(more))
                    day_first = decide_day_first(table.name, written, notes)
                rows += cells.height
                is_feed = table.is_gbfs or COLLECTED.items() <= table.metadata.items()
                parsed = _parsed(table, cells, bool(day_first), faults, flags)
                yield parsed.hstack(_by_kind(table, cells, faults)) if with_kinds else parsed, is_feed
            for role in ("time", "bikes"):
                if 2 * faults.cells[role] > rows:
                    raise InputError(
                        f"{faults.first[role]}, and {faults.cells[role]:,} of {rows:,} rows are like that. "
                        "Mend the column, or leave the file out."
                    )
            every = _Faults(every.cells + faults.cells, faults.first | every.first)
    notes.extend(
        f"{first}. Such cells, read as empty: {every.cells[r]:,}." for r, first in every.first.items()
    )


def as_counts(cells: pl.Series) -> pl.Series:
    """Whole numbers that a station could hold; anything else is null."""
    if not cells.dtype.is_numeric():
        cells = cells.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
    counts = cells.cast(pl.Int16, strict=False)
    wrong = (counts < 0) | (counts != cells) | counts.is_in(_NOT_KNOWN)
    return counts.set(wrong.fill_null(False), None) if wrong.any() else counts


def as_flags(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Boolean:
        return cells
    words = as_text(cells).str.strip_chars().str.to_lowercase()
    return words.replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)


def _station_columns(table: Table) -> list[str]:
    return [name for name in table.header if name not in (_time_column(table), table.columns.get("date"))]


def _time_column(table: Table) -> str:
    """A data frame's index is saved as a column with no name."""
    return table.columns.get("time", "")


def _spelling(header: str, known: set[str]) -> str:
    return header if header in known else header.replace("_", " ")


def _is_wide(table: Table, known: set[str]) -> bool:
    if "bikes" in table.columns or _time_column(table) not in table.header:
        return False
    names = _station_columns(table)
    return 2 * sum(_spelling(name, known) in known for name in names) > len(names)


def _cells(table: Table, known: set[str]) -> Iterator[pl.DataFrame]:
    """The cells as written, under the names of their roles."""
    if "bikes" not in table.columns:
        yield from _wide_cells(table, known)
        return
    if table.is_gbfs and table.updated_at is None:
        raise InputError(
            f"{table.name} has no readable last_updated, so its time is not known. Leave it out."
        )
    for batch in table.batches(list(dict.fromkeys(table.columns.values()))):
        named = {role: batch[column] for role, column in table.columns.items()}
        cells = pl.DataFrame(named | {PLACE: batch[PLACE], MALFORMED: batch[MALFORMED]})
        yield cells.with_columns(time=pl.lit(table.updated_at)) if table.is_gbfs else _dated(table, cells)


def _wide_cells(table: Table, known: set[str]) -> Iterator[pl.DataFrame]:
    if twice := [name for name, count in Counter(table.header).items() if count > 1]:
        raise InputError(f"{table.name}: more than one column is named {examples(twice)}. Keep one of each.")
    names = _station_columns(table)
    when = {"time": _time_column(table)} | {r: c for r, c in table.columns.items() if r == "date"}
    ids = pl.Series([_spelling(name, known) for name in names])
    for batch in table.batches(table.header):
        for part in batch.iter_slices(max(1, _BATCH_CELLS // len(names))):
            rows = pl.DataFrame(
                {r: part[c] for r, c in (when | {PLACE: PLACE, MALFORMED: MALFORMED}).items()}
            )
            yield pl.concat([_dated(table, rows)] * len(names), rechunk=True).with_columns(
                station_id=ids.gather(pl.int_range(len(names) * part.height, eager=True) // part.height),
                bikes=pl.concat([as_text(part[name]) for name in names], rechunk=True),
            )


def _dated(table: Table, cells: pl.DataFrame) -> pl.DataFrame:
    """Join times of day to their date, which is in a column of its own or in the file's name."""
    if cells["time"].dtype.is_numeric() or isinstance(cells["time"].dtype, pl.Datetime):
        return cells
    time = pl.col("time").cast(pl.String)
    if table.columns.get("date", _time_column(table)) != _time_column(table):
        day = pl.col("date").cast(pl.String)
    elif dates := re.findall(r"(?<!\d)(20\d\d)-?([01]\d)-?([0-3]\d)(?!\d)", table.name.rpartition("/")[2]):
        day = pl.lit("-".join(dates[-1]))
    else:
        return cells.with_columns(time)
    dated = pl.when(time.str.contains(r"^\d{1,2}:")).then(day + " " + time)
    return cells.with_columns(time=dated.otherwise(time))


def _written_times(cells: pl.DataFrame) -> list[pl.Series]:
    return [cells[role] for role in ("time", "reported_at") if role in cells.columns]


def _parsed(
    table: Table, cells: pl.DataFrame, day_first: bool, faults: _Faults, flags: Sequence[str] | None
) -> pl.DataFrame:
    def constant(value: bool | None, kind: type[pl.DataType]) -> pl.Series:
        return pl.Series([value], dtype=kind).new_from_index(0, cells.height)

    values: dict[str, pl.Series] = {role: as_counts(cells[role]) for role in _COUNTS if role in cells.columns}
    values |= {role: as_flags(cells[role]) for role in _FLAG_ROLES if role in cells.columns}
    zoned = {"time_zoned": constant(True, pl.Boolean), "reported_at_zoned": constant(True, pl.Boolean)}
    for written in _written_times(cells):
        times = _times(written, day_first)
        values[written.name] = times["time"]
        if "utc" not in meanings(table.columns.get(written.name, "")):
            zoned[f"{written.name}_zoned"] = times["zoned"].fill_null(True)
    in_service = constant(True, pl.Boolean)
    for role, parsed in values.items():
        faults.add(table, role, cells, parsed)
        if role in (flags or _FLAG_ROLES):
            in_service &= parsed.fill_null(True) if parsed.has_nulls() else parsed
    rows = pl.DataFrame(
        {
            "station_id": as_text(cells["station_id"]),
            "time": values["time"],
            **{role: values.get(role, constant(None, pl.Int16)) for role in _COUNTS},
            "reported_at": values.get("reported_at", constant(None, pl.Int64)),
            "in_service": in_service,
            "malformed": cells[MALFORMED].is_not_null(),
            **zoned,
        }
    )
    return _with_closures(rows) if "disabled_bikes" in values and not flags else rows


def _by_kind(table: Table, cells: pl.DataFrame, faults: _Faults) -> list[pl.Series]:
    absent = pl.repeat(None, cells.height, dtype=pl.Int16, eager=True)
    counts = [as_counts(cells.get_column(role, default=absent)).alias(role) for role in by_kind.COUNTS]
    for each in counts:
        if each.name in cells:
            faults.add(table, each.name, cells, each)
    by_type = cells.get_column(by_kind.BY_TYPE, default=absent).cast(pl.String)
    return [*counts, without_missing(by_type).alias(by_kind.BY_TYPE)]


def _with_closures(rows: pl.DataFrame) -> pl.DataFrame:
    """A system that closes by disabling its bikes is out of service then, not empty."""
    if not rows.select(((pl.col("bikes") == 0) & (pl.col("disabled_bikes") > 0)).any()).item():
        return rows
    return rows.with_columns(pl.col("in_service") & ~shows_closure("bikes").over("time"))


def _times(cells: pl.Series, day_first: bool) -> pl.DataFrame:
    if cells.dtype != pl.String:
        return parse_times(cells, day_first)
    # All the stations of a snapshot share its time, which need be parsed only once.
    distinct = cells.unique().alias("written")
    parsed = parse_times(distinct, day_first).with_columns(distinct)
    return cells.to_frame("written").join(parsed, "written", "left", maintain_order="left")
