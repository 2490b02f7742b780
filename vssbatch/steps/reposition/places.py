"""The stations and depots that trucks may stop at, as the nodes of a repositioning problem."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vssbatch.earth import apart_m
from vssbatch.inputs.stations.strays import FAR_M, slips
from vssbatch.models.repositioning import Repositioning
from vssbatch.models.repositioning.posed import Posed
from vssbatch.steps.city.travel import DEPOT_IDS, check_coverage, driving_times
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Streets, Tonight
from vssbatch.steps.reposition.settings import Depot, RepositionSettings

BEYOND_REACH_M = 500_000


@dataclass(frozen=True, eq=False)
class Places:
    """The stations, then the depots that are not at one. `streets` covers them all."""

    ids: list[str]
    streets: Streets
    depots: list[int]
    """The place of each depot of the settings."""
    closed: list[int]


def find_places(job: Job, settings: RepositionSettings) -> Places:
    stations, streets = job.get(Stations), job.get(Streets)
    ids, lat, lon = stations.ids.to_list(), list(streets.lat), list(streets.lon)

    depots, renumbered = [], {station: station for station in range(len(stations))}
    for k, (depot, name) in enumerate(zip(settings.depot, DEPOT_IDS, strict=False)):
        if depot.station_id is not None or name in stations.ids:
            depots.append(job.station(stations, "reposition.depot.station_id", depot.station_id or name))
            continue
        position = _position(job, depot, len(stations) + k, is_alone=len(settings.depot) == 1)
        renumbered[len(stations) + k] = len(ids)
        depots.append(len(ids))
        ids, lat, lon = [*ids, name], [*lat, position[0]], [*lon, position[1]]
    if len(set(depots)) < len(depots):
        raise job.refuse("reposition.depot", "two depots are at one station. Make them one.")
    given = streets.given
    if given is not None:
        ends = pl.col("origin", "destination").replace_strict(renumbered, default=None, return_dtype=pl.Int32)
        given = given.with_columns(ends).drop_nulls(["origin", "destination"])
    streets = replace(streets, given=given, lat=np.array(lat), lon=np.array(lon))
    if check_coverage(job, streets, "drive_s", ids) and streets.map is None:
        job.assume(f"Trucks drive {streets.detour:g} times the straight line at {streets.drive_kmh:g} km/h.")
    closed = [job.station(stations, "reposition.closed", station_id) for station_id in settings.closed]
    return Places(ids, streets, depots, closed)


def _position(job: Job, depot: Depot, row: int, is_alone: bool) -> tuple[float, float]:
    streets = job.get(Streets)
    has_times = streets.given is not None and any(
        row in streets.given[end] for end in ("origin", "destination")
    )
    if depot.lat is not None and depot.lon is not None:
        _check_reach(job, depot.lat, depot.lon, has_times)
        return depot.lat, depot.lon
    if has_times or not is_alone or not np.isfinite(streets.lat).any():
        return np.nan, np.nan
    lat, lon = float(np.nanmedian(streets.lat)), float(np.nanmedian(streets.lon))
    job.warn(
        f"No depot is given, so the trucks start in the middle of the stations, at {lat:.4f}, {lon:.4f}."
    )
    return lat, lon


def _check_reach(job: Job, lat: float, lon: float, has_times: bool) -> None:
    streets = job.get(Streets)
    metres = apart_m(streets.lat, streets.lon, lat, lon)
    if not np.isfinite(metres).any() or (gap_m := np.nanmin(metres)) <= FAR_M:
        return
    nearest = job.get(Stations).some([int(np.nanargmin(metres))])
    cause = f"{lat:g}, {lon:g} is {gap_m / 1000:,.0f} km from the nearest station, {nearest}."
    remedy = "Check its lat and lon."
    for slip, north, east in slips(np.array([lat]), np.array([lon])):
        if np.nanmin(apart_m(streets.lat, streets.lon, north, east)) <= FAR_M:
            remedy = f"It seems to have {slip}: write lat = {north[0]}, lon = {east[0]}."
            break
    if gap_m > BEYOND_REACH_M and not has_times:
        raise job.refuse("reposition.depot", f"{cause} {remedy}")
    job.warn(f"The depot at {cause} {remedy}")


def pose(job: Job, settings: RepositionSettings, places: Places, tonight: Tonight) -> Posed:
    """With no penalties yet."""
    size = len(tonight.bikes)
    visited = np.setdiff1d(np.flatnonzero(tonight.is_open), places.closed).astype(np.int64)
    nodes, bikes, capacity = (
        list(each[visited]) for each in (np.arange(size), tonight.bikes, job.get(Stations).capacity)
    )
    brought = [0] * len(settings.depot)
    for truck in settings.fleet(range(len(settings.depot))):
        brought[truck.home] += truck.start_load
    everything = sum(bikes) + sum(brought) + sum(depot.bikes for depot in settings.depot)
    homes, electric = [], []
    # Collected bikes need a store, since they must not go into a station's docks.
    collects = tonight.disabled is not None and tonight.disabled.any()
    for depot, place, loads in zip(settings.depot, places.depots, brought, strict=True):
        has_store = place >= size or depot.bikes > 0 or depot.capacity is not None
        if has_store or loads or collects or place not in visited:
            nodes.append(place)
            bikes.append(depot.bikes)
            electric.append(depot.electric)
            room = everything if has_store else loads  # Even at a full station, the trucks must end empty.
            capacity.append(room if depot.capacity is None else depot.capacity)
        homes.append(len(nodes) - 1 - nodes[::-1].index(place))
    problem = Repositioning(
        bikes=np.array(bikes),
        capacity=np.array(capacity),
        penalty=np.zeros((len(nodes), 1)),
        drive_s=job.work.call(driving_times, places.streets, np.array(nodes)),
        trucks=settings.fleet(homes),
        shift_s=settings.longest_shift_s,
        load_s=settings.load_s,
        unload_s=settings.unload_s,
        travel_cost_per_s=settings.travel_cost_per_s,
        stop_s=settings.stop_s,
    )
    if settings.trucks and "stop_s" not in settings.model_fields_set:
        job.assume(
            "Trucks take no time to park or to pull away, so a real crew will run late on routes with many stops. "
            "Set `stop_s` in [reposition]: 120 allows two minutes a stop."
        )
    return Posed(problem, np.array(nodes), len(visited), np.array(electric, np.int64))
