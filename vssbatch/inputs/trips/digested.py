"""Whole files as digests, which can be stored and joined, so that a survey need not fetch an old file again."""

import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from vssbatch import storage
from vssbatch.inputs.files.clock import clock_of
from vssbatch.inputs.files.hints import Hinted, hints_of
from vssbatch.inputs.files.tables import Table, as_text
from vssbatch.inputs.stations.directory import Directory, is_missing
from vssbatch.inputs.stations.positions import Snap
from vssbatch.inputs.stations.spellings import Spellings
from vssbatch.inputs.trips.batches import station_header, trip_tables
from vssbatch.inputs.trips.digests import COLUMNS, Digest, digest
from vssbatch.inputs.trips.ends import snapped


@dataclass
class Digested:
    """`tables` has each one's name and its header over the stations, and `tables_per_file` how many each file holds.

    `known` is the spelling of each code. Without `[vehicles]`, `sampled` has the words for vehicles in the
    first rows of the last file.
    """

    tables: list[tuple[str, str]] = field(default_factory=list)
    tables_per_file: list[int] = field(default_factory=list)
    digests: list[Digest] = field(default_factory=list)
    known: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sampled: list[str] = field(default_factory=list)


def blank_ids(stations: pl.DataFrame) -> list[str]:
    """Words for "no value" that a station really has as an id."""
    return [id_ for index in Directory(stations).columns.values() for id_ in index.exact if is_missing(id_)]


def digest_files(files: Sequence[str], timezone: str, snap: Snap | None, listed: Sequence[str]) -> Digested:
    """Without `snap`, files that need one raise `NeedsPositions`. `listed` are the `blank_ids`."""
    clock, spellings, hints = clock_of(timezone), Spellings(), hints_of(files)
    found = Digested(known=spellings.known)
    columns = COLUMNS if hints.vehicles is None else [*COLUMNS, "bike_type"]
    for file in [Hinted((location,), hints) for location in files] or [Hinted((), hints)]:
        before = len(found.tables)
        for table, batches in trip_tables(file, timezone, columns, found.notes):
            number = len(found.tables)
            if hints.vehicles is None and number == before and file[0] == files[-1]:
                found.sampled = _vehicle_words(table)
            found.digests += (
                digest(number, snapped(b, snap, listed), spellings, clock, hints) for b in batches
            )
            found.tables.append((table.name, station_header(table)))
        found.tables_per_file.append(len(found.tables) - before)
    return found


def _vehicle_words(table: Table) -> list[str]:
    if column := table.columns.get("bike_type"):
        for batch in table.batches([column]):
            return as_text(batch[column].unique()).drop_nulls().sort().head(100).to_list()
    return []


def joined(parts: Iterable[Digested]) -> Digested:
    """What `digest_files` makes of all the parts' files at once."""
    whole = Digested()
    code_of: dict[str, int] = {}
    for part in parts:
        code = np.array([code_of.setdefault(spelling, len(code_of)) for spelling in part.known], np.uint32)
        whole.digests += (
            replace(
                each,
                table=len(whole.tables) + each.table,
                origin=code.take(each.origin),
                destination=code.take(each.destination),
                places=each.places.with_columns(code=code.take(each.places["code"].to_numpy())),
            )
            for each in part.digests
        )
        whole.tables += part.tables
        whole.tables_per_file += part.tables_per_file
        whole.notes += part.notes
        whole.sampled = part.sampled
    whole.known = list(code_of)
    return whole


def store(part: Digested, folder: str) -> str:
    """Write a line of JSON and then arrays, and return the file's name, which is its SHA-256.

    A folder that cannot be written to is no error: whoever misses the file reads the trips again.
    """
    arrays, described = [], []
    for each in part.digests:
        own = {name: value for name, value in vars(each).items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in vars(each).items() if name not in (*own, "places")}
        described.append([plain, list(own), each.places.columns])
        arrays += [*own.values(), *(column.to_numpy() for column in each.places)]
    content = io.BytesIO()
    content.write(json.dumps(vars(part) | {"digests": described}).encode() + b"\n")
    for array in arrays:
        np.save(content, array, allow_pickle=False)
    name = hashlib.sha256(content.getbuffer()).hexdigest()
    with suppress(OSError), storage.writing(storage.join(folder, name)) as stream:
        stream.write(content.getbuffer())
    return name


def stored(folder: str, name: str) -> Digested | None:
    """None if the file is gone or damaged."""
    try:
        content = storage.load(storage.join(folder, name))
    except OSError:
        return None
    if content is None or hashlib.sha256(content).hexdigest() != name:
        return None
    stream = io.BytesIO(content)
    head = json.loads(stream.readline())
    digests = [
        Digest(
            **plain,
            **{array: np.load(stream) for array in arrays},
            places=pl.DataFrame({column: np.load(stream) for column in columns}),
        )
        for plain, arrays, columns in head["digests"]
    ]
    return Digested(**head | {"digests": digests, "tables": list(map(tuple, head["tables"]))})
