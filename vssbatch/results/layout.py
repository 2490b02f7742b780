"""Where things lie in an output folder."""

import datetime as dt
import re
import secrets

from vssbatch import storage
from vssbatch.errors import InputError

RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{8}")


def new_run_id() -> str:
    """Sorts by time, and holds nothing that a user wrote."""
    return f"{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"


def check_run_id(run_id: str) -> None:
    if not RUN_ID.fullmatch(run_id):
        raise InputError(f"{run_id!r} is not a run id. One looks like 20250102T030405Z-0a1b2c3d.")


def table_file(output: str, table: str, run_id: str) -> str:
    return storage.join(output, table, f"{run_id}.parquet")


def table_files(output: str, table: str) -> dict[str, storage.Entry]:
    """A table's files by run id, whether or not their runs were completed."""
    return {
        run_id: entry
        for entry in storage.listing(storage.join(output, table))
        if RUN_ID.fullmatch(run_id := entry.name.removesuffix(".parquet")) and run_id != entry.name
    }


def report_file(output: str, run_id: str) -> str:
    return storage.join(output, f"report-{run_id}.html")


def withdrawn_folder(output: str) -> str:
    """It is laid out as an output folder, so it can be queried as one."""
    return storage.join(output, "_withdrawn")


def what_if_folder(output: str) -> str:
    """An output folder of its own."""
    return storage.join(output, "_what_if")


def models_folder(output: str) -> str:
    return storage.join(output, "_models")


def drafts_folder(output: str) -> str:
    return storage.join(output, "_work", "drafts")


def checkpoints_folder(output: str) -> str:
    return storage.join(output, "_work", "checkpoints")


def records_folder(output: str) -> str:
    return storage.join(output, "_work", "runs")
