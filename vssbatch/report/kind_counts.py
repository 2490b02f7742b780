"""Bikes by kind, in words."""

from typing import NamedTuple

from vssbatch.words import counted

DISABLED = "disabled"
NOUNS = {
    "electric": "e-bike",
    "classic": "classic bike",
    "working": "working bike",
    DISABLED: "disabled bike",
}
"""In the order in which they are said."""

Counts = dict[str, int]
"""Bikes by kind."""


class KindAtStop(NamedTuple):
    """A row of `route_kinds`."""

    loaded: int
    unloaded: int
    on_board: int
    bikes_after: int

    @property
    def brought(self) -> int:
        """On the truck as it arrives."""
        return self.on_board - self.loaded + self.unloaded

    @property
    def bikes_before(self) -> int:
        """At a station. A depot's workshop keeps what it gets, so this does not hold there."""
        return self.bikes_after + self.loaded - self.unloaded


def working(counts: Counts) -> Counts:
    return {kind: bikes for kind, bikes in counts.items() if kind != DISABLED}


def present(counts: Counts) -> Counts:
    return {kind: bikes for kind, bikes in counts.items() if bikes}


def in_words(counts: Counts) -> str:
    """Such as "3 e-bikes, 0 classic bikes and 1 disabled bike"."""
    *first, last = [counted(counts[kind], noun) for kind, noun in NOUNS.items() if kind in counts] or [
        "nothing"
    ]
    return f"{', '.join(first)} and {last}" if first else last


def stock_in_words(counts: Counts) -> str:
    """A station's. That it has none of a working kind is worth saying."""
    return in_words(working(counts) | present(counts))


def in_short(counts: Counts) -> str:
    """For a table's cell, where a number stays on the line of its kind."""
    return ", ".join(f"{counts[kind]}\u00a0{kind}" for kind in NOUNS if kind in counts) or "0"
