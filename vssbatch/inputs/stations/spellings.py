"""Number the station ids of millions of trips as they turn up."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

_SLOTS = 1 << 18
NAMED = "\x1f"
"""Stands between an id and the name that came with it."""


class Spellings:
    """Code k stands for `known[k]`, and code 0 for a null or empty id.

    Ids are looked up by their hash in a table small enough for the processor's cache, which is several
    times as fast as a join or a cast to an enum. The few that lose their slot are looked up by their text.
    """

    def __init__(self) -> None:
        self.known = [""]
        self._code_of: dict[str | None, int] = {None: 0, "": 0}
        self._codes = np.zeros(_SLOTS, np.uint32)
        self._hashes = np.zeros(_SLOTS, np.uint64)

    def codes(self, ids: pl.Series, names: pl.Series | None = None) -> NDArray[np.uint32]:
        """With `names`, each pair of an id and a name has a code of its own."""
        hashes = ids.hash().to_numpy()
        if names is not None and names.null_count() < names.len():
            hashes = hashes + np.uint64(3) * names.hash(1).to_numpy()
        slots = hashes.view(np.int64) & (_SLOTS - 1)
        codes = self._codes.take(slots)
        missed = np.flatnonzero(self._hashes.take(slots) != hashes)
        if missed.size:
            _, firsts, which = np.unique(hashes[missed], return_index=True, return_inverse=True)
            rows = missed[firsts]
            new = ids.gather(rows)
            if names is not None:
                new = (new.fill_null("") + NAMED + names.gather(rows)).fill_null(new)
            found = np.array([self._code(spelling) for spelling in new], np.uint32)
            codes[missed] = found[which]
            filled, first = np.unique(slots[rows], return_index=True)
            self._codes[filled], self._hashes[filled] = found[first], hashes[rows[first]]
        return codes

    def _code(self, spelling: str) -> int:
        if spelling not in self._code_of:
            self._code_of[spelling] = len(self.known)
            self.known.append(spelling)
        return self._code_of[spelling]
