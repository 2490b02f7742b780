"""OpenStreetMap extracts, as PBF or XML."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, product
from typing import Any, NamedTuple

from vssbatch.errors import InputError
from vssbatch.inputs.files.archives import Member, first_bytes
from vssbatch.inputs.places.street_lines import Lines
from vssbatch.inputs.places.street_rules import Tags, barrier_rules, signal_rules, turn_rule

_WKB_HEADER = 9


class _Line(NamedTuple):
    number: int
    first: int
    last: int


def osm_format(member: Member) -> str | None:
    """What osmium calls the file's format, if it is an extract."""
    start = first_bytes(member.path, 2048)
    if start[4:15] == b"\n\tOSMHeader":
        return "pbf"
    return "osm" if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and b"<osm" in start else None


class Extracts:
    """Adds extracts to `lines`. Neighbouring ones join where they share nodes."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._ways: dict[int, list[_Line]] = defaultdict(list)
        self._whole: set[int] = set()
        self._restrictions: dict[int, tuple[Tags, list[tuple[str, str, int]]]] = {}

    def read(self, member: Member, file_format: str) -> None:
        import osmium  # Most jobs have no streets.

        file, threads = osmium.io.File(str(member.path.absolute()), file_format), osmium.io.ThreadPool(1)
        marks = osmium.filter.KeyFilter("highway", "barrier")
        streets = osmium.filter.KeyFilter("highway")
        typed = osmium.filter.KeyFilter("type")
        positions, shapes = osmium.index.create_map("flex_mem"), osmium.geom.WKBFactory()
        self._lines.is_osm = True

        def objects(kinds: Any, *handlers: Any) -> Iterator[Any]:
            with osmium.io.Reader(file, kinds, thread_pool=threads) as reader:
                yield from osmium.OsmFileIterator(reader, *handlers)

        def shape(way: Any) -> bytes | None:
            try:
                return bytes.fromhex(shapes.create_linestring(way, osmium.geom.ALL))[_WKB_HEADER:]
            except (osmium.InvalidLocationError, RuntimeError):
                return None

        locate = osmium.NodeLocationsForWays(positions)
        locate.ignore_errors()
        try:
            # Nodes get a pass of their own, because Overpass writes them after the ways.
            for node in objects(osmium.osm.NODE, locate, marks):
                tags = dict(node.tags)
                if any(mark := (*signal_rules(tags), *barrier_rules(tags))):
                    self._lines.marks[node.id] = mark
            for way in objects(osmium.osm.WAY, streets, locate):
                self._add_way(way, shape(way))
            for relation in objects(osmium.osm.RELATION, typed):
                if relation.tags["type"].partition(":")[0] == "restriction":
                    members = [(each.role, each.type, each.ref) for each in relation.members]
                    self._restrictions[relation.id] = dict(relation.tags), members
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{member.name} is a damaged OpenStreetMap file ({str(error)[:200]}). Download it again."
            ) from None

    def _add_way(self, way: Any, points: bytes | None) -> None:
        lines, rules = self._lines, self._lines.rules(dict(way.tags))
        if isinstance(rules, str) or way.id in self._whole:
            lines.counts[rules if isinstance(rules, str) else "repeated"] += 1
            return
        if points is None:
            runs = list(_runs_within(way))
        else:
            runs = [([node.ref for node in way.nodes], points)]
            self._whole.add(way.id)
        for nodes, positions in runs:
            self._ways[way.id].append(_Line(lines.add(rules, nodes, positions), nodes[0], nodes[-1]))
        lines.counts["kept" if runs else "missing_nodes"] += 1

    def add_restrictions(self) -> None:
        """After the last file, since a restriction's ways may lie in several."""
        lines, number = self._lines, 0
        for tags, members in self._restrictions.values():
            rules = {mode: rule for mode in range(3) if (rule := turn_rule(tags, mode))}
            paths = list(self._paths(members))
            for path, (mode, rule) in product(paths, rules.items()):
                lines.turns += [(number, mode, rule == "only", *step) for step in path]
                number += 1
            lines.turn_counts["not_binding" if not rules else "kept" if paths else "not_connected"] += 1

    def _paths(self, members: list[tuple[str, str, int]]) -> Iterator[list[tuple[int, bool]]]:
        """The lines in order, and whether each is run backwards. `no_entry` and `no_exit` have several."""
        starts, vias, ends = (
            [line for *kind, way in members if kind == [role, "w"] for line in self._ways.get(way, ())]
            for role in ("from", "via", "to")
        )
        nodes = [node for *kind, node in members if kind == ["via", "n"]]
        if not (nodes or vias):
            return
        for start, end in product(starts, ends):
            for is_back, at in ((False, start.last), (True, start.first)):
                if not vias and at not in nodes:
                    continue
                path, left = [(start.number, is_back)], list(vias)
                while via := next((each for each in left if at in (each.first, each.last)), None):
                    left.remove(via)
                    path.append((via.number, at != via.first))
                    at = via.last if at == via.first else via.first
                if not left and at in (end.first, end.last):
                    yield [*path, (end.number, at != end.first)]


def _runs_within(way: Any) -> Iterator[tuple[list[int], bytes]]:
    """The stretches of a way that an extract has cut."""
    vertices = [
        (each.ref, each.location.valid() and struct.pack("<2d", each.lon, each.lat)) for each in way.nodes
    ]
    for is_known, group in groupby(vertices, lambda vertex: bool(vertex[1])):
        if is_known and len(run := list(group)) > 1:
            yield [node for node, _ in run], b"".join(point for _, point in run)
