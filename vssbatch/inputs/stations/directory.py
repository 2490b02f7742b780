"""Look a station up by any id or name that the list has for it, or by where it is."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from functools import cached_property, lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.spatial import KDTree

from vssbatch.earth import DEGREE_M
from vssbatch.inputs.files.strict_tables import MISSING

ALIAS = "id:"
"""Starts the name of each further column of the stations frame: one id column as the file had it."""

Place = tuple[float, float]
_ID = r"#?(?P<id>[\w.-]*\d[\w.]*)"
_JOINED = [
    re.compile(pattern)
    for pattern in (
        r"#?(?P<id>\d+)\s*[-\u2013:|_]\s*(?P<name>\D.*)",
        rf"[(\[]?{_ID}[)\]]?(?:\s*[-\u2013:|,]\s*|\s+)(?P<name>.+)",
        r"(?P<name>.+?)\s*[(\[]#?(?P<id>[^\s()]+)[)\]]",
        rf"(?P<name>.+?)(?:\s*[-\u2013:|,]\s+|\s+){_ID}",
    )
]


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def splits(cell: str) -> list[tuple[str, str]]:
    """The ways to read a cell such as "0001 Alder Square" as an id and a name."""
    return [(found["id"], found["name"]) for form in _JOINED if (found := form.fullmatch(cell.strip()))]


@lru_cache(maxsize=1 << 16)
def _whole(spelling: str) -> str:
    """In any case or spacing, and without what a float column adds to a whole number."""
    return " ".join(unicodedata.normalize("NFC", spelling).casefold().split()).removesuffix(
        ".0" * spelling.strip()[:-2].isdecimal()
    )


@lru_cache(maxsize=1 << 16)
def _number(spelling: str) -> str:
    """What a spreadsheet leaves of an id that looks like a number: 007 is 7, and 5379.10 is 5379.1."""
    found = re.fullmatch(r"""(?:'|=")?0*(\d+?)(?:[.,](\d*?)0*)?"?""", spelling.strip())
    return f"{found[1]}.{found[2] or ''}" if found else _whole(spelling)


@lru_cache(maxsize=1 << 16)
def _letters(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.replace("&", "and")).casefold()))


def _grouped(pairs: Iterable[tuple[str, int]]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for key, station in pairs:
        if key and station not in groups.setdefault(key, []):
            groups[key].append(station)
    return groups


class _Column:
    """One column of ids. Of stations that share an id, the first listed has it."""

    def __init__(self, listed: list[str | None]) -> None:
        self.exact = {id_: station for station, id_ in reversed([*enumerate(listed)]) if id_ is not None}

    @cached_property
    def whole(self) -> dict[str, list[int]]:
        return _grouped((_whole(id_), station) for id_, station in self.exact.items())

    @cached_property
    def number(self) -> dict[str, list[int]]:
        return _grouped((_number(id_), station) for id_, station in self.exact.items())


class Directory:
    """A stations frame, indexed. `columns` are those that a file's ids may come from."""

    def __init__(self, stations: pl.DataFrame) -> None:
        self.frame = stations
        names = ["station_id", *(name for name in stations.columns if name.startswith(ALIAS)), "name"]
        self.columns = {name: _Column(stations[name].to_list()) for name in names if name in stations.columns}

    def spelt(self, column: str, ids: Iterable[str]) -> dict[str, int]:
        """The station of each id that the column has."""
        index, found = self.columns[column], {}
        for id_ in ids:
            if (station := index.exact.get(id_.strip())) is not None:
                found[id_] = station
            elif len(candidates := index.whole.get(_whole(id_), [])) == 1:
                found[id_] = candidates[0]
        return found

    def padded(self, column: str, ids: Iterable[str], taken: Collection[int]) -> dict[str, int]:
        """The same but for zeros. A file that has both 7 and 007 tells them apart, so `taken` ones are not."""
        found = {id_: self.columns[column].number.get(_number(id_), ()) for id_ in ids}
        return {id_: each[0] for id_, each in found.items() if len(each) == 1 and each[0] not in taken}

    def has_id(self, id_: str) -> bool:
        return any(_number(id_) in index.number for name, index in self.columns.items() if name != "name")

    def called(self, name: str) -> list[int]:
        """The stations that have this name, or else those that once had it."""
        if not name:
            return []
        return next((index[key(name)] for key, index in self._names if key(name) in index), [])

    @cached_property
    def _names(self) -> list[tuple[Callable[[str], str], dict[str, list[int]]]]:
        def listed(column: str) -> list[tuple[str, int]]:
            cells = self.frame[column].to_list() if column in self.frame.columns else []
            return [(name, k) for k, cell in enumerate(cells) if cell for name in cell.split("\n")]

        now, once = listed("name"), listed("former_names")
        bare = [
            (name, station)
            for cell, station in now + once
            for id_, name in splits(cell)
            if any(station in index.number.get(_number(id_), ()) for index in self.columns.values())
        ]
        return [
            (key, _grouped((key(name), station) for name, station in names))
            for key, names in [(_whole, now), (_letters, now), (_letters, once), (_letters, bare)]
        ]

    def nearest(self, places: list[Place], within_m: float) -> list[int | None]:
        placed = np.flatnonzero(np.isfinite(self._points).all(axis=1))
        if not places or not len(placed):
            return [None] * len(places)
        metres, found = KDTree(self._points[placed]).query(_in_space(np.array(places)))
        return [int(placed[k]) if m <= within_m else None for m, k in zip(metres, found, strict=True)]

    def apart_m(self, station: int, place: Place | None) -> float:
        """NaN if either position is unknown."""
        return (
            float(np.linalg.norm(self._points[station] - _in_space(np.array([place])))) if place else np.nan
        )

    @cached_property
    def _points(self) -> NDArray[np.float64]:
        if "lat" not in self.frame.columns:
            return np.full((self.frame.height, 3), np.nan)
        return _in_space(self.frame.select(pl.col("lat", "lon").cast(pl.Float64)).to_numpy())


def _in_space(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Points in space, in metres, so that nearness holds in a list that spans several cities."""
    lat, lon = np.radians(degrees).T
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(unit * np.degrees(DEGREE_M))
