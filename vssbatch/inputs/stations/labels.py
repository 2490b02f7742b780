"""Stations and other places as messages name them."""

from collections.abc import Iterable
from itertools import islice
from typing import SupportsInt

import polars as pl

_MOST = 5


def labelled(places: pl.DataFrame, rows: Iterable[SupportsInt], id_column: str = "station_id") -> str:
    """The first few of these rows by id and name, such as "101 (Alder Square), 102 (Birch Park)"."""
    labels = []
    for row in islice(rows, _MOST + 1):
        place = places.row(int(row), named=True)
        key, name = place[id_column][:80], (place.get("name") or "")[:80]
        labels.append(key if name in ("", key) else f"{key} ({name})")
    return ", ".join(labels[:_MOST]) + " and more" * (len(labels) > _MOST)
