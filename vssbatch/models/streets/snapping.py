"""Where places join the streets."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vssbatch.earth import DEGREE_M
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.streets.street_map import Segments, StreetMap
from vssbatch.models.streets.turns import Turns

REACH_M = 250.0
"""A place that is further from every usable street is off the map."""
CORNER_M = 5.0
"""About half a street's width: a point that is this near the middle of a junction lies within it."""
_SMALLEST_PART_M = 10_000.0
"""Counted in each direction. Less is a yard, or a path that the map fails to connect."""


class Spots(NamedTuple):
    """Each place's nearest point on a street. `segment` and `part` are -1 off the map."""

    segment: Ints
    along_m: Floats
    """On the scale of `Segments.along_m`."""
    gap_m: Floats
    part: Ints
    corner: Ints
    """The junction of three or more streets that the point is at, or -1."""

    def take(self, chosen: Ints | slice) -> "Spots":
        return Spots._make(each[chosen] for each in self)


def parts_of(segments: Segments, turns: Turns) -> Ints:
    """For each segment, the part of the map within which one can go there and back; -1 if that is too small."""
    part = np.full(len(segments.line), -1)
    if len(turns.head):
        graph = sparse.csr_array((turns.cost, turns.head, turns.first), (len(turns.edge),) * 2)
        own = connected_components(graph, connection="strong")[1]
        is_circuit = (np.bincount(own)[own] > 1) | (graph.diagonal() > 0)
        size_m = np.bincount(own, segments.metres[turns.edge // 2] * is_circuit)
        is_large = (size_m >= np.clip(size_m.max(), 1e-9, _SMALLEST_PART_M))[own]
        part[turns.edge[is_large] // 2] = own[is_large]
    return part


def snap(streets: StreetMap, segments: Segments, part: Ints, lat: Floats, lon: Floats) -> Spots:
    usable = np.flatnonzero((part >= 0) & streets.can_stop[segments.line])
    placed = np.flatnonzero(np.isfinite(lat + lon))
    placed = placed[np.argsort(lat[placed])]
    none = np.full(len(lat), -1)
    spots = Spots(none.copy(), np.zeros(len(lat)), np.full(len(lat), np.nan), none.copy(), none)
    line = np.array([streets.lat, streets.lon, segments.along_m])
    nearest, along_m, gap_m = _nearest(segments.vertices[usable], line, lat[placed], lon[placed])
    is_near = nearest >= 0
    on, segment = placed[is_near], usable[nearest[is_near]]
    spots.segment[on], spots.part[on] = segment, part[segment]
    spots.along_m[on], spots.gap_m[on] = along_m[is_near], gap_m[is_near]
    junctions, ends_m = segments.junctions[segment], segments.along_m[segments.vertices[segment]]
    is_crossing = np.bincount(segments.junctions.ravel())[junctions] > 2
    apart_m = np.where(is_crossing, np.abs(ends_m - spots.along_m[on, None]), np.inf)
    moved = np.flatnonzero(apart_m.min(axis=1) <= CORNER_M)
    at, end = on[moved], (moved, apart_m[moved].argmin(axis=1))
    spots.corner[at], spots.along_m[at] = junctions[end], ends_m[end]
    spots.gap_m[at] = np.hypot(spots.gap_m[at], apart_m[end])
    return spots


@kernel
def _nearest(vertices: Ints, line: Floats, lat: Floats, lon: Floats) -> tuple[Ints, Floats, Floats]:
    """The places are sorted by latitude, so each piece of street looks only at those in its own band."""
    nearest, along_m, gap_m = np.full(len(lat), -1), np.zeros(len(lat)), np.full(len(lat), REACH_M)
    east_m, margin = DEGREE_M * np.cos(np.radians(lat)), REACH_M / DEGREE_M
    for segment in range(len(vertices)):
        for a in range(vertices[segment, 0], vertices[segment, 1]):
            south, north = min(line[0, a], line[0, a + 1]), max(line[0, a], line[0, a + 1])
            for k in range(np.searchsorted(lat, south - margin), len(lat)):
                if lat[k] > north + margin:
                    break
                x, y = (lon[k] - line[1, a]) * east_m[k], (lat[k] - line[0, a]) * DEGREE_M
                dx, dy = (line[1, a + 1] - line[1, a]) * east_m[k], (line[0, a + 1] - line[0, a]) * DEGREE_M
                if abs(x) <= abs(dx) + REACH_M:
                    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
                    apart_m = np.hypot(x - share * dx, y - share * dy)
                    if apart_m < gap_m[k]:
                        nearest[k], gap_m[k] = segment, apart_m
                        along_m[k] = line[2, a] + share * (line[2, a + 1] - line[2, a])
    return nearest, along_m, gap_m
