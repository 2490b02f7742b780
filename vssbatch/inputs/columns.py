"""Recognise columns by what their headers mean, however the words are joined, ordered or cased."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from vssbatch.errors import InputError
from vssbatch.inputs.quality import examples

_SYNONYMS = {
    "start": "started starting from origin departure depart checkout begin",
    "end": "ended ending stop stopped to destination dest arrival checkin finish",
    "station": "stations kiosk",
    "id": "number num nbr no nr code identifier",
    "name": "",
    "short": "",
    "legacy": "external",
    "time": "times datetime timestamp",
    "date": "",
    "utc": "gmt",
    "lat": "latitude",
    "lon": "lng long longitude",
    "trip": "trips ride rental journey riding",
    "bike": "bikes bicycle bicycles vehicle vehicles rideable",
    "rider": "user member subscription subscriber casual",
    "type": "",
    "capacity": "dpcapacity",
    "dock": "docks rack racks stands slots",
    "count": "qnty qty quantity total nb",
    "available": "free",
    "disabled": "broken",
    "installed": "",
    "renting": "",
    "returning": "",
    "walk": "walking",
    "drive": "driving",
    "s": "sec secs seconds",
    "penalty": "",
    "period": "",
    "rentals": "checkouts",
    "returns": "",
    "sample": "scenario",
    "net": "",
    "demand": "",
    "zone": "taz",
    "site": "candidate place",
    "geo": "",
    "point": "",
    "mode": "",
    "last": "",
    "updated": "update",
    "reported": "report",
    "snapshot": "tbin",
    "": "at of the is local bin",
}
# The words of Vélib's open data, without their accents.
_FRENCH = {
    "id": "identifiant",
    "name": "nom",
    "bike": "velo velos",
    "capacity": "capacite",
    "dock": "bornes bornettes",
    "count": "nombre",
    "available": "disponibles libres",
    "installed": "fonctionnement",
    "returning": "retour",
    "reported": "actualisation",
    "": "de la en donnee velib possible",
}
_MEANING = {
    word: meaning
    for meaning, words in [*_SYNONYMS.items(), *_FRENCH.items()]
    for word in [meaning, *words.split()]
    if word
}
_MEANING["terminal"] = "station id"


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    Each role has patterns, best first. A pattern lists the meanings that a header has, no more and no
    fewer; those that end in "?" may be absent. One that starts with "=" is a regular expression for the
    `plain` header. Two equally
    good columns are an error, unless the role
    is in `first_of_equals`.
    """

    kind: str
    roles: Mapping[str, Sequence[str]]
    required: Sequence[str]
    first_of_equals: Sequence[str] = ()


def plain(header: str) -> str:
    """Its words in lower case and without accents, with one space between them."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.lower().replace("#", " id ")))


@lru_cache(maxsize=4096)
def meanings(header: str) -> frozenset[str]:
    """What the words of a header mean. Empty if any is unknown: "station description" is not a station."""
    found: set[str] = set()
    for word in plain(header).split():
        parts = _split(word) if len(word) <= 40 else None
        if parts is None:
            return frozenset()
        found.update(*(_MEANING[part].split() for part in parts))
    return frozenset(found - {""})


def _split(word: str) -> list[str] | None:
    """A word such as "fromstationid" as known words, longest first."""
    if not word:
        return []
    for length in range(len(word), 0, -1):
        if word[:length] in _MEANING and (rest := _split(word[length:])) is not None:
            return [word[:length], *rest]
    return None


def fits(header: str, pattern: str) -> bool:
    if pattern.startswith("="):
        return bool(re.fullmatch(pattern[1:], plain(header)))
    words = pattern.split()
    needed = {word for word in words if not word.endswith("?")}
    return needed <= meanings(header) <= {word.rstrip("?") for word in words}


def recognise(name: str, header: Sequence[str], layout: Layout) -> dict[str, str]:
    """The column that plays each role, for the roles that have one."""
    found = {}
    for role, patterns in layout.roles.items():
        choices = [[column for column in header if column == role]]
        choices += [[column for column in header if fits(column, pattern)] for pattern in patterns]
        best = next(filter(None, choices), [])
        if len(best) > 1 and (role not in layout.first_of_equals or len(set(best)) < len(best)):
            raise InputError(
                f"{name}: the columns {examples(best)} could each be {role}. Rename or remove all but one."
            )
        if best:
            found[role] = best[0]
    return found
