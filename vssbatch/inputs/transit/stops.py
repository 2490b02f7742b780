"""Transit stops, from a table or from a GTFS feed's stops.txt."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet
from vssbatch.inputs.files.tables import Table, open_tables

_HIERARCHY = ("stop_id", "parent_station", "location_type")
_INSIDE = ["3", "4"]
_LAYOUT = Layout(
    "transit stops",
    {
        "name": ["name station? end?"],
        "lat": ["lat station? end?"],
        "lon": ["lon station? end?"],
        "point": ["point geo?"],
        "mode": ["mode"],
    },
    required=["lat", "lon"],
    first_of_equals=["name"],
)


def read_stops(files: Sequence[str], modes: Sequence[str] | None) -> Read:
    """name, lat and lon. A position is two columns, or one such as "48.85,2.35".

    In GTFS a platform or an entrance goes by its station's name. Generic nodes and boarding areas are left out.
    """
    notes: list[str] = []
    with open_tables(files, _LAYOUT, notes, lambda table: "point" in table.columns) as tables:
        rows = pl.concat([_read(table) for table in tables])
    wanted = (
        rows
        if modes is None
        else rows.filter(pl.col("mode").str.to_lowercase().is_in([m.lower() for m in modes]))
    )
    outside = wanted.filter(~pl.col("is_inside"))
    frame = (
        outside.drop_nulls(["lat", "lon"])
        .filter((pl.col("lat") != 0) | (pl.col("lon") != 0))
        .select("name", "lat", "lon")
    )
    if frame.is_empty():
        found = examples(rows["mode"].drop_nulls().unique(maintain_order=True), 10)
        raise InputError(f"{named(files)}: no stop with a position is left. The modes in it are: {found}.")
    return Read(
        frame,
        tally(
            frame.height,
            other_mode=rows.height - wanted.height,
            inside_station=wanted.height - outside.height,
            no_position=outside.height - frame.height,
        ),
        tuple(notes),
    )


def _read(table: Table) -> pl.DataFrame:
    sheet = Sheet(table, [column for column in _HIERARCHY if column in table.header])
    lat, lon = sheet.position(required=False)
    rows = pl.DataFrame([*(sheet.codes(column) for column in ("name", "mode", *_HIERARCHY)), lat, lon])
    stations = rows.select(parent_station="stop_id", station="name").unique("parent_station", keep="last")
    return rows.join(stations, "parent_station", "left", maintain_order="left").select(
        *("mode", "lat", "lon"),
        name=pl.coalesce("station", "name"),
        is_inside=pl.col("location_type").is_in(_INSIDE).fill_null(False),
    )
