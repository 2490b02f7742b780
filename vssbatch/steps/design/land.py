"""Where people live and work, in the finest zones that the files give, and how many are near a station."""

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from vssbatch.earth import in_space_m
from vssbatch.inputs.stations.positions import positions
from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.design.coverage import WALK_S, within_reach
from vssbatch.models.usage.land import Land
from vssbatch.steps.design.places import Places
from vssbatch.steps.design.settings import DesignSettings

MARGIN_M = 1000


def land_of(places: Places) -> Land:
    zones = places.land  # Empty blocks stay: parks and monuments have riders too.
    lat, lon, stop_lat, stop_lon = (*positions(zones), *positions(places.stops))
    return Land(lat, lon, zones["residents"].to_numpy(), zones["jobs"].to_numpy(), stop_lat, stop_lon)


def is_inside(rows: pl.DataFrame, places: Places) -> Bools:
    """Whether the zones describe each row's surroundings: it is in a district, or near a zone that is in none."""
    zones = KDTree(in_space_m(*positions(places.land)))
    metres, nearest = zones.query(in_space_m(*positions(rows)))
    reach_m = max(MARGIN_M, float(np.median(zones.query(zones.data, [2])[0])))
    is_near = (metres <= reach_m) & places.land["district"].is_null().to_numpy()[nearest]
    return rows["district"].is_not_null().to_numpy() | is_near


def walks(places: Places, settings: DesignSettings) -> tuple[Ints, Ints]:
    """The fine zones and the sites that are within five minutes of each other."""
    reach_m = WALK_S * settings.walk_kmh / 3.6 / settings.detour
    return within_reach(np.array(positions(places.land)), np.array(positions(places.sites)), reach_m)


def coverage_rows(places: Places, settings: DesignSettings, built: Bools) -> pl.DataFrame:
    (zone, site), land = walks(places, settings), places.land
    designs = {"before": places.sites["existing"].to_numpy(), "after": built}
    near = [
        (land[who] * np.isin(np.arange(land.height), zone[design[site]]).astype(float)).alias(f"{who}_{when}")
        for who in ("residents", "jobs")
        for when, design in designs.items()
    ]
    return land.select("district", "residents", "jobs", *near).group_by("district").sum().sort("district")
