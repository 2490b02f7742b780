"""Record a GBFS station_status feed as the history that `availability` reads."""

import itertools
import logging
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Literal

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError, RunError, VssbatchError
from vssbatch.inputs.files import gbfs
from vssbatch.inputs.files.columns import recognise
from vssbatch.inputs.files.discovery import feed_text, status_address
from vssbatch.inputs.files.timestamps import parse_times
from vssbatch.inputs.snapshots import snapshot_folder
from vssbatch.inputs.snapshots.batches import as_counts, as_flags
from vssbatch.inputs.stations.status import LAYOUT

Outcome = Literal["stored", "repeated", "failed"]

logger = logging.getLogger("vssbatch")


def collect_once(source: str, folder: str, max_age_s: float) -> Outcome:
    """Store the feed's present snapshot unless the folder has it, and merge the days before it."""
    storage.locate(folder)
    rows = _fetch(source, max_age_s)
    updated_at: datetime = rows["time"][0]
    try:
        is_new = snapshot_folder.store(folder, rows)
    except OSError as error:
        raise RunError(
            storage.shown(f"The snapshot cannot be written to {folder}: {error.strerror or error}.")
        ) from None
    logger.info(
        "%s the snapshot of %s UTC, with %d stations.",
        "Stored" if is_new else "Already had",
        f"{updated_at:%Y-%m-%d %H:%M:%S}",
        rows.height,
    )
    try:
        snapshot_folder.merge_days(folder, before=updated_at.date(), now=datetime.now(UTC))
    except OSError as error:
        logger.warning(storage.shown(f"Finished days in {folder} stay unmerged for now: {error}"))
    return "stored" if is_new else "repeated"


def collect_every(
    source: str, folder: str, max_age_s: float, every_s: float, count: int | None
) -> Iterator[Outcome]:
    """Fetch `count` times, or for ever. A failure is logged; a turn that a slow fetch overruns is skipped."""
    storage.locate(folder)
    began = time.monotonic()
    for turn in itertools.count() if count is None else range(count):
        if turn:
            time.sleep(every_s - (time.monotonic() - began) % every_s)
        try:
            yield collect_once(source, folder, max_age_s)
        except VssbatchError as error:
            logger.warning("No snapshot this time: %s", error)
            yield "failed"


def _fetch(source: str, max_age_s: float) -> pl.DataFrame:
    with storage.pinned():
        source = status_address(source)
        content = feed_text(source)
    name = storage.shown(source)
    cells, updated_at = gbfs.parse_feed(name, content)
    columns = recognise(name, cells.columns, LAYOUT)
    rows = _values(
        name,
        cells,
        columns | {"reported_at": "last_reported", "disabled_scooters": "num_scooters_unavailable"},
    )
    if rows.drop_nulls(["station_id", "bikes"]).is_empty():
        raise InputError(
            f"{name}: no station has an id and a number of bikes. Give the address of station_status, "
            "or of the gbfs.json that lists it."
        )
    gbfs.check_fresh(name, updated_at, max_age_s, "--max-age-s")
    return rows.with_columns(time=pl.lit(updated_at)).select(snapshot_folder.SCHEMA.names)


def _values(name: str, cells: pl.DataFrame, columns: dict[str, str]) -> pl.DataFrame:
    """A feed is not the user's to mend, so a value that cannot be read costs only itself."""
    values = {}
    for role in snapshot_folder.SCHEMA.names[1:]:
        absent = pl.repeat(None, cells.height, dtype=pl.String, eager=True)
        written = cells.get_column(columns.get(role, role), default=absent)
        if role in ("station_id", "vehicle_types"):
            values[role] = written
        elif role == "reported_at":
            # Feeds write times such as 0 for a station that never reported, which is no fault.
            times = parse_times(written, day_first=False)
            instants = times["time"].set(~times["zoned"], None)
            values[role] = instants.cast(pl.Datetime("us", "UTC"))
        else:
            values[role] = as_flags(written) if role.startswith("is_") else as_counts(written).cast(pl.Int32)
            if lost := values[role].null_count() - written.null_count():
                logger.warning(
                    "%s: %s is unreadable at %d stations, and is left empty.", name, written.name, lost
                )
    return pl.DataFrame(values)
