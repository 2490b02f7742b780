"""Match the station ids in one file to the station list, on whichever of its id columns they use."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import examples

ALIAS = "id:"
"""Starts the name of each further column of the stations frame: one id column as the file had it."""


@dataclass(frozen=True)
class Match:
    """The column of the stations frame that fits best, and the station of each id that was found: in it, or
    `otherwise`."""

    column: str
    stations: dict[str, int]
    otherwise: tuple[str, ...] = ()


def match_ids(uses: Mapping[str, int], stations: pl.DataFrame, prefer: str = "station_id") -> Match:
    """Match on the column that accounts for the most uses. Of equally good ones, `prefer` is taken."""
    names = [prefer, "station_id", *(name for name in stations.columns if name.startswith(ALIAS)), "name"]
    matches = [
        Match(name, _look_up(list(uses), stations[name].to_list()))
        for name in dict.fromkeys(names)
        if name in stations.columns
    ]
    best = max(matches, key=lambda match: sum(uses[spelling] for spelling in match.stations))
    # Where a layout changed between files, another column explains most of the rest. A few stray ids prove nothing.
    found = dict(best.stations)
    for match in matches:
        rest = {spelling for spelling in uses if spelling not in found and spelling.strip()}
        more = {spelling: station for spelling, station in match.stations.items() if spelling in rest}
        if match.column == "name" or (
            2 * len(more) > len(rest) and 5 * len(more) >= len(best.stations) and len(more) > 1
        ):
            found |= more
    return Match(best.column, found, tuple(spelling for spelling in found if spelling not in best.stations))


def _look_up(spellings: Sequence[str], listed: Sequence[str | None]) -> dict[str, int]:
    exact: dict[str, int] = {}
    for station, known in enumerate(listed):
        if known is not None:
            exact.setdefault(known, station)
    loose: dict[str, list[int]] = {}
    for known, station in exact.items():
        loose.setdefault(_whole(known), []).append(station)
    found = {}
    for spelling in spellings:
        if spelling.strip() in exact:
            found[spelling] = exact[spelling.strip()]
        elif len(candidates := loose.get(_whole(spelling.strip()), [])) == 1:
            found[spelling] = candidates[0]
    return found


def _whole(spelling: str) -> str:
    """Undo what a float column does to a whole number. 5379.10 and 5379.1 stay two ids. Names match in any
    case or spacing."""
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(unicodedata.normalize("NFC", spelling).casefold().split()))


def unmatched_error(
    name: str, rows: str, uses: Mapping[str, int], match: Match, stations: pl.DataFrame
) -> InputError:
    columns = [column for column in stations.columns if column.startswith(ALIAS)] or ["station_id"]
    listed = "; ".join(f"{c.removeprefix(ALIAS)} {examples(stations[c].drop_nulls(), 3)}" for c in columns)
    unpadded = {str(each).lstrip("0") for column in columns for each in stations[column].drop_nulls()}
    if any(spelling.lstrip("0") in unpadded for spelling in unknown_ids(uses, match)[:5]):
        listed += ". One of the two has lost its leading zeros, as in a spreadsheet: save those ids as text"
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
    """The rows whose `columns` all name a station or depot, with indices in place of the ids."""
    depots = {depot: stations.height + k for k, depot in enumerate(depot_ids) if depot}
    counted = pl.concat([rows[column].alias("id") for column in columns]).value_counts()
    uses = {spelling: count for spelling, count in counted.iter_rows() if spelling not in depots}
    match = match_ids(uses, stations, prefer)
    index = pl.col(columns).replace_strict(match.stations | depots, default=None, return_dtype=pl.Int32)
    known = rows.with_columns(index).drop_nulls(columns)
    # A table of pairs for a larger system is mostly unknown rows, yet it can still cover every station.
    covers = len(columns) > 1 and 2 * len(set(match.stations.values())) > stations.height
    if 2 * known.height < rows.height and not covers:
        raise unmatched_error(
            name, f"{rows.height - known.height:,} of {rows.height:,} rows", uses, match, stations
        )
    if unknown := unknown_ids(uses, match):
        notes.append(f"{name}: ids that are not in the station list were left out: {examples(unknown)}.")
    return known


def note_unlisted(name: str, listed: pl.Series, stations: pl.DataFrame, notes: list[str]) -> None:
    absent = stations["station_id"].gather(sorted(set(range(stations.height)) - set(listed.unique())))
    if absent.len():
        notes.append(f"{name} lacks {absent.len():,} of {stations.height:,} stations: {examples(absent)}.")
