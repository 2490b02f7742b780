"""Dijkstra's search, for the path of one leg and for the costs from a few places."""

import heapq

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.streets.dissection import Arcs


class Search:
    def __init__(self, arcs: Arcs, nodes: int) -> None:
        order = np.argsort(arcs.tail, kind="stable")
        first = np.append(0, np.cumsum(np.bincount(arcs.tail, minlength=nodes)))
        self._graph = first, arcs.head[order], arcs.cost[order]
        self._best = np.full(nodes, np.inf)
        self._before, self._reached = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
        self._count = 0

    def costs(self, start: int, ends: Ints) -> Floats:
        self._run(start, -1)
        return self._best[ends]

    def path(self, start: int, end: int) -> list[int] | None:
        """The nodes between the two."""
        self._run(start, end)
        if self._best[end] == np.inf:
            return None
        nodes = []
        while (end := int(self._before[end])) != start:
            nodes.append(end)
        return nodes[::-1]

    def _run(self, start: int, end: int) -> None:
        self._best[self._reached[: self._count]] = np.inf  # A short leg must not cost as much as the map.
        self._count = _settle(*self._graph, start, end, self._best, self._before, self._reached)


@kernel
def _settle(
    first: Ints, head: Ints, cost: Floats, start: int, end: int, best: Floats, before: Ints, reached: Ints
) -> int:
    best[start], reached[0], count = 0.0, start, 1
    queue = [(0.0, start)]
    while queue:
        so_far, node = heapq.heappop(queue)
        if node == end:
            break
        if so_far > best[node]:
            continue
        for arc in range(first[node], first[node + 1]):
            onto, total = head[arc], so_far + cost[arc]
            if total < best[onto]:
                if best[onto] == np.inf:
                    reached[count] = onto
                    count += 1
                best[onto], before[onto] = total, node
                heapq.heappush(queue, (total, np.int64(onto)))  # type: ignore[misc]
    return count
