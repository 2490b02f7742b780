"""Which files a run's plans become."""

import io
import re
from collections.abc import Iterator

import polars as pl

from vssbatch.report.exports import geojson
from vssbatch.report.exports.driver import driver_page
from vssbatch.report.exports.gpx import gpx
from vssbatch.report.parts import Results, clock
from vssbatch.report.sheets import Sheet, sheets_of
from vssbatch.results.decision import fallback_mark
from vssbatch.results.reading import Run
from vssbatch.results.spreadsheet import write_csv

_SHEET = ["stop", "station_id", "name", "arrive", "wait_minutes", "load", "unload", "on_board", "lat", "lon"]
"""Programs read these by name and by position, so new facts go in the other files."""


def export_files(run: Run) -> Iterator[tuple[str, str]]:
    """Each file's relative path and content. A sweep's variants get a folder each."""
    read: dict[str, pl.DataFrame] = {}
    for table, files in (("route_stops", _route_files), ("design_sites", geojson.design_files)):
        if table in run.tables:
            for number, variant in enumerate(run.table(table)["variant"].unique(maintain_order=True), 1):
                folder = f"{number}-{_as_name(variant)}/" if "variants" in run.tables else ""
                yield from ((folder + name, text) for name, text in files(Results(run, variant, read)))


def _route_files(results: Results) -> Iterator[tuple[str, str]]:
    names = results["stations"].select("station_id", "name")
    stops = results["route_stops"].join(names, "station_id", "left", maintain_order="left")
    mark = {"warning": words} if (words := fallback_mark(results)) else {}
    sheets = sheets_of(results)
    for sheet in sheets:
        yield f"truck-{sheet.truck}.csv", _csv(stops.filter(truck=sheet.truck), mark)
        if sheet.has_kinds:  # Its name must not match `truck-*.csv`, by which programs find the others.
            yield f"kinds-truck-{sheet.truck}.csv", _kinds_csv(sheet, mark)
    yield "routes.geojson", geojson.routes(sheets, stops, mark, results.streets_credit)
    # These go to people, who count from 1. Another stem keeps `truck-1.csv` from passing for the same truck.
    for sheet in sheets:
        yield f"driver-{sheet.truck + 1}.html", driver_page(results, sheet)
        if sheet.line:
            yield f"driver-{sheet.truck + 1}.gpx", gpx(results, sheet)


def _as_name(variant: str) -> str:
    return re.sub(r"[^A-Za-z0-9=]+", "-", variant)[:80].strip("-")


def _kinds_csv(sheet: Sheet, mark: dict[str, str]) -> str:
    """A whole sheet, so that a driver needs no other."""
    rows = [
        {"stop": stop.number, "station_id": stop.station_id, "name": stop.name, "time": stop.arrive}
        | {"task": ". ".join(filter(None, (stop.task, stop.aim))), **stop.kind_columns}
        | dict(zip(("lat", "lon"), stop.point or (None, None), strict=True))
        | mark
        for stop in sheet.stops
    ]
    stream = io.StringIO(newline="")
    write_csv(stream, list(rows[0]), (list(row.values()) for row in rows))
    return stream.getvalue()


def _csv(route: pl.DataFrame, mark: dict[str, str]) -> str:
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
