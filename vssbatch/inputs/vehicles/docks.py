"""GBFS vehicle_docks_available: free docks that take only some types of vehicle."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import cache

import polars as pl

from vssbatch.inputs.files.gbfs import DOCK_TYPES
from vssbatch.inputs.vehicles.words import CLASSIC, ELECTRIC, OTHER, kind_of


def with_bike_docks(rows: pl.DataFrame, given: Mapping[str, str]) -> tuple[pl.DataFrame, list[str]]:
    """A status whose free `docks` are only those that take a bike, and what the user has to be told."""
    kind = cache(lambda id_: kind_of(id_, given))
    found = []
    for cell in rows[DOCK_TYPES]:
        groups = [({kind(id_) for id_ in ids}, count) for ids, count in _groups(cell)]
        none = sum(count for kinds, count in groups if kinds == {OTHER})
        one = sum(count for kinds, count in groups if kinds - {OTHER} in ({CLASSIC}, {ELECTRIC}))
        found.append((none, one))
    barred, choosy = (pl.Series(each) for each in zip(*found, strict=True))
    docks, notes = (rows["docks"] - barred).clip(0).cast(rows["docks"].dtype), []
    if lost := (rows["docks"] - docks).sum():
        notes.append(f"{lost:,} free docks take no bikes, and are left out.")
    classic = rows["bikes"] - rows["other"] - rows["electric"]
    if choosy.sum() and classic.sum() and rows["electric"].sum():
        notes.append(
            f"{choosy.sum():,} free docks take only classic bikes or only e-bikes, but are planned for both."
        )
    return rows.with_columns(docks), notes


def _groups(cell: str | None) -> Iterator[tuple[list[str], int]]:
    """The ids and the count of each group of docks. One that cannot be read bars no bike."""
    groups = json.loads(cell or "null")
    for group in groups if isinstance(groups, list) else ():
        match group:
            case {"vehicle_type_ids": [*ids], "count": count} if re.fullmatch("[0-9]{1,3}", str(count)):
                yield list(map(str, ids)), int(count)
