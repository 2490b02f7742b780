"""A run's plans as files for people and maps: drivers' sheets as CSV, routes and sites as GeoJSON."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from vssbatch.results.decision import fallback_words
from vssbatch.results.reading import Run
from vssbatch.results.spreadsheet import write_csv

_LABELS = ("run_id", "job", "variant")
_SHEET = ["stop", "station_id", "name", "arrive", "wait_minutes", "load", "unload", "on_board", "lat", "lon"]


def export_files(run: Run) -> Iterator[tuple[str, str]]:
    """Each file's relative path and content. A sweep's variants get a folder each."""
    for table, files in (("route_stops", _route_files), ("design_sites", _design_files)):
        if table in run.tables:
            for number, rows in enumerate(run.table(table).partition_by("variant"), 1):
                folder = f"{number}-{_as_name(rows['variant'][0])}/" if "variants" in run.tables else ""
                yield from ((folder + name, content) for name, content in files(run, rows))


def _route_files(run: Run, stops: pl.DataFrame) -> Iterator[tuple[str, str]]:
    names = run.table("stations").select("variant", "station_id", "name")
    routes = stops.join(names, ["variant", "station_id"], "left", maintain_order="left").partition_by("truck")
    mark = _mark(run, stops["variant"][0])
    for route in routes:
        yield f"truck-{route['truck'][0]}.csv", _sheet(route, mark)
    features = [each for route in routes for each in _features(route)]
    yield "routes.geojson", geojson([each | {"properties": each["properties"] | mark} for each in features])


def _mark(run: Run, variant: str) -> dict[str, str]:
    """A further column and property, for a plan that rests on a fallback."""
    if "status_checks" not in run.tables:
        return {}
    checks = run.table("status_checks").filter(variant=variant, source="fallback")
    return {"warning": fallback_words(checks.row(0, named=True))} if checks.height else {}


def _design_files(run: Run, sites: pl.DataFrame) -> Iterator[tuple[str, str]]:
    if "site_demand" in run.tables:
        demand = run.table("site_demand").filter(variant=sites["variant"][0]).drop(_LABELS)
        if demand.height:
            demand = demand.rename({"docks": "suggested_docks"})
            sites = sites.join(demand, "site_id", "left", maintain_order="left")
    at = {site: point for site, *point in sites.select("site_id", "lon", "lat").rows()}
    flows = run.table("design_flows").filter(variant=sites["variant"][0]).drop(_LABELS).to_dicts()
    points = [
        feature("Point", at[site["site_id"]], site) for site in sites.drop(*_LABELS, "lat", "lon").to_dicts()
    ]
    yield "sites.geojson", geojson(points)
    yield (
        "flows.geojson",
        geojson([feature("LineString", [at[f["from_site_id"]], at[f["to_site_id"]]], f) for f in flows]),
    )


def geojson(features: list[dict[str, Any]]) -> str:
    return json.dumps(
        {"type": "FeatureCollection", "features": features}, ensure_ascii=False, allow_nan=False
    )


def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    """Without coordinates it has no geometry, but is still listed."""
    geometry = None if coordinates is None else {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def clock(seconds: str) -> pl.Expr:
    """A column of seconds as hours and minutes."""
    minutes = (pl.col(seconds) / 60).round().cast(pl.Int64)
    return pl.format("{}:{}", minutes // 60, (minutes % 60).cast(pl.String).str.zfill(2))


def _as_name(variant: str) -> str:
    return re.sub(r"[^A-Za-z0-9=]+", "-", variant)[:80].strip("-")


def _sheet(route: pl.DataFrame, mark: dict[str, str]) -> str:
    rows = route.with_columns(
        name=pl.when("depot_store").then(pl.lit("Depot store")).otherwise("name"),
        arrive=clock("arrive_s"),
        wait_minutes=(pl.col("wait_s") / 60).ceil().cast(pl.Int64),
        load="loaded",
        unload="unloaded",
    )
    stream = io.StringIO(newline="")
    write_csv(stream, [*_SHEET, *mark], ((*row, *mark.values()) for row in rows.select(_SHEET).iter_rows()))
    return stream.getvalue()


def _features(route: pl.DataFrame) -> Iterator[dict[str, Any]]:
    points = [None if None in point else point for point in route.select("lon", "lat").rows()]
    about = {"truck": route["truck"][0], "stops": route.height, "bikes": route["loaded"].sum()}
    yield feature("LineString", None if None in points else points, about)
    for point, stop in zip(points, route.drop(*_LABELS, "lat", "lon").to_dicts(), strict=True):
        yield feature("Point", point, stop)
