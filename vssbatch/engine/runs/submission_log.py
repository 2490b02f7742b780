"""Where this user's recent submissions went, so that a run id alone is enough to follow one."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from vssbatch import storage

KEPT_S = 90 * 86_400


def remember(run_id: str, output: str, scheduler: str) -> None:
    """A home folder that cannot be written costs only this convenience."""
    places = [each if storage.shown(each) == each else None for each in (output, scheduler)]
    with suppress(OSError, RuntimeError):
        with storage.writing(str(_folder() / f"{run_id}.json")) as stream:
            stream.write(json.dumps(places).encode())
        for file in _folder().glob("*.json"):
            if file.stat().st_mtime < time.time() - KEPT_S:
                file.unlink()


def recall(run_id: str | None) -> tuple[str | None, str | None]:
    """The output and the scheduler of a run; by default, of the last one."""
    with suppress(OSError, RuntimeError, ValueError, TypeError):
        output, scheduler = json.loads(max(_folder().glob(f"{run_id or '*'}.json")).read_text())
        return output, scheduler
    return None, None


def _folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "vssbatch", "submitted")
