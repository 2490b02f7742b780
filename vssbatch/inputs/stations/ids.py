"""Put stations in place of the ids of a table, and tell of those that match none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.stations.directory import ALIAS as ALIAS
from vssbatch.inputs.stations.directory import Directory
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.stations.matching import Mention, decide


@dataclass(frozen=True)
class Match:
    """The column of the stations frame that fits best, and the station of each id that was found."""

    column: str
    stations: dict[str, int]


def match_ids(
    name: str,
    uses: Mapping[str, int],
    stations: pl.DataFrame,
    notes: list[str],
    prefer: str = "station_id",
    names: Mapping[str, str] | None = None,
) -> Match:
    """`decide` for a table that gives each id at most one name."""
    mentions = {Mention(id_, (names or {}).get(id_) or ""): count for id_, count in uses.items()}
    decision = decide(mentions, Directory(stations), prefer)
    notes.extend(f"{name}: {note}" for note in decision.notes)
    found = {mention.id: station for mention, station in decision.stations.items()}
    return Match(decision.column, found)


def covers(match: Match, stations: pl.DataFrame, share: float = 0.75) -> bool:
    """A table for a larger system is mostly unknown rows, yet it can still have our stations."""
    return len(set(match.stations.values())) > share * stations.height


def unmatched_error(
    name: str, rows: str, uses: Mapping[str, int], match: Match, stations: pl.DataFrame
) -> InputError:
    columns = [column for column in stations.columns if column.startswith(ALIAS)] or ["station_id"]
    listed = "; ".join(f"{c.removeprefix(ALIAS)} {examples(stations[c].drop_nulls(), 3)}" for c in columns)
    return InputError(
        f"{name}: {rows} match no station. Their ids are like {examples(unknown_ids(uses, match))}, "
        f"but the station list has {listed}. Use a station list of the same system and period, "
        "or add a column with these ids to it."
    )


def unknown_ids(uses: Mapping[str, int], match: Match) -> list[str]:
    """The ids that match no station, most used first."""
    return sorted(set(uses) - set(match.stations), key=lambda spelling: (-uses[spelling], spelling))


def index_stations(
    name: str,
    rows: pl.DataFrame,
    columns: Sequence[str],
    stations: pl.DataFrame,
    notes: list[str],
    *,
    prefer: str = "station_id",
    depot_ids: Sequence[str] = (),
) -> pl.DataFrame:
    """The rows whose `columns` all name a station or depot, with indices in place of the ids.

    A column `station_name`, if there is one, is evidence for the first of them.
    """
    depots = {depot: stations.height + k for k, depot in enumerate(depot_ids) if depot}
    counted = pl.concat([rows[column].alias("id") for column in columns]).value_counts()
    uses = {spelling: count for spelling, count in counted.iter_rows() if spelling not in (None, *depots)}
    names = dict(rows.select(columns[0], "station_name").iter_rows()) if "station_name" in rows else None
    match = match_ids(name, uses, stations, notes, prefer, names)
    index = pl.col(columns).replace_strict(match.stations | depots, default=None, return_dtype=pl.Int32)
    known = rows.with_columns(index).drop_nulls(columns)
    if 2 * known.height < rows.height and not covers(match, stations, 0.5 if len(columns) > 1 else 0.75):
        raise unmatched_error(
            name, f"{rows.height - known.height:,} of {rows.height:,} rows", uses, match, stations
        )
    if unknown := unknown_ids(uses, match):
        notes.append(f"{name}: ids that are not in the station list were left out: {examples(unknown)}.")
    return known


def note_unlisted(name: str, listed: pl.Series, stations: pl.DataFrame, notes: list[str]) -> None:
    if absent := sorted(set(range(stations.height)) - set(listed.unique())):
        quoted = stations.with_columns(station_id=pl.format("'{}'", "station_id"))
        notes.append(
            f"{name} lacks {len(absent):,} of {stations.height:,} stations: {labelled(quoted, absent)}."
        )
