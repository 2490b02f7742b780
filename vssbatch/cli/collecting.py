"""The command that records a feed."""

import json
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

from typer import Argument, Option

from vssbatch.cli.options import Json, LogFormat
from vssbatch.errors import InputError, RunError

_LONGEST_PAUSE_S = 7 * 86_400


def collect(
    url: Annotated[
        str, Argument(metavar="URL", help="A GBFS station_status feed or a gbfs.json, on the web or on disk.")
    ],
    output: Annotated[str, Option(metavar="DIR_OR_URL", help="The folder of the history.")],
    every_s: Annotated[
        float | None, Option(metavar="SECONDS", help="Keep fetching at this interval. Default: fetch once.")
    ] = None,
    count: Annotated[int | None, Option(min=1, help="With --every-s, stop after this many fetches.")] = None,
    max_age_s: Annotated[float, Option(metavar="SECONDS", help="Refuse a feed that is older.")] = 900,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Add snapshots of a GBFS feed to the Parquet history that `availability` reads."""
    if every_s is not None and not 0 < every_s <= _LONGEST_PAUSE_S:
        raise InputError(f"--every-s is {every_s:g}. Give more than 0 seconds, and at most a week.")
    if not max_age_s > 0:
        raise InputError(f"--max-age-s is {max_age_s:g}. Give more than 0 seconds.")
    if every_s is None and count not in (None, 1):
        raise InputError("--count needs --every-s, the seconds between fetches.")
    if not output:
        raise InputError("--output is empty. Name the folder of the history.")

    from vssbatch import storage
    from vssbatch.inputs.snapshots.collecting import collect_every, collect_once

    fetches = {"stored": 0, "repeated": 0, "failed": 0}
    if every_s is None:
        fetches[collect_once(url, output, max_age_s)] += 1
    else:
        with _until_stopped():
            for outcome in collect_every(url, output, max_age_s, every_s, count):
                fetches[outcome] += 1
    if fetches["failed"] == count:
        raise RunError(f"No fetch of {storage.shown(url)} gave a snapshot. The log has the causes.")
    pattern = storage.shown(storage.join(output, "*.parquet"))
    if as_json:
        print(json.dumps(fetches | {"availability": pattern}))
    else:
        counted = ", ".join(f"{times:,} {outcome}" for outcome, times in fetches.items())
        print(f"Snapshots: {counted}. In [city], set availability = {json.dumps(pattern)}")


@contextmanager
def _until_stopped() -> Iterator[None]:
    """End quietly on Ctrl-C or SIGTERM, at once: the history is sound at every moment."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, previous)
