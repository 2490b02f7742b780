"""Find repeated rows among tens of millions from their 64-bit fingerprints.

Sorting fingerprints takes a fraction of the time and memory of a table of whole rows. The chance that any
two of 30 million different trips share one is 1 in 40,000, and the cost would be one trip.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray


def later_copies(
    fingerprints: Sequence[NDArray[np.uint64]], eligible: Sequence[NDArray[np.bool_]]
) -> list[NDArray[np.int64]]:
    """For each batch, the eligible rows whose fingerprint an earlier eligible row of any batch has."""
    shared = _shared(fingerprints, eligible)
    # A table of low bits rules out nearly every row before the slower search.
    low_bits = np.uint64(2 ** min((64 * len(shared)).bit_length(), 26) - 1)
    suspect = np.zeros(int(low_bits) + 1, bool)
    suspect[shared & low_bits] = True
    seen = np.zeros(len(shared), bool)
    copies = []
    for batch, allowed in zip(fingerprints, eligible, strict=True):
        rows = np.flatnonzero(suspect.take((batch & low_bits).view(np.int64)) & allowed)
        which = np.searchsorted(shared, batch[rows]).clip(max=len(shared) - 1)
        found = shared[which] == batch[rows]
        rows, which = rows[found], which[found]
        copies.append(rows[seen[which] | ~pl.Series(which).is_first_distinct().to_numpy()])
        seen[which] = True
    return copies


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
