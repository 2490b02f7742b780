"""The files of a GTFS feed, as tables of text."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files import text
from vssbatch.inputs.files.archives import Member, members
from vssbatch.inputs.files.text import PLACE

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
    for location in files:
        for member in members(location):
            path = member.name.partition("?")[0] if not member.bundled else member.name.rstrip(")")
            home, _, name = path.replace(" (", "/").replace("\\", "/").rpartition("/")
            if (kind := name.removesuffix(".gz").removesuffix(".txt")) in _COLUMNS:
                feeds.setdefault(home, {})[kind] = _read(member, kind, notes)
    for home, feed in (feeds or {storage.shown(files[0]): {}}).items():
        lacking = [f"{kind}.txt" for kind in ("stops", "trips", "stop_times") if kind not in feed]
        lacking += ["calendar.txt or calendar_dates.txt"] * feed.keys().isdisjoint(
            ("calendar", "calendar_dates")
        )
        if lacking:
            raise InputError(f"{home} is not a whole GTFS feed: it has no {', '.join(lacking)}.")
    return [{kind: feed.get(kind) or _absent(kind) for kind in _COLUMNS} for feed in feeds.values()]


def _absent(kind: str) -> FeedFile:
    schema = dict.fromkeys(_COLUMNS[kind].replace("?", "").split(), pl.String)
    return FeedFile(kind, pl.DataFrame(schema=schema).with_row_index(PLACE))


def _read(member: Member, kind: str, notes: list[str]) -> FeedFile:
    """Published feeds drop or add empty cells at the end of a line, so ragged lines are taken as they come."""
    encoding, guesses = text.detect_encoding(member)
    notes.extend(guesses)
    content = text.read_whole(member, encoding)
    if not content.strip():
        return _absent(kind)
    try:
        cells = pl.read_csv(content.encode(), infer_schema=False, truncate_ragged_lines=True)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{member.name} cannot be read as CSV: {str(error).splitlines()[0]}") from None
    header = {name.strip().lower(): name for name in cells.columns}
    if lacking := [name for name in _COLUMNS[kind].split() if "?" not in name and name not in header]:
        raise InputError(f"{member.name}, line 1: GTFS needs the columns {', '.join(lacking)}.")
    cells = cells.with_columns(pl.all().str.strip_chars().replace("", None)).with_row_index(PLACE, 2)
    known = {
        name: pl.col(header[name]) if name in header else pl.lit(None, pl.String)
        for name in _COLUMNS[kind].replace("?", "").split()
    }
    is_filled = pl.any_horizontal(pl.exclude(PLACE).is_not_null())
    return FeedFile(member.name, cells.filter(is_filled).select(PLACE, **known))
