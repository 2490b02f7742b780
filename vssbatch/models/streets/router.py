"""The best routes between places, for one mode of travel."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vssbatch.earth import distances_m
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.streets.costs import packed, unpacked
from vssbatch.models.streets.dissection import Arcs, cells_of, least_costs
from vssbatch.models.streets.search import Search
from vssbatch.models.streets.snapping import Spots, parts_of, snap
from vssbatch.models.streets.street_map import MODES, Mode, StreetMap, segments_of, steps_m
from vssbatch.models.streets.turns import turns_of
from vssbatch.models.travel import DETOUR, DRIVE_KMH

FEW = 8
"""Up to this many origins or destinations, a search from each beats dissecting the map."""
OFF_STREET_KMH = 15.0


class Routed(NamedTuple):
    """[from, to], NaN where there is no route. Only a van's seconds are times: others' rank the routes."""

    seconds: Floats
    metres: Floats


class _Ends(NamedTuple):
    """The open edges that places lie on, and the cost from the edge's start to the place."""

    place: Ints
    edge: Ints
    cost: Floats
    along_m: Floats

    def positions(self) -> dict[tuple[int, int], float]:
        """By place and edge."""
        return {
            (place, edge): at for place, edge, at in zip(self.place, self.edge, self.along_m, strict=True)
        }


class Router:
    """Places are arrays of [(lat, lon), place]."""

    def __init__(
        self, streets: StreetMap, mode: Mode, detour: float = DETOUR, plain_kmh: float = DRIVE_KMH
    ) -> None:
        self.streets, self.mode, self.detour = streets, mode, detour
        self.segments = segments_of(streets, MODES.index(mode))
        self.turns = turns_of(streets, self.segments, MODES.index(mode), plain_kmh)
        self.part = parts_of(self.segments, self.turns)

    def snap(self, places: Floats) -> Spots:
        return snap(self.streets, self.segments, self.part, places[0], places[1])

    def between(self, origins: Floats, destinations: Floats) -> Routed:
        starts, ends = self.snap(origins), self.snap(destinations)
        seconds, metres = unpacked(self._costs(starts, ends))
        off_m = self.detour * np.add.outer(starts.gap_m, ends.gap_m)
        seconds += off_m * (3.6 / OFF_STREET_KMH)
        metres += off_m
        # Neighbours on one square or yard do not go out to the street and back.
        direct_m = self.detour * distances_m(origins[0], origins[1], *destinations)
        is_direct = direct_m <= off_m
        seconds[is_direct], metres[is_direct] = (
            direct_m[is_direct] * (3.6 / OFF_STREET_KMH),
            direct_m[is_direct],
        )
        return Routed(seconds.astype(np.float32), metres.astype(np.float32))

    def paths(self, origins: Floats, destinations: Floats) -> Iterator[Floats | None]:
        """[point, (lat, lon)] from each origin to its own destination, or None if there is no route."""
        starts, ends, states = self.snap(origins), self.snap(destinations), len(self.turns.edge)
        legs = len(starts.segment)
        arcs, edge = self.linked(starts, ends)
        search = Search(arcs, states + 2 * legs)
        leaving = sorted(np.flatnonzero(arcs.tail >= states), key=lambda arc: -arcs.cost[arc])
        first_edge = {
            (arcs.tail[arc] - states, arcs.head[arc]): edge[arc] for arc in leaving
        }  # The cheapest.
        start_m, end_m = self._ends(starts).positions(), self._ends(ends).positions()
        for leg in range(legs):
            here, there = origins[:, leg : leg + 1], destinations[:, leg : leg + 1]
            if min(starts.segment[leg], ends.segment[leg]) < 0:
                yield None
            elif distances_m(here[0], here[1], *there)[0, 0] <= starts.gap_m[leg] + ends.gap_m[leg]:
                yield np.vstack([here.T, there.T])
            elif (passed := search.path(states + leg, states + legs + leg)) is None:
                yield None
            else:
                onto = passed[0] if passed else states + legs + leg
                edges = [first_edge[leg, onto], *self.turns.edge[passed].tolist()]
                line = self._line(edges, start_m[leg, edges[0]], end_m[leg, edges[-1]])
                points = np.vstack([here.T, line, there.T])
                yield points[np.append(True, np.abs(np.diff(points, axis=0)).max(axis=1) > 1e-9)]

    def linked(self, starts: Spots, ends: Spots) -> tuple[Arcs, Ints]:
        """The turns and the places' arcs, as `least_costs` numbers them; and each arc's edge."""
        turns, states = self.turns, len(self.turns.edge)
        out, into = self._ends(starts), self._ends(ends)
        origin, destination = states + out.place, states + len(starts.segment) + into.place
        tail = np.arange(states, dtype=np.int32).repeat(np.diff(turns.first))
        leaving, arc = _ranges(turns.first[out.edge], turns.first[out.edge + 1])
        arriving, state = _matches(into.edge, turns.edge)
        behind, ahead = _matches(out.edge, into.edge)
        is_ahead = into.cost[ahead] >= out.cost[behind]
        behind, ahead = behind[is_ahead], ahead[is_ahead]
        kinds = [
            (tail, turns.head, turns.cost, turns.edge[tail]),
            (origin[leaving], turns.head[arc], turns.cost[arc] - out.cost[leaving], out.edge[leaving]),
            (state, destination[arriving], into.cost[arriving], into.edge[arriving]),
            (origin[behind], destination[ahead], into.cost[ahead] - out.cost[behind], out.edge[behind]),
        ]
        tails, heads, costs, edges = (
            np.concatenate(column, dtype=column[0].dtype) for column in zip(*kinds, strict=True)
        )
        return Arcs(tails, heads, costs), edges

    def _costs(self, starts: Spots, ends: Spots) -> Floats:
        states, shape = len(self.turns.edge), (len(starts.segment), len(ends.segment))
        if starts.segment.max(initial=-1) < 0 or ends.segment.max(initial=-1) < 0:
            return np.full(shape, np.inf)
        if min(shape) > FEW:
            cell_of_edge = self._cell_of_edge
            arcs, edge = self.linked(starts, ends)
            return least_costs(arcs, cell_of_edge[edge], states, *shape)
        arcs = self.linked(starts, ends)[0]
        few, many = np.split(states + np.arange(sum(shape)), shape[:1])
        if is_backwards := shape[0] > shape[1]:
            arcs, few, many = Arcs(arcs.head, arcs.tail, arcs.cost), many, few
        search = Search(arcs, states + sum(shape))
        costs = np.array([search.costs(start, many) for start in few.tolist()])
        return costs.T if is_backwards else costs

    @cached_property
    def _cell_of_edge(self) -> Ints:
        """That of the junction where it ends."""
        junctions = self.segments.junctions
        vertex = np.empty(junctions.max() + 1, np.int64)
        vertex[junctions] = self.segments.vertices
        cell = cells_of(*steps_m(self.streets, vertex[:1], vertex), junctions)
        return cell[junctions[:, ::-1].ravel()]

    def _ends(self, spots: Spots) -> _Ends:
        segments, along_m = self.segments, self.segments.along_m[self.segments.vertices.ravel()]
        on = np.flatnonzero(spots.segment >= 0)
        corner, arm = self._other_arms(spots)
        place = np.append(on, corner).repeat(2)
        edge = 2 * np.append(spots.segment[on], arm // 2).repeat(2) + np.arange(len(place)) % 2
        at_m = np.append(spots.along_m[on], along_m[arm]).repeat(2)
        is_open = np.isfinite(self.turns.seconds[edge])
        place, edge, at_m = place[is_open], edge[is_open], at_m[is_open]
        whole_m = segments.metres[edge // 2]
        share = np.minimum(np.abs(at_m - along_m[edge]) / np.maximum(whole_m, 1e-9), 1.0)
        return _Ends(place, edge, packed(share * self.turns.seconds[edge], share * whole_m), at_m)

    def _other_arms(self, spots: Spots) -> tuple[Ints, Ints]:
        """A place at a corner lies on every through street there: pairs of a place and an edge that starts at it."""
        junctions = self.segments.junctions
        near = np.flatnonzero(np.isin(junctions.ravel(), spots.corner))
        place, found = _matches(spots.corner, junctions.ravel()[near])
        arm = near[found]
        segment, line = arm // 2, self.segments.line[arm // 2]
        is_used = self.streets.can_stop[line] & ~self.streets.is_local[line, MODES.index(self.mode)]
        is_used &= (segment != spots.segment[place]) & (junctions[segment, 0] != junctions[segment, 1])
        return place[is_used], arm[is_used]

    def _line(self, edges: list[int], start_m: float, end_m: float) -> Floats:
        """From a point of the first edge to a point of the last."""
        own = np.array(edges)
        starts_m, ends_m = self.segments.along_m[self.segments.vertices.ravel()[[own, own ^ 1]]]
        starts_m[0], ends_m[-1] = start_m, end_m
        return np.vstack([self._stretch(*each) for each in zip(own // 2, starts_m, ends_m, strict=True)])

    def _stretch(self, segment: int, start_m: float, end_m: float) -> Floats:
        own = slice(self.segments.vertices[segment, 0], self.segments.vertices[segment, 1] + 1)
        along_m = self.segments.along_m[own]
        passed = along_m[(along_m > min(start_m, end_m)) & (along_m < max(start_m, end_m))]
        at = [start_m, *(passed if start_m < end_m else passed[::-1]), end_m]
        return np.c_[
            np.interp(at, along_m, self.streets.lat[own]), np.interp(at, along_m, self.streets.lon[own])
        ]


def metres_between(router: Router | None, origins: Floats, destinations: Floats, detour: float) -> Floats:
    """Along the streets; or `detour` times the straight line, where there are none or they have no route."""
    estimates = detour * distances_m(origins[0], origins[1], *destinations)
    if router is None:
        return estimates
    metres = router.between(origins, destinations).metres
    return np.where(np.isnan(metres), estimates, metres)


def _ranges(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every number of every range, after the number of its range."""
    owner = np.arange(len(starts)).repeat(ends - starts)
    return owner, np.arange(len(owner)) + (ends - np.cumsum(ends - starts))[owner]


def _matches(these: Ints, those: Ints) -> tuple[Ints, Ints]:
    """The positions of all pairs of equal values."""
    order = np.argsort(those, kind="stable")
    ranked = those[order]
    own, position = _ranges(np.searchsorted(ranked, these), np.searchsorted(ranked, these, "right"))
    return own, order[position]
