"""Travel times: the user's table where it speaks, else the streets, else estimates from coordinates."""

from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.inputs.places.matrices import CLOSED_S
from vssbatch.inputs.places.travel_times import read_travel_times
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.streets.street_map import Mode
from vssbatch.models.travel import street_seconds
from vssbatch.results.layout import checkpoints_folder
from vssbatch.steps.city.matrices import depot_positions
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.street_maps import draw_streets, read_map, refuse_if_elsewhere, warn_of_strays
from vssbatch.steps.city.street_routes import keep_routes, routed, router_of
from vssbatch.steps.city.street_tables import ROUTE_PATHS, STREET_LINES
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Streets
from vssbatch.steps.kit.step import Step

DEPOT_IDS = ("depot", *(f"depot-{number}" for number in range(2, 51)))
"""By the depot's place in `reposition.depot`. A station with such an id is that depot."""
_MODE_OF: dict[str, Mode] = {"drive_s": "drive", "ride_s": "ride", "walk_s": "walk"}
_NEIGHBOURS = 20


class StreetsStep(Step[CitySettings]):
    name = "streets"
    section = "city"
    settings_type = CitySettings
    provides = (Streets,)
    tables = (STREET_LINES, ROUTE_PATHS)

    def is_requested(self) -> bool:
        return bool(self.settings.travel_times or (self.settings.streets and self.settings.stations))

    def needs(self) -> tuple[type, ...]:
        return (Stations,)

    def describe(self) -> str:
        sources = ["the table given"] * bool(self.settings.travel_times) + ["the streets"] * bool(
            self.settings.streets
        )
        return "travel times from " + (" and ".join(sources) or "coordinates")

    def read(self, job: Job) -> None:
        settings, stations = self.settings, job.get(Stations)
        given = None
        if settings.travel_times:
            depots = tuple(name if name not in stations.ids else "" for name in DEPOT_IDS)
            given = job.read_by_station(
                "city.travel_times",
                settings.travel_times,
                read_travel_times,
                stations,
                ("origin", "destination"),
                depots,
                depot_positions(self.sections, depots),
                settings.matrix_modes,
            )
        lat, lon = (stations.frame[name].cast(pl.Float64).to_numpy() for name in ("lat", "lon"))
        streets = Streets(given, lat, lon, settings.detour, settings.drive_kmh)
        if settings.streets:
            found = read_map(job, "city.streets", settings.streets)
            refuse_if_elsewhere(job, "city.streets", found, streets.places, "station")
            store = checkpoints_folder(job.output) if job.output and job.work.keeps_results else ""
            streets = replace(streets, map=found, drive_time_factor=settings.drive_time_factor, store=store)
        job.put(streets)

    def compute(self, job: Job) -> None:
        streets = job.get(Streets)
        if streets.map is not None:
            draw_streets(job, streets.map, streets.places)
        if streets.store:
            job.work.look(keep_routes, streets)


def given_times(given: pl.DataFrame | None, column: str, size: int) -> Floats:
    """A column of the user's table as a matrix, NaN where it has neither direction of a pair."""
    times = np.full((size, size), np.nan)
    if given is not None:
        rows = given.filter(pl.max_horizontal("origin", "destination") < size).drop_nulls(column)
        origin, destination = rows["origin"].to_numpy(), rows["destination"].to_numpy()
        times[destination, origin] = rows[column].to_numpy()
        times[origin, destination] = rows[column].to_numpy()
    return times


def travel_times(given: pl.DataFrame | None, column: str, estimates: Floats) -> Floats:
    times = given_times(given, column, len(estimates))
    return np.where(np.isnan(times), estimates, times)


def check_coverage(job: Job, streets: Streets, column: str, ids: list[str]) -> bool:
    """Whether the user's table lacks any time. Refuses a pair that has neither a time nor coordinates."""
    located, missing = np.isfinite(streets.lat), np.isnan(given_times(streets.given, column, len(ids)))
    np.fill_diagonal(missing, False)
    hopeless = np.argwhere(missing & ~np.outer(located, located))
    if len(hopeless):
        origin, destination = hopeless[0]
        stations = job.get(Stations)
        names = {k: stations.some([k]) if k < len(stations) else ids[k] for k in hopeless[0]}
        raise job.refuse(
            "city.travel_times",
            f"there is no {column} from {names[origin]} to {names[destination]} ({len(hopeless):,} pairs in all), "
            f"and {names[destination if located[origin] else origin]} has no coordinates. Give one or the other.",
        )
    if 0 < missing.sum() < missing.size - len(ids):
        source = "are estimated from coordinates" if streets.map is None else "follow the streets"
        job.warn(f"travel_times has no {column} for {missing.sum():,} pairs; they {source}.")
    if missing.any():
        note_streets(job, streets, _MODE_OF[column], ids)
    return bool(missing.any())


def note_streets(job: Job, streets: Streets, mode: Mode, ids: list[str]) -> None:
    """Say what times along the map rest on, if there is one, and which places it leaves out."""
    if streets.map is None:
        return
    stations = job.get(Stations)

    def name(places: list[int]) -> str:
        own = [place for place in places if place < len(stations)]
        return ", ".join(
            [*(ids[place] for place in places[len(own) :]), *([stations.some(own)] if own else [])]
        )

    part = warn_of_strays(job, streets.map, mode, streets.places, name)
    if mode != "drive":
        return
    is_plain = np.isnan(streets.map.kmh[:, 0])
    limits = (
        "a little below the speed limits, with delays at signals, junctions and turns but no other traffic"
    )
    plain = f"{streets.drive_kmh:g} km/h"
    if (streets.map.kmh[:, 0] > 0).any():
        pace = limits + f", and at {plain} where the map has no class or limit" * bool(is_plain.any())
    else:
        pace = f"at {plain}"
    factor = f" Those times are multiplied by {streets.drive_time_factor:g}." * (
        streets.drive_time_factor != 1
    )
    rest = f" Where the map has no route, they drive {streets.detour:g} times the straight line at {plain}."
    job.assume(
        f"Trucks take the quickest way along the streets, {pace}.{factor}"
        + rest * bool(part.min() < 0 or np.ptp(part))
    )


def street_metres(streets: Streets, mode: Literal["ride", "walk"]) -> Floats:
    """The way between all stations by bike or on foot, [from, to]. NaN where one has no position."""
    metres = streets.detour * distances_m(streets.lat, streets.lon)
    if streets.map is not None:
        metres = _or_else(routed(streets, mode).metres, metres)
    np.fill_diagonal(metres, 0.0)
    return metres


def driving_times(streets: Streets, places: Ints) -> Floats:
    times = given_times(streets.given, "drive_s", len(streets.lat))
    np.fill_diagonal(times, 0.0)
    if streets.map is not None and np.isnan(times).any():
        times = _or_else(times, streets.drive_time_factor * routed(streets, "drive").seconds)
    estimates = street_seconds(distances_m(streets.lat, streets.lon), streets.drive_kmh, streets.detour)
    return _or_else(times, estimates)[np.ix_(places, places)]


def driving_times_from(streets: Streets, origins: Floats) -> Floats:
    """[origin, station] from points that are given as [(lat, lon), origin]."""
    apart_m = distances_m(origins[0], origins[1], streets.lat, streets.lon)
    estimates = street_seconds(apart_m, streets.drive_kmh, streets.detour)
    if streets.map is None:
        return estimates
    found = router_of(streets, "drive").between(origins, streets.places)
    return _or_else(streets.drive_time_factor * found.seconds, estimates)


def usual_kmh(streets: Streets) -> float:
    """Trucks' mean speed: with a map, that from each station to its nearest few, where they have a route."""
    if streets.map is None:
        return streets.drive_kmh
    seconds = driving_times(streets, np.arange(len(streets.lat)))
    metres = _or_else(routed(streets, "drive").metres, streets.detour * distances_m(streets.lat, streets.lon))
    near = np.argsort(seconds, axis=1, kind="stable")[:, : _NEIGHBOURS + 1]
    seconds, metres = (np.take_along_axis(each, near, axis=1) for each in (seconds, metres))
    is_driven = np.isfinite(metres) & (seconds < CLOSED_S)
    total_s = seconds[is_driven].sum()
    return float(3.6 * metres[is_driven].sum() / total_s) if total_s else streets.drive_kmh


def _or_else(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)
