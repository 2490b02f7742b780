"""Distances between places, along streets or else in straight lines."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from vssbatch.earth import distances_m, in_space_m
from vssbatch.models.arrays import Floats, Ints

OFF_STREET_M = 1000.0
"""Places this close are linked directly, if that is shorter than going to the streets and back."""
_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class StreetLines:
    """The vertices of each line, in order. Lines meet where they share one."""

    line: Ints
    lat: Floats
    lon: Floats


def street_graph(streets: StreetLines, lat: Floats, lon: Floats, detour: float) -> sparse.csr_array:
    """Metres between neighbours, both ways. The first nodes are the places, each linked to the nearest junction."""
    junctions, ends, metres = _junctions(streets)
    places = in_space_m(lat, lon)
    off_m, nearest = KDTree(junctions).query(places)
    pairs = KDTree(places).query_pairs(OFF_STREET_M, output_type="ndarray").T
    apart_m = np.linalg.norm(places[pairs[0]] - places[pairs[1]], axis=1)
    is_shorter = apart_m < off_m[pairs].sum(axis=0)
    ends = np.hstack([ends + len(lat), [np.arange(len(lat)), nearest + len(lat)], pairs[:, is_shorter]])
    metres = np.maximum(np.concatenate([metres, detour * off_m, detour * apart_m[is_shorter]]), 1e-3)
    order = np.argsort(metres, kind="stable")
    shortest = order[np.unique(np.sort(ends[:, order], axis=0), axis=1, return_index=True)[1]]
    shortest = shortest[ends[0, shortest] != ends[1, shortest]]
    one_way = sparse.csr_array((metres[shortest], tuple(ends[:, shortest])), (len(lat) + len(junctions),) * 2)
    return one_way + one_way.T


def distance_rows(
    streets: StreetLines | None, lat: Floats, lon: Floats, detour: float
) -> Iterator[tuple[int, Floats]]:
    """Each place's number and its metres to all the places. A whole matrix would not fit for a bus network."""
    graph = streets and street_graph(streets, lat, lon, detour)
    for first in range(0, len(lat), _AT_ONCE):
        some = np.arange(first, min(first + _AT_ONCE, len(lat)))
        if graph is None:
            yield from enumerate(detour * distances_m(lat[some], lon[some], lat, lon), first)
        else:
            yield from enumerate(dijkstra(graph, indices=some)[:, : len(lat)], first)


def _junctions(streets: StreetLines) -> tuple[Floats, Ints, Floats]:
    """Of the largest connected part: its junctions in space, and the ends and lengths of the streets between them."""
    points = in_space_m(streets.lat, streets.lon)
    _, first, vertex, uses = np.unique(np.round(np.c_[streets.lat, streets.lon], 6), True, True, True, axis=0)
    is_junction = (
        (np.diff(streets.line, prepend=-1) != 0)
        | (np.diff(streets.line, append=-1) != 0)
        | (uses[vertex] > 1)
    )
    along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))[is_junction]
    is_street = np.diff(streets.line[is_junction]) == 0
    ends = np.array([vertex[is_junction][:-1], vertex[is_junction][1:]])[:, is_street]
    part = connected_components(
        sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (len(uses),) * 2), False
    )[1]
    is_main = part[ends[0]] == np.bincount(part).argmax()
    kept, numbers = np.unique(ends[:, is_main], return_inverse=True)
    return points[first[kept]], numbers.reshape(2, -1), np.diff(along_m)[is_street][is_main]
