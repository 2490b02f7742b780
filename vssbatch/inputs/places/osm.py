"""OpenStreetMap extracts, as PBF or XML."""

import struct
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import groupby, product
from typing import Any, NamedTuple

from vssbatch.errors import InputError
from vssbatch.inputs.files.archives import Member, first_bytes
from vssbatch.inputs.places.street_lines import Lines
from vssbatch.inputs.places.street_rules import Tags, Way, barrier_rules, signal_rules, turn_rule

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
        self._cut: dict[int, tuple[Way, list[int]]] = {}
        """Ways that lack nodes wait for the last file, which may have the rest."""
        self._points: dict[int, bytes] = {}
        """Of their nodes."""
        self._restrictions: dict[int, tuple[Tags, list[tuple[str, str, int]]]] = {}

    def read(self, member: Member, file_format: str) -> None:
        import osmium  # Most jobs have no streets.

        file, threads = osmium.io.File(str(member.path.absolute()), file_format), osmium.io.ThreadPool(1)
        marks = osmium.filter.KeyFilter("highway", "barrier")
        streets = osmium.filter.KeyFilter("highway")
        typed = osmium.filter.KeyFilter("type")
        positions, shapes = osmium.index.create_map("flex_mem"), osmium.geom.WKBFactory()
        self._lines.is_osm = True

        def objects(kinds: Any, *handlers: Any) -> Generator[Any, None, None]:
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
            # Overpass's "out geom" puts the positions in the ways, where `locate` would wipe them.
            with closing(objects(osmium.osm.WAY, streets)) as ways:
                is_located = next((any(each.location.valid() for each in way.nodes) for way in ways), False)
            for way in objects(osmium.osm.WAY, streets, *[locate] * (not is_located)):
                self._add_way(way, shape(way))
            # An editor gives negative ids to what is drawn in it, and osmium's index leaves those out.
            if any(
                node < 0 and node not in self._points for _, nodes in self._cut.values() for node in nodes
            ):
                self._keep_points(
                    (node.id, node.location) for node in objects(osmium.osm.NODE) if node.id < 0
                )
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
        if self._cut.pop(way.id, None):
            lines.counts["repeated"] += 1
        nodes = [node.ref for node in way.nodes]
        if points is None:
            self._cut[way.id] = rules, nodes
            self._keep_points((node.ref, node.location) for node in way.nodes)
        else:
            self._whole.add(way.id)
            self._add_line(way.id, rules, nodes, points)
            lines.counts["kept"] += 1

    def _keep_points(self, located: Iterable[tuple[int, Any]]) -> None:
        self._points.update((node, struct.pack("<2d", at.lon, at.lat)) for node, at in located if at.valid())

    def _add_line(self, way: int, rules: Way, nodes: list[int], points: bytes) -> None:
        self._ways[way].append(_Line(self._lines.add(rules, nodes, points), nodes[0], nodes[-1]))

    def finish(self) -> None:
        """After the last file, since a way's nodes and a restriction's ways may lie in several."""
        for way, (rules, nodes) in self._cut.items():
            for is_known, group in groupby(nodes, self._points.__contains__):
                if is_known and len(run := list(group)) > 1:
                    self._add_line(way, rules, run, b"".join(self._points[node] for node in run))
            self._lines.counts["kept" if way in self._ways else "missing_nodes"] += 1
        self._add_restrictions()

    def _add_restrictions(self) -> None:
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
