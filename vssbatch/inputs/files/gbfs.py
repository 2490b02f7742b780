"""The station lists of GBFS 1 to 3 (station_information and station_status) as flat text."""

import json
import re
from datetime import UTC, datetime
from typing import Any

import polars as pl

from vssbatch.errors import InputError, OutageError
from vssbatch.inputs.files.json_records import flattened, parse_json

VIRTUAL = "is_virtual_station"
SUMMED = "is_capacity_summed"
"""Not a field of GBFS: it marks a station whose capacity the feed gives only by vehicle type."""
DOCK_TYPES = "accepted_types"
"""The column of vehicle_docks_available, whose own name would be taken for the number of free docks."""

# Capacities by vehicle type, as GBFS 3 and GBFS 2 name them.
_DOCKS = ("vehicle_docks_capacity", "vehicle_type_capacity")
_PARKING = ("vehicle_types_capacity", "vehicle_capacity")
# Where GBFS versions name one field differently, the first that a feed has is read.
_FIELDS = [
    *(
        "station_id",
        "short_name",
        "stationCode",
        "legacy_id",
        "external_id",
        "name",
        "lat",
        "lon",
        "capacity",
        VIRTUAL,
        SUMMED,
    ),
    "num_bikes_available num_vehicles_available",
    "num_bikes_disabled num_vehicles_disabled",
    *("num_docks_available", "num_docks_disabled", "is_installed", "is_renting", "is_returning"),
    "last_reported",
]
_BY_TYPE = ("vehicle_types_available", "num_bikes_available_types")
_BY_KIND = ("num_ebikes_available", "num_scooters_available", "num_scooters_unavailable", *_BY_TYPE)
_DOCKS_BY_TYPE = "vehicle_docks_available"
CLOCK_SKEW_S = 300


def is_feed(document: Any) -> bool:
    """Whether it is any file of GBFS, be it one that lists no stations."""
    data = data_of(document)
    return "stations" in data or (bool(data) and "ttl" in document)


def parse_feed(name: str, text: str) -> tuple[pl.DataFrame, datetime | None]:
    feed = parse_json(name, text)
    cells, updated_at = stations_in(name, feed, False)
    return cells.with_columns(kind_cells(feed, field) for field in kind_fields(feed)), updated_at


def kind_fields(feed: Any) -> list[str]:
    """The fields that count vehicles by kind, which `stations_in` passes over since few jobs need them."""
    fields = {field: field for field in _BY_KIND} | {DOCK_TYPES: _DOCKS_BY_TYPE}
    return [name for name, field in fields.items() if any(field in s for s in data_of(feed)["stations"])]


def kind_cells(feed: Any, field: str) -> pl.Series:
    """Counts by type become one object of JSON, such as {"ebike":4,"mechanical":0}."""
    stations = data_of(feed)["stations"]
    if field == DOCK_TYPES:
        return pl.Series(field, [json.dumps(station.get(_DOCKS_BY_TYPE)) for station in stations])
    values = (station.get(field) for station in stations)
    return pl.Series(field, list(map(_by_type_text if field in _BY_TYPE else _text, values)), pl.String)


def counts_by_type(value: Any) -> dict[str, Any] | None:
    """The counts as written, from the standard's list, from a list of objects as in Paris, or from one object."""
    entries = [value] if isinstance(value, dict) else value
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return None
    pairs = [
        pair
        for entry in entries
        for pair in (
            [(entry["vehicle_type_id"], entry.get("count"))] if "vehicle_type_id" in entry else entry.items()
        )
    ]
    counts = {_text(id_) or "": count for id_, count in pairs}
    return counts if len(counts) == len(pairs) else None


def _by_type_text(value: Any) -> str | None:
    if (counts := counts_by_type(value)) is None:
        return None if value is None else json.dumps(value)
    numbers = {id_: int(n) if re.fullmatch("[0-9]{1,9}", str(n)) else n for id_, n in counts.items()}
    return json.dumps(numbers, sort_keys=True, separators=(",", ":"))


def stations_in(name: str, feed: Any, all_fields: bool) -> tuple[pl.DataFrame, datetime | None]:
    """A row for each station, and the time at which the feed was updated."""
    stations = data_of(feed).get("stations")
    if not isinstance(stations, list) or not stations or not all(isinstance(s, dict) for s in stations):
        raise InputError(
            f"{name} has no list of stations at data.stations. "
            "Of GBFS, only station_information and station_status are read."
        )
    stations = [_with_capacity(station) for station in stations]
    present = dict.fromkeys(field for station in stations for field in station)
    # Some feeds write numBikesAvailable, in place of the standard's spelling or beside it.
    spelt = {_bare(field): field for field in present} | {field: field for field in present}
    fields: dict[str, str] = {}
    for names in map(str.split, _FIELDS):
        found = [
            (name, spelt[key]) for form in (str, _bare) for name in names if (key := form(name)) in spelt
        ]
        fields.update(found[:1])
    language = next((text.get("language") for s in stations for text in _translations(s.get("name"))), None)
    cells = {
        field: pl.Series([_text(s.get(own), language) for s in stations], dtype=pl.String)
        for field, own in fields.items()
    }
    if all_fields or "station_id" not in cells:
        records = [flattened(station) for station in stations]
        for path in dict.fromkeys(path for record in records for path in record if path not in cells):
            cells[path] = pl.Series([record.get(path) for record in records], dtype=pl.String)
    updated = next(
        (feed[key] for key in ("last_updated", "lastUpdatedOther", "lastUpdated") if key in feed), None
    )
    return pl.DataFrame(cells), _instant(updated)


def link_to(wanted: str, name: str, text: str) -> str | None:
    """The address of a feed if this is a gbfs.json that lists it. One without station_status is refused."""
    data = data_of(parse_json(name, text))
    # GBFS 3 has one list of feeds, and earlier versions one for each language.
    groups = [group for group in (data, *data.values()) if isinstance(group, dict)]
    lists = [group["feeds"] for group in groups if isinstance(group.get("feeds"), list)]
    for feed in (feed for feeds in lists for feed in feeds if isinstance(feed, dict)):
        if feed.get("name") == wanted and (url := _text(feed.get("url"))):
            return url
    if lists and wanted == "station_status":
        raise InputError(f"{name} lists no station_status feed. Use the feed of a system that has stations.")
    return None


def check_fresh(name: str, updated_at: datetime | None, max_age_s: float, setting: str) -> None:
    """Refuse a feed that is older than `max_age_s`, the value of `setting`, or whose age is not known."""
    if updated_at is None:
        raise InputError(
            f"{name} has no readable last_updated, so it cannot be held to {setting}. "
            "Use a GBFS feed that gives its time in POSIX seconds, or in RFC 3339 with an offset."
        )
    age_s = (datetime.now(UTC) - updated_at).total_seconds()
    when = f"{updated_at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    if age_s > max_age_s:
        raise OutageError(
            f"{name} is stale: it was updated {age_s:,.0f} s ago, at {when}, and {setting} is "
            f"{max_age_s:,.0f}. Check the feed, or raise {setting}."
        )
    if -age_s > max(max_age_s, CLOCK_SKEW_S):
        raise OutageError(
            f"{name} is dated {-age_s:,.0f} s in the future, at {when}. "
            f"Check this machine's clock and the feed's, or raise {setting}."
        )


def data_of(document: Any) -> dict[str, Any]:
    data = document.get("data") if isinstance(document, dict) else None
    return data if isinstance(data, dict) else {}


def _bare(field: str) -> str:
    return field.replace("_", "").lower()


def _with_capacity(station: dict[str, Any]) -> dict[str, Any]:
    """A station without `capacity` takes the sum of its docks by type or, if virtual, of its parking places."""
    if _text(station.get("capacity")) is not None:
        return station
    is_virtual = str(station.get(VIRTUAL)).lower() in ("true", "1")
    for field in _PARKING + _DOCKS if is_virtual else _DOCKS + _PARKING:
        if by_type := station.get(field):
            return station | {"capacity": _total(by_type), SUMMED: True}
    return station


def _total(by_type: Any) -> str:
    """What cannot be summed stays as written, so that the reader refuses it with its place."""
    if isinstance(by_type, list):
        counts = [group.get("count") if isinstance(group, dict) else None for group in by_type]
    else:
        counts = list(by_type.values()) if isinstance(by_type, dict) else [by_type]
    if all(re.fullmatch(r"[0-9]{1,9}(\.0+)?", str(count)) for count in counts):
        return str(sum(int(float(str(count))) for count in counts))
    return json.dumps(by_type).replace(",", "")  # A comma would be taken for a decimal mark.


def _translations(value: Any) -> list[dict[str, Any]]:
    """GBFS 3 gives a text once for each language, in no fixed order."""
    return [text for text in value if isinstance(text, dict)] if isinstance(value, list) else []


def _text(value: Any, language: Any = None) -> str | None:
    if texts := _translations(value):
        value = min(texts, key=lambda t: (not t.get("text"), t.get("language") != language)).get("text")
    if value is None or value == []:
        return None
    return str(value).encode(errors="replace").decode().strip() or None


def _instant(value: Any) -> datetime | None:
    """POSIX seconds (GBFS 1 and 2) or RFC 3339 (GBFS 3)."""
    try:
        seconds = float(value)
        return datetime.fromtimestamp(seconds / 1000 if seconds > 1e11 else seconds, UTC)
    except (TypeError, ValueError, OverflowError, OSError):
        pass
    try:
        instant = datetime.fromisoformat(str(value).upper())  # RFC 3339 allows "t" and "z".
        return instant.astimezone(UTC) if instant.tzinfo else None
    except (TypeError, ValueError, OverflowError):
        return None
