"""What a table is, and which column is which, from its cells where its headers do not say."""

import re
from collections.abc import Set

import polars as pl

from vssbatch.engine.init.place import Points, zone_at
from vssbatch.inputs.file_recognition import DATE, LAYOUTS, Sample
from vssbatch.inputs.files.columns import plain
from vssbatch.inputs.trips.batches import COORDINATES, STATIONS, TIMES, is_enough

BLANK = "..."
_DEGREES, _COUNT, _NUMBER = r"^-?\d{1,3}[.,]\d{2,}$", r"^\d{1,3}(\.0)?$", r"^-?\d+([.,]\d+)?$"
_CAPACITY = "[ck]apa[csz]|dock|slot|stellpl|plats|plass|stalli|stojak"
_NORTH = r"\by\b|^lat|breit|bredd|north|szer"
_EAST = r"\bx\b|^lon|lang|leng|east|ugosc"


def could_list_stations(sample: Sample) -> bool:
    """A row for each of some things, which have a position, or an id and a name."""
    roles = sample.roles(LAYOUTS["stations"])
    return (
        not sample.resembles_trips
        and "stop_id" not in sample.header
        and bool(_distinct(sample))
        and (len(_degrees(sample)) >= 2 or len({roles.get("station_id"), roles.get("name")} - {None}) == 2)
    )


def likely_kind(sample: Sample, name: str, stations: Set[str]) -> str | None:
    """The key of [city] for a table that is no station list. `stations` holds the list's ids and names."""
    naming, numbers = _naming(sample, stations), _matching(sample, _NUMBER)
    dated = _dated(sample)
    if sample.resembles_trips:
        return "trips"
    if dated and re.search("weather|wetter|meteo|clima|pogoda|saa|weer|vader", plain(name)):
        return "weather"
    if not naming or not set(numbers) - {naming[0]}:
        has_decimals = any(sample.share(column, r"^-?\d+[.,]\d\d?$") > 0.5 for column in numbers)
        return "weather" if dated and has_decimals and not naming and dated[0] in _distinct(sample) else None
    ids = [column for column in naming if column in _distinct(sample)]
    if ids and all(sample.cells[column].n_unique() == 1 for column in dated):
        has_counts = set(_matching(sample, _COUNT)) - {ids[0]}
        return "status" if has_counts and not _degrees(sample) else None
    if sample.times:
        is_repeated = all(2 * times.n_unique() <= times.len() for times in sample.times.values())
        return "availability" if is_repeated else "trips" if len(naming) > 1 else None
    return "travel_times" if len(naming) > 1 and not dated else None


def mapping_for(kind: str, sample: Sample, stations: Set[str]) -> dict[str, str]:
    """The columns to name in the job: a header where the cells leave one choice, and else `BLANK`."""
    layout = LAYOUTS[kind]
    known = sample.roles(layout)
    if kind == "stations":
        wanted = _for_stations(sample, known)
    elif kind in sample.kinds:
        wanted = {}
    else:
        wanted = _for_others(kind, sample, known, stations)
    return {role: column for role, column in wanted.items() if role not in known} | dict.fromkeys(
        sample.ambiguous(layout), BLANK
    )


def points_of(sample: Sample) -> Points:
    """The positions in a station list."""
    roles = sample.roles(LAYOUTS["stations"])
    roles = _for_stations(sample, roles) | roles
    if {roles.get("lat"), roles.get("lon")} <= set(sample.cells.columns):
        return _points(sample.cells[roles["lat"]], sample.cells[roles["lon"]])
    if roles.get("point") not in sample.cells.columns:
        return []
    cells = sample.cells[roles["point"]]
    points = _points(*(cells.str.extract(r"(-?[\d.]+)[\s,]+(-?[\d.]+)", k) for k in (1, 2)))
    # WKT and GeoJSON put the longitude first.
    return [point[::-1] for point in points] if sample.share(roles["point"], r"(?i)^point|^\[") else points


def labels_of(sample: Sample) -> set[str]:
    """Whatever a station list could call its stations by."""
    roles = sample.roles(LAYOUTS["stations"])
    columns = {*_distinct(sample), roles.get("station_id"), roles.get("name")} - set(_degrees(sample))
    return {cell for each in sample.cells if each.name in columns for cell in _unpadded(each)}


def _for_stations(sample: Sample, known: dict[str, str]) -> dict[str, str]:
    free = [column for column in sample.cells.columns if column not in known.values()]
    degrees = [column for column in _degrees(sample) if column in free]
    ids = [column for column in _distinct(sample) if column in free and column not in _degrees(sample)]
    wanted = {"station_id": ids[0] if ids else BLANK}
    if "point" not in known and degrees:
        wanted |= _axes(sample, degrees)
    counts = [column for column in _matching(sample, _COUNT) if column in free]
    if named := [column for column in counts if re.search(_CAPACITY, plain(column))]:
        wanted["capacity"] = _only(named)
    return wanted


def _axes(sample: Sample, degrees: list[str]) -> dict[str, str]:
    north, east = ([each for each in degrees if re.search(hint, plain(each))] for hint in (_NORTH, _EAST))
    if len(north) == len(east) == 1 and north != east:
        return {"lat": north[0], "lon": east[0]}
    if len(degrees) == 2:
        orders = [degrees, degrees[::-1]]
        ashore = [order for order in orders if zone_at(_points(*(sample.cells[each] for each in order)))]
        if len(ashore) == 1:
            return dict(zip(("lat", "lon"), ashore[0], strict=True))
    return {"lat": BLANK, "lon": BLANK}


def _for_others(kind: str, sample: Sample, known: dict[str, str], stations: Set[str]) -> dict[str, str]:
    naming = _naming(sample, stations)
    # Nothing in the cells tells a start from an end, or bikes from free docks.
    if kind == "trips":
        ride = sample.rides[0] if len(sample.rides) == 1 else (_only(list(sample.times)), BLANK)
        wanted = dict(zip(TIMES, ride, strict=True))
        if is_enough({*known, "started_at", *STATIONS}):
            del wanted["ended_at"]
        return wanted | ({} if set(COORDINATES) <= known.keys() else dict.fromkeys(STATIONS, BLANK))
    if kind == "travel_times":
        has_times = known.keys() - set(LAYOUTS[kind].required)
        return dict.fromkeys([*LAYOUTS[kind].required, *([] if has_times else ["ride_s"])], BLANK)
    if kind == "weather":
        measures = [] if sample.measures else ["temperature_c", "precipitation_mm"]
        return {"time": _only(_dated(sample))} | dict.fromkeys(measures, BLANK)
    time = {"time": _only(list(sample.times))} if kind == "availability" else {}
    # Counts of bikes can pass for ids, but a status has each id once.
    ids = [column for column in naming if kind == "availability" or column in _distinct(sample)]
    return time | {"station_id": _only(ids), "bikes": BLANK}


def _only(columns: list[str]) -> str:
    return columns[0] if len(columns) == 1 else BLANK


def _matching(sample: Sample, pattern: str) -> list[str]:
    return [column for column in sample.cells.columns if sample.share(column, pattern) > 0.8]


def _dated(sample: Sample) -> list[str]:
    return list(dict.fromkeys([*sample.times, *_matching(sample, DATE)]))


def _degrees(sample: Sample) -> list[str]:
    """Columns of numbers that are as close together as a region's coordinates."""
    numbers = {column: _numbers(sample.cells[column]).drop_nulls() for column in _matching(sample, _DEGREES)}
    return [
        column
        for column, each in numbers.items()
        if 2 * ((each - each.median()).abs() < 3).sum() > each.len() and sample.share(column, r"\d{3}$") > 0.3
    ]


def _distinct(sample: Sample) -> list[str]:
    return [each.name for each in sample.cells if each.drop_nulls().n_unique() > 0.9 * each.len()]


def _naming(sample: Sample, stations: Set[str]) -> list[str]:
    """The columns whose cells are mostly stations."""
    return [
        each.name for each in sample.cells if _unpadded(each).is_in(list(stations)).sum() > 0.7 * each.len()
    ]


def _unpadded(cells: pl.Series) -> pl.Series:
    return cells.drop_nulls().str.strip_chars_start("0")


def _numbers(cells: pl.Series) -> pl.Series:
    return cells.str.replace(",", ".").cast(pl.Float64, strict=False)


def _points(lat: pl.Series, lon: pl.Series) -> Points:
    return pl.DataFrame({"lat": _numbers(lat), "lon": _numbers(lon)}).fill_nan(None).drop_nulls().rows()
