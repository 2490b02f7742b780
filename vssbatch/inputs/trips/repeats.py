"""Find repeated rows among tens of millions from their 64-bit fingerprints.

Sorting fingerprints takes a fraction of the time and memory of a table of whole rows. The chance that any
two of 30 million different trips share one is 1 in 40,000, and the cost would be one trip.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.trips.digests import KEPT, Digest


def later_copies(digests: Sequence[Digest]) -> list[NDArray[np.int64]]:
    """For each batch, the usable rows that repeat an earlier one of any batch.

    They share its fingerprint, and start when it does as far as the coarser of the two times can tell. Rows of
    one file with different bikes are different trips all the same.
    """
    suspects = _suspects([d.fingerprint for d in digests], [d.verdict == KEPT for d in digests])
    rows = pl.concat(
        pl.DataFrame(
            {
                "batch": np.full(len(found), batch, np.int32),
                "row": found,
                "table": np.full(len(found), d.table, np.int32),
                "key": d.fingerprint[found],
                "start": d.start_s[found].astype(np.int64),
                "step": np.maximum(np.where(d.start_s[found] % 60, 2, 60), d.rounding_s),
                "bike": np.zeros(len(found), np.uint16) if d.bike is None else d.bike[found],
            }
        )
        for batch, (d, found) in enumerate(zip(digests, suspects, strict=True))
    )
    key, step = pl.col("key"), pl.col("step")
    is_new = (key != key.shift()) | (pl.col("start").diff() >= pl.max_horizontal(step, step.shift()))
    rows = rows.sort("key", "start").with_columns(trip=is_new.fill_null(True).cum_sum())
    rows = rows.sort("trip", "batch", "row")
    rows = rows.filter(pl.struct("trip", "table", "bike").is_first_distinct()).with_row_index()
    rows = rows.with_columns(companion=pl.col("index") - pl.col("index").min().over("trip", "table"))
    firsts = rows.filter(pl.struct("trip", "companion").is_first_distinct())
    kept = firsts.select("batch", "row").partition_by("batch", as_dict=True)
    return [
        np.setdiff1d(found, kept[batch,]["row"].to_numpy(), assume_unique=True) if (batch,) in kept else found
        for batch, found in enumerate(suspects)
    ]


def _suspects(
    fingerprints: Sequence[NDArray[np.uint64]], eligible: Sequence[NDArray[np.bool_]]
) -> list[NDArray[np.int64]]:
    """For each batch, the eligible rows whose fingerprint another eligible row of any batch has."""
    shared = _shared(fingerprints, eligible)
    # A table of low bits rules out nearly every row before the slower search.
    low_bits = np.uint64(2 ** min((64 * len(shared)).bit_length(), 26) - 1)
    suspect = np.zeros(int(low_bits) + 1, bool)
    suspect[shared & low_bits] = True
    found = []
    for batch, allowed in zip(fingerprints, eligible, strict=True):
        rows = np.flatnonzero(suspect.take((batch & low_bits).view(np.int64)) & allowed)
        which = np.searchsorted(shared, batch[rows]).clip(max=len(shared) - 1)
        found.append(rows[shared[which] == batch[rows]])
    return found


def _shared(
    fingerprints: Sequence[NDArray[np.uint64]], eligible: Sequence[NDArray[np.bool_]]
) -> NDArray[np.uint64]:
    """The fingerprints that occur again, sorted: once for each time that they do."""
    every, filled = np.empty(sum(map(np.count_nonzero, eligible)), np.uint64), 0
    for batch, allowed in zip(fingerprints, eligible, strict=True):
        chosen = batch[allowed]
        every[filled : filled + len(chosen)] = chosen
        filled += len(chosen)
    every.sort()
    return every[1:][every[1:] == every[:-1]]
