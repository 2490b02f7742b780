"""The user's own demand for each station and period: mean rates, or joint samples."""

from collections.abc import Sequence

import polars as pl

from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.stations.ids import index_stations, note_unlisted
from vssbatch.inputs.stations.station_list import ID_PATTERNS

MOST_RIDERS = 2000
_KEYS = {"station_id": ID_PATTERNS, "period_start": ["period start?"]}
_RATES = Layout(
    "rates", _KEYS | {"rentals": ["rentals"], "returns": ["returns"]}, ["station_id", "rentals", "returns"]
)
_SAMPLES = Layout(
    "samples",
    _KEYS | {"sample": ["sample id?"], "net_demand": ["net demand?"]},
    ["station_id", "sample", "net_demand"],
)


def read_rates(files: Sequence[str], stations: pl.DataFrame) -> Read:
    """station, period_start ("08:00", or "" for every period), rentals and returns."""
    return _read(files, stations, _RATES, [], ["rentals", "returns"])


def read_samples(files: Sequence[str], stations: pl.DataFrame) -> Read:
    """station, period_start, sample and net_demand."""
    return _read(files, stations, _SAMPLES, ["sample"], ["net_demand"])


def _read(
    files: Sequence[str], stations: pl.DataFrame, layout: Layout, keys: list[str], values: list[str]
) -> Read:
    notes: list[str] = []
    with open_tables(files, layout, notes) as tables:
        rows = pl.concat([_rows(table, keys, values) for table in tables])
    known, keys = (
        index_stations(named(files), rows, ["station"], stations, notes),
        ["station", "period_start", *keys],
    )
    frame = without_repeats(known, keys, values, f"the same {' and '.join(keys)}")
    note_unlisted(named(files), frame["station"], stations, notes)
    counts = tally(
        frame.height, unknown_station=rows.height - known.height, repeated=known.height - frame.height
    )
    return Read(frame.select(*keys, *values), counts, tuple(notes))


def _rows(table: Table, keys: list[str], values: list[str]) -> pl.DataFrame:
    sheet = Sheet(table)
    start = (10**9 * (sheet.time_of_day("period_start") % 86_400)).cast(pl.Time).dt.strftime("%H:%M")
    numbers = [sheet.number(name) for name in values]
    for each in numbers:
        sheet.refuse(
            each.is_null() | (each.abs() > MOST_RIDERS), each.name, f"is not a number up to {MOST_RIDERS:,}."
        )
        if keys:
            sheet.refuse(each != each.round(), each.name, "is not whole.")
        else:
            sheet.refuse(each < 0, each.name, "is negative.")
    return sheet.frame(
        sheet.ids("station_id").alias("station"), start.fill_null(""), *map(sheet.ids, keys), *numbers
    )
