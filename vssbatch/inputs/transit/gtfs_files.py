"""The files of a GTFS feed, as tables of text."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files import text
from vssbatch.inputs.files.archives import Member, members
from vssbatch.inputs.files.hints import Hints, hints_of
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.strict_tables import without_missing
from vssbatch.inputs.files.text import MALFORMED, PLACE

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_COLUMNS = {
    "stops": "stop_id stop_name? stop_lat stop_lon parent_station?",
    "trips": "route_id service_id trip_id",
    "stop_times": "trip_id arrival_time? departure_time? stop_id stop_sequence pickup_type? drop_off_type? "
    "start_pickup_drop_off_window?",
    "calendar": f"service_id {' '.join(WEEKDAYS)} start_date end_date",
    "calendar_dates": "service_id date exception_type",
    "frequencies": "trip_id start_time end_time headway_secs",
}
_IDS = ("stop_id", "parent_station", "route_id", "service_id", "trip_id")
_FREE_TEXT = ("_name", "_desc", "_headsign", "_url")


@dataclass(frozen=True)
class FeedFile:
    """`cells` has the file's known columns and `PLACE`. A file that the feed lacks has no rows."""

    name: str
    cells: pl.DataFrame

    def parsed(self, column: str, value: pl.Expr, form: str, required: bool = True) -> pl.Series:
        """`value`, which is null where the column's cell is not of this `form`."""
        values, written = self.cells.select(value.alias(column)).to_series(), self.cells[column]
        for row in (values.is_null() & (written.is_not_null() | required)).arg_true().head(1):
            found = "an empty cell" if written[row] is None else repr(written[row][:80])
            raise InputError(f"{self.name}, line {self.cells[PLACE][row]}, {column}: {found} is not {form}.")
        return values

    def whole(self, column: str, least: int = 0, most: int = 1 << 40) -> pl.Series:
        number = pl.col(column).cast(pl.Int64, strict=False)
        form = f"a whole number from {least}" + (f" to {most}" if most < 1 << 40 else "")
        return self.parsed(column, pl.when(number.is_between(least, most)).then(number), form)

    def degrees(self, column: str, most: int) -> pl.Series:
        number = pl.col(column).cast(pl.Float64, strict=False)
        return self.parsed(column, pl.when(number.abs() <= most).then(number), "in degrees", False)

    def date(self, column: str) -> pl.Series:
        return self.parsed(column, pl.col(column).str.to_date("%Y%m%d", strict=False), "a date like 20250331")

    def seconds(self, column: str, required: bool = True) -> pl.Series:
        parts = [pl.col(column).str.extract(r"^(\d{1,3}):([0-5]\d):([0-5]\d)$", k) for k in (1, 2, 3)]
        hours, minutes, seconds = (part.cast(pl.Float64, strict=False) for part in parts)
        return self.parsed(column, 3600 * hours + 60 * minutes + seconds, "a time like 25:30:00", required)


def read_feeds(files: Sequence[str], notes: list[str]) -> list[dict[str, FeedFile]]:
    """Each zip is a feed, and so are the loose files of one folder."""
    feeds: dict[str, dict[str, FeedFile]] = {}
    archives: dict[str, str] = {}
    for location in files:
        for member in members(location):
            path = member.name.partition("?")[0] if not member.bundled else member.name.rstrip(")")
            home, _, name = path.replace(" (", "/").replace("\\", "/").rpartition("/")
            if (kind := name.removesuffix(".gz").removesuffix(".txt")) in _COLUMNS:
                feeds.setdefault(home, {})[kind] = _read(member, kind, hints_of(files), notes)
                archives[home] = location
    for home, feed in (feeds or {storage.shown(files[0]): {}}).items():
        lacking = [f"{kind}.txt" for kind in ("stops", "trips", "stop_times") if kind not in feed]
        lacking += ["calendar.txt or calendar_dates.txt"] * feed.keys().isdisjoint(
            ("calendar", "calendar_dates")
        )
        if lacking:
            raise InputError(f"{home} is not a whole GTFS feed: it has no {', '.join(lacking)}.")
    whole = {
        home: {kind: feed.get(kind) or _absent(kind) for kind in _COLUMNS} for home, feed in feeds.items()
    }
    return _distinct(whole, archives, notes)


def _distinct(
    feeds: dict[str, dict[str, FeedFile]], archives: dict[str, str], notes: list[str]
) -> list[dict[str, FeedFile]]:
    """Publishers put a feed beside a zip of itself, which would double every line's service."""
    if len(feeds) == 1:
        return list(feeds.values())
    homes: dict[tuple[object, ...], str] = {}
    for home, feed in feeds.items():
        content = (archives[home], *(file.cells.drop(PLACE).hash_rows().sum() for file in feed.values()))
        if (first := homes.setdefault(content, home)) != home:
            again, once = (feeds[each]["trips"].name for each in (home, first))
            notes.append(f"The feed of {again} is the same as that of {once}, and counts once.")
    return [feeds[home] for home in homes.values()]


def _absent(kind: str) -> FeedFile:
    schema = dict.fromkeys(_COLUMNS[kind].replace("?", "").split(), pl.String)
    return FeedFile(kind, pl.DataFrame(schema=schema).with_row_index(PLACE))


def _read(member: Member, kind: str, hints: Hints, notes: list[str]) -> FeedFile:
    text.check_size(member)
    encoding, guesses = text.detect_encoding(member, hints)
    notes.extend(guesses)
    known = _COLUMNS[kind].replace("?", "").split()
    dialect = text.detect_dialect(member, encoding, lambda cells: sum(c.lower() in known for c in cells))
    if not dialect.header:
        return _absent(kind)
    header = {name.lower(): name for name in dialect.header if name.lower() in known}
    needed = [name for name in _COLUMNS[kind].split() if "?" not in name]
    if lacking := [name for name in needed if name not in header]:
        raise InputError(
            f"{member.name}, line {dialect.header_line}: GTFS needs the columns {', '.join(lacking)}."
        )
    blocks = list(text.read_blocks(member, dialect, list(header.values())))
    if not blocks:
        return FeedFile(member.name, _absent(kind).cells)
    cells = _with_ragged_lines(member.name, pl.concat(blocks), dialect, needed, notes)
    columns = {
        name: cells[own] if name in _IDS else without_missing(cells[own]) for name, own in header.items()
    }
    return FeedFile(
        member.name,
        cells.select(PLACE, **{name: columns.get(name, pl.lit(None, pl.String)) for name in known}),
    )


def _with_ragged_lines(
    name: str, cells: pl.DataFrame, dialect: text.Dialect, needed: Sequence[str], notes: list[str]
) -> pl.DataFrame:
    """Published feeds drop a line's last cells. A cell too many does no harm in a text after all that is read."""
    ragged = cells.drop_nulls(MALFORMED)
    if ragged.is_empty():
        return cells
    width = len(dialect.header)
    read = {column: dialect.header.index(column) for column in cells.columns if column in dialect.header}
    texts = [k for k, column in enumerate(dialect.header) if column.lower().endswith(_FREE_TEXT)]
    least = 1 + max(k for column, k in read.items() if column.lower() in needed)
    rows, doubtful = [], []
    for line, content in ragged.select(PLACE, MALFORMED).iter_rows():
        row = next(csv.reader([content], delimiter=dialect.separator, skipinitialspace=True))
        if len(row) > width and min(texts, default=-1) <= max(read.values()):
            raise InputError(
                f"{name}, line {line}: {content[:120]!r} has more than the header's {width} cells. "
                f"Put quotes around a cell that holds {dialect.separator!r}."
            )
        doubtful += [line] * (not least <= len(row) <= width)
        rows.append(
            [line, None, *((row[k].strip() or None) if k < len(row) else None for k in read.values())]
        )
    if doubtful:
        notes.append(
            f"{name}: lines {examples(doubtful)} do not have as many cells as the header. "
            "Their cells were read from the left."
        )
    mended = pl.DataFrame(rows, schema=cells.schema, orient="row")
    return pl.concat([cells.filter(pl.col(MALFORMED).is_null()), mended]).sort(PLACE)
