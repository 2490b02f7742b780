"""The station list, from GBFS station_information or a table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from vssbatch.earth import apart_m
from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout, fits
from vssbatch.inputs.files.gbfs import SUMMED, VIRTUAL
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import FLAGS, Sheet
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.stations.ids import ALIAS, Match
from vssbatch.inputs.stations.positions import MOVED_M, SNAPPED

MOST_STATIONS = 5000
ID_PATTERNS = ["station id", "id", "short name station?", "station"]
OWN_ID = ALIAS + "station_id"
"""The ids by which the station list itself, and so a GBFS status, knows the stations."""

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
    Unless it `needs_capacity`, a list that gives none at all is read with null capacities.
    The flag `VIRTUAL` is a further column if any station is virtual.
    """
    notes: list[str] = []
    layout = LAYOUT if needs_capacity else replace(LAYOUT, required=["station_id"])
    with open_tables(files, layout, notes, _is_station_information) as tables:
        listed = pl.concat([_read(table) for table in tables], how="diagonal")
    rows = listed.drop_nulls("station_id")
    sized = rows.drop_nulls("capacity")
    if sized.is_empty() and not needs_capacity:
        sized = rows
    if sized.is_empty():
        raise InputError(
            f"{named(files)}: no station has a capacity. Give a table of station_id, lat, lon and capacity, "
            "with each one's number of docks or parking places."
        )
    frame = _with_former_names(sized.unique("station_id", keep="last", maintain_order=True), rows)
    if sized.height < rows.height:
        ids = rows.join(sized, "station_id", "anti", maintain_order="left")["station_id"]
        if ids.len():
            lost = examples(ids.unique(maintain_order=True))
            notes.append(f"{named(files)}: stations without a capacity were left out: {lost}.")
    if frame.height < sized.height:
        ids = sized.filter(pl.col("station_id").is_duplicated())["station_id"].unique(maintain_order=True)
        notes.append(f"{named(files)}: stations listed twice take their last listing: {examples(ids)}.")
        places = sized.join(frame, "station_id").select(
            "station_id", *(pl.col(c).cast(pl.Float64) for c in ("lat", "lon", "lat_right", "lon_right"))
        )
        if (
            moved := places.filter(apart_m(*places.drop("station_id").to_numpy().T) > MOVED_M)["station_id"]
        ).len():
            notes.append(
                f"{named(files)}: these ids are listed at places far apart, so their earlier trips count at the "
                f"wrong one: {examples(moved.unique().sort())}. Begin [demand] after the move."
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
    return Read(frame, counts, tuple(notes))


def _with_former_names(current: pl.DataFrame, listings: pl.DataFrame) -> pl.DataFrame:
    names = listings.select("station_id", "name").drop_nulls().unique(maintain_order=True)
    former = names.join(current, ["station_id", "name"], "anti", maintain_order="left")
    joined = former.group_by("station_id").agg(former_names=pl.col("name").str.join("\n"))
    return current.join(joined, "station_id", "left", maintain_order="left")


def _is_station_information(table: Table) -> bool:
    """GBFS makes `capacity` optional, so its absence is not a matter of headers."""
    return table.is_gbfs and {"station_id", "lat"} <= table.columns.keys()


def _notes_on_kinds(name: str, listed: pl.DataFrame) -> list[str]:
    notes = []
    if (ids := listed.filter(VIRTUAL)["station_id"]).len():
        notes.append(
            f"{name}: {ids.len():,} of {listed.height:,} stations are virtual ({examples(ids)}). They have no "
            "docks, but a capacity counts as docks all the same: a full station takes no returns."
        )
    if (ids := listed.filter(SUMMED)["station_id"]).len():
        notes.append(
            f"{name}: these stations' capacity is the sum over the vehicle types, which is too high if the "
            f"feed counts a place under several: {examples(ids)}."
        )
    return notes


def _read(table: Table) -> pl.DataFrame:
    aliases = [
        column
        for column in dict.fromkeys(table.header)
        if column not in table.columns.values() and any(fits(column, p) for p in _ALIAS_PATTERNS)
    ]
    sheet = Sheet(table, [*aliases, *(flag for flag in (VIRTUAL, SUMMED) if flag in table.header)])
    ids, capacity = sheet.text("station_id"), sheet.count("capacity")
    # A history lists each station many times over, so a row without an id loses none.
    if 2 * ids.n_unique() >= ids.len():
        sheet.ids("station_id")
    lat, lon = sheet.position(required=False)
    frame = pl.DataFrame([ids, sheet.text("name"), lat, lon, capacity, ids.alias(OWN_ID)])
    # Feeds write 0, 0 for a station whose place is not known.
    placed = (pl.col("lat") != 0) | (pl.col("lon") != 0)
    return frame.with_columns(
        pl.when(placed).then(pl.col("lat", "lon")),
        *(sheet.text(c).alias(ALIAS + c) for c in aliases),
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
    for spelling in sorted(
        match.stations.keys() - set(match.otherwise), key=lambda spelling: (uses[spelling], spelling)
    ):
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
    if others := [spelling for spelling in match.otherwise if not spelling.startswith(SNAPPED)]:
        notes.append(
            f"Some trips name stations not by their {column} but in another way, such as {examples(others, 3)}."
        )
    frame = frame.with_columns(station_id=pl.Series(ids, dtype=pl.String))
    return Read(frame, stations.counts, tuple(notes))
