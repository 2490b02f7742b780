"""Finding the files of completed runs that are damaged or gone."""

import json
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO

import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.results.layout import records_folder, table_file
from vssbatch.results.reading import DamagedFile, parse_table
from vssbatch.results.schema import FORMAT_VERSION


def recorded_tables(output: str, run_id: str) -> list[str]:
    """The tables that a run's record says it published. None if the record is gone."""
    with suppress(ValueError, KeyError, TypeError):
        content = storage.load(storage.join(records_folder(output), f"{run_id}.json"))
        return [str(name) for name in json.loads(content or "")["tables"]]
    return []


def missing(output: str, table: str, run_id: str) -> str:
    location = storage.shown(table_file(output, table, run_id))
    return f"{location} is missing, though its run wrote it. Restore it, or withdraw the run."


def damaged(entries: Iterable[storage.Entry], is_thorough: bool = False) -> Mapping[str, str]:
    """By location, what is wrong with those files that cannot be read. Only `is_thorough` looks past a footer.

    A file of a later format is no damage: it is an `InputError`.
    """
    entries = list(entries)

    def fault(entry: storage.Entry) -> str | None:
        if not is_thorough and _has_sound_footer(entry):
            return None
        if (content := storage.load(entry.location)) is None:
            return f"{storage.shown(entry.location)} has just been removed."
        try:
            parse_table(entry.location, content)
        except DamagedFile as error:
            return str(error)
        return None

    with ThreadPoolExecutor(16 if entries and storage.is_url(entries[0].location) else 1) as threads:
        faults = zip(entries, threads.map(fault, entries), strict=True)
        return {entry.location: text for entry, text in faults if text}


def opened(entry: storage.Entry) -> IO[bytes]:
    files, within = storage.locate(entry.location)
    # Parquet readers ask for just the columns that they need, so reading ahead would be waste.
    return files.open(within, "rb", cache_type="none", size=entry.size)


def _has_sound_footer(entry: storage.Entry) -> bool:
    with suppress(Exception), opened(entry) as stream:  # Reading it whole tells what is wrong.
        return int(pq.read_metadata(stream).metadata[b"format_version"]) <= FORMAT_VERSION
    return False
