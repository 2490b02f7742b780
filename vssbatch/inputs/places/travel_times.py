"""The user's own table of travel times between stations and depots."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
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
    # One file may give a pair's riding time and another its driving time.
    frame = known.select(_PAIR).unique().sort(_PAIR)
    for time in _TIMES:
        given = without_repeats(known.drop_nulls(time), _PAIR, [time], "the same pair of stations")
        frame = frame.join(given.select(*_PAIR, time), on=_PAIR, how="left", maintain_order="left")
    counts = tally(
        frame.height, unknown_station=rows.height - known.height, repeated=known.height - frame.height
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
    times = [sheet.number(time) for time in _TIMES]
    for seconds in times:
        sheet.refuse(seconds < 0, seconds.name, "is negative. Write seconds, or leave it empty.")
    return sheet.frame(
        sheet.ids("from_station_id").alias("origin"), sheet.ids("to_station_id").alias("destination"), *times
    )
