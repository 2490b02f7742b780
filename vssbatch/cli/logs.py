"""Log lines on standard error, as text or as JSON, with credentials hidden."""

import datetime as dt
import json
import logging
import sys

from vssbatch.errors import InputError

FORMATS = ("text", "json")


class _Lines(logging.Handler):
    """Looks standard error up for each line, since progress bars put a stand-in there."""

    def __init__(self, as_json: bool, level: int) -> None:
        super().__init__(level)
        self.as_json = as_json

    def emit(self, record: logging.LogRecord) -> None:
        from vssbatch.storage import shown

        at, message = dt.datetime.fromtimestamp(record.created, dt.UTC), shown(self.format(record))
        if self.as_json:
            about = {key: vars(record)[key] for key in ("run_id", "variant", "step") if key in vars(record)}
            head = {"time": at.isoformat(timespec="milliseconds"), "level": record.levelname.lower()}
            line = json.dumps(head | {"logger": record.name, "message": message} | about)
        else:
            line = f"{at.astimezone():%H:%M:%S} {message}"
        print(line, file=sys.stderr, flush=True)


def set_up(log_format: str) -> str:
    if log_format not in FORMATS:
        raise InputError(f"--log-format {log_format}: write text or json.")
    # Dask adds a handler of its own only where there is none.
    for name, level in (("vssbatch", logging.INFO), ("distributed", logging.ERROR), ("", logging.ERROR)):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_Lines(log_format == "json", level)], False
        logger.setLevel(level)
    return log_format


def are_json() -> bool:
    return any(isinstance(each, _Lines) and each.as_json for each in logging.getLogger("vssbatch").handlers)


def print_error(error: Exception) -> None:
    if are_json():
        logging.getLogger("vssbatch").error("%s", error)
    else:
        print(f"Error: {error}", file=sys.stderr)
