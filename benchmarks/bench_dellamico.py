"""The instances of Dell'Amico et al. (2014) that have a best-known value, posed as a user's job.

Their problem is the least distance that serves every demand in full, with any number of trucks that leave the
depot with any load. Here a metre is a second, a bike left unserved costs more than any trip to serve it, and one
truck with an endless shift drives the tours in turn. They visit each station exactly once, and we need not.
"""

import json
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import polars as pl

import vssbatch
from benchmarks.harness import Figure, real_data
from vssbatch.engine.cluster import connect

FOLDER = "benchmarks/dellamico2014"
SECONDS = 10


@dataclass(frozen=True)
class Instance:
    """Vertex 0 is the depot. A positive demand is bikes to collect."""

    num_vertices: int
    demands: list[int]
    vehicle_capacity: int
    distance_matrix: list[list[float]]

    def metres(self, origin: int, destination: int) -> float:
        return 0 if origin == destination else self.distance_matrix[origin][destination]


def station_id(vertex: int) -> str:
    return str(vertex) if vertex else "depot"


def write_job(instance: Instance, folder: Path, seconds: float) -> dict[str, Any]:
    """A station has just the bikes, or just the docks, of its demand, so that none serves as a store."""
    vertices = range(instance.num_vertices)
    legs = [
        (station_id(a), station_id(b), instance.metres(a, b)) for a in vertices for b in vertices if a != b
    ]
    unserved = 3 * max(metres for *_, metres in legs)
    stations = [
        (station_id(v), max(abs(d), 1), max(d, 0), max(-d, 0)) for v, d in enumerate(instance.demands) if v
    ]
    levels = [
        (name, bikes, unserved * abs(bikes - target))
        for name, docks, _, target in stations
        for bikes in range(docks + 1)
    ]
    tables = {
        "stations": ([(name, docks) for name, docks, *_ in stations], ["station_id", "capacity"]),
        "status": ([(name, bikes) for name, _, bikes, _ in stations], ["station_id", "bikes"]),
        "travel_times": (legs, ["from_station_id", "to_station_id", "drive_s"]),
        "penalties": (levels, ["station_id", "bikes", "penalty"]),
    }
    folder.mkdir()
    files = {name: str(folder / f"{name}.csv") for name in tables}
    for name, (rows, columns) in tables.items():
        pl.DataFrame(rows, columns, orient="row").write_csv(files[name])
    return {
        "name": folder.name,
        "seed": 1,
        "city": {name: files[name] for name in ("stations", "status", "travel_times")},
        "reposition": {
            "method": "heuristic",
            "penalties": files["penalties"],
            "trucks": 1,
            "truck_capacity": instance.vehicle_capacity,
            "shift_s": 1e9,
            "load_s": 0,
            "unload_s": 0,
            "travel_cost_per_s": 1,
            "depot": {"bikes": sum(map(abs, instance.demands))},
            "time_limit_s": seconds,
        },
    }


def read_tour(instance: Instance, stops: pl.DataFrame) -> list[tuple[int, int]]:
    """Each stop's vertex and bikes loaded. Raises unless the tour is possible and serves every demand."""
    vertex = {station_id(v): v for v in range(instance.num_vertices)}
    rows = stops.sort("stop").select("station_id", pl.col("loaded") - pl.col("unloaded")).rows()
    tour = [(vertex[name], change) for name, change in rows]
    loads = list(accumulate(change for _, change in tour))
    if tour[0][0] or tour[-1][0] or loads[-1] or min(loads) < 0 or max(loads) > instance.vehicle_capacity:
        raise RuntimeError(f"No truck can drive {tour}")
    for station, demand in list(enumerate(instance.demands))[1:]:
        changes = [change for visited, change in tour if visited == station]
        if sum(changes) != demand or sum(map(abs, changes)) != abs(demand):
            raise RuntimeError(f"Station {station} has a demand of {demand}, but is served {changes}")
    return tour


def liberties(instance: Instance, tour: list[tuple[int, int]]) -> str:
    """What the tour does that the published problem forbids."""
    visits = Counter(vertex for vertex, _ in tour if vertex)
    services = Counter(vertex for vertex, change in tour if vertex and change)
    counts = {
        "split service": sum(count > 1 for count in services.values()),
        "repeat visit without handling": sum(visits[v] > max(services[v], 1) for v in visits),
        "zero demand skipped": instance.num_vertices - 1 - len(visits),
    }
    return ", ".join(f"{what} at {count}" for what, count in counts.items() if count)


def figures(seconds: float = SECONDS) -> Iterator[Figure]:
    known = pl.read_csv(real_data(f"{FOLDER}/best_known.csv")).drop_nulls("best_known")
    reached = 0
    with tempfile.TemporaryDirectory() as scratch, connect(None, 1) as client:
        for name, best in known.select("instance", "best_known").rows():
            instance = Instance(**json.loads(real_data(f"{FOLDER}/{name}.json").read_text()))
            job = write_job(instance, Path(scratch, name), seconds)
            run = vssbatch.run(job, scheduler=client.scheduler.address, output=Path(scratch, "results"))
            tour = read_tour(instance, run.table("route_stops"))
            metres = sum(instance.metres(a, b) for (a, _), (b, _) in pairwise(tour))
            why = f" ({liberties(instance, tour) or 'within the published rules'})" if metres < best else ""
            reached += metres <= best
            yield Figure(name + why, metres, "m", "best known", best)
    yield Figure("At or below the best known", reached, "instances", "of", len(known))
