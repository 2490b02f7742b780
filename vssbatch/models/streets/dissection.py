"""The least costs between many places at once, by nested dissection (George 1973) with minima in place of sums.

The map is halved again and again. A cell is summed up as a dense table from its ways in and its origins to its ways out
and its destinations. Two halves are joined by eliminating the states between them, and the last table is the answer.
The work grows with the cube of the cuts, hardly with the number of places, and runs in vector instructions.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import kernel

_CELL_JUNCTIONS = 8
_BEARINGS = np.radians([3, 33, 63, 93, 123, 153])
"""Slightly askew, so that no cut runs along a street of a grid and tears it to pieces."""
_PIVOTS_AT_ONCE = 32


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    cost: Floats


def cells_of(east: Floats, north: Floats, ends: Ints) -> Ints:
    """Each junction's cell. The bits of its number say, from the top, in which half it lies at each cut."""
    levels = (max(len(east) - 1, 0) // _CELL_JUNCTIONS).bit_length()
    size = -(-len(east) // 2**levels) * 2**levels  # Copies that no street touches make the halves equal.
    east, north = (np.resize(each, size).astype(np.float32) for each in (east, north))
    order, cell = np.arange(size), np.zeros(size, np.int32)
    one, other = np.array(ends.T, np.int64)
    for level in range(levels):
        members = order.reshape(2**level, -1)
        half, is_beyond = members.shape[1] // 2, np.zeros(size, bool)
        x, y, within, fewest = east[members], north[members], cell[one], np.full(2**level, np.inf)
        best = members.copy()
        for bearing in _BEARINGS[:: 1 if half > 100 else 3].tolist():
            ranks = np.argpartition(x * np.cos(bearing) + y * np.sin(bearing), half, axis=1)
            split = np.take_along_axis(members, ranks, axis=1)
            is_beyond[split[:, :half]], is_beyond[split[:, half:]] = False, True
            cut = np.bincount(within[is_beyond[one] != is_beyond[other]], minlength=2**level)
            best[cut < fewest], fewest = split[cut < fewest], np.minimum(cut, fewest)
        order = best.ravel()
        cell[order] = np.arange(size) // half
        is_inside = cell[one] == cell[other]
        one, other = one[is_inside], other[is_inside]
    return cell


def least_costs(arcs: Arcs, cell: Ints, states: int, origins: int, destinations: int) -> Floats:
    """[origin, destination]. The nodes are the states, the origins, and then the destinations.

    `cell` is each arc's. Any cells give the right answer, and compact ones give it soon.
    """
    cells = 2 ** int(cell.max(initial=0)).bit_length()
    order = np.argsort(cell, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(cell, minlength=cells)))
    rows, columns, table = _joined_cells(arcs, order, first, states, states + origins + destinations)
    costs = np.full((origins, destinations), np.inf)
    costs[np.ix_(rows - states, columns - states - origins)] = table
    return costs


@kernel
def _joined_cells(arcs: Arcs, order: Ints, first: Ints, states: int, nodes: int) -> tuple[Ints, Ints, Floats]:
    cells = len(first) - 1
    lowest, highest = np.full(nodes, cells, np.int32), np.zeros(nodes, np.int32)
    for cell in range(cells):
        for arc in order[first[cell] : first[cell + 1]]:
            for node in (arcs.tail[arc], arcs.head[arc]):
                lowest[node], highest[node] = min(lowest[node], cell), cell
    highest[states:] = cells
    row_of, column_of = np.full(nodes, -1, np.int32), np.full(nodes, -1, np.int32)
    waiting = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty((0, 0)))]
    for cell in range(cells):
        own, span = order[first[cell] : first[cell + 1]], 1
        while (cell + 1) % span == 0:
            if span == 1:
                tails, heads = np.empty(len(own), np.int32), np.empty(len(own), np.int32)
                for k, arc in enumerate(own):
                    tails[k], heads[k] = arcs.tail[arc], arcs.head[arc]
            else:
                tails = np.concatenate((waiting[-2][0], waiting[-1][0]))
                heads = np.concatenate((waiting[-2][1], waiting[-1][1]))
            inner = _inner(tails, lowest, highest, cell + 1 - span, cell, row_of, column_of)
            rows = _outer(tails, lowest, highest, cell + 1 - span, cell, row_of, inner)
            columns = _outer(heads, lowest, highest, cell + 1 - span, cell, column_of, inner)
            table = np.full((inner + len(rows), inner + len(columns)), np.inf)
            if span == 1:
                for arc in own:
                    row, column = row_of[arcs.tail[arc]], column_of[arcs.head[arc]]
                    if column >= 0:
                        table[row, column] = min(table[row, column], arcs.cost[arc])
            else:
                for _ in range(2):
                    _enter(table, waiting.pop(), row_of, column_of)
            for node in tails:
                row_of[node] = column_of[node] = -1
            for node in heads:
                column_of[node] = -1
            _eliminate(table, inner)
            waiting.append((rows, columns, table[inner:, inner:].copy()))
            span *= 2
    return waiting[-1]


@kernel
def _inner(
    tails: Ints, lowest: Ints, highest: Ints, low: int, high: int, row_of: Ints, column_of: Ints
) -> int:
    """Give the first rows and columns to the states whose arcs all lie in the cells from `low` to `high`."""
    count = 0
    for node in tails:
        if row_of[node] < 0 and low <= lowest[node] and highest[node] <= high:
            row_of[node] = column_of[node] = count
            count += 1
    return count


@kernel
def _outer(nodes: Ints, lowest: Ints, highest: Ints, low: int, high: int, place_of: Ints, inner: int) -> Ints:
    """Give the next ones to the nodes that reach beyond. An inner state with no way on gets none."""
    found, count = np.empty(len(nodes), np.int32), 0
    for node in nodes:
        if place_of[node] < 0 and (lowest[node] < low or high < highest[node]):
            place_of[node], found[count] = inner + count, node
            count += 1
    return found[:count]


@kernel
def _enter(table: Floats, half: tuple[Ints, Ints, Floats], row_of: Ints, column_of: Ints) -> None:
    rows, columns, costs = half
    for i, tail in enumerate(rows):
        row = table[row_of[tail]]
        for j, head in enumerate(columns):
            column = column_of[head]
            if column >= 0:
                row[column] = min(row[column], costs[i, j])


@kernel
def _eliminate(table: Floats, inner: int) -> None:
    """Let the other rows and columns go by way of the first `inner`, a few at a time so that they stay in cache."""
    useful = np.empty(_PIVOTS_AT_ONCE + 3, np.int64)
    for start in range(0, inner, _PIVOTS_AT_ONCE):
        end = min(start + _PIVOTS_AT_ONCE, inner)
        for i in range(start + 1, len(table)):
            row, count = table[i], 0
            for pivot in range(start, min(i, end)):
                there = row[pivot]
                if there < np.inf:
                    useful[count] = pivot
                    count += 1
                    near, beyond = row[pivot + 1 : end], table[pivot, pivot + 1 : end]
                    for j in range(len(near)):
                        near[j] = _less(near[j], there + beyond[j])
            for k in range(count, count + 3):
                useful[k] = useful[0]
            rest = row[end:]
            for k in range(0, count, 4):
                a, b, c, d = useful[k], useful[k + 1], useful[k + 2], useful[k + 3]
                to_a, to_b, to_c, to_d = row[a], row[b], row[c], row[d]
                from_a, from_b, from_c, from_d = (
                    table[a, end:],
                    table[b, end:],
                    table[c, end:],
                    table[d, end:],
                )
                for j in range(len(rest)):
                    one = _less(to_a + from_a[j], to_b + from_b[j])
                    other = _less(to_c + from_c[j], to_d + from_d[j])
                    rest[j] = _less(rest[j], _less(one, other))


@kernel
def _less(one: float, other: float) -> float:
    """Unlike `min`, which minds NaN, this is one instruction."""
    return one if one < other else other
