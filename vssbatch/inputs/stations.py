"""The station list, from GBFS station_information or a table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.columns import Layout, fits
from vssbatch.inputs.ids import ALIAS, Match
from vssbatch.inputs.quality import Read, examples, named, tally
from vssbatch.inputs.sheets import Sheet
from vssbatch.inputs.tables import Table, open_tables

ID_PATTERNS = ["station id", "id", "short name station?", "station"]
OWN_ID = ALIAS + "station_id"
"""The ids by which the station list itself, and so a GBFS status, knows the stations."""

_ALIAS_PATTERNS = [*ID_PATTERNS, "legacy id station?", "station id name"]
_LAYOUT = Layout(
    "stations",
    {
        "station_id": ID_PATTERNS,
        "name": ["name", "station name"],
        "lat": ["lat station?"],
        "lon": ["lon station?"],
        "capacity": ["capacity station? dock? count?", "dock count", "dock id?"],
    },
    required=["station_id", "capacity"],
    first_of_equals=["station_id"],
)


def read_stations(files: Sequence[str], *, needs_capacity: bool = True) -> Read:
    """station_id, name, lat, lon and capacity in the order listed, then every id column under `ALIAS`.

    A station that is listed twice takes its last listing, which in a history is the current one.
    Unless it `needs_capacity`, a list that gives none at all is read with null capacities.
    """
    notes: list[str] = []
    layout = _LAYOUT if needs_capacity else replace(_LAYOUT, required=["station_id"])
    with open_tables(files, layout, notes) as tables:
        listed = pl.concat([_read(table) for table in tables], how="diagonal")
    rows = listed.drop_nulls("station_id")
    sized = rows.drop_nulls("capacity")
    if sized.is_empty() and not needs_capacity:
        sized = rows
    if sized.is_empty():
        raise InputError(f"{named(files)}: no station has a capacity. Fill in each one's number of docks.")
    frame = sized.unique("station_id", keep="last", maintain_order=True)
    if sized.height < rows.height:
        ids = rows.join(sized, "station_id", "anti", maintain_order="left")["station_id"]
        if ids.len():
            lost = examples(ids.unique(maintain_order=True))
            notes.append(f"{named(files)}: stations without a capacity were left out: {lost}.")
    if frame.height < sized.height:
        ids = sized.filter(pl.col("station_id").is_duplicated())["station_id"].unique(maintain_order=True)
        notes.append(f"{named(files)}: stations listed twice take their last listing: {examples(ids)}.")
    counts = tally(
        frame.height,
        no_station=listed.height - rows.height,
        no_capacity=rows.height - sized.height,
        repeated=sized.height - frame.height,
    )
    return Read(frame, counts, tuple(notes))


def _read(table: Table) -> pl.DataFrame:
    aliases = [
        column
        for column in dict.fromkeys(table.header)
        if column not in table.columns.values() and any(fits(column, p) for p in _ALIAS_PATTERNS)
    ]
    sheet = Sheet(table, aliases)
    ids, capacity = sheet.text("station_id"), sheet.count("capacity")
    # A history lists each station many times over, so a row without an id loses none.
    if 2 * ids.n_unique() >= ids.len():
        sheet.ids("station_id")
    lat, lon = sheet.number("lat", small=True), sheet.number("lon", small=True)
    sheet.refuse(
        lat.abs() > 90, "lat", "is not a latitude. Write degrees, and check that lon is not swapped."
    )
    sheet.refuse(lon.abs() > 180, "lon", "is not a longitude. Write degrees from -180 to 180.")
    frame = pl.DataFrame(
        [ids, sheet.text("name").str.normalize("NFC"), lat, lon, capacity, ids.alias(OWN_ID)]
    )
    # Feeds write 0, 0 for a station whose place is not known.
    placed = (pl.col("lat") != 0) | (pl.col("lon") != 0)
    return frame.with_columns(
        pl.when(placed).then(pl.col("lat", "lon")), *(sheet.text(c).alias(ALIAS + c) for c in aliases)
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
    if match.column != "station_id":
        notes.append(f"The trips name stations by their {column}, so the results do too.")
    frame = frame.with_columns(station_id=pl.Series(ids, dtype=pl.String))
    return Read(frame, stations.counts, tuple(notes))
