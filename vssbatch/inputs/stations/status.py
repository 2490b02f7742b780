"""Tonight's state of the stations, from GBFS station_status or a table."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.discovery import feed_text
from vssbatch.inputs.files.gbfs import DOCK_TYPES, VIRTUAL, parse_feed
from vssbatch.inputs.files.hints import hints_of
from vssbatch.inputs.files.quality import Read, named, tally
from vssbatch.inputs.files.strict_tables import FLAGS, MISSING, Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.files.timestamps import parse_times
from vssbatch.inputs.stations.counts import most_at, shows_closure
from vssbatch.inputs.stations.ids import index_stations, note_unlisted
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.stations.station_list import ID_PATTERNS, OWN_ID
from vssbatch.inputs.vehicles import counts as by_kind
from vssbatch.inputs.vehicles import words
from vssbatch.inputs.vehicles.docks import with_bike_docks

DISABLED_BIKES, TYPES = "disabled bikes that could be collected", "several vehicle types"
_FLAGS = ["is_installed", "is_renting", "is_returning"]
_COUNTS = ["bikes", "docks", "disabled_bikes", "disabled_docks"]
_VALUES = [*_COUNTS, *_FLAGS]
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
    }
    | by_kind.ROLES,
    required=["station_id", "bikes"],
    first_of_equals=["station_id", *by_kind.ROLES],
)


def read_status(files: Sequence[str], stations: pl.DataFrame) -> Read:
    """A row for each station in the status, sorted by `station`, its index.

    `reported_at` is the time of the feed, and `last_reported` the station's own, if it has a zone.
    Those and `docks` are null where they are not given; nothing is disabled and every flag is
    true unless the file says otherwise. Bikes may exceed the capacity. A value that is unreadable or
    impossible is noted, and read as not given. With `[vehicles]` there are also the `electric` and `other`
    vehicles among the bikes, and `tells_disabled`; and `docks` leaves out those that take no bike.
    """
    notes: list[str] = []
    name, given = named(files), hints_of(files).vehicles
    with open_tables(files, LAYOUT, notes) as tables:
        parts = [(_read(table, given is not None), table.is_gbfs) for table in tables]
    rows = pl.concat([part for part, _ in parts])
    is_gbfs = all(is_gbfs for _, is_gbfs in parts)
    known = index_stations(
        name, rows, ["station"], stations, notes, prefer=OWN_ID if is_gbfs else "station_id"
    )
    known = _possible(name, known, stations, notes, given is not None)
    filled = known.drop_nulls("bikes")
    impossible = known.height - filled.height - known["written bikes"].null_count()
    if filled.is_empty():
        raise InputError(f"{name}: no station has a number of bikes that it could hold. Fill them in.")
    if is_gbfs:
        # A feed is not the user's to mend, so the latest report stands.
        frame = filled.sort("station", "reported_at", "last_written", maintain_order=True)
        frame = frame.unique("station", keep="last", maintain_order=True)
        if frame.height < filled.height:
            notes.append(f"{name}: stations that are listed twice take their latest report.")
    else:
        frame = without_repeats(filled, ["station"], _VALUES, "the same station")
    if VIRTUAL in stations.columns:
        # GBFS counts physical docks, so none free at a virtual station does not mean that it is full.
        is_virtual = stations[VIRTUAL].gather(frame["station"])
        frame = frame.with_columns(pl.when(~((pl.col("docks") == 0) & is_virtual)).then("docks"))
    note_unlisted(name, known.drop_nulls("written bikes")["station"], stations, notes)
    counts = tally(
        frame.height,
        unknown_station=rows.height - known.height,
        no_bike_count=known.height - filled.height - impossible,
        impossible_count=impossible,
        repeated=filled.height - frame.height,
    )
    columns, sorter = ["station", *_VALUES, "reported_at", "last_reported"], by_kind.Sorter(given or {})
    frame = sorter.sort(frame, stations["station_id"].gather(frame["station"]))
    if given is None:
        return Read(frame.select(columns), counts, tuple(notes), _ignored(frame, len(sorter.in_use)))
    notes += sorter.notes(name, frame)
    if by_kind.has_bikes(frame):
        frame, on_docks = with_bike_docks(frame, given)
        notes += (f"{name}: {note}" for note in on_docks)
        if frame["other"].sum() and frame["disabled_bikes"].sum():
            notes.append(f"{name}: its disabled vehicles may be of any type, and are all taken for bikes.")
    return Read(frame.select(*columns, "electric", "other", "tells_disabled"), counts, tuple(notes))


def _ignored(rows: pl.DataFrame, types: int) -> tuple[str, ...]:
    electric, other = pl.col("electric"), pl.col("other")
    sums = rows.select(classic=pl.col("bikes") - other - electric, electric=electric, other=other).sum()
    found = words.ignored_among([words.CODES[each.name] for each in sums if each.item()])
    if not found and types > 1 and not by_kind.tells_kinds(rows) and by_kind.has_bikes(rows):
        found = (TYPES,)
    has_disabled = rows["disabled_bikes"].sum() and not rows.select(shows_closure("bikes")).item()
    return found + (DISABLED_BIKES,) * bool(has_disabled)


def is_station_list(location: str) -> bool:
    """Whether it is GBFS station_information, which is easily given in place of the status."""
    try:
        cells, _ = parse_feed(location, feed_text(location))
    except InputError:
        return False
    return "lat" in cells.columns and "num_bikes_available" not in cells.columns


def _possible(
    name: str, rows: pl.DataFrame, stations: pl.DataFrame, notes: list[str], with_kinds: bool
) -> pl.DataFrame:
    """Nobody can edit a live feed, so an odd value costs only itself."""
    capacity = stations["capacity"].gather(rows["station"])
    most = most_at(capacity)
    rows = rows.with_columns(
        pl.when(pl.col(role) <= most).then(role).cast(pl.Int32) for role in [*_COUNTS, *by_kind.COUNTS]
    )
    for role in _VALUES + by_kind.COUNTS * with_kinds:
        odd = rows.filter(pl.col(role).is_null(), pl.col(f"written {role}").is_not_null())
        if odd.height:
            outcome = "Those stations count as having no status" if role == "bikes" else "It is read as empty"
            notes.append(
                f"{name}: `{role}` is unreadable or impossible, such as {odd[f'written {role}'][0][:80]!r}, at "
                f"{labelled(stations, odd['station'])}. {outcome}."
            )
    if (crowded := rows.filter(capacity > 0, pl.col("bikes") > 2 * capacity + 30)).height:
        notes.append(
            f"{name} shows far more bikes than docks at {labelled(stations, crowded['station'])}. "
            "They are planned as reported: check those counts and capacities."
        )
    return rows.with_columns(
        pl.col("disabled_bikes", "disabled_docks").fill_null(0),
        pl.col(_FLAGS).fill_null(True),
        tells_disabled=pl.col("disabled_bikes").is_not_null(),
    )


def _values(sheet: Sheet, role: str) -> list[pl.Series]:
    """What can be read, and what was written."""
    written = sheet.text(role)
    written = written.set(written.str.to_lowercase().is_in(MISSING).fill_null(False), None)
    if role in _FLAGS:
        values = written.str.to_lowercase().replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)
    else:
        numbers = written.str.replace(r",0{1,2}$", "").cast(pl.Float64, strict=False)
        is_count = numbers.is_between(0, 1e6) & (numbers == numbers.floor())
        values = numbers.set(~is_count.fill_null(False), None)
    if role == "bikes" and 2 * values.count() < written.count():
        complaint = "is not a count. Write a whole number, 0 or more."
        sheet.refuse(values.is_null() & written.is_not_null(), role, complaint)
    return [values.alias(role), written.alias(f"written {role}")]


def _read(table: Table, with_kinds: bool) -> pl.DataFrame:
    further = ["last_reported", *[DOCK_TYPES] * (with_kinds and table.is_gbfs)]
    sheet = Sheet(table, [name for name in further if name in table.header])
    times = parse_times(sheet.text("last_reported"), day_first=False)
    zoned = times["time"].set(~times["zoned"].fill_null(False), None)
    return sheet.frame(
        sheet.ids("station_id").alias("station"),
        *(column for role in [*_VALUES, *by_kind.COUNTS] for column in _values(sheet, role)),
        sheet.text(by_kind.BY_TYPE),
        sheet.text(DOCK_TYPES),
        times["time"].alias("last_written"),
        zoned.cast(pl.Datetime("us", "UTC")).alias("last_reported"),
    ).with_columns(reported_at=pl.lit(table.updated_at, pl.Datetime("us", "UTC")))
