"""The stations at which a history's trips start and end, matched file by file."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.stations.directory import Directory, Place, is_missing
from vssbatch.inputs.stations.ids import Match
from vssbatch.inputs.stations.matching import Decision, Mention, decide
from vssbatch.inputs.stations.positions import SNAPPED, Snap
from vssbatch.inputs.stations.spellings import NAMED
from vssbatch.inputs.trips.batches import STATIONS
from vssbatch.inputs.trips.digests import Digest

NOT_LISTED, NOT_GIVEN = -1, -2
_YES_OR_NO = ("true", "false", "yes", "no")
_SCATTERED = 0.002
"""Degrees, or about 200 m. Rows that lie further than this from their middle are of no one place."""


@dataclass(frozen=True)
class Ends:
    """`stations` has for each table the station of each code, `NOT_LISTED` or `NOT_GIVEN`.

    `station_of` has each id's usual station, and `exceptions` for each table the spellings that mean another.
    `match` has the ids that are spelt as in the list, and `uses` counts every id.
    """

    stations: list[NDArray[np.int32]]
    station_of: dict[str, int]
    exceptions: tuple[dict[str, int], ...]
    match: Match
    uses: Counter[str]
    unknown: list[str]
    snapped: int
    notes: list[str]


class NeedsPositions(Exception):
    """The trips cannot be read without knowing where the stations are."""


def snapped(batch: pl.DataFrame, snap: Snap | None, listed: Sequence[str]) -> pl.DataFrame:
    """`Snap.applied`, with every word for "no value" taken as an empty cell unless it is a `listed` id."""

    def is_blank(id_: str | None) -> bool:
        return id_ is None or ((is_missing(id_) or id_.strip().lower() in _YES_OR_NO) and id_ not in listed)

    if batch["start_lat"].null_count() == batch["end_lat"].null_count() == batch.height:
        return batch
    if not (snap and snap.radius_m) and not all(is_blank(batch[side][0]) for side in STATIONS):
        return batch
    if snap is None:
        raise NeedsPositions
    blanks = {side: list(filter(is_blank, batch[side].unique().drop_nulls())) for side in STATIONS}
    return snap.applied(
        batch.with_columns(
            pl.when(~pl.col(side).is_in(ids)).then(side) for side, ids in blanks.items() if ids
        )
    )


def match_ends(
    tables: Sequence[tuple[str, str]], digests: Sequence[Digest], known: Sequence[str], stations: pl.DataFrame
) -> Ends:
    """`tables` has each one's name and its header over the stations, and `known` the spelling of each code."""
    directory = Directory(stations)
    written = [Mention(*spelling.split(NAMED, 1)) for spelling in known]
    nearest = {
        code: int(id_[1:])
        for code, (id_, _) in enumerate(written)
        if id_[:1] == SNAPPED and id_[1:].isdecimal() and int(id_[1:]) < stations.height
    }
    mentions = [Mention("", each.name) if code in nearest else each for code, each in enumerate(written)]
    counts = np.zeros((len(tables), len(known)), np.int64)
    samples = defaultdict(list)
    for digest in digests:
        samples[digest.table].append(digest.places)
        for codes in (digest.origin, digest.destination):
            counts[digest.table] += np.bincount(codes, minlength=len(known))

    def decided(count: NDArray[np.int64], seen: list[pl.DataFrame], prefer: str, header: str) -> Decision:
        uses: Counter[Mention] = Counter()
        for code in np.flatnonzero(count).tolist():
            uses[mentions[code]] += int(count[code])
        places = {mentions[code]: place for code, place in _middles(seen).items() if mentions[code].id}
        return decide(uses, directory, prefer, places, header)

    headers = {header for _, header in tables}
    # The whole history settles what a file leaves open.
    whole = decided(
        counts.sum(axis=0),
        [d.places for d in digests],
        "station_id",
        min(headers) if len(headers) == 1 else "",
    )
    is_plain = not whole.notes and len(headers) == 1 and not any(d.places.height for d in digests)
    is_stray = np.array([bool(each.id) and each not in whole.stations for each in mentions])
    found, notes = [], defaultdict(list)
    votes: Counter[tuple[str, int]] = Counter()
    put_near = 0
    for table, (name, header) in enumerate(tables):
        # A file that only bears the whole out need not be weighed again.
        agrees = is_plain and 100 * counts[table, is_stray].sum() < counts[table].sum()
        own = (
            whole
            if agrees or len(tables) == 1
            else decided(counts[table], samples[table], whole.column, header)
        )
        for note in own.notes:
            notes[re.sub(r"[\d,]|:.*", "", note)].append(f"{name}: {note}")
        station = np.full(len(known), NOT_GIVEN, np.int32)
        for code in np.flatnonzero(counts[table]).tolist():
            mention, count = mentions[code], int(counts[table, code])
            meant = own.stations.get(mention)
            if meant is None and code in nearest:
                meant, put_near = nearest[code], put_near + count
            elif meant is None and not is_missing(mention.id):
                is_learnt = not mention.name and mention.id not in whole.spelt
                meant = whole.stations.get(mention, NOT_LISTED) if is_learnt else NOT_LISTED
            station[code] = meant = NOT_GIVEN if meant is None else meant
            votes[written[code].id, meant] += count
        found.append(station)

    usual = {id_: station for (id_, station), _ in reversed(votes.most_common())}
    uses: Counter[str] = Counter()
    for (id_, _), count in votes.items():
        uses[id_] += count
    lost = sorted((-count, id_) for (id_, station), count in votes.items() if station == NOT_LISTED)
    return Ends(
        stations=found,
        station_of={id_: station for id_, station in sorted(usual.items()) if station >= 0},
        exceptions=tuple(
            {
                known[code]: int(station[code])
                for code in np.flatnonzero(count).tolist()
                if max(station[code], NOT_LISTED) != max(usual[written[code].id], NOT_LISTED)
            }
            for station, count in zip(found, counts, strict=True)
        ),
        match=Match(whole.column, whole.spelt),
        uses=uses,
        unknown=[id_ for _, id_ in lost],
        snapped=put_near,
        notes=[
            alike[0] + f" Other files with the like: {len(alike) - 1:,}." * (len(alike) > 1)
            for alike in notes.values()
        ],
    )


def _middles(samples: list[pl.DataFrame]) -> dict[int, Place]:
    if not any(sample.height for sample in samples):
        return {}
    lat, lon = pl.col("lat"), pl.col("lon")
    scatter = ((lat - lat.median()).abs() + (lon - lon.median()).abs()).quantile(0.75, "higher")
    middles = pl.concat(samples).group_by("code").agg(lat.median(), lon.median(), scatter=scatter)
    return {code: (y, x) for code, y, x, spread in middles.iter_rows() if spread < _SCATTERED}
