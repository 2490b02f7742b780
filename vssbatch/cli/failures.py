"""What a script is told on standard output when a command with `--json` fails."""

import json
import sys

from vssbatch.errors import InputError, OutageError


def kind_of(error: BaseException) -> str:
    if isinstance(error, OutageError):
        return "outage"
    return "input" if isinstance(error, InputError) else "run"


def print_failure(error: BaseException) -> None:
    if "--json" in sys.argv[1:]:
        from vssbatch.storage import shown

        print(json.dumps({"status": "failed", "failure": kind_of(error), "cause": shown(str(error))}))
