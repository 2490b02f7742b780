"""Recognise columns by what their headers mean, however the words are joined, ordered or cased."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.vocabulary import EITHER, MEANING, SMALL_WORDS

ROLES: set[str] = set()
"""Those of every layout that has been defined."""


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    Each role has patterns, best first. A pattern lists the meanings that a header has, no more and no fewer; those
    that end in "?" may be absent. One that starts with "=" is a regular expression for the `plain` header. Two
    equally good columns are an error, unless the role is in `first_of_equals`.
    """

    kind: str
    roles: Mapping[str, Sequence[str]]
    required: Sequence[str]
    first_of_equals: Sequence[str] = ()

    def __post_init__(self) -> None:
        ROLES.update(self.roles)


def plain(header: str) -> str:
    """Its words in lower case and without accents, with one space between them."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.lower().replace("#", " id ").replace("n°", " id ")))


@lru_cache(maxsize=4096)
def meanings(header: str) -> frozenset[str]:
    """What the words of a header mean. Empty if any is unknown: "station description" is not a station."""
    found: set[str] = set()
    for word in set(plain(header).split()) - SMALL_WORDS:
        parts = _split(word) if len(word) <= 40 else None
        if parts is None:
            return frozenset()
        found.update(*(MEANING[part].split() for part in parts))
    return frozenset(found - {""})


def _split(word: str) -> list[str] | None:
    """A word such as "fromstationid" as known words, longest first."""
    if not word:
        return []
    for length in range(len(word), 0, -1):
        if word[:length] in MEANING and (rest := _split(word[length:])) is not None:
            return [word[:length], *rest]
    return None


@lru_cache(maxsize=1 << 16)
def fits(header: str, pattern: str) -> bool:
    if pattern.startswith("="):
        return bool(re.fullmatch(pattern[1:], plain(header)))
    words = pattern.split()
    needed = {word for word in words if not word.endswith("?")}
    allowed = {word.rstrip("?") for word in words}
    readings = product(*(EITHER.get(meaning, (meaning,)) for meaning in meanings(header)))
    return any(needed <= set(reading) <= allowed for reading in readings)


def recognise(
    name: str, header: Sequence[str], layout: Layout, given: Mapping[str, Sequence[str]] | None = None
) -> dict[str, str]:
    """The column that plays each role, for the roles that have one. A `given` column plays its role and no other."""
    chosen = {
        role: [c for c in header if plain(c) in map(plain, names)]
        for role, names in (given or {}).items()
        if role in layout.roles
    }
    free = [column for column in header if not any(column in each for each in chosen.values())]
    found = {}
    for role, patterns in layout.roles.items():
        choices = [chosen.get(role, []), [column for column in free if column.lower() == role]]
        choices += [[column for column in free if fits(column, pattern)] for pattern in patterns]
        best = next(filter(None, choices), [])
        if len(best) > 1 and (role not in layout.first_of_equals or len(set(best)) < len(best)):
            remedy = f"Choose one under [city.columns]: {role} = {json.dumps(best[0], ensure_ascii=False)}"
            raise InputError(
                f"{name}: the columns {examples(best)} could each be {role}. "
                + (remedy if len(set(best)) > 1 else "Rename or remove all but one.")
            )
        if best:
            found[role] = best[0]
    return found


def likeness(header: Sequence[str], layout: Layout, given: Mapping[str, Sequence[str]]) -> int:
    """How much these cells look like the layout's header. One known word proves nothing: rows have those too."""
    named = {plain(name) for names in given.values() for name in names}
    patterns = [pattern for each in layout.roles.values() for pattern in each if pattern.startswith("=")]
    known = sum(
        bool(meanings(cell)) or plain(cell) in named or any(fits(cell, p) for p in patterns)
        for cell in header
    )
    roles = sum(
        any(fits(cell, pattern) for cell in header for pattern in layout.roles[role])
        for role in layout.required
    )
    return known + 10 * roles if known + roles > 1 else 0
