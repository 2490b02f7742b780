"""A map as it was drawn, and its segments: the stretches of line from one junction to the next."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from vssbatch.earth import DEGREE_M
from vssbatch.models.arrays import Bools, Floats, Ints

Mode = Literal["drive", "ride", "walk"]
MODES: tuple[Mode, ...] = ("drive", "ride", "walk")
OPEN, LOCAL, CLOSED = 0, 1, 2
"""Who may pass: anyone, only those who have no other way to their destination, or nobody."""


@dataclass(frozen=True, eq=False)
class StreetMap:
    """Lines meet where they share a `node`. Direction 0 runs as a line is drawn, and 1 against it."""

    line: Ints
    """Of each vertex, in rising order. The next five are also by vertex."""
    node: Ints
    lat: Floats
    lon: Floats
    signal: Bools
    """[vertex, direction]"""
    barrier: Ints
    """[vertex, mode]: who may pass."""
    kmh: Floats
    """[line, mode, direction]: 0 where it is closed, and NaN where the map does not say."""
    is_local: Bools
    """[line, mode]"""
    can_stop: Bools
    """[line]"""
    rank: Ints
    """[line]: 0 for main roads, 1 for other streets, 2 for paths, 3 for what is not worth drawing."""
    turns: Ints
    """[row, (restriction, mode, is_only, line, direction)]: the lines of each turn restriction, in order."""


class Segments(NamedTuple):
    """Edge 2s runs along segment s as it is drawn, and edge 2s + 1 back."""

    vertices: Ints
    """[segment, end]"""
    junctions: Ints
    """[segment, end]"""
    line: Ints
    along_m: Floats
    """By vertex: it rises by the length of each piece of a line."""

    @property
    def metres(self) -> Floats:
        return self.along_m[self.vertices[:, 1]] - self.along_m[self.vertices[:, 0]]


def segments_of(streets: StreetMap, mode: int) -> Segments:
    """Those that the mode may use in some direction. A line that it may not use makes no junction."""
    line = streets.line
    is_used = (streets.kmh[:, mode] != 0).any(axis=1)[line]
    is_cut = (np.diff(line, prepend=-1) != 0) | (np.diff(line, append=-1) != 0)
    is_cut |= np.bincount(streets.node, is_used)[streets.node] > 1
    is_cut |= (streets.barrier[:, mode] != OPEN) | (streets.signal.any(axis=1) & (MODES[mode] == "drive"))
    cuts = np.flatnonzero(is_cut & is_used).astype(np.int32)
    vertices = np.ascontiguousarray(np.c_[cuts[:-1], cuts[1:]][line[cuts[:-1]] == line[cuts[1:]]])
    junctions = np.unique(streets.node[vertices], return_inverse=True)[1].reshape(-1, 2).astype(np.int32)
    piece_m = np.hypot(*steps_m(streets, slice(None, -1), slice(1, None))) * (np.diff(line) == 0)
    return Segments(vertices, junctions, line[vertices[:, 0]], np.append(0, np.cumsum(piece_m)))


def steps_m(streets: StreetMap, start: Ints | slice, end: Ints | slice) -> tuple[Floats, Floats]:
    """Metres east and north from some vertices to others nearby."""
    east = (streets.lon[end] - streets.lon[start] + 180) % 360 - 180
    narrowing = np.cos(np.radians(streets.lat[start] + streets.lat[end]) / 2)
    return DEGREE_M * east * narrowing, DEGREE_M * (streets.lat[end] - streets.lat[start])
