import numpy as np
import polars as pl

from vssbatch.inputs.stations import spellings


def test_ids_that_share_a_slot_keep_their_own_codes(monkeypatch):
    monkeypatch.setattr(spellings, "_SLOTS", 8)
    numbered, random = spellings.Spellings(), np.random.default_rng(1)
    for _ in range(5):
        ids = [f"station {k}" if k else None for k in random.integers(0, 30, 50)]
        codes = numbered.codes(pl.Series(ids, dtype=pl.String))
        assert [numbered.known[code] or None for code in codes] == ids
    assert len(set(numbered.known)) == len(numbered.known)
