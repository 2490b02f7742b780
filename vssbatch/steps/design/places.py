"""The files of `[design]`, read and made into its network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from vssbatch.earth import in_space_m
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.places.geometry import districts_of, read_districts, read_sites
from vssbatch.inputs.places.zones import read_fine_zones, read_flows, read_land, read_zones
from vssbatch.inputs.stations.positions import positions
from vssbatch.inputs.transit.gtfs import read_timetable, stops_of
from vssbatch.inputs.transit.lines import lines_within
from vssbatch.models.arrays import Floats
from vssbatch.models.design.assignment import Objective, Study
from vssbatch.models.design.network import Journeys, Lines, Riders, build_network
from vssbatch.models.streams import stream
from vssbatch.models.streets.router import Router, metres_between
from vssbatch.models.streets.street_map import StreetMap
from vssbatch.steps.city.street_maps import read_map, refuse_if_elsewhere, warn_of_strays
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.settings import clock_s

AT_TRANSIT_M, SAME_SITE_M = 100, 100
FAR_M = 20_000
MOST_SITES, MOST_ZONES = 5000, 5000
_PAIRS_AT_ONCE = 10_000_000
_NO_STOPS = pl.DataFrame(
    schema={"stop_id": pl.String, "name": pl.String, "lat": pl.Float64, "lon": pl.Float64}
)


@dataclass(frozen=True, eq=False)
class Places:
    """`flows` names `zones` by their row. `land` has the fine zones, and is empty unless the job needs them."""

    sites: pl.DataFrame
    zones: pl.DataFrame
    flows: pl.DataFrame
    stops: pl.DataFrame
    lines: Lines
    streets: StreetMap | None
    districts: list[str]
    shapes: pl.DataFrame | None
    land: pl.DataFrame

    def positions(self) -> Floats:
        """Latitudes and longitudes of the stops, the sites and the zones."""
        return np.hstack([positions(each) for each in (self.stops, self.sites, self.zones)])


def read_places(job: Job, settings: DesignSettings, city_streets: list[str] | None) -> Places:
    districts = (
        job.read("design.districts", settings.districts, read_districts).frame if settings.districts else None
    )
    listed = job.read("design.zones", settings.zones, read_zones).frame
    flows = job.read("design.demand", settings.demand, read_flows, listed, settings.min_trips).frame
    used = pl.concat([flows["origin_id"], flows["destination_id"]]).to_list()
    zones = listed.drop("key").unique("zone_id").filter(pl.col("zone_id").is_in(used)).sort("zone_id")
    number = pl.col("origin_id", "destination_id").replace_strict(zones["zone_id"], range(zones.height))
    stops, lines = _transit(job, settings)
    sites = _sites(job, settings, stops, districts)
    for key, rows, most in (("candidates", sites, MOST_SITES), ("zones", zones, MOST_ZONES)):
        if rows.height > most:
            raise job.refuse(f"design.{key}", f"{rows.height:,} are more than the limit of {most:,}.")
    for key, layer in {"candidates": sites, "gtfs": stops}.items():
        if layer.height and _nearest_m(zones, layer).min() > FAR_M:
            raise job.refuse(
                f"design.{key}", "none of it is near any zone. Check the city, and the order of lat and lon."
            )
    streets = _streets(job, settings, city_streets, sites, zones)
    return Places(
        sites.with_columns(at_transit=_nearest_m(sites, stops) <= AT_TRANSIT_M),
        with_districts(job, zones, districts),
        flows.with_columns(number),
        stops,
        lines,
        streets,
        [] if districts is None else districts["district"].unique().sort().to_list(),
        districts,
        _land(job, settings, districts),
    )


def build_study(places: Places, riders: Riders, detour: float, objective: Objective) -> Study:
    walking = riding_m = None
    if places.streets is not None:
        sites = positions(places.sites)
        walking = Router(places.streets, "walk", detour)
        riding_m = metres_between(Router(places.streets, "ride", detour), sites, sites, detour)
    rows = _walking_rows(walking, places.positions(), detour)
    network, between_s = build_network(
        rows, places.stops.height, places.sites.height, places.lines, riders, riding_m
    )
    origin, destination, trips = (column.to_numpy(writable=True) for column in places.flows)
    return Study(network, Journeys(origin, destination, trips, between_s[origin, destination]), objective)


def _walking_rows(router: Router | None, places: Floats, detour: float) -> Iterator[tuple[int, Floats]]:
    """Each place's number and the metres to it from all places. A whole matrix would not fit for a bus network."""
    at_once = max(_PAIRS_AT_ONCE // places.shape[1], 1) if router else 256
    for first in range(0, places.shape[1], at_once):
        yield from enumerate(
            metres_between(router, places, places[:, first : first + at_once], detour).T, first
        )


def _streets(
    job: Job,
    settings: DesignSettings,
    city_streets: list[str] | None,
    sites: pl.DataFrame,
    zones: pl.DataFrame,
) -> StreetMap | None:
    """The design's own, or else the city's."""
    if not (patterns := settings.streets or city_streets):
        return None
    key = "design.streets" if settings.streets else "city.streets"
    streets = read_map(
        job, key, patterns, "design_streets" if settings.streets and city_streets else "streets"
    )
    refuse_if_elsewhere(job, key, streets, positions(zones), "zone")
    ids = sites["site_id"]
    for mode in ("ride", "walk"):
        warn_of_strays(job, streets, mode, positions(sites), lambda some: examples(ids.gather(some)))
    return streets


def _land(job: Job, settings: DesignSettings, districts: pl.DataFrame | None) -> pl.DataFrame:
    if settings.objective != "trips" and not settings.min_coverage:
        return pl.DataFrame()
    zones = job.read("design.zones", settings.zones, read_fine_zones, source="fine_zones").frame
    land = job.read("design.demand", settings.demand, read_land, zones, source="residents_and_jobs").frame
    return with_districts(job, land, districts)


def _transit(job: Job, settings: DesignSettings) -> tuple[pl.DataFrame, Lines]:
    if not settings.gtfs:
        return _NO_STOPS, Lines(
            np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, bool)
        )
    calls = job.read("design.gtfs", settings.gtfs, read_timetable, settings.date).frame
    rows = job.work.call(lines_within, calls, clock_s(settings.hours[0]), clock_s(settings.hours[1]))
    if rows.is_empty():
        raise job.refuse("design.hours", f"nothing departs in these hours on {calls['date'][0]}.")
    job.assume(f"Transit runs as on {calls['date'][0]} from {' to '.join(settings.hours)}.")
    stops = stops_of(rows)
    stop = rows["stop_id"].replace_strict(stops["stop_id"], range(stops.height))
    return stops, Lines(
        stop.to_numpy(), *(rows[name].to_numpy() for name in ("per_s", "run_s", "dwell_s", "can_alight"))
    )


def _sites(
    job: Job, settings: DesignSettings, stops: pl.DataFrame, districts: pl.DataFrame | None
) -> pl.DataFrame:
    """The existing ones, those at stops, and then the user's candidates. Of two with one id at one place, the first
    stands."""
    listed = job.read("design.candidates", settings.candidates, read_sites).frame
    existing = (
        job.read("design.existing", settings.existing, read_sites).frame
        if settings.existing
        else listed.clear()
    )
    at_stops = stops.select(pl.format("stop:{}", "stop_id").alias("site_id"), "name", "lat", "lon")
    at_stops = with_districts(job, at_stops, districts).filter(
        pl.col("district").is_not_null() | (districts is None)
    )
    fixed = pl.concat([existing, at_stops.drop("district").filter(settings.candidates_at_stops)])
    fixed = fixed.unique("site_id", keep="first", maintain_order=True)
    listed = _told_apart(job, listed, fixed)
    drawn = others = listed.join(fixed, "site_id", "anti", maintain_order="left")
    if settings.draw:
        if settings.draw.sites < fixed.height:
            raise job.refuse(
                "design.draw.sites",
                f"it counts the existing stations and the sites at stops, which are {fixed.height:,}, "
                f"so it cannot be {settings.draw.sites:,}. Raise it.",
            )
        order = stream(settings.draw.seed, "design draw").permutation(others.height)
        drawn = others[np.sort(order[: settings.draw.sites - fixed.height])]
    left_out = {"existing": listed.height - others.height, "not_drawn": others.height - drawn.height}
    job.count_kept(
        "candidates", {"kept": drawn.height} | {reason: rows for reason, rows in left_out.items() if rows}
    )
    sites = pl.concat([fixed, drawn]).with_columns(existing=pl.int_range(pl.len()) < existing.height)
    return with_districts(job, sites, districts)


def _told_apart(job: Job, listed: pl.DataFrame, fixed: pl.DataFrame) -> pl.DataFrame:
    """Two layers often both number their points from 1, which does not make them the same sites."""
    twins = listed.select("site_id").join(fixed, "site_id", "left", maintain_order="left")
    apart_m = np.linalg.norm(in_space_m(*positions(listed)) - in_space_m(*positions(twins)), axis=1)
    ids, is_other = listed["site_id"], pl.Series(apart_m > SAME_SITE_M)
    if is_other.any():
        job.warn(
            f"{is_other.sum():,} candidates have the id of a station elsewhere, so `candidate:` is put "
            f"before it: {examples(ids.filter(is_other))}."
        )
    return listed.with_columns(site_id=pl.when(is_other).then("candidate:" + ids).otherwise(ids))


def with_districts(job: Job, rows: pl.DataFrame, districts: pl.DataFrame | None) -> pl.DataFrame:
    if districts is None or rows.is_empty():
        return rows.with_columns(district=pl.lit(None, pl.String))
    return job.work.call(districts_of, rows, districts)


def _nearest_m(rows: pl.DataFrame, others: pl.DataFrame) -> Floats:
    return KDTree(in_space_m(*positions(others))).query(in_space_m(*positions(rows)))[0]
