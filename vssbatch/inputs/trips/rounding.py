"""Histories whose times were rounded, often to protect riders."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.clock import SECOND

_STEPS_S = (3600, 1800, 900)
_FEWEST_TRIPS = 30
_GOLDEN = (5**0.5 - 1) / 2


def rounding_s(wall_us: NDArray[np.int64]) -> int:
    """The hour, half or quarter on which all of these starts fall; else 0."""
    if len(wall_us) < _FEWEST_TRIPS or (wall_us[:_FEWEST_TRIPS] % (_STEPS_S[-1] * SECOND)).any():
        return 0
    return next((step for step in _STEPS_S if not (wall_us % (step * SECOND)).any()), 0)


def spread_us(first_row: int, rows: int, step_s: int) -> NDArray[np.int64]:
    """For each row a place within its step. They fill it evenly, and are the same in every run."""
    return ((first_row + np.arange(rows)) * _GOLDEN % 1 * step_s).astype(np.int64) * SECOND


class Companions:
    """Numbers the rows of one file that look alike. With rounded times and no ids they are different riders, while the
    same rows in another file are still repeats."""

    def __init__(self) -> None:
        self._seen = pl.DataFrame(schema={"key": pl.UInt64, "before": pl.Int64})

    def numbers(self, batch: pl.DataFrame) -> pl.Series:
        rows = batch.hash_rows().to_frame("key").join(self._seen, "key", "left", maintain_order="left")
        rows = rows.select(
            "key", before=pl.col("before").fill_null(0) + pl.int_range(1, pl.len() + 1).over("key")
        )
        self._seen = pl.concat([self._seen, rows]).group_by("key").max()
        return rows["before"].cast(pl.String)


class Lengths:
    """Tells apart the rows of one file that are alike but for their durations. They are companions, and lie close
    together, so only the batch before is remembered."""

    def __init__(self) -> None:
        self._before = pl.DataFrame(schema={"key": pl.UInt64, "length": pl.String})

    def marks(self, batch: pl.DataFrame, lengths: pl.Series) -> pl.Series:
        """Null for the first of its kind, which so still repeats the same trip in a file without durations."""
        rows = pl.DataFrame({"key": batch.hash_rows(), "length": lengths.cast(pl.String)})
        both, self._before = pl.concat([self._before, rows]), rows
        length = pl.col("length")
        marks = both.select(pl.when(length != length.first().over("key")).then("lasting " + length))
        return marks.to_series().tail(rows.height)
