"""Where things lie in an output folder."""

import datetime as dt
import re
import secrets

from vssbatch import storage

RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{8}")


def new_run_id() -> str:
    """Sorts by time, and holds nothing that a user wrote."""
    return f"{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"


def table_file(output: str, table: str, run_id: str) -> str:
    return storage.join(output, table, f"{run_id}.parquet")


def table_files(output: str, table: str) -> dict[str, storage.Entry]:
    """A table's files by run id, whether or not their runs were completed."""
    return {
        run_id: entry
        for entry in storage.listing(storage.join(output, table))
        if RUN_ID.fullmatch(run_id := entry.name.removesuffix(".parquet")) and run_id != entry.name
    }


def drafts_folder(output: str) -> str:
    return storage.join(output, "_work", "drafts")


def checkpoints_folder(output: str) -> str:
    return storage.join(output, "_work", "checkpoints")


def records_folder(output: str) -> str:
    return storage.join(output, "_work", "runs")
