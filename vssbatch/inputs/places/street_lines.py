"""The lines of a street file, as they are gathered from either format."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vssbatch.inputs.places.street_rules import WAY_KEYS, Tags, Way, way_rules


@dataclass
class Lines:
    """`nodes` and `points` hold the vertices of all lines: an id each, and longitude and latitude as doubles."""

    ways: list[Way] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    points: bytearray = field(default_factory=bytearray)
    marks: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """By node: its two `signal_rules` and its three `barrier_rules`."""
    turns: list[tuple[int, int, int, int, int]] = field(default_factory=list)
    """The restriction's number, the mode, whether it is the only way on, a line, and whether that is run backwards."""
    counts: Counter[str] = field(default_factory=Counter)
    turn_counts: Counter[str] = field(default_factory=Counter)
    is_osm: bool = False
    _known: dict[tuple[object, ...], Way | str] = field(default_factory=dict)

    def rules(self, tags: Tags, is_street: bool = False) -> Way | str:
        """A city has few distinct sets of the tags that matter."""
        key = (is_street, *(pair for pair in tags.items() if pair[0] in WAY_KEYS))
        if key not in self._known:
            self._known[key] = way_rules(tags, is_street)
        return self._known[key]

    def add(self, way: Way, nodes: list[int], points: bytes) -> int:
        """Returns the line's number."""
        self.ways.append(way)
        self.sizes.append(len(nodes))
        self.nodes += nodes
        self.points += points
        return len(self.ways) - 1

    def arrays(self) -> dict[str, NDArray]:
        """By the names that the router's map gives them."""
        lon, lat = np.frombuffer(self.points, "<f8").reshape(-1, 2).T
        ids, node = np.unique(np.array(self.nodes, np.int64), return_inverse=True)
        marked, marks = np.array(list(self.marks), np.int64), np.zeros((len(ids), 5), np.int8)
        at = np.searchsorted(ids, marked).clip(max=len(ids) - 1)
        is_used = ids[at] == marked
        marks[at[is_used]] = np.array(list(self.marks.values()), np.int8).reshape(-1, 5)[is_used]
        kmh, is_local, can_stop, rank = zip(*self.ways, strict=True)
        return {
            "line": np.arange(len(self.sizes), dtype=np.int32).repeat(self.sizes),
            "node": node.astype(np.int32),
            "lat": lat.copy(),
            "lon": lon.copy(),
            "signal": marks[node, :2] > 0,
            "barrier": marks[node, 2:],
            "kmh": np.array(kmh, np.float32).reshape(-1, 3, 2),
            "is_local": np.array(is_local),
            "can_stop": np.array(can_stop),
            "rank": np.array(rank, np.int8),
            "turns": np.array(self.turns, np.int32).reshape(-1, 5),
        }
