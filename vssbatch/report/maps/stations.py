"""Stations on a map, and what a click on one shows."""

from collections.abc import Iterator

import matplotlib
import numpy as np
import polars as pl
from matplotlib.colors import to_hex

from vssbatch.report.kind_counts import DISABLED, Counts, in_words, working
from vssbatch.report.maps.layers import Dot, Map, dot_radius, placed
from vssbatch.report.parts import Results, clock
from vssbatch.report.sheets import Sheet, Stop, sheets_of
from vssbatch.results.decision import numbered
from vssbatch.words import counted

SHADES, PLAIN = 11, "#8b949e"

Cards = dict[str, list[str]]
"""By station: its name, then lines about it."""


def station_cards(results: Results) -> Cards:
    """A fact that the run's tables do not hold is left out."""
    cards = {
        station: [name or station, f"Station {station}, {counted(docks, 'dock')}"]
        for station, name, docks in results["stations"].select("station_id", "name", "capacity").rows()
    }
    sheets = sheets_of(results)
    for station, line in (*_bikes(results), *_targets(results), *_visits(results, sheets)):
        if station in cards:
            cards[station].append(line)
    return cards


def visit(sheet: Sheet, stop: Stop) -> str:
    when = f"{'at' if sheet.start else 'after'} {stop.arrive}"
    left = "" if stop.left is None else f", which leaves {stop.left}"
    return f"{sheet.name}, stop {stop.number}, {when}: {' and '.join(stop.handling).lower()}{left}"


def add_stations(drawn: Map, results: Results, cards: Cards) -> None:
    """All of them, as small grey dots."""
    rows = placed(results["stations"]).select("station_id", "lat", "lon")
    radius = dot_radius(rows.height) / 2
    drawn.dots += [Dot(lat, lon, radius, PLAIN, card=cards[station]) for station, lat, lon in rows.rows()]


def add_shaded(
    drawn: Map, rows: pl.DataFrame, cards: Cards, column: str, colours: str, low: float, high: float
) -> None:
    """Stations coloured by a column, whose name labels the key."""
    rows = placed(rows).drop_nulls(column)
    shades = [to_hex(each) for each in matplotlib.colormaps[colours](np.linspace(0, 1, SHADES))]
    levels, radius = np.linspace(low, high, SHADES), dot_radius(rows.height)
    for station, lat, lon, value in rows.select("station_id", "lat", "lon", column).rows():
        shade, card = shades[np.abs(levels - value).argmin()], [*cards[station], f"{column}: {value:.3g}"]
        drawn.dots.append(Dot(lat, lon, radius, shade, "#4d545c", card=card))
    names = [f"{level:.0f}" for level in levels]
    names[0] += " or less" * (low > 0)
    drawn.key_title, drawn.key = column, list(zip(names, shades, strict=True))


def _bikes(results: Results) -> Iterator[tuple[str, str]]:
    bikes: dict[str, int] = {}
    if "station_bikes" in results:
        bikes |= dict(results["station_bikes"].select("station_id", "before").rows())
    if "inventories" in results:
        bikes |= dict(results["inventories"].filter(plan="status").select("station_id", "bikes").rows())
    kinds = _by_kind(results, "station_kinds", "before")
    for station, count in bikes.items():
        own = kinds.get(station, {})
        yield station, f"Bikes by the status: {count}" + f" ({in_words(working(own))})" * ("electric" in own)
        if own.get(DISABLED):
            yield station, f"Disabled besides, for the workshop: {own[DISABLED]}"


def _by_kind(results: Results, table: str, column: str) -> dict[str, Counts]:
    stations: dict[str, Counts] = {}
    if table in results:
        for station, kind, bikes in results[table].select("station_id", "kind", column).rows():
            stations.setdefault(station, {})[kind] = bikes
    return stations


def _targets(results: Results) -> Iterator[tuple[str, str]]:
    if "targets" in results:
        rows = results["targets"].select("station_id", "target", "target_low", "target_high")
        for station, target, low, high in rows.rows():
            yield station, f"Target: {target}" + f" ({low} to {high} cost almost the same)" * (low < high)
    for station, own in _by_kind(results, "target_kinds", "target").items():
        yield station, f"Target by kind: {in_words(own)}"
    if "truck_penalties" in results:
        best = pl.col("bikes").sort_by("penalty", "bikes").first()
        for station, level in results["truck_penalties"].group_by("station_id").agg(best).rows():
            yield station, f"Best for the coming days: {level}"


def _visits(results: Results, sheets: list[Sheet]) -> Iterator[tuple[str, str]]:
    stops = [
        (sheet, stop) for sheet in sheets for stop in sheet.stops if stop.is_served and not stop.is_store
    ]
    yield from ((stop.station_id, visit(sheet, stop)) for sheet, stop in stops)
    if sheets:
        visited = {stop.station_id for _, stop in stops}
        rest = (station for station in results["stations"]["station_id"] if station not in visited)
        yield from ((station, "No visit tonight") for station in rest)
    if "dispatch_stops" in results:
        for row in results["dispatch_stops"].with_columns(after=clock("arrive_s")).to_dicts():
            verb, bikes = ("load", row["loaded"]) if row["loaded"] else ("unload", row["unloaded"])
            when = f"By day, {numbered(row['truck'])}, {row['after']} from now"
            yield row["station_id"], f"{when}: {verb} {counted(bikes, 'bike')}"
