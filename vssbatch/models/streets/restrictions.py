"""Turn restrictions, also those that span several streets.

A restriction is a sequence of edges that is forbidden, or that is the only way on from its first edge. Each beginning
of two or more edges becomes a state of its own, as in Aho and Corasick's matching of words, so that overlapping
restrictions all hold.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.streets.street_map import Segments

Edges = tuple[int, ...]


def restricted(
    first: Ints, head: Ints, cost: Floats, rows: Ints, segments: Segments, is_open: Bools
) -> tuple[Ints, Ints, Ints, Floats]:
    """Each state's edge, and the arcs that remain. `rows` are those of `StreetMap.turns` for one mode."""
    edges = len(is_open)
    banned: dict[Edges, set[int]] = defaultdict(set)
    only: dict[Edges, set[int]] = defaultdict(set)
    state: dict[Edges, int] = {}
    added: list[int] = []
    for is_only, path in _paths(rows, segments, is_open):
        for length in range(1, len(path)):
            if length == 1:
                state[path[:1]] = path[0]
            elif path[:length] not in state:
                state[path[:length]] = edges + len(added)
                added.append(path[length - 1])
            if is_only:
                only[path[:length]].add(path[length])
        if not is_only:
            banned[path[:-1]].add(path[-1])
    edge = np.append(np.arange(edges), added).astype(np.int32)
    if not state:
        return edge, first, head, cost

    copied = np.array([arc for each in added for arc in range(first[each], first[each + 1])], np.int64)
    first = np.append(first, first[-1] + np.cumsum(np.diff(first)[added], dtype=np.int64))
    head, cost, dropped = np.append(head, head[copied]), np.append(cost, cost[copied]), []
    for past, own in state.items():
        endings = [past[start:] for start in range(len(past))]
        for arc in range(first[own], first[own + 1]):
            onto = int(head[arc])
            if any(onto in banned.get(each, ()) or onto not in only.get(each, (onto,)) for each in endings):
                dropped.append(arc)
            head[arc] = next((state[*each, onto] for each in endings if (*each, onto) in state), onto)
    gone = np.sort(np.array(dropped, np.int64))
    return edge, first - np.searchsorted(gone, first), np.delete(head, gone), np.delete(cost, gone)


def _paths(rows: Ints, segments: Segments, is_open: Bools) -> Iterator[tuple[bool, Edges]]:
    """One that takes a closed edge is left out: it forbids nothing, or it would leave no way on."""
    starts, ends = (np.searchsorted(segments.line, rows[:, 3], side).tolist() for side in ("left", "right"))
    lines: dict[tuple[int, int], list[range]] = defaultdict(list)
    for (number, _, is_only, _, is_back), start, end in zip(rows.tolist(), starts, ends, strict=True):
        along = range(2 * start + is_back, 2 * end, 2)
        lines[number, is_only].append(along[::-1] if is_back else along)
    for (_, is_only), parts in lines.items():
        if all(parts):
            path = (parts[0][-1], *(edge for part in parts[1:-1] for edge in part), parts[-1][0])
            if all(is_open[edge] for edge in path):
                yield bool(is_only), path
