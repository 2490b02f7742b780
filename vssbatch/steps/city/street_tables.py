"""The tables from which maps draw the streets, and the routes along them."""

from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, text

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
