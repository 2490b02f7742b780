"""An operator's trip files to canonical Parquet, which nightly runs scan much faster."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import clock_of
from vssbatch.inputs.files.hints import Hinted, hints_of
from vssbatch.inputs.files.tables import FORMAT_VERSION
from vssbatch.inputs.trips.batches import STATIONS, TIMES, station_header, trip_tables

# Users keep these files for years: within a format version, columns are only ever added.
SCHEMA = pa.schema(
    pa.field(name, kind, metadata={"description": description})
    for name, kind, description in [
        ("started_at", pa.timestamp("us", "UTC"), "When the trip began; null if missing or unreadable"),
        ("ended_at", pa.timestamp("us", "UTC"), "When the trip ended; null if missing or unreadable"),
        ("start_station_id", pa.string(), "Where it began, as the operator spells the id"),
        ("end_station_id", pa.string(), "Where it ended, as the operator spells the id"),
        ("trip_id", pa.string(), "The operator's id of the trip"),
        ("bike_id", pa.string(), "The operator's id of the bike"),
        ("bike_type", pa.string(), "The kind of bike, in the operator's words"),
        ("rider_type", pa.string(), "The kind of rider or subscription, in the operator's words"),
        ("start_station_name", pa.string(), "The name of the start station"),
        ("end_station_name", pa.string(), "The name of the end station"),
        ("start_lat", pa.float64(), "Latitude of the start, in degrees"),
        ("start_lon", pa.float64(), "Longitude of the start, in degrees"),
        ("end_lat", pa.float64(), "Latitude of the end, in degrees"),
        ("end_lon", pa.float64(), "Longitude of the end, in degrees"),
        ("unreadable_times", pa.string(), "'start | end' as written, if either could not be read"),
        ("malformed_line", pa.string(), "The whole line, if it did not have the header's number of cells"),
    ]
)


@dataclass(frozen=True)
class Ingested:
    """The files written, one for each distinct input, and the rows in them."""

    files: tuple[str, ...]
    rows: int
    notes: tuple[str, ...] = ()


def ingest(files: Sequence[str], output_folder: str, timezone: str) -> Ingested:
    """Convert each file, keeping every row. Ingesting a file again replaces its output and no other."""
    clock_of(timezone)
    notes: list[str] = []
    written: dict[str, int] = {}
    for location in files:
        if _is_output(location, output_folder):
            notes.append(f"{storage.shown(location)} is already ingested, and was left as it is.")
            continue
        metadata = {
            "format_version": str(FORMAT_VERSION),
            "timezone": timezone,
            "source_name": _file_name(location),
            "source_key": _key(location),
            "source_sha256": storage.sha256(location),
        }
        try:
            target = _target(output_folder, metadata)
            if target in written:
                notes.append(f"{storage.shown(location)} is a copy of another input, and was written once.")
            written[target] = _convert(Hinted((location,), hints_of(files)), target, metadata, notes)
        except OSError as error:
            raise InputError(
                storage.shown(f"{output_folder} cannot be written to: {error.strerror or error}. ")
                + "Choose another output folder."
            ) from None
    return Ingested(tuple(written), sum(written.values()), tuple(notes))


def _convert(file: Hinted, target: str, metadata: dict[str, str], notes: list[str]) -> int:
    schema, rows = SCHEMA.with_metadata(metadata), 0
    further = [name for name in SCHEMA.names if name not in [*TIMES, *STATIONS]]
    with storage.writing(target) as stream, pq.ParquetWriter(stream, schema, compression="snappy") as writer:
        headers = set()
        for table, batches in trip_tables(file, metadata["timezone"], further, notes):
            headers.add(station_header(table))
            for batch in batches:
                writer.write_table(batch.select(SCHEMA.names).to_arrow().cast(schema))
                rows += batch.height
        if len(headers) == 1:
            writer.add_key_value_metadata({"station_header": headers.pop()})
    return rows


def _target(folder: str, source: dict[str, str]) -> str:
    """The input's earlier output if it has one. Else its own name, with its key if that name is taken."""
    stem = re.sub(r"(?i)(\.(csv|tsv|txt|parquet|gz|bz2|xz|zip))+$", "", source["source_name"])
    stem = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    # Query engines skip files whose names start with "_" or ".".
    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", stem).strip("-_")[:100] or "trips"
    files, path = storage.locate(folder)
    names = sorted(Path(name).name for name in files.ls(path, detail=False)) if files.isdir(path) else []
    pattern = re.compile(rf"{stem}(-[0-9a-f]{{12}})?\.parquet")
    holders = {
        held: _metadata(held) or {}
        for held in (storage.join(folder, n) for n in names if pattern.fullmatch(n))
    }
    # An input is the same one if it is in the same place, or has moved without changing.
    for mark in ("source_key", "source_sha256"):
        for held, metadata in holders.items():
            if metadata.get(mark) == source[mark]:
                return held
    target, key = storage.join(folder, f"{stem}.parquet"), source["source_key"]
    while _metadata(target) is not None:
        target, key = storage.join(folder, f"{stem}-{key}.parquet"), _digest(key)
    return target


def _metadata(location: str) -> dict[str, str] | None:
    """A Parquet file's metadata; empty for any other file, and None if there is no file."""
    files, path = storage.locate(location)
    if not files.exists(path):
        return None
    with storage.reading(location) as stream:
        try:
            metadata = pq.read_schema(stream).metadata or {}
        except (pa.ArrowException, OSError):
            return {}
    return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in metadata.items()}


def _is_output(location: str, folder: str) -> bool:
    in_folder = _key(location) == _key(storage.join(folder, _file_name(location)))
    return in_folder and "source_key" in (_metadata(location) or {})


def _file_name(location: str) -> str:
    return location.partition("?")[0].rpartition("/")[2] if storage.is_url(location) else Path(location).name


def _key(location: str) -> str:
    """Tells inputs apart by where they are, without recording the place or any password."""
    is_url = storage.is_url(location)
    place = re.sub(r"(?<=://)[^/]*@", "", location) if is_url else str(Path(location).resolve())
    return _digest(place)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]
