"""The folder that `vssbatch collect` fills: a file for each snapshot, and in time one for each UTC day.

Collectors need no lock. A file is named after its content, so it is never replaced by other rows, and it is
removed only once a day's file has been read back with all of its rows.
"""

import hashlib
import io
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.inputs.files.tables import FORMAT_VERSION
from vssbatch.inputs.snapshots.batches import COLLECTED

# Nobody can fetch a past snapshot again: within a format version, columns are only ever added.
SCHEMA = pa.schema(
    [
        pa.field(name, kind, metadata={"description": description})
        for name, kind, description in [
            ("time", pa.timestamp("us", "UTC"), "When the feed was updated"),
            ("station_id", pa.string(), "The station, as the feed spells its id"),
            ("bikes", pa.int32(), "Vehicles that can be rented"),
            ("docks", pa.int32(), "Docks that can take a return"),
            ("disabled_bikes", pa.int32(), "Vehicles that are out of order"),
            ("disabled_docks", pa.int32(), "Docks that are out of order"),
            ("is_installed", pa.bool_(), "Whether the station is on the street"),
            ("is_renting", pa.bool_(), "Whether it rents vehicles out"),
            ("is_returning", pa.bool_(), "Whether it takes returns"),
            ("reported_at", pa.timestamp("us", "UTC"), "When the station last reported to the operator"),
            ("electric_bikes", pa.int32(), "The feed's num_ebikes_available"),
            ("scooters", pa.int32(), "The feed's num_scooters_available"),
            ("disabled_scooters", pa.int32(), "The feed's num_scooters_unavailable"),
            ("vehicle_types", pa.string(), "The vehicles of each of the feed's types, as an object of JSON"),
        ]
    ],
    metadata={"format_version": str(FORMAT_VERSION), **COLLECTED},
)

_BY_KIND = SCHEMA.names[10:]
_PLAIN = pa.schema([field for field in SCHEMA if field.name not in _BY_KIND], SCHEMA.metadata)
"""That of a file with no counts by kind. So a feed without them has files of one shape, whoever wrote them."""

SETTLING = timedelta(hours=1)
"""How long a day's files stand before they are merged, and then again before the merged ones are removed.

The second wait lets a run that has listed the folder find the files that it listed.
"""

_NAME = re.compile(r"(?P<day>\d{4}-\d\d-\d\d)(?P<time>T\d{6}Z)?-[0-9a-f]{16}\.parquet")
logger = logging.getLogger("vssbatch")


def store(folder: str, rows: pl.DataFrame) -> bool:
    """Add one snapshot, which has the columns of `SCHEMA`. False if the folder holds it already."""
    rows, time = _distinct(rows), rows["time"][0]
    name = (
        f"{time:%Y-%m-%dT%H%M%S}Z-{_digest(rows.select(_schema_of(rows).names).write_csv().encode())}.parquet"
    )
    for entry in _days(folder).get(f"{time:%Y-%m-%d}", []):
        if entry.name == name:
            return False
        held = _load(entry) if _is_day(entry) else None
        if held is not None and rows.join(held, rows.columns, "anti", nulls_equal=True).is_empty():
            return False
    _write(storage.join(folder, name), _encoded(rows))
    return True


def merge_days(folder: str, before: date, now: datetime) -> None:
    """Take each settled day one step towards a single file: write that file, or remove what it replaces."""
    for day, entries in _days(folder).items():
        settled = all(now - entry.modified_at >= SETTLING for entry in entries)
        if day < before.isoformat() and len(entries) > 1 and settled:
            _merge(folder, day, entries)


def _merge(folder: str, day: str, entries: Sequence[storage.Entry]) -> None:
    held = {entry: rows for entry in entries if (rows := _load(entry)) is not None}
    if len(held) < 2:
        return
    # Station by station, which takes a fraction of the memory of one sort.
    by_station = pl.concat(held.values()).partition_by("station_id")
    by_station.sort(key=lambda rows: rows["station_id"][0] or "")
    merged = pl.concat([_distinct(by_station.pop(0)) for _ in range(len(by_station))])
    # No file repeats a row, so one that is as long as their union holds it all.
    whole = [entry for entry, rows in held.items() if _is_day(entry) and rows.height == merged.height]
    if not whole:
        content = _encoded(merged)
        _write(storage.join(folder, f"{day}-{_digest(content)}.parquet"), content)
        logger.info("Merged the %d files of %s.", len(held), day)
        return
    # Every collector prefers the same one of two equal files, so they cannot remove one each.
    kept = max(whole, key=lambda entry: entry.name)
    for entry in held:
        if entry != kept:
            storage.remove(entry.location)


def _days(folder: str) -> dict[str, list[storage.Entry]]:
    days = defaultdict(list)
    for entry in storage.listing(folder):
        if match := _NAME.fullmatch(entry.name):
            days[match["day"]].append(entry)
    return days


def _is_day(entry: storage.Entry) -> bool:
    return "T" not in entry.name


def _distinct(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.unique().sort(SCHEMA.names)


def _load(entry: storage.Entry) -> pl.DataFrame | None:
    """None if another collector has removed the file, or if it cannot be merged without loss."""
    if (content := storage.load(entry.location)) is None:
        return None
    try:
        table = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read(
            use_threads=False
        )
    except (pa.ArrowException, OSError, ValueError):
        problem = "is damaged"
    else:
        is_ours = SCHEMA.metadata.items() <= (table.schema.metadata or {}).items()
        if is_ours and (table.schema.equals(SCHEMA) or table.schema.equals(_PLAIN)):
            return pl.concat([pl.DataFrame(SCHEMA.empty_table()), pl.DataFrame(table)], how="diagonal")
        problem = "has another format than this vssbatch writes"
    logger.warning("%s %s, and is left as it is.", storage.shown(entry.location), problem)
    return None


def _schema_of(rows: pl.DataFrame) -> pa.Schema:
    return SCHEMA if any(rows[name].count() for name in _BY_KIND) else _PLAIN


def _encoded(rows: pl.DataFrame) -> bytes:
    buffer, schema = io.BytesIO(), _schema_of(rows)
    with pq.ParquetWriter(buffer, schema, compression="snappy", write_page_checksum=True) as writer:
        for part in rows.iter_slices(500_000):
            writer.write_table(part.select(schema.names).to_arrow().cast(schema))
    return buffer.getvalue()


def _write(location: str, content: bytes) -> None:
    with storage.writing(location) as stream:
        stream.write(content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
