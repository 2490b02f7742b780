"""Telling people how a run ended: its warnings in the log, and its record to a webhook."""

import json
import logging
import os
import threading
import urllib.error
import urllib.request
from typing import Any

from vssbatch import storage
from vssbatch.engine.runs.records import Record
from vssbatch.engine.spec.loading import JobSpec
from vssbatch.engine.tasks.progress import logger
from vssbatch.results.common import NOTES
from vssbatch.results.reading import Run

WEBHOOK_S = 10.0

_plan_logger = logger.getChild("plan")
_plan_logger.addHandler(logging.NullHandler())  # A script that sets up no logging has them in the summary.


def log_warnings(run: Run) -> None:
    if any(getattr(each, "as_json", None) is False for each in logger.handlers):
        return  # The command's text log shares a terminal with the summary, which would repeat them.
    for note in run.table(NOTES.name).filter(kind="warning").iter_rows(named=True):
        _plan_logger.warning(
            "%s", note["text"], extra={key: note[key] for key in ("run_id", "variant", "step")}
        )


def notify(spec: JobSpec, record: Record) -> None:
    """Post the record of a run that has ended to the job's webhook, if it has one. A failure costs a warning."""
    name = spec.variants[0].spec.webhook_env
    if name is None:
        return
    day = f" for {record.service_date}" if record.service_date else ""
    text = f"{record.job}{day}: run {record.run_id} {record.status}.\n{record.cause or record.summary or ''}"
    body = json.dumps(storage.all_shown({"text": text.strip()} | record.public())).encode()
    address, faults = os.environ.get(name, "").strip(), []
    # A socket's time-out bounds neither the look-up of a name nor an answer that trickles in.
    sender = threading.Thread(target=lambda: faults.append(_post(address, body)), daemon=True)
    sender.start()
    sender.join(WEBHOOK_S)
    if fault := faults[0] if faults else f"it has not answered within {WEBHOOK_S:g} s":
        # The variable is not named either, lest someone gave the secret in place of its name.
        logger.warning("The webhook of `webhook_env` failed: %s.", fault, extra={"run_id": record.run_id})


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        """Following one would drop the body, and pass for a delivery."""


def _post(address: str, body: bytes) -> str | None:
    """What went wrong, without any part of the address. Unlike `requests`, urllib logs none either."""
    if not address.lower().startswith(("http://", "https://")):
        return "its variable is not set to an http(s) address in the process that drives the run"
    try:
        headers = {"Content-Type": "application/json", "User-Agent": "vssbatch"}
        request = urllib.request.Request(address, body, headers)
        urllib.request.build_opener(_NoRedirects).open(request, timeout=WEBHOOK_S).close()
    except urllib.error.HTTPError as error:
        error.close()
        return f"it answered {error.code}"
    except Exception as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        return f"it cannot be reached ({type(cause).__name__})"
    return None
