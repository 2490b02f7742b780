"""The tables from which maps draw the streets, and the routes along them."""

import numpy as np
import polars as pl

from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, text
from vssbatch.steps.city.street_routes import router_of
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Streets

ROUTE_PATHS = Table(
    "route_paths",
    "The way along `[city] streets` from each stop of `route_stops` to the next. A leg with no route has no rows.",
    (
        Column("truck", INTEGER, "index", "The truck, as in `route_stops`."),
        Column("stop", INTEGER, "index", "The stop at which the leg arrives, so from 1."),
        Column("point", INTEGER, "index", "The point's place in the leg, from 0."),
        Column("lat", NUMBER, "degrees", "Latitude, WGS 84."),
        Column("lon", NUMBER, "degrees", "Longitude, WGS 84."),
    ),
)
STREET_LINES = Table(
    "street_lines",
    "The job's streets around its stations, simplified for drawing. A large map loses its least important lines.",
    (
        Column("rank", INTEGER, "index", "0 for main roads, 1 for other streets for cars, 2 for paths."),
        text("polyline", "The line as an encoded polyline: five decimals, latitude before longitude."),
    ),
)


def add_route_paths(job: Job, streets: Streets, stops: pl.DataFrame) -> None:
    """`stops` are the rows of `route_stops`, in order."""
    if streets.map is not None:
        job.add(ROUTE_PATHS, job.work.call(route_paths, streets, stops.select("truck", "stop", "lat", "lon")))


def route_paths(streets: Streets, stops: pl.DataFrame) -> pl.DataFrame:
    places, arrivals = stops.select("lat", "lon").to_numpy().T, np.flatnonzero(stops["stop"] > 0)
    paths = router_of(streets, "drive").paths(places[:, arrivals - 1], places[:, arrivals])
    return ROUTE_PATHS.frame(
        [
            (*leg, point, *position)
            for leg, path in zip(stops[arrivals].select("truck", "stop").rows(), paths, strict=True)
            if path is not None
            for point, position in enumerate(path.tolist())
        ]
    )
