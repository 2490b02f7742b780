"""How large the report of a large synthetic city is, and how soon Chromium shows it. Nothing is solved."""

import datetime as dt
import json
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from benchmarks.harness import Figure, best_seconds
from vssbatch.report.page import render
from vssbatch.results.layout import table_file
from vssbatch.results.reading import Run
from vssbatch.results.schema import FORMAT_VERSION

STATIONS, TRUCKS, STOPS, STREET_BYTES = 2200, 25, 45, 2_500_000
SOUTH_WEST, SPAN = np.array([40.6, -74.1]), np.array([0.25, 0.25])
RUN = {
    "local_date": dt.date(2024, 3, 4),
    "service_date": dt.date(2024, 3, 5),
    "timezone": "America/New_York",
    "spec": json.dumps({"city": {"streets": ["/data/synthetic.geojson"]}}),
    "version": "0",
    "input_fingerprints": "{}",
}
PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def stored_run(folder: Path, tables: dict[str, pl.DataFrame]) -> Run:
    """Synthetic tables, stored as a run stores them."""
    note = {"step": "city", "kind": "summary", "text": "These tables are synthetic."}
    tables = {"runs": pl.DataFrame([RUN]), "notes": pl.DataFrame([note])} | tables
    labels = {"run_id": pl.lit("synthetic"), "job": pl.lit("synthetic"), "variant": pl.lit("base")}
    for name, rows in tables.items():
        (file := Path(table_file(str(folder), name, "synthetic"))).parent.mkdir(parents=True, exist_ok=True)
        stored = rows.with_columns(**labels).to_arrow()
        pq.write_table(stored.replace_schema_metadata({"format_version": str(FORMAT_VERSION)}), file)
    return Run("synthetic", str(folder), tuple(tables))


def polyline(points: Any) -> str:
    letters = []
    for step in np.diff(np.rint(np.asarray(points) * 1e5).astype(int), axis=0, prepend=0).ravel().tolist():
        value = ~(step << 1) if step < 0 else step << 1
        while value >= 32:
            letters.append(chr((value & 31) + 95))
            value >>= 5
        letters.append(chr(value + 63))
    return "".join(letters)


def street_lines(random: np.random.Generator) -> pl.DataFrame:
    """Bent streets of about 300 m, strewn over the stations' area."""
    rows, size = [], 0
    while size < STREET_BYTES:
        steps = random.normal(0, 1e-4, (6, 2)) + np.eye(2)[random.integers(2)] * 6e-4
        text = polyline(SOUTH_WEST + SPAN * random.random(2) + steps.cumsum(axis=0))
        rows.append((int(random.choice(3, p=(0.1, 0.7, 0.2))), text))
        size += len(text)
    return pl.DataFrame(rows, ["rank", "polyline"], orient="row")


def routes(stations: pl.DataFrame, tours: Sequence[Sequence[int]]) -> dict[str, pl.DataFrame]:
    """Each leg has 40 points."""
    stops, paths, points = [], [], stations["lat", "lon"].to_numpy()
    for truck, tour in enumerate(tours):
        for stop, station in enumerate(places := [0, *tour, 0]):
            is_store = stop in (0, len(places) - 1)
            change = 0 if is_store or stop == STOPS else 6 if stop % 2 else -6
            row = {"truck": truck, "stop": stop, "station_id": str(station), "depot_store": is_store}
            row |= {"arrive_s": 600.0 * stop, "wait_s": 0.0, "loaded": max(change, 0)}
            row |= {"unloaded": max(-change, 0), "on_board": max(change, 0)}
            stops.append(row | dict(zip(("lat", "lon"), points[station].tolist(), strict=True)))
        for stop, (origin, end) in enumerate(pairwise(points[places]), 1):
            corner = origin[0], end[1]
            way = np.vstack([np.linspace(origin, corner, 20), np.linspace(corner, end, 20)])
            paths += [(truck, stop, point, *at) for point, at in enumerate(way.tolist())]
    rows = pl.DataFrame(stops)
    return {
        "route_stops": rows,
        "route_paths": pl.DataFrame(paths, ["truck", "stop", "point", "lat", "lon"], orient="row"),
        "route_schedule": rows.select(
            "truck",
            "stop",
            arrive=pl.lit(None, pl.String),
            leave_s=pl.col("arrive_s") + 300,
            break_s=0.0,
            bikes_before=15,
            bikes_after=15 + pl.col("unloaded") - pl.col("loaded"),
        ),
    }


def large_city() -> dict[str, pl.DataFrame]:
    random = np.random.default_rng(0)
    # Denser in the middle, so that the report adds its map of the inner half.
    lat, lon = (SOUTH_WEST + SPAN * random.laplace(0.5, 0.11, (STATIONS, 2)).clip(0, 1)).T
    ids = pl.Series("station_id", np.arange(STATIONS)).cast(pl.String)
    stations = pl.DataFrame(
        {
            "station_id": ids,
            "name": "Synthetic Avenue & Street " + ids,
            "lat": lat,
            "lon": lon,
            "capacity": 30,
        }
    )
    target = pl.Series(random.integers(2, 29, STATIONS))
    sectors = np.array_split(np.argsort(np.arctan2(lat - lat.mean(), lon - lon.mean())), TRUCKS)
    tours = [sorted(random.choice(own, STOPS, replace=False), key=lambda k: lat[k]) for own in sectors]
    return routes(stations, tours) | {
        "stations": stations,
        "targets": ids.to_frame().with_columns(target=target, target_low=target - 2, target_high=target + 2),
        "inventories": ids.to_frame().with_columns(plan=pl.lit("status"), bikes=15),
        "station_bikes": ids.to_frame().with_columns(before=15, after=15),
        "street_lines": street_lines(random),
    }


def opening_s(browser: Any, file: Path, has_scripts: bool) -> float:
    """From asking for the file until its first map is painted on the screen, in a fresh tab."""
    with browser.new_context(offline=True, java_script_enabled=has_scripts) as context:
        page, started = context.new_page(), time.perf_counter()
        page.goto(f"{file.as_uri()}#routes")
        if has_scripts:
            page.wait_for_function("() => document.querySelector('#routes .leaflet-tile-loaded')")
            page.evaluate(PAINTED)
        page.screenshot(type="jpeg")
        return time.perf_counter() - started


def figures() -> Iterator[Figure]:
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        tables, file = large_city(), Path(scratch) / "report.html"
        run = stored_run(Path(scratch) / "streets", tables)
        bare = {name: rows for name, rows in tables.items() if name not in ("street_lines", "route_paths")}
        plain = stored_run(Path(scratch) / "plain", bare)
        plain_mb, plain_s = len(render(plain).encode()) / 1e6, best_seconds(lambda: render(plain), 1)
        seconds = best_seconds(lambda: file.write_text(render(run), encoding="utf-8"), 1)
        name = f"The report of {STATIONS:,} synthetic stations and {TRUCKS} trucks"
        yield Figure(name, file.stat().st_size / 1e6, "MB", "without streets", plain_mb)
        yield Figure("Writing it", seconds, "s", "without streets", plain_s)
        browser = playwright.chromium.launch(executable_path=chromium())
        live_s, still_s = (
            np.median([opening_s(browser, file, on) for _ in range(3)]) for on in (True, False)
        )
        yield Figure("Opening it", live_s, "s", "without scripts", still_s)
