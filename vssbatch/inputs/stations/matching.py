"""Which station does a row mean? Decided for one file at a time, from its ids, names and coordinates together."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from vssbatch.inputs.files.columns import plain
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.strict_tables import FLAGS
from vssbatch.inputs.stations.directory import ALIAS, Directory, Place, is_missing, splits
from vssbatch.inputs.stations.labels import labelled

_AT_M, _ELSEWHERE_M, _FAR_M = 50.0, 200.0, 1500.0


class Mention(NamedTuple):
    """How a row speaks of a station. Either part may be empty."""

    id: str
    name: str = ""


@dataclass(frozen=True)
class Decision:
    """`column` is that of the stations frame which the file's ids come from, and `spelt` has the ids that were
    matched just as it spells them. `notes` tell of guesses and conflicts, and lack the file's name."""

    column: str
    stations: dict[Mention, int]
    spelt: dict[str, int]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Evidence:
    """A mention's id, and what else is known of it: the stations `called` so, and the one that it is `at`."""

    id: str
    uses: int
    called: list[int]
    place: Place | None
    at: int | None


@dataclass(frozen=True)
class _Reading:
    """A file's ids as those of one column, with the uses that it finds and that other evidence judges."""

    column: str
    spelt: dict[str, int]
    stations: dict[str, int]
    found: int
    confirmed: int
    refuted: int

    @property
    def score(self) -> tuple[int, int]:
        if self.refuted > self.confirmed:
            return -1, 0
        return self.found + self.confirmed - 2 * self.refuted, len(self.spelt)


def decide(
    uses: Mapping[Mention, int],
    directory: Directory,
    prefer: str = "station_id",
    places: Mapping[Mention, Place] | None = None,
    header: str = "",
) -> Decision:
    """Of columns that fit equally well, the one that the file's `header` names is taken, or else `prefer`."""
    evidence = _evidence(uses, directory, places or {})
    order = sorted(directory.columns, key=lambda column: (not _is_named(column, header), column != prefer))
    readings = [_reading(column, evidence, directory) for column in order]
    best = max(readings, key=lambda reading: reading.score)
    is_refuted = best.refuted > best.confirmed
    by_id = {} if is_refuted else _with_other_columns(best, readings, evidence)

    stations: dict[Mention, int] = {}
    how: dict[str, list[Mention]] = defaultdict(list)
    confirmed = {each.id for each in evidence.values() if by_id.get(each.id) in each.called}
    for mention, each in evidence.items():
        station, way = _settle(each, by_id.get(each.id), each.id in confirmed, directory)
        if station is not None:
            stations[mention] = station
            if way == "id" and each.id not in best.spelt:
                way = "zeros" if each.id in best.stations else "column"
            how[way].append(mention)
    ids_fail = is_refuted or 2 * best.found < sum(each.uses for each in evidence.values() if each.id)
    for way, found in _leftovers(evidence, stations, ids_fail, directory).items():
        stations |= found
        how[way] += found

    notes = _notes(how, stations, uses, directory)
    if any(reading.refuted > reading.confirmed for reading in readings) and ids_fail:
        notes.insert(
            0, "its ids are not those of the station list: its names or coordinates contradict them."
        )
    elif rival := _rival(best, readings):
        notes.append(
            f"its ids fit the station list's columns {examples(c.removeprefix(ALIAS) for c in (best.column, rival))} "
            "equally well, but mean other stations in each. The first was taken. If that is wrong, add the "
            "stations' names to this file, or remove that column from the list."
        )
    spelt = {m.id: k for m, k in stations.items() if not is_refuted and best.spelt.get(m.id) == k}
    return Decision(best.column if best.found and not is_refuted else prefer, stations, spelt, notes)


def _is_named(column: str, header: str) -> bool:
    """As "number" is by "start station number"."""
    words = set(plain(column).split()) - {"id", "station", "name"}
    return bool(words) and words <= set(plain(header).split())


def _evidence(
    uses: Mapping[Mention, int], directory: Directory, places: Mapping[Mention, Place]
) -> dict[Mention, _Evidence]:
    cells = {mention.id for mention in uses}
    unlisted = {c for c in cells if not any(c.strip() in index.exact for index in directory.columns.values())}
    parts = _joined({cell for cell in unlisted if not is_missing(cell)}, len(cells), directory)
    blank = set(filter(is_missing, unlisted))
    if {cell.strip().lower() for cell in cells - blank} <= FLAGS.keys() and len(
        {m.name for m in uses if m.name}
    ) > 2:
        blank = cells  # a yes/no column
    at = dict(zip(places, directory.nearest(list(places.values()), _AT_M), strict=True))
    # Coordinates that many ids share are a filler, and say nothing.
    crowd = Counter(station for station, _ in {(station, mention.id) for mention, station in at.items()})
    evidence = {}
    for mention, count in uses.items():
        id_, name = parts.get(mention.id, mention)
        name = "" if name == id_ or is_missing(name) else name
        called = directory.called(name)
        if name and not called:
            called = next((k for i, part in splits(name) if i == id_ and (k := directory.called(part))), [])
        if not called and id_ in unlisted and id_ not in blank:
            called = directory.called(id_)
        here = at.get(mention)
        evidence[mention] = _Evidence(
            "" if id_ in blank else id_,
            count,
            called,
            places.get(mention),
            here if crowd[here] <= 2 else None,
        )
    return evidence


def _joined(cells: set[str], of: int, directory: Directory) -> dict[str, tuple[str, str]]:
    """The id and name of cells that hold both. "1 Avenue" is no such cell, so most of a file's must be."""
    ways = {cell: each for cell in cells if (each := splits(cell)) and not directory.called(cell)}
    named = {cell: way for cell, each in ways.items() for way in each[::-1] if directory.called(way[1])}
    numbered = {cell: way for cell, each in ways.items() for way in each[::-1] if directory.has_id(way[0])}
    if 2 * len(named) > of or 5 * len({id_ for id_, _ in numbered.values()}) >= 4 * of:
        return numbered | named
    return {cell: way for cell, way in named.items() if numbered.get(cell) == way}


def _reading(column: str, evidence: Mapping[Mention, _Evidence], directory: Directory) -> _Reading:
    ids = {each.id for each in evidence.values()} - {""}
    spelt = directory.spelt(column, ids)
    stations = spelt | directory.padded(column, ids - spelt.keys(), set(spelt.values()))
    found = confirmed = refuted = 0
    for each in evidence.values():
        if (station := stations.get(each.id)) is not None:
            found += each.uses
            if station in each.called or (not each.called and station == each.at):
                confirmed += each.uses
            elif each.called or (
                each.at is not None and directory.apart_m(station, each.place) > _ELSEWHERE_M
            ):
                refuted += each.uses
    return _Reading(column, spelt, stations, found, confirmed, refuted)


def _with_other_columns(
    best: _Reading, readings: list[_Reading], evidence: Mapping[Mention, _Evidence]
) -> dict[str, int]:
    """Where a layout changed within a file, another column explains most of the rest. A few strays prove nothing."""
    found, ids = dict(best.stations), {each.id for each in evidence.values()} - {""}
    for reading in readings:
        rest = ids - found.keys()
        more = {id_: reading.spelt[id_] for id_ in rest & reading.spelt.keys()}
        explains = 2 * len(more) > len(rest) and 5 * len(more) >= len(best.stations) and len(more) > 1
        if reading.column == "name" or (explains and reading.refuted <= reading.confirmed):
            found |= more
    return found


def _settle(
    each: _Evidence, by_id: int | None, is_confirmed: bool, directory: Directory
) -> tuple[int | None, str]:
    """A mention's station, and what told. An id `is_confirmed` if other rows give it its listed name."""
    if by_id is not None and (not each.called or by_id in each.called):
        return by_id, "id"
    near = [k for k in each.called if not directory.apart_m(k, each.place) > _FAR_M]
    by_name = near[0] if len(near) == 1 else each.at if each.at in near else None
    if by_id is None:
        return by_name, "name"
    if by_name is None:
        return by_id, "conflict"
    nearer_m = directory.apart_m(by_id, each.place) - directory.apart_m(by_name, each.place)
    name_wins = not is_confirmed if math.isnan(nearer_m) else nearer_m > _AT_M
    return by_name if name_wins else by_id, "conflict"


def _leftovers(
    evidence: Mapping[Mention, _Evidence],
    stations: Mapping[Mention, int],
    ids_fail: bool,
    directory: Directory,
) -> dict[str, dict[Mention, int]]:
    """An id that other rows have explained, or one whose rows are at a station that no other id claims."""
    meant: dict[str, set[int]] = defaultdict(set)
    for mention, station in stations.items():
        meant[evidence[mention].id].add(station)
    claimed = set() if ids_fail else set(stations.values())
    found: dict[str, dict[Mention, int]] = {"name": {}, "position": {}}
    for mention, each in evidence.items():
        if mention in stations or not each.id:
            continue
        if len(meant[each.id]) == 1 and not directory.apart_m(min(meant[each.id]), each.place) > _ELSEWHERE_M:
            found["name"][mention] = min(meant[each.id])
        elif each.at is not None and each.at not in claimed:
            found["position"][mention] = each.at
    return found


def _rival(best: _Reading, readings: list[_Reading]) -> str | None:
    for other in readings:
        if other.score == best.score and any(other.stations.get(i, k) != k for i, k in best.stations.items()):
            return other.column
    return None


_WAYS = {
    "conflict": "the id and the name mean different stations",
    "name": "stations were found by name, not by id",
    "position": "neither id nor name is listed, so stations were found by their coordinates",
    "zeros": "ids differ from the listed ones by zeros, as after a spreadsheet",
    "column": "stations are named in another way than in the rest",
}


def _notes(
    how: Mapping[str, list[Mention]],
    stations: Mapping[Mention, int],
    uses: Mapping[Mention, int],
    directory: Directory,
) -> list[str]:
    notes = []
    for way, words in _WAYS.items():
        if mentions := sorted(how.get(way, ()), key=lambda mention: (-uses[mention], mention)):
            shown = "; ".join(
                f"{examples(dict.fromkeys(filter(None, m)))} is taken for {labelled(directory.frame, [stations[m]])}"
                for m in mentions[:3]
            )
            times = sum(uses[mention] for mention in mentions)
            notes.append(f"in {times:,} cases {words}: {shown}{'; and more' * (len(mentions) > 3)}.")
    return notes
