"""Routes and designs as GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from vssbatch.report.parts import Results
from vssbatch.report.sheets import Sheet


def geojson(features: list[dict[str, Any]]) -> str:
    return json.dumps(
        {"type": "FeatureCollection", "features": features}, ensure_ascii=False, allow_nan=False
    )


def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    """Without coordinates it has no geometry, but is still listed."""
    geometry = None if coordinates is None else {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def routes(sheets: list[Sheet], stops: pl.DataFrame, mark: dict[str, str], credit: str) -> str:
    """Each truck's line, followed by its stops."""
    features = []
    for sheet in sheets:
        rows, shared = stops.filter(truck=sheet.truck).sort("stop"), {"truck_name": sheet.name} | mark
        line = [point[::-1] for point in sheet.line] if all(stop.point for stop in sheet.stops) else None
        about = {"truck": sheet.truck, "stops": rows.height, "bikes": rows["loaded"].sum()} | shared
        features.append(
            feature("LineString", line, about | ({"credit": credit} if sheet.follows_streets else {}))
        )
        for stop, row in zip(sheet.stops, rows.drop("lat", "lon").to_dicts(), strict=True):
            kinds = {"task": stop.task, **stop.kind_columns} if stop.kinds else {}
            features.append(feature("Point", stop.point and stop.point[::-1], row | shared | kinds))
    return geojson(features)


def design_files(results: Results) -> Iterator[tuple[str, str]]:
    sites = results["design_sites"]
    if "site_demand" in results:
        demand = results["site_demand"].rename({"docks": "suggested_docks"})
        sites = sites.join(demand, "site_id", "left", maintain_order="left")
    at = {site: point for site, *point in sites.select("site_id", "lon", "lat").rows()}
    points = [feature("Point", at[site["site_id"]], site) for site in sites.drop("lat", "lon").to_dicts()]
    yield "sites.geojson", geojson(points)
    flows = [
        feature("LineString", [at[flow["from_site_id"]], at[flow["to_site_id"]]], flow)
        for flow in results["design_flows"].to_dicts()
    ]
    yield "flows.geojson", geojson(flows)
