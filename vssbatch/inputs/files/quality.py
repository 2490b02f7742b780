"""What a reader returns: the rows it kept, and an account of all the others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import polars as pl

from vssbatch import storage


@dataclass(frozen=True)
class Read:
    """`counts` holds every input row once, as "kept" or under a reason. `notes` are for the user.

    `ignored` is what the file holds that only a job with `[vehicles]` reads.
    """

    frame: pl.DataFrame
    counts: dict[str, int]
    notes: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()


def tally(kept: int, **reasons: int) -> dict[str, int]:
    """Counts with "kept" first, and only the reasons that occurred."""
    return {"kept": int(kept)} | {reason: int(rows) for reason, rows in reasons.items() if rows}


def examples(values: Iterable[object], limit: int = 5) -> str:
    """The first few values, quoted, for a message."""
    shown = [
        repr(value if isinstance(value, int) else str(value)[:80]) for value in islice(values, limit + 1)
    ]
    return (", ".join(shown[:limit]) or "none") + (" and more" if len(shown) > limit else "")


def named(files: Sequence[str]) -> str:
    """A set of files as the subject of a message."""
    more = f" (and {len(files) - 1} more)" if len(files) > 1 else ""
    return storage.shown(files[0]) + more
