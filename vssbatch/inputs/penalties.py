"""The user's own penalty for each station and number of bikes."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.stations.ids import index_stations, note_unlisted
from vssbatch.inputs.stations.station_list import ID_PATTERNS

LAYOUT = Layout(
    "penalties",
    {"station_id": ID_PATTERNS, "bikes": ["bike id? count?"], "penalty": ["penalty"]},
    required=["station_id", "bikes", "penalty"],
)


def read_penalties(files: Sequence[str], stations: pl.DataFrame) -> Read:
    """station, bikes and penalty, sorted. A listed station has every level from 0 to its capacity."""
    notes: list[str] = []
    name = named(files)
    with open_tables(files, LAYOUT, notes) as tables:
        rows = pl.concat([_read(table) for table in tables])
    known = index_stations(name, rows, ["station"], stations, notes)
    frame = without_repeats(known, ["station", "bikes"], ["penalty"], "the same station and number of bikes")
    for station, levels in frame.group_by("station", maintain_order=True).agg("bikes").iter_rows():
        capacity = stations["capacity"][station]
        if missing := sorted(set(range(capacity + 1)) - set(levels)):
            raise InputError(
                f"{name}: station {stations['station_id'][station]!r} has no penalty for bikes = "
                f"{examples(missing)}. Give a row for every number from 0 to its capacity of {capacity}."
            )
    note_unlisted(name, frame["station"], stations, notes)
    counts = tally(
        frame.height, unknown_station=rows.height - known.height, repeated=known.height - frame.height
    )
    return Read(frame.select("station", "bikes", "penalty"), counts, tuple(notes))


def _read(table: Table) -> pl.DataFrame:
    sheet = Sheet(table)
    bikes, penalty = sheet.count("bikes"), sheet.number("penalty")
    for numbers in (bikes, penalty):
        sheet.refuse(numbers.is_null(), numbers.name, "is not a number. Fill it in.")
    return sheet.frame(sheet.ids("station_id").alias("station"), bikes, penalty)
