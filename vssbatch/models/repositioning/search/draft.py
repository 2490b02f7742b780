"""What one iteration has opened for change: a few trucks, and the nodes that they might call at."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import inlined, pasted

MOST_TRUCKS = 4
MOST_CANDIDATES = 96


class Draft(NamedTuple):
    """A list is an array whose element 0 counts the members that follow."""

    trucks: Ints
    candidates: Ints
    priority: Floats  # beside the candidates
    visitor: Ints  # by node: the truck that called there last, which may have stopped doing so


def empty_draft(nodes: int) -> Draft:
    return Draft(
        trucks=np.zeros(MOST_TRUCKS + 1, np.int64),
        candidates=np.zeros(MOST_CANDIDATES + 1, np.int64),
        priority=np.zeros(MOST_CANDIDATES),
        visitor=np.zeros(nodes, np.int64),
    )


@pasted
def members(items: Ints) -> Ints:
    return items[1 : items[0] + 1]


@inlined
def enlist(items: Ints, item: int) -> bool:
    """False if the item is there already, or the list is full."""
    if items[0] == len(items) - 1:
        return False
    for index in range(1, items[0] + 1):
        if items[index] == item:
            return False
    items[0] += 1
    items[items[0]] = item
    return True
