"""A run's state, and the two places that hold it: the output folder and the scheduler."""

import datetime as dt
import json
import math
from contextlib import suppress
from typing import Any, Literal

from distributed import Client
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from vssbatch import storage
from vssbatch.engine.cluster import ask
from vssbatch.errors import InputError, OutageError, VssbatchError
from vssbatch.results.layout import RUN_ID, drafts_folder, records_folder

State = Literal["queued", "running", "succeeded", "failed", "cancelled", "dead"]

_RECORDS, _CANCELS = "vssbatch-runs", "vssbatch-cancel"
_INTERNAL = {"is_submitted", "is_bad_input", "process", "deadline_s"}


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


class Record(BaseModel):
    """What is known of a run. It holds no credentials. `dead` is never stored: readers conclude it."""

    model_config = ConfigDict(frozen=True)

    run_id: str = Field(pattern=f"^{RUN_ID.pattern}$")
    job: str
    status: State
    output: str
    service_date: dt.date | None = None
    created_at: AwareDatetime = Field(default_factory=now)
    updated_at: AwareDatetime = Field(default_factory=now)
    attempts: int = 0
    step: str | None = None
    tasks_computed: int = 0
    tasks_reused: int = 0
    tasks_waiting: int = 0
    compute_s: float = 0.0
    cause: str | None = None
    failure: Literal["outage", "input", "run"] | None = None
    """For a failed or dead run: a source was down, the spec or an input is bad, or anything else."""
    tables: tuple[str, ...] = ()
    summary: str | None = None
    is_submitted: bool = False
    is_bad_input: bool = False
    process: tuple[str, int, float] | None = None
    """The driver's machine, process id and start time."""
    deadline_s: float | None = None
    """Counted from `created_at`, so that it covers queuing and every attempt."""

    @model_validator(mode="before")
    @classmethod
    def _with_failure(cls, fields: Any) -> Any:
        """Older records say only whether the input was bad."""
        if isinstance(fields, dict) and fields.get("status") == "failed" and not fields.get("failure"):
            return fields | {"failure": "input" if fields.get("is_bad_input") else "run"}
        return fields

    def overdue_s(self) -> float:
        """How long ago the deadline passed. Negative until then."""
        return (now() - self.created_at).total_seconds() - (self.deadline_s or math.inf)

    def failed(self, error: VssbatchError) -> "Record":
        is_bad_input = isinstance(error, InputError)
        return self.changed(
            status="failed",
            cause=storage.shown(str(error)),
            failure="outage" if isinstance(error, OutageError) else "input" if is_bad_input else "run",
            is_bad_input=is_bad_input,
            updated_at=now(),
        )

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")

    def changed(self, **changes: Any) -> "Record":
        return self.model_copy(update=changes)

    def public(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude=_INTERNAL)


class Ledger:
    """Records in an output folder, on a scheduler, or both. A scheduler that does not answer holds none."""

    def __init__(self, output: str | None, client: Client | None) -> None:
        self.output, self.client = output, client

    def write(self, record: Record) -> None:
        """Raises OSError if the output folder refuses."""
        text = record.model_dump_json()
        self._ask("set_metadata", keys=[_RECORDS, record.run_id], value=text)
        self._store(f"{record.run_id}.json", text)

    def read(self, run_id: str) -> Record | None:
        return _newest([self.held(run_id), _parsed(self._load(f"{run_id}.json"))])

    def held(self, run_id: str) -> Record | None:
        """The scheduler's copy."""
        return _parsed(self._ask("get_metadata", keys=[_RECORDS, run_id], default=None))

    def run_ids(self) -> set[str]:
        """With an output folder, the runs into it; else all that the scheduler knows."""
        if self.output is None:
            return set(self._ask("get_metadata", keys=[_RECORDS], default=None) or ())
        names = (entry.name.removesuffix(".json") for entry in storage.listing(records_folder(self.output)))
        return set(filter(RUN_ID.fullmatch, names))

    def request_cancel(self, run_id: str) -> None:
        self._ask("set_metadata", keys=[_CANCELS, run_id], value=True)
        try:
            self._store(f"{run_id}.cancel", json.dumps(now().isoformat()))
        except OSError:
            if self.held(run_id) is None:
                raise

    def is_cancel_requested(self, run_id: str) -> bool:
        asked = self._ask("get_metadata", keys=[_CANCELS, run_id], default=None)
        return bool(asked or self._load(f"{run_id}.cancel"))

    def _ask(self, operation: str, **arguments: Any) -> Any:
        with suppress(OSError):
            return None if self.client is None else ask(self.client, operation, **arguments)

    def _load(self, name: str) -> bytes | None:
        with suppress(OSError):
            return (
                None if self.output is None else storage.load(storage.join(records_folder(self.output), name))
            )
        return None

    def _store(self, name: str, text: str) -> None:
        if self.output is not None:
            location = storage.join(records_folder(self.output), name)
            with storage.writing(location, drafts_folder(self.output)) as stream:
                stream.write(text.encode())


def _parsed(text: str | bytes | None) -> Record | None:
    try:
        return Record.model_validate_json(text) if text else None
    except ValidationError:
        return None


def _newest(records: list[Record | None]) -> Record | None:
    return max(filter(None, records), key=lambda each: (each.has_ended, each.updated_at), default=None)
