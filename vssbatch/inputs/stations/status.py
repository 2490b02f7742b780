"""Tonight's state of the stations, from GBFS station_status or a table."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.gbfs import VIRTUAL
from vssbatch.inputs.files.quality import Read, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.files.timestamps import parse_times
from vssbatch.inputs.stations.ids import index_stations, note_unlisted
from vssbatch.inputs.stations.station_list import ID_PATTERNS, OWN_ID

_FLAGS = ["is_installed", "is_renting", "is_returning"]
_VALUES = ["bikes", "docks", "disabled_bikes", "disabled_docks", *_FLAGS]
LAYOUT = Layout(
    "station status",
    {
        "station_id": [*ID_PATTERNS, "name station?"],
        "bikes": ["bike available id? count?", "bike count?", "bike id"],
        "docks": ["dock available id? count? bike?", "dock"],
        "disabled_bikes": ["bike disabled id? count?"],
        "disabled_docks": ["dock disabled id? count?"],
        "is_installed": ["installed station?"],
        "is_renting": ["renting"],
        "is_returning": ["returning"],
    },
    required=["station_id", "bikes"],
    first_of_equals=["station_id"],
)


def read_status(files: Sequence[str], stations: pl.DataFrame) -> Read:
    """A row for each station in the status, sorted by `station`, its index.

    `docks` and `reported_at` are null where they are not given; nothing is disabled and every flag is
    true unless the file says otherwise. Bikes may exceed the capacity.
    """
    notes: list[str] = []
    name = named(files)
    with open_tables(files, LAYOUT, notes) as tables:
        parts = [(_read(table), table.is_gbfs) for table in tables]
    rows = pl.concat([part for part, _ in parts])
    is_gbfs = all(is_gbfs for _, is_gbfs in parts)
    known = index_stations(
        name, rows, ["station"], stations, notes, prefer=OWN_ID if is_gbfs else "station_id"
    )
    filled = known.drop_nulls("bikes")
    if filled.is_empty():
        raise InputError(f"{name}: no station has a number of bikes. Fill them in.")
    if is_gbfs:
        # A feed is not the user's to mend, so the latest report stands.
        frame = filled.sort("station", "reported_at", "last_reported", maintain_order=True)
        frame = frame.unique("station", keep="last", maintain_order=True)
        if frame.height < filled.height:
            notes.append(f"{name}: stations that are listed twice take their latest report.")
    else:
        frame = without_repeats(filled, ["station"], _VALUES, "the same station")
    if VIRTUAL in stations.columns:
        # GBFS counts physical docks, so none free at a virtual station does not mean that it is full.
        is_virtual = stations[VIRTUAL].gather(frame["station"])
        frame = frame.with_columns(pl.when(~((pl.col("docks") == 0) & is_virtual)).then("docks"))
    note_unlisted(name, frame["station"], stations, notes)
    counts = tally(
        frame.height,
        unknown_station=rows.height - known.height,
        no_bike_count=known.height - filled.height,
        repeated=filled.height - frame.height,
    )
    return Read(frame.select("station", *_VALUES, "reported_at"), counts, tuple(notes))


def _read(table: Table) -> pl.DataFrame:
    sheet = Sheet(table, ["last_reported"] if table.is_gbfs and "last_reported" in table.header else [])
    return sheet.frame(
        sheet.ids("station_id").alias("station"),
        sheet.count("bikes"),
        sheet.count("docks"),
        sheet.count("disabled_bikes").fill_null(0),
        sheet.count("disabled_docks").fill_null(0),
        *(sheet.flag(flag).fill_null(True) for flag in _FLAGS),
        parse_times(sheet.text("last_reported"), day_first=False)["time"].alias("last_reported"),
    ).with_columns(reported_at=pl.lit(table.updated_at, pl.Datetime("us", "UTC")))
