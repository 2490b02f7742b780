"""A user's folder, filled by a release: ingested trips, collected snapshots, and results of every step."""

import datetime as dt
import json
import os
import shutil
import time

import numpy as np
import shapely

from tests.feeds import FeedServer, station_status
from tests.toys import write_tide

FIRST_SNAPSHOT = dt.datetime(2023, 3, 13, 4, tzinfo=dt.UTC)
SNAPSHOT_S, SNAPSHOTS = 1800, 4 * 48
DOCKS = {"007": 10, "B": 8, "C": 10, "D": 8}

# Every release runs these, so they keep to the first one's keys. A later release's tables need a job of their own,
# added to JOBS with the commit from which it runs.
CITY = """
[city]
timezone = "America/New_York"
trips = "ingested/*.parquet"
availability = "collected/*.parquet"
stations = "stations.csv"
status = "status.csv"

[clusters]
groups = [["007", "B", "C", "D"]]

[demand]
to = 2023-03-17

[inventory]
method = "single-station"

[reliability]
periods = [["07:00", "10:00"]]
target = 0.5
realizations = 100

[reposition]
method = "heuristic"
iteration_limit = 20
depot = { lat = 38.91, lon = -77.0 }

[simulate]
days = 3
replay = { from = 2023-03-20, to = 2023-03-21 }

[bounds]
days = 1
plans = ["status"]

[docks]
add = 2
days = 3

[forecast]
horizons_minutes = [60]
test_days = 1
compare = ["linear"]
calibrate = { chains = 4, generations = 1 }

[dispatch]
trucks = 1
now = "08:00"
days = 1
hours = ["07:00", "09:00"]
policies = ["none", "reactive"]
policy = "reactive"
forecaster = "rates"
"""
TOWN = """
[design]
gtfs = "town/gtfs/*.txt"
candidates = "town/sites.csv"
zones = "town/zones.csv"
demand = "town/demand.csv"
districts = "districts.geojson"
iteration_limit = 20

[commute]
scenario = { commuters = 3, workplaces = 1 }
method = "direct"

[sweep]
"design.stations" = [3, 4]
"""
JOBS = {"city": (CITY, "9f3d0fe"), "town": (TOWN, "9f3d0fe")}


def write_inputs(folder, release, commits):
    """The jobs that a release can run, given the commits up to it, and the files that they name."""
    write_tide(folder)
    shutil.copytree(release.root / "jobs" / "town", folder / "town")
    shape = shapely.geometry.mapping(shapely.box(6.9, 44.9, 7.2, 45.1))
    feature = {"type": "Feature", "properties": {"name": "All"}, "geometry": shape}
    (folder / "districts.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    jobs = {name: folder / f"{name}.toml" for name, (_, since) in JOBS.items() if since in commits}
    for name, file in jobs.items():
        file.write_text(JOBS[name][0])
    return jobs


def snapshot(number):
    random = np.random.default_rng(number)
    feed = station_status({station: int(random.integers(docks + 1)) for station, docks in DOCKS.items()})
    at = int(FIRST_SNAPSHOT.timestamp()) + number * SNAPSHOT_S
    for each in feed["data"]["stations"]:
        free = DOCKS[each["station_id"]] - each["num_bikes_available"]
        each.update(num_docks_available=free, last_reported=at)
    return feed | {"last_updated": at}


def collect(source, folder, numbers):
    """Collect these snapshots, with the folder's files made old enough to be merged."""
    for file in folder.glob("*.parquet"):
        os.utime(file, (time.time() - 86_400,) * 2)
    with FeedServer(*map(snapshot, numbers)) as server:
        pace = ("--every-s", 0.001, "--count", len(numbers), "--max-age-s", 1e12)
        return source.command("collect", server.url, "--output", folder, *pace)


def collect_history(source, folder):
    """Leave days in every state: merged, merged but with their single files still there, and not merged."""
    for numbers in (range(100), range(100, SNAPSHOTS - 1), [SNAPSHOTS - 1]):
        assert collect(source, folder, numbers)["stored"] == len(numbers)
