"""What operators call their vehicles."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.columns import plain
from vssbatch.inputs.files.quality import examples

CLASSIC, ELECTRIC, UNKNOWN, OTHER = 0, 1, -1, -2
"""The first three are the simulator's numbers. `OTHER` is a vehicle that is not planned for."""
CODES = {"classic": CLASSIC, "electric": ELECTRIC, "other": OTHER}

# The first that fits decides: an electric scooter is no e-bike, and nor is a "non-electric" bike.
_WORDS = [
    (
        OTHER,
        r"scooter|moped|motorcycle|motorbike|trott?inett?e|patinet|monopattin|hulajnog|cargo|lasten|bakfiets"
        r"|\b(e?cars?|van|voiture|coche|moto|e?roller)\b",
    ),
    (CLASSIC, r"\b(non|not|no|sans|sin|nicht) ?(el|e ?bike|assist|asist)|unassisted"),
    (
        ELECTRIC,
        r"ele[ckt]?tr[iyo]|pedelec|assist|asistid|sahko|elcykel|elsykkel|電動|电动|электр"
        r"|(\b|pbsc)e ?(bikes?|bicycle|bici|velo|rad|fiets|fit)\b|\b(vae|boost)\b",
    ),
    (
        CLASSIC,
        r"\bcl[a]ss?i[cq]|klass?i|docked|me[ck]+h?ani|standard|estandar|regular|normal|conven[tc]ional"
        r"|tradi[tcz]ional|muscula|muscola|manual|acoustic|human|\b(pedal|iconic|fit|smart)\b"
        r"|(bike|bicycle|velo|bici|bicicleta|fahrrad|fiets)s?$",
    ),
]
_BEYOND_DOUBT = r"(pbsc )?(classic|docked|mechanical|standard|electric|e)? ?(bike|scooter)?(?<!^bike)"
MIXED, OTHERS = "e-bikes", "scooters or other vehicles that count as bikes"


def given_kind(word: str, given: Mapping[str, str]) -> int | None:
    """`given` has the names of the kinds of some words or ids. Case and punctuation matter only to break a tie."""
    if (name := given.get(word.strip())) is not None:
        return CODES[name]
    spelt = plain(word)
    return next((CODES[name] for key, name in given.items() if spelt and plain(key) == spelt), None)


def kind_of(word: str, given: Mapping[str, str]) -> int:
    if (kind := given_kind(word, given)) is not None:
        return kind
    spelt = plain(word)
    return next((kind for kind, pattern in _WORDS if re.search(pattern, spelt)), UNKNOWN)


def kinds_of(words: pl.Series, given: Mapping[str, str]) -> NDArray[np.int8]:
    known = {word: kind_of(word, given) for word in words.unique().drop_nulls()}
    if not known:
        return np.full(len(words), UNKNOWN, np.int8)
    return words.replace_strict(known, default=UNKNOWN, return_dtype=pl.Int8).to_numpy()


def word_notes(kinds: Mapping[str, int], what: str) -> list[str]:
    """On the words whose kind nobody has given: those that are not known, and those that leave room for doubt."""
    notes, remedy = [], "`types` in [vehicles]"
    if unknown := sorted(word for word, kind in kinds.items() if kind == UNKNOWN):
        notes.append(
            f"the kind of the {what} {examples(unknown)} is not known, so they count as bikes. Name the feed's "
            f'`vehicle_types` in [city], or say under {remedy} whether each is "classic", "electric" or "other".'
        )
    doubtful = sorted(word for word in kinds if not re.fullmatch(_BEYOND_DOUBT, plain(word)))
    taken = [
        f"{examples(own)} for {name}"
        for name, code in CODES.items()
        if (own := [word for word in doubtful if kinds[word] == code])
    ]
    if taken:
        notes.append(
            f"going by their names, the {what} are taken: {'; '.join(taken)}. {remedy} corrects that."
        )
    return notes


def ignored_among(kinds: Collection[int]) -> tuple[str, ...]:
    """What is lost by taking vehicles of these kinds for one."""
    has_bikes = CLASSIC in kinds or ELECTRIC in kinds
    return (MIXED,) * (CLASSIC in kinds and ELECTRIC in kinds) + (OTHERS,) * (has_bikes and OTHER in kinds)
