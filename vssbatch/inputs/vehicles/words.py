"""What operators call their vehicles."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.columns import plain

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
        r"ele[ckt]?tr[iyo]|pedelec|assist|asistid|sahko|elcykel|elsykkel|電動|电动|전기|электр"
        r"|(\b|pbsc)e ?(bikes?|bicycle|bici|velo|rad|fiets|fit)\b|\b(vae|boost|cosmo|astro)\b",
    ),
    (
        CLASSIC,
        r"\bcl[a]ss?i[cq]|klass?i|docked|me[ck]+h?ani|standard|estandar|regular|normal|conven[tc]ional"
        r"|tradi[tcz]ional|muscula|muscola|manual|acoustic|human|\b(pedal|iconic|fit)\b",
    ),
]


def kind_of(word: str, given: Mapping[str, str]) -> int:
    """`given` has the names of the kinds of some words or ids, and comes first."""
    if (name := given.get(word.strip())) is not None:
        return CODES[name]
    spelt = plain(word)
    for key, name in given.items():
        if spelt and plain(key) == spelt:
            return CODES[name]
    return next((kind for kind, pattern in _WORDS if re.search(pattern, spelt)), UNKNOWN)


def kinds_of(words: pl.Series, given: Mapping[str, str]) -> NDArray[np.int8]:
    known = {word: kind_of(word, given) for word in words.unique().drop_nulls()}
    if not known:
        return np.full(len(words), UNKNOWN, np.int8)
    return words.replace_strict(known, default=UNKNOWN, return_dtype=pl.Int8).to_numpy()
