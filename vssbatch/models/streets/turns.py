"""The graph that is searched. Its states are directed segments (edges), and its arcs the turns that are allowed."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.streets.costs import INTRUSION, TENTH_S, packed
from vssbatch.models.streets.restrictions import restricted
from vssbatch.models.streets.street_map import CLOSED, LOCAL, MODES, Segments, StreetMap, steps_m

SIGNAL_S, JUNCTION_S, RIGHT_ANGLE_S, U_TURN_S = 8.0, 2.0, 6.0, 30.0
"""What a van loses. Riders and walkers lose nothing, since only the length of their way is used."""
MAIN_ROAD_SHARE = 0.5
"""Of the waits at signals and junctions: a main road has the right of way, and most of the green."""


class Turns(NamedTuple):
    """A state is the start of an edge. The arcs from it, `first[state]` up to the next, cost the edge and the turn."""

    edge: Ints
    """Of each state. The first states are the edges themselves; the others remember how they were reached."""
    seconds: Floats
    """Of each edge: infinite if it is closed."""
    first: Ints
    head: Ints
    cost: Floats


class _Edges(NamedTuple):
    end: Ints
    cost: Floats
    is_local: Bools
    barrier: Ints
    is_timed: Bools
    waits_s: Floats
    leaves: Floats
    arrives: Floats


def turns_of(streets: StreetMap, segments: Segments, mode: int, plain_kmh: float) -> Turns:
    """`plain_kmh` is the speed where the map gives none. It is a mean that includes all delays."""
    kmh, metres = streets.kmh[segments.line, mode].ravel().astype(np.float64), segments.metres.repeat(2)
    is_open, is_plain = kmh != 0, np.isnan(kmh)
    seconds = np.where(is_open, 3.6 * metres / np.where(is_plain | ~is_open, plain_kmh, kmh), np.inf)
    start, vertex = segments.junctions.ravel(), segments.vertices.ravel()
    back = np.arange(len(start)) ^ 1
    leaves = np.arctan2(*steps_m(streets, vertex, vertex + np.tile([1, -1], len(segments.line))))
    arms = np.bincount(start)
    waits_s = np.where(
        streets.signal[vertex[back], 1 - back % 2], SIGNAL_S, JUNCTION_S * (arms[start[back]] > 2)
    )
    edges = _Edges(
        start[back],
        packed(seconds, metres),
        streets.is_local[segments.line, mode].repeat(2),
        streets.barrier[vertex[back], mode].astype(np.int8),
        ~is_plain & (MODES[mode] == "drive"),
        waits_s * np.where(streets.rank[segments.line] == 0, MAIN_ROAD_SHARE, 1.0).repeat(2),
        leaves,
        leaves[back] + np.pi,
    )
    exits = np.flatnonzero(is_open)[np.argsort(start[is_open], kind="stable")]
    first_exit = np.searchsorted(start[exits], np.arange(len(arms) + 1))
    arcs = _allowed_turns(edges, arms, first_exit, exits, MODES[mode] == "drive")
    edge, first, head, cost = restricted(*arcs, streets.turns[streets.turns[:, 1] == mode], segments, is_open)
    return Turns(edge, seconds, first, head, cost)


@kernel
def _allowed_turns(
    edges: _Edges, arms: Ints, first_exit: Ints, exits: Ints, needs_room: bool
) -> tuple[Ints, Ints, Floats]:
    most = 0
    for junction in edges.end:
        most += first_exit[junction + 1] - first_exit[junction]
    first, head, cost = np.zeros(len(edges.end) + 1, np.int64), np.empty(most, np.int32), np.empty(most)
    count = 0
    for edge, junction in enumerate(edges.end):
        is_barred = edges.barrier[edge] == CLOSED
        ways_on = exits[first_exit[junction] : first_exit[junction + 1]]
        can_turn_back = not needs_room or is_barred or arms[junction] != 2 or len(ways_on) == 1
        for onto in ways_on:
            if edges.cost[edge] < np.inf and (can_turn_back if onto == edge ^ 1 else not is_barred):
                intrudes = edges.barrier[edge] == LOCAL or (edges.is_local[onto] and not edges.is_local[edge])
                lost = np.rint(10 * _lost_s(edges, edge, onto, arms[junction])) * TENTH_S
                head[count], cost[count] = onto, edges.cost[edge] + lost + intrudes * INTRUSION
                count += 1
        first[edge + 1] = count
    return first, head[:count], cost[:count]


@kernel
def _lost_s(edges: _Edges, edge: int, onto: int, arms: int) -> float:
    if not edges.is_timed[edge]:
        return 0.0
    waits_s = edges.waits_s[edge]
    if onto == edge ^ 1:
        return waits_s + U_TURN_S
    angle = abs((edges.leaves[onto] - edges.arrives[edge] + np.pi) % (2 * np.pi) - np.pi)
    return waits_s + RIGHT_ANGLE_S * angle / (np.pi / 2) * (arms > 2)
