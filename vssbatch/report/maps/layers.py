"""What a map shows. Sizes are pixels of its picture."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

BLUE, RED, GREY, INK = "#1f6fb2", "#c8402f", "#a9b0b7", "#15191d"
COLOURS = (BLUE, RED, "#2a9461", "#8a5bb5", "#d98e04", "#17a2b8", "#7a5641", "#d6609b", "#4d545c", "#8c9a1b")
SHAPES = {
    "up": "0,-1.2 1.1,.8 -1.1,.8",
    "down": "0,1.2 1.1,-.8 -1.1,-.8",
    "square": "-1,-1 1,-1 1,1 -1,1",
    "diamond": "0,-1.2 1,0 0,1.2 -1,0",
}
"""The corners of each shape but the circle, in radii."""
CROWD = 300


class Dot(NamedTuple):
    """`text` stands in it, and `label` beside it: that of a truck's dot only while the truck is shown alone.

    `card` is what a click shows: a title, then lines.
    """

    lat: float
    lon: float
    radius: float
    fill: str
    edge: str = ""
    shape: str = "circle"
    text: str = ""
    label: str = ""
    card: Sequence[str] = ()
    truck: int | None = None


class Line(NamedTuple):
    points: Sequence[tuple[float, float]]
    colour: str
    width: float
    opacity: float
    truck: int | None = None


@dataclass
class Map:
    """It opens on `corners`, the south-west and the north-east. `key` holds names, each with its colour."""

    corners: list[list[float]]
    caption: str
    lines: list[Line] = field(default_factory=list)
    dots: list[Dot] = field(default_factory=list)
    trucks: dict[int, str] = field(default_factory=dict)
    key: list[tuple[str, str]] = field(default_factory=list)
    key_title: str = ""

    def add_truck(self, truck: int, name: str) -> None:
        """The key names trucks only while no two share a colour."""
        self.trucks[truck] = name
        key = [(each, colour_of(index)) for index, each in self.trucks.items()]
        self.key = key if len({colour for _, colour in key}) == len(key) else []


def framed(places: pl.DataFrame, caption: str) -> Map | None:
    """An empty map that holds these places. None if none has a position."""
    points = placed(places).select("lat", "lon").to_numpy()
    if not len(points):
        return None
    return Map([(points.min(axis=0) - 0.001).tolist(), (points.max(axis=0) + 0.001).tolist()], caption)


def placed(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop_nulls(["lat", "lon"])


def centre(places: pl.DataFrame) -> pl.DataFrame | None:
    """The inner half of the places, if a map of them all would crowd it."""
    places = placed(places)
    if places.height < CROWD:
        return None
    north, east = (places[name].to_numpy() - places[name].median() for name in ("lat", "lon"))
    out = np.maximum(np.abs(north), np.abs(east) * np.cos(np.radians(places["lat"][0])) / 1.3)
    return places.filter(out <= np.median(out)) if 3 * np.median(out) < out.max() else None


def colour_of(truck: int) -> str:
    return COLOURS[truck % len(COLOURS)]


def dot_radius(count: int) -> float:
    return float(np.clip(75 / max(count, 1) ** 0.5, 2.6, 6))
