"""From a station's counts by type, however a publisher gives them, to its e-bikes and its other vehicles."""

import ast
import json
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import polars as pl

from vssbatch.inputs.files.gbfs import counts_by_type
from vssbatch.inputs.vehicles.words import CLASSIC, ELECTRIC, OTHER, UNKNOWN, given_kind, kind_of, word_notes

_FILLER = (
    "(num|number|nb|nombre|n|count|total|of|de|available|avail|disponibles?|bikes?|velos?|bicis?|bicicletas?"
    "|vehicles?|types|[0-9])"
)


def _headers(words: str) -> list[str]:
    return [f"=({_FILLER} ?)*({words})( ?{_FILLER})*"]


BY_TYPE = "vehicle_types"
ROLES = {
    "electric_bikes": _headers("e ?bikes?|electric|electriques?|elec|electricas?|vae"),
    "classic_bikes": _headers("classic|mechanical|mecaniques?|meca|mecanicas?"),
    "scooters": _headers("(e ?)?scooters?"),
    BY_TYPE: ["=vehicle ?types ?available", "=num ?bikes ?available ?types"],
}
COUNTS = [role for role in ROLES if role != BY_TYPE]
_MOST_TYPES = 200
_TOO_MANY = "more bikes of one kind than bikes in all", "That count is read as empty."
_UNREADABLE = "unreadable counts by type", "That count is read as empty."
_NO_SUM = (
    "counts by type that do not add up to the number of bikes",
    "That number and any count of e-bikes stand, and the rest are taken for classic bikes.",
)


@dataclass
class Sorter:
    """Sorts the vehicles of one batch of rows after another, and keeps what the user has to be told."""

    given: Mapping[str, str]
    named: dict[str, int] = field(default_factory=dict)
    """The ids that only their name speaks for, and what it says."""
    in_use: set[str] = field(default_factory=set)
    beside: int = 0
    """Other vehicles that the publisher does not count among the bikes."""
    said: dict[str, None] = field(default_factory=dict)
    faults: Counter[tuple[str, str]] = field(default_factory=Counter)
    first: dict[tuple[str, str], str] = field(default_factory=dict)

    def sort(self, rows: pl.DataFrame, label: pl.Series) -> pl.DataFrame:
        """`ROLES` give way to `electric`, null if not known, and `other`. Both count among `bikes`."""
        total, electric, classic, scooters = (pl.col(name).cast(pl.Int32) for name in ("bikes", *COUNTS))
        both = rows.select("bikes", *COUNTS).hstack(self._by_type(rows, label))
        room = total - pl.coalesce("typed_bikes", classic + electric)
        unproven = scooters if self._counts_scooters(both.filter(room.is_null())) else pl.lit(0)
        listed = pl.max_horizontal("typed_other", scooters, 0)
        proven = pl.min_horizontal(listed, room)
        other = pl.when(room.is_null()).then(unproven).otherwise(proven).fill_null(0).clip(0)
        # Counts by type that are all 0 say nothing of the bikes that are there.
        typed = pl.when((pl.col("typed_bikes") > 0) | (total == other)).then("typed")
        count = pl.coalesce(pl.when("is_firm").then(typed), electric, typed, total - other - classic)
        found = both.select(
            electric=count, other=other, most=total - other, beside=listed - other, is_off=room != other
        )
        self.beside += int(found["beside"].clip(0).sum())
        is_wrong = ((found["electric"] < 0) | (found["electric"] > found["most"])).fill_null(False)
        self._fault(_TOO_MANY, is_wrong, label)
        self._fault(_NO_SUM, found["is_off"].fill_null(False) & ~is_wrong, label)
        kind = rows["bikes"].dtype
        return rows.drop(*ROLES).with_columns(
            found["electric"].set(is_wrong, None).cast(kind, strict=False), found["other"].cast(kind)
        )

    def notes(self, name: str, rows: pl.DataFrame) -> list[str]:
        """`rows` are all that were sorted and kept."""
        notes = [*self.said, *word_notes(self.named, "vehicle types")]
        notes += (
            f"{count:,} rows have {what}, the first at {self.first[what, outcome]!r}. {outcome}"
            for (what, outcome), count in self.faults.items()
        )
        if self.beside:
            notes.append(
                f"scooters and the like that are counted apart from the bikes are left out: {self.beside:,}."
            )
        if others := _sum(rows, pl.col("other")):
            notes.append(
                f"{others:,} of the {_sum(rows, pl.col('bikes')):,} vehicles counted are not bikes. They are left "
                "out, and the docks that they hold are not free."
                if has_bikes(rows)
                else "no vehicle is known to be a bike, so all are planned as one kind."
            )
        return [f"{name}: {note}" for note in notes]

    def _by_type(self, rows: pl.DataFrame, label: pl.Series) -> pl.DataFrame:
        """`typed` is the e-bikes, if every vehicle's kind is known, and `is_firm` if by more than a name."""
        cells = rows[BY_TYPE]
        distinct = cells.unique(maintain_order=True).drop_nulls()
        lists = [_parsed(cell) for cell in distinct]
        ids = sorted({id_ for each in lists for id_ in each or ()})[:_MOST_TYPES]
        lists = [each if each is None or each.keys() <= set(ids) else None for each in lists]
        # The last row stands for an empty cell.
        counts = np.zeros((len(lists) + 1, len(ids)), np.int32)
        for row, each in enumerate(lists):
            counts[row] = [(each or {}).get(id_, 0) for id_ in ids]
        at = np.full(len(cells), len(lists))
        if lists:
            at = cells.replace_strict(distinct, range(len(lists)), default=len(lists)).to_numpy()
        self._fault(_UNREADABLE, pl.Series([*(e is None for e in lists), False])[at], label)
        is_told = np.array([*map(bool, lists), False])
        told, told_at = rows.select(COUNTS).filter(is_told[at]), at[is_told[at]]
        judged = [self._kind(id_, pl.Series(counts[told_at, k]), told) for k, id_ in enumerate(ids)]
        kinds, is_firm = np.array([k for k, _ in judged], int), np.array([f for _, f in judged], bool)
        found = pl.DataFrame(
            {
                "typed": counts[:, kinds == ELECTRIC].sum(axis=1),
                "typed_bikes": counts[:, kinds != OTHER].sum(axis=1),
                "typed_other": counts[:, kinds == OTHER].sum(axis=1),
                "is_firm": ~counts[:, ~is_firm].any(axis=1),
            }
        )
        is_known = pl.Series(counts[:, kinds == UNKNOWN].sum(axis=1) == 0)
        found = found.with_columns(pl.when(is_known).then("typed"))
        return found.select(pl.when(pl.Series(is_told)).then(pl.all()))[at]

    def _kind(self, id_: str, counts: pl.Series, rows: pl.DataFrame) -> tuple[int, bool]:
        """A type's kind, and whether that rests on more than its name."""
        if not counts.sum():
            return CLASSIC, True
        self.in_use.add(id_)
        if (kind := given_kind(id_, self.given)) is not None:
            return kind, True
        kind = kind_of(id_, {})
        if kind == UNKNOWN and _tallies(counts, rows["scooters"]) and not _tallies(counts, rows[COUNTS[0]]):
            self.said[f"vehicle type {id_!r} is taken for scooters, since its counts are theirs."] = None
            return OTHER, True
        # The publisher's own count of e-bikes makes a guess needless, but a type that is missing from a list
        # which has the classic bikes may be no bike at all.
        is_unlisted = kind == UNKNOWN and "classic" in self.given.values()
        if kind == OTHER or is_unlisted or rows["electric_bikes"].filter(counts > 0).has_nulls():
            self.named[id_] = kind
        return kind, kind == OTHER

    def _counts_scooters(self, rows: pl.DataFrame) -> bool:
        """Whether the total includes the scooters, in rows that do not break it down."""
        if not rows["scooters"].sum():
            return False
        known = pl.sum_horizontal(pl.col(COUNTS).cast(pl.Int32))
        fits = not rows.select(((known > pl.col("bikes")) & (pl.col("scooters") > 0)).any()).item()
        self.said[
            "the number of bikes is taken to include the scooters, as GBFS has it."
            if fits
            else "the number of bikes is taken not to include the scooters, since some stations have too many."
        ] = None
        return fits

    def _fault(self, what: tuple[str, str], where: pl.Series, label: pl.Series) -> None:
        if len(rows := where.arg_true()):
            self.faults[what] += len(rows)
            self.first.setdefault(what, str(label[rows[0]])[:80])


def has_bikes(rows: pl.DataFrame) -> bool:
    """Not so a system of cars, be there a few rows that do not say what they count."""
    bikes = pl.col("bikes") - pl.col("other")
    known = _sum(rows, pl.when(pl.col("electric").is_not_null()).then(bikes))
    return known > 0 or _sum(rows, bikes) >= _sum(rows, pl.col("other"))


def tells_kinds(rows: pl.DataFrame) -> bool:
    """Whether any bike's kind is known. An empty station says nothing."""
    if "electric" not in rows:
        return False
    return _sum(rows, pl.when(pl.col("electric").is_not_null()).then(pl.col("bikes") - pl.col("other"))) > 0


def without_others(rows: pl.DataFrame, whole: pl.DataFrame | None = None) -> pl.DataFrame:
    """Vehicles that are not planned for are no `bikes`, and the docks that they hold are out of use.

    Whether the system has bikes at all is seen from the `whole` that the rows are a part of.
    """
    if "other" not in rows:
        return rows
    other = pl.col("other")
    if not has_bikes(rows if whole is None else whole):
        rows = rows.with_columns(electric=pl.lit(None, rows["electric"].dtype))
    elif _sum(rows, other):
        rows = rows.with_columns(pl.col("bikes") - other, pl.col("disabled_docks").fill_null(0) + other)
    return rows.drop("other")


def _sum(rows: pl.DataFrame, counts: pl.Expr) -> int:
    return int(rows.select(counts.cast(pl.Int64).sum()).item())


def _tallies(counts: pl.Series, others: pl.Series) -> bool:
    return bool(others.sum()) and bool((counts == others).all())


@lru_cache(maxsize=1 << 14)
def _parsed(cell: str) -> dict[str, int] | None:
    """A cell of JSON, or of what Python prints for it. None if it cannot be read, or a count is impossible."""
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if (written := counts_by_type(parse(cell[:10_000]))) is None:
                return None
            if not all(re.fullmatch(r"(?!999\b)[0-9]{1,3}(\.0+)?", str(count)) for count in written.values()):
                return None
            return {id_: int(float(count)) for id_, count in written.items()}
    return None
