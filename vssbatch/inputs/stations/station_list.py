"""The station list, from GBFS station_information or a table."""

from collections import Counter
from collections.abc import Mapping, Sequence

import polars as pl

from vssbatch.earth import apart_m
from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout, fits
from vssbatch.inputs.files.gbfs import SUMMED, VIRTUAL
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import FLAGS, Sheet
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.stations.ids import ALIAS, Match
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.stations.positions import MOVED_M

MOST_STATIONS = 5000
ID_PATTERNS = ["station id", "id", "short name station?", "station"]
OWN_ID = ALIAS + "station_id"
"""The ids by which the station list itself, and so a GBFS status, knows the stations."""

_CAPACITY_ADVICE = (
    "Add to [city] a `status` or `availability` with bikes and free docks, set `default_capacity` there, "
    "or give a table of station_id, lat, lon and capacity."
)
_NO_COLUMN = "no column for capacity"
_ALIAS_PATTERNS = [*ID_PATTERNS, "legacy id station?", "station id name"]
LAYOUT = Layout(
    "stations",
    {
        "station_id": [*ID_PATTERNS, "name station?"],
        "point": ["point geo?"],
        "name": ["name", "station name"],
        "lat": ["lat station?"],
        "lon": ["lon station?"],
        "capacity": ["capacity station? dock? count?", "dock count id?", "dock id?"],
    },
    required=["station_id", "capacity"],
    first_of_equals=["station_id"],
)


def read_stations(files: Sequence[str], *, needs_capacity: bool = True) -> Read:
    """station_id, name, lat, lon and capacity in the order listed, then every id column under `ALIAS`.

    A station that is listed twice takes its last listing, which in a history is the current one. Its other names
    are in `former_names`, one on each line.
    A station without a capacity is left out if the caller `needs_capacity`, and else has a null.
    The flag `VIRTUAL` is a further column if any station is virtual.
    """
    notes: list[str] = []
    with open_tables(files, LAYOUT, notes, _is_list) as tables:
        listed = pl.concat([_read(table, notes) for table in tables], how="diagonal")
    rows = listed.drop_nulls("station_id")
    if rows.is_empty():
        raise InputError(f"{named(files)}: no station has an id. Fill them in.")
    has_capacity = pl.col("capacity").is_not_null()
    sized = rows.filter(has_capacity | ~has_capacity.any().over("station_id"))
    frame = _with_former_names(sized.unique("station_id", keep="last", maintain_order=True), rows)
    if frame.height < sized.height:
        twice = frame.join(
            sized.filter(pl.col("station_id").is_duplicated()), "station_id", "semi", maintain_order="left"
        )
        notes.append(
            f"{named(files)}: stations listed twice take their last listing: {labelled(twice, range(twice.height))}."
        )
        places = sized.join(frame, "station_id").select(
            "station_id", *(pl.col(c).cast(pl.Float64) for c in ("lat", "lon", "lat_right", "lon_right"))
        )
        moved = places.filter(apart_m(*places.drop("station_id").to_numpy().T) > MOVED_M)
        if (moved := frame.join(moved, "station_id", "semi").sort("station_id")).height:
            notes.append(
                f"{named(files)}: these ids are listed at places far apart, so their earlier trips count at the "
                f"wrong one: {labelled(moved, range(moved.height))}. Begin [demand] after the move."
            )
    if frame.height > MOST_STATIONS:
        raise InputError(
            f"{named(files)} lists {frame.height:,} stations, and the limit is {MOST_STATIONS:,}. Plan each city apart."
        )
    notes += _notes_on_kinds(named(files), rows.unique("station_id", keep="last", maintain_order=True))
    frame = frame.drop(SUMMED) if frame[VIRTUAL].any() else frame.drop(SUMMED, VIRTUAL)
    counts = tally(
        frame.height,
        no_station=listed.height - rows.height,
        no_capacity=rows.height - sized.height,
        repeated=sized.height - frame.height,
    )
    stations = Read(frame, counts, tuple(notes))
    return only_with_capacity(named(files), stations) if needs_capacity else stations


def left_out(stations: Read, unwanted: pl.Series, reason: str, note: str) -> Read:
    counts = Counter(stations.counts)
    counts.update({"kept": -int(unwanted.sum()), reason: int(unwanted.sum())})
    return Read(stations.frame.filter(~unwanted), dict(counts), (note, *stations.notes))


def only_with_capacity(name: str, stations: Read) -> Read:
    """Without the stations that have none. If there are such, the first note names them."""
    unsized = stations.frame["capacity"].is_null()
    if unsized.all():
        headers = [note for note in stations.notes if _NO_COLUMN in note]
        raise InputError(" ".join([f"{name}: no station has a capacity. {_CAPACITY_ADVICE}", *headers]))
    if not unsized.any():
        return stations
    note = (
        f"{name}: {unsized.sum():,} listed stations without a capacity were left out: "
        f"{labelled(stations.frame, unsized.arg_true())}. Set `default_capacity` in [city] to plan them."
    )
    return left_out(stations, unsized, "no_capacity", note)


def _with_former_names(current: pl.DataFrame, listings: pl.DataFrame) -> pl.DataFrame:
    names = listings.select("station_id", "name").drop_nulls().unique(maintain_order=True)
    former = names.join(current, ["station_id", "name"], "anti", maintain_order="left")
    joined = former.group_by("station_id").agg(former_names=pl.col("name").str.join("\n"))
    return current.join(joined, "station_id", "left", maintain_order="left")


def _is_list(table: Table) -> bool:
    """It can do without a capacity. But of several sheets, one that merely names stations is about something else."""
    is_placed = not table.columns.keys().isdisjoint(("lat", "point"))
    return "station_id" in table.columns and (is_placed or not (table.is_optional or table.is_gbfs))


def _notes_on_kinds(name: str, listed: pl.DataFrame) -> list[str]:
    notes = []
    if (virtual := listed.filter(VIRTUAL)).height:
        notes.append(
            f"{name}: {virtual.height:,} of {listed.height:,} stations are virtual "
            f"({labelled(virtual, range(virtual.height))}). "
            "They have no docks, but a capacity counts as docks all the same: a full station takes no returns."
        )
    if (summed := listed.filter(SUMMED)).height:
        notes.append(
            f"{name}: these stations' capacity is the sum over the vehicle types, which is too high if the "
            f"feed counts a place under several: {labelled(summed, range(summed.height))}."
        )
    return notes


def _read(table: Table, notes: list[str]) -> pl.DataFrame:
    if "capacity" not in table.columns and not table.is_gbfs:
        notes.append(
            f"{table.name} has {_NO_COLUMN} among {examples(table.header, 20)}. "
            'If one of them is, name it under [city.columns]: capacity = "..."'
        )
    aliases = [
        column
        for column in dict.fromkeys(table.header)
        if column not in table.columns.values() and any(fits(column, p) for p in _ALIAS_PATTERNS)
    ]
    sheet = Sheet(table, [*aliases, *(flag for flag in (VIRTUAL, SUMMED) if flag in table.header)])
    ids, capacity = sheet.codes("station_id"), sheet.count("capacity")
    # A history lists each station many times over, so a row without an id loses none.
    if 2 * ids.n_unique() >= ids.len() and not table.is_gbfs:
        sheet.ids("station_id")
    lat, lon = sheet.position(required=False)
    frame = pl.DataFrame([ids, sheet.text("name"), lat, lon, capacity, ids.alias(OWN_ID)])
    # Feeds write 0, 0 for a station whose place is not known.
    placed = (pl.col("lat") != 0) | (pl.col("lon") != 0)
    return frame.with_columns(
        pl.when(placed).then(pl.col("lat", "lon")),
        *(sheet.codes(c).alias(ALIAS + c) for c in aliases),
        *(
            sheet.text(flag).str.to_lowercase().replace_strict(FLAGS, default=False)
            for flag in (VIRTUAL, SUMMED)
        ),
    )


def rekey(stations: Read, match: Match, uses: Mapping[str, int]) -> Read:
    """The same stations in the same order, under the ids of the matched column as the trips spell them."""
    frame, notes = stations.frame, list(stations.notes)
    own, keys = frame["station_id"].to_list(), frame[match.column].to_list()
    ids = list(keys)
    for spelling in sorted(match.stations, key=lambda spelling: (uses[spelling], spelling)):
        ids[match.stations[spelling]] = spelling.strip()
    for spelling, station in match.stations.items():
        if spelling.strip() == keys[station]:
            ids[station] = keys[station]
    column = match.column.removeprefix(ALIAS)
    if shared := [key for key, count in Counter(keys).items() if key is not None and count > 1]:
        notes.append(f"Stations share a {column}, and the first listed gets its trips: {examples(shared)}.")
    taken, seen = set(ids), set()
    for station, key in enumerate(keys):
        if key is None or key in seen:
            ids[station] = own[station]
            while ids[station] in taken:
                ids[station] += "*"
            taken.add(ids[station])
        seen.add(key)
    frame = frame.with_columns(station_id=pl.Series(ids, dtype=pl.String))
    return Read(frame, stations.counts, tuple(notes))
