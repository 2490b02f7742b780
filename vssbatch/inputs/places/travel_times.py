"""The user's own tables and routers' matrices of travel times between stations and depots."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.hints import Hinted, hints_of
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.places.matrices import read_matrices
from vssbatch.inputs.places.matrix_places import Depots, Places
from vssbatch.inputs.places.possible_times import NO_ROUTE, possible_times
from vssbatch.inputs.places.router_responses import Response, responses_in
from vssbatch.inputs.stations.ids import index_stations

_TIMES = {"ride_s": ["trip s time?"], "walk_s": ["walk s time?"], "drive_s": ["drive s time?"]}
_PAIR = ["origin", "destination"]
LAYOUT = Layout(
    "travel times",
    {
        "from_station_id": ["start id station?", "start station?"],
        "to_station_id": ["end id station?", "end station?"],
    }
    | _TIMES,
    required=["from_station_id", "to_station_id"],
)


def read_travel_times(
    files: Sequence[str],
    stations: pl.DataFrame,
    depot_ids: Sequence[str] = (),
    depots: Depots = (),
    modes: Mapping[str, str] | None = None,
) -> Read:
    """origin, destination, ride_s, walk_s and drive_s, sorted. `depot_ids[k]` has index len(stations) + k.

    `modes` says, by patterns of file names, which matrices are for "ride" or "walk". A table overrules a matrix.
    """
    notes: list[str] = []
    matrices: dict[str, list[Response]] = defaultdict(list)
    tables, unused = [], dict(modes or {})
    for location in files:
        if not (responses := responses_in(location, hints_of(files), notes)):
            tables.append(location)
            continue
        path = PurePosixPath(storage.shown(location))
        fitting = {
            pattern: mode for pattern, mode in (modes or {}).items() if pattern and path.match(pattern)
        }
        if len(set(fitting.values())) > 1:
            raise InputError(f"{path} fits {examples(fitting)} of `matrix_modes`. Give it one mode.")
        unused = {pattern: mode for pattern, mode in unused.items() if pattern not in fitting}
        matrices[next(iter(fitting.values()), "drive") + "_s"] += responses
    if unused:
        raise InputError(
            f"`matrix_modes` has {examples(unused)}, which is the name of no router's matrix among "
            f"{named(files)}. Correct it, or add the file to `travel_times`."
        )
    reads = [_read_tables(Hinted(tuple(tables), hints_of(files)), stations, depot_ids)] if tables else []
    if not matrices:
        return reads[0]
    reads += [read_matrices(parts, Places.of(stations, depots), time) for time, parts in matrices.items()]
    return _merged(reads, notes)


def _merged(reads: Sequence[Read], notes: Sequence[str]) -> Read:
    """One row a pair, with the first time of each kind. A pair's further rows and cells count as repeated."""
    empty = pl.DataFrame(schema=dict.fromkeys(_PAIR, pl.Int32) | dict.fromkeys(_TIMES, pl.Float64))
    frame = pl.concat([empty, *(read.frame for read in reads)], how="diagonal_relaxed")
    if len(reads) > 1:
        frame = frame.group_by(_PAIR).agg(pl.col(*_TIMES).drop_nulls().first())
    counts = sum((Counter(read.counts) for read in reads), Counter[str]())
    counts["repeated"] += counts.pop("kept", 0) - frame.height
    said = (*notes, *(note for read in reads for note in read.notes))
    return Read(frame.sort(_PAIR), tally(frame.height, **counts), said)


def _read_tables(files: Sequence[str], stations: pl.DataFrame, depot_ids: Sequence[str]) -> Read:
    notes: list[str] = []
    with open_tables(files, LAYOUT, notes) as tables:
        rows = pl.concat([_read(table, notes) for table in tables])
    known = index_stations(named(files), rows, _PAIR, stations, notes, depot_ids=depot_ids)
    has_time = pl.any_horizontal(pl.col(*_TIMES).is_not_null())
    possible = possible_times(named(files), known.with_columns(had_time=has_time), stations, notes)
    possible = possible.filter(has_time | ~pl.col("had_time"))
    # One file may give a pair's riding time and another its driving time.
    frame = possible.select(_PAIR).unique().sort(_PAIR)
    for time in _TIMES:
        given = without_repeats(possible.drop_nulls(time), _PAIR, [time], "the same pair of stations")
        frame = frame.join(given.select(*_PAIR, time), on=_PAIR, how="left", maintain_order="left")
    counts = tally(
        frame.height,
        unknown_station=rows.height - known.height,
        impossible_time=known.height - possible.height,
        repeated=possible.height - frame.height,
    )
    return Read(frame, counts, tuple(notes))


def _read(table: Table, notes: list[str]) -> pl.DataFrame:
    ignored = [column for column in table.header if column and column not in table.columns.values()]
    if not _TIMES.keys() & table.columns.keys():
        raise InputError(
            f"{table.name}: no column of times among {examples(table.header, 20)}. "
            "Give ride_s, walk_s or drive_s, in seconds."
        )
    if ignored and not _TIMES.keys() <= table.columns.keys():
        notes.append(f"{table.name}: only ride_s, walk_s and drive_s are times, not {examples(ignored)}.")
    sheet = Sheet(table)
    for column in {table.columns[time] for time in _TIMES if time in table.columns}:
        sheet.cells = sheet.cells.with_columns(_without_infinity(sheet.cells[column]))
    times = [sheet.number(time) for time in _TIMES]
    for seconds in times:
        sheet.refuse(
            (seconds < 0) & ~seconds.is_in(NO_ROUTE),
            seconds.name,
            "is negative. Write seconds, or leave it empty.",
        )
    return sheet.frame(
        sheet.ids("from_station_id").alias("origin"), sheet.ids("to_station_id").alias("destination"), *times
    )


def _without_infinity(cells: pl.Series) -> pl.Series:
    """Shortest-path libraries write it for "no route"."""
    if cells.dtype == pl.String:
        return cells.str.replace(r"(?i)^\s*\+?inf(inity)?\s*$", str(int(NO_ROUTE[0])))
    return cells.replace(float("inf"), NO_ROUTE[0]) if cells.dtype.is_float() else cells
