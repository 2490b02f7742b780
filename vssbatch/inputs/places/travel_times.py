"""The user's own table of travel times between stations and depots."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.places.possible_times import NO_ROUTE, possible_times
from vssbatch.inputs.stations.ids import index_stations

_TIMES = {"ride_s": ["trip s time?"], "walk_s": ["walk s time?"], "drive_s": ["drive s time?"]}
_PAIR = ["origin", "destination"]
LAYOUT = Layout(
    "travel times",
    {
        "from_station_id": ["start id station?", "start station?"],
        "to_station_id": ["end id station?", "end station?"],
    }
    | _TIMES,
    required=["from_station_id", "to_station_id"],
)


def read_travel_times(files: Sequence[str], stations: pl.DataFrame, depot_ids: Sequence[str] = ()) -> Read:
    """origin, destination, ride_s, walk_s and drive_s, sorted. `depot_ids[k]` has index len(stations) + k."""
    notes: list[str] = []
    with open_tables(files, LAYOUT, notes) as tables:
        rows = pl.concat([_read(table, notes) for table in tables])
    known = index_stations(named(files), rows, _PAIR, stations, notes, depot_ids=depot_ids)
    has_time = pl.any_horizontal(pl.col(*_TIMES).is_not_null())
    possible = possible_times(named(files), known.with_columns(had_time=has_time), stations, notes)
    possible = possible.filter(has_time | ~pl.col("had_time"))
    # One file may give a pair's riding time and another its driving time.
    frame = possible.select(_PAIR).unique().sort(_PAIR)
    for time in _TIMES:
        given = without_repeats(possible.drop_nulls(time), _PAIR, [time], "the same pair of stations")
        frame = frame.join(given.select(*_PAIR, time), on=_PAIR, how="left", maintain_order="left")
    counts = tally(
        frame.height,
        unknown_station=rows.height - known.height,
        impossible_time=known.height - possible.height,
        repeated=possible.height - frame.height,
    )
    return Read(frame, counts, tuple(notes))


def _read(table: Table, notes: list[str]) -> pl.DataFrame:
    ignored = [column for column in table.header if column and column not in table.columns.values()]
    if not _TIMES.keys() & table.columns.keys():
        raise InputError(
            f"{table.name}: no column of times among {examples(table.header, 20)}. "
            "Give ride_s, walk_s or drive_s, in seconds."
        )
    if ignored and not _TIMES.keys() <= table.columns.keys():
        notes.append(f"{table.name}: only ride_s, walk_s and drive_s are times, not {examples(ignored)}.")
    sheet = Sheet(table)
    for column in {table.columns[time] for time in _TIMES if time in table.columns}:
        sheet.cells = sheet.cells.with_columns(_without_infinity(sheet.cells[column]))
    times = [sheet.number(time) for time in _TIMES]
    for seconds in times:
        sheet.refuse(
            (seconds < 0) & ~seconds.is_in(NO_ROUTE),
            seconds.name,
            "is negative. Write seconds, or leave it empty.",
        )
    return sheet.frame(
        sheet.ids("from_station_id").alias("origin"), sheet.ids("to_station_id").alias("destination"), *times
    )


def _without_infinity(cells: pl.Series) -> pl.Series:
    """Shortest-path libraries write it for "no route"."""
    if cells.dtype == pl.String:
        return cells.str.replace(r"(?i)^\s*\+?inf(inity)?\s*$", str(int(NO_ROUTE[0])))
    return cells.replace(float("inf"), NO_ROUTE[0]) if cells.dtype.is_float() else cells
