"""A job's map of streets: reading it, saying which places it leaves out, and drawing it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from vssbatch.inputs.files.quality import tally
from vssbatch.inputs.places.streets import read_streets
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.streets.backdrop import backdrop
from vssbatch.models.streets.router import Router
from vssbatch.models.streets.snapping import REACH_M
from vssbatch.models.streets.street_map import Mode, StreetMap
from vssbatch.steps.city.street_tables import STREET_LINES
from vssbatch.steps.kit.input_files import Files
from vssbatch.steps.kit.job import Job
from vssbatch.words import counted

STRAYS = "The map leaves"
"""Begins the warning of places that have no routes."""
_DOING = {"drive": "driving", "ride": "riding", "walk": "walking"}


@dataclass(frozen=True)
class Drawn:
    """The job has its `street_lines`."""


def city_streets(sections: Mapping[str, Any]) -> list[str] | None:
    """For the steps that can do without [city]."""
    return sections["city"].streets if "city" in sections else None


def read_map(job: Job, key: str, patterns: list[str], source: str = "streets") -> StreetMap:
    """The task is named after the files' content, so a night with the same files does not read them again."""
    streets, counts, turn_counts, is_osm = job.work.call(read_street_files, job.files(key, patterns))
    job.count(source, counts)
    if is_osm:
        job.count(f"{source}_turn_restrictions", turn_counts)
        job.assume("The streets are © OpenStreetMap contributors, under the Open Database License.")
    return streets


def read_street_files(files: Files) -> tuple[StreetMap, dict[str, int], dict[str, int], bool]:
    lines = read_streets(files.hinted)
    counts, turn_counts = (tally(**{"kept": 0, **each}) for each in (lines.counts, lines.turn_counts))
    return StreetMap(**lines.arrays()), counts, turn_counts, lines.is_osm


def parts_at(streets: StreetMap, mode: Mode, places: Floats) -> Ints:
    return Router(streets, mode).snap(places).part


def warn_of_strays(
    job: Job, streets: StreetMap, mode: Mode, places: Floats, name: Callable[[list[int]], str]
) -> Ints:
    """Each place's part of the map, or -1. Routes are sure to exist within a part."""
    part = job.work.call(parts_at, streets, mode, places)
    main = np.bincount(part[part >= 0], minlength=1).argmax()
    for is_stray, why in (
        ((part < 0) & np.isfinite(places[0]), f"over {REACH_M:.0f} m from any connected street for"),
        ((part >= 0) & (part != main), "cut off from the others for"),
    ):
        if strays := np.flatnonzero(is_stray).tolist():
            job.warn(
                f"{STRAYS} {counted(len(strays), 'place')} {why} {_DOING[mode]}: {name(strays)}. "
                "Where there is no route, the way is estimated from the straight line. A wider extract may help."
            )
    return part


def refuse_if_elsewhere(job: Job, key: str, streets: StreetMap, places: Floats, what: str) -> None:
    """A map of another city would change nothing, and only seem to be used."""
    lat, lon = places[:, np.isfinite(places).all(axis=0)]
    south, north, west, east = streets.lat.min(), streets.lat.max(), streets.lon.min(), streets.lon.max()
    slack = 0.2  # Degrees: a cluster of stations may lie just beyond the map of its city.
    is_near = (lat > south - slack) & (lat < north + slack) & (lon > west - slack) & (lon < east + slack)
    if len(lat) and not is_near.any():
        raise job.refuse(
            key,
            f"none of it is near any {what}: it spans latitudes {south:.2f} to {north:.2f} and longitudes "
            f"{west:.2f} to {east:.2f}. Check the city, and the order of lat and lon.",
        )


def draw_streets(job: Job, streets: StreetMap, places: Floats) -> None:
    """The first step to ask decides the area."""
    if not job.find(Drawn):
        job.put(Drawn())
        job.add(STREET_LINES, job.work.call(street_lines, streets, places))


def street_lines(streets: StreetMap, places: Floats) -> pl.DataFrame:
    return STREET_LINES.frame(backdrop(streets, places))
