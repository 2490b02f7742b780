"""The night's trucks: their routes on a map, and each driver's sheet."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from vssbatch.report.kind_counts import in_short, present, working
from vssbatch.report.maps.layers import INK, Dot, Line, colour_of, dot_radius, framed
from vssbatch.report.maps.stations import Cards, add_stations, station_cards, visit
from vssbatch.report.parts import Blocks, Columns, Listing, Results, Section
from vssbatch.report.sheets import CHANGED, Sheet, Stop, sheets_of
from vssbatch.results.decision import fallback_mark
from vssbatch.words import counted

MOST_SHEETS = 60
SYMBOLS = "Trucks load at open triangles and unload at filled ones, sized by bikes."
_DIAMONDS = {
    True: " At a filled diamond they swap one kind for the other.",
    False: " At an open diamond they only collect disabled bikes.",
}
"""By whether the stop moves working bikes."""
INDEX = "In the tables"
"""The heading that links a truck's name to the column `truck`."""


def routes(results: Results) -> Blocks:
    sheets = sheets_of(results)
    back = "Back at" if sheets[0].start else "Back after"
    totals = pl.DataFrame(
        {
            "Truck": sheet.name,
            INDEX: f"truck = {sheet.truck}",
            "Stops": max(len(sheet.stops) - 2, 0),
            "Bikes": 0 if sheet.is_idle else sheet.bikes,
            **_by_kind(sheet),
            back: sheet.stops[-1].arrive,
        }
        for sheet in sheets
    )
    caption = "Each truck's night." + " “Bikes” counts all but the disabled ones." * ("Disabled" in totals)
    return [*_map(results, sheets), Listing(caption, totals)]


def _by_kind(sheet: Sheet) -> dict[str, int]:
    headings = {"electric": "Electric", "disabled": "Disabled"}
    return {
        name: 0 if sheet.is_idle else sheet.delivered[kind]
        for kind, name in headings.items()
        if kind in sheet.delivered
    }


def handling_dot(
    point: tuple[float, float], loaded: int, unloaded: int, stop: int, truck: int, stops: int
) -> Dot:
    """`stops` is how many the map has."""
    colour, radius = colour_of(truck), dot_radius(stops) * (0.65 + 0.13 * (loaded + unloaded) ** 0.5)
    shape, fill = ("up", "#fff") if loaded > unloaded else ("down", colour)
    return Dot(*point, radius, fill, colour, shape, label=str(stop), truck=truck)


def _is_diamond(stop: Stop) -> bool:
    return stop.is_served and not stop.is_store and bool(stop.loaded) == bool(stop.unloaded)


def _stop_dot(point: tuple[float, float], stop: Stop, truck: int, stops: int) -> Dot:
    dot = handling_dot(point, stop.loaded + stop.collected, stop.unloaded, stop.number, truck, stops)
    if _is_diamond(stop):
        return dot._replace(shape="diamond", fill=dot.edge if stop.moves_working else "#fff")
    # The triangle goes by the working bikes, however many disabled ones are collected too.
    return dot._replace(shape="down", fill=dot.edge) if stop.unloaded else dot


def _map(results: Results, sheets: list[Sheet]) -> Blocks:
    legs = [pair for sheet in sheets for pair in pairwise(sheet.stops) if pair[0].point != pair[1].point]
    straight = sum(not stop.way for _, stop in legs)
    lines = "follow the streets" + f", but for {counted(straight, 'straight leg')}" * (straight > 0)
    if straight == len(legs):
        lines = "run straight from stop to stop"
    points = pl.DataFrame([point for sheet in sheets for point in sheet.line], ["lat", "lon"], orient="row")
    diamonds = {stop.moves_working for sheet in sheets for stop in sheet.stops if _is_diamond(stop)}
    symbols = SYMBOLS + "".join(words for key, words in _DIAMONDS.items() if key in diamonds)
    if not (drawn := framed(points, f"{symbols} A square is a depot. Lines {lines}.")):
        return []
    cards = station_cards(results)
    add_stations(drawn, results, cards)
    count, depots = sum(len(sheet.stops) for sheet in sheets), Cards()
    for sheet in sheets:
        if not sheet.is_idle:
            drawn.add_truck(sheet.truck, sheet.name)
            drawn.lines.append(Line(sheet.line, colour_of(sheet.truck), 2, 0.85, sheet.truck))
        for stop in sheet.stops:
            if stop.is_store:
                visits = depots.setdefault(stop.station_id, [stop.name])
                visits += [visit(sheet, stop)] * stop.is_served
            elif stop.point and stop.is_served:
                dot = _stop_dot(stop.point, stop, sheet.truck, count)
                drawn.dots.append(dot._replace(card=cards[stop.station_id]))
    ends = {stop.station_id: stop.point for sheet in sheets for stop in (sheet.stops[0], sheet.stops[-1])}
    for place, point in ends.items():
        if point:
            # A depot's square hides the station that it stands at.
            card = [*depots.get(place, []), *cards.get(place, [])]
            drawn.dots.append(Dot(*point, 6, INK, "#fff", "square", card=card))
    return [drawn]


def sheets(results: Results) -> Iterator[Section]:
    if every := sheets_of(results):
        blocks: Blocks = [_listing(sheet, fallback_mark(results)) for sheet in every[:MOST_SHEETS]]
        more = f" (the first {MOST_SHEETS}; `vssbatch export` has all)" * (len(every) > MOST_SHEETS)
        yield Section("sheets", f"Driver sheets{more}", (), blocks)


def _listing(sheet: Sheet, mark: str | None) -> Listing:
    stops = sheet.stops
    columns: Columns = {
        "Stop": [stop.number for stop in stops],
        "Time" if sheet.start else "After": [stop.arrive for stop in stops],
        "Id": [stop.station_id for stop in stops],
        "Station": [stop.name for stop in stops],
        "What to do": [stop.task for stop in stops],
        "Station should have": [stop.after if stop.aim else None for stop in stops],
        "On board": [stop.on_board for stop in stops],
    }
    if sheet.has_kinds:
        columns["Station should have"] = [
            in_short(working(stop.by_kind("bikes_after"))) if stop.aim else "" for stop in stops
        ]
        columns["On board"] = [in_short(present(stop.by_kind("on_board"))) for stop in stops]
    note = f"{sheet.opening} In the tables, this is `truck` {sheet.truck}."
    if any(stop.aim for stop in stops):
        note += f" {CHANGED}"
    else:
        del columns["Station should have"]
    stacked = ("What to do", "Station should have", "On board") if sheet.has_kinds else ()
    return Listing(note, pl.DataFrame(columns), f"{sheet.name}. {mark}" if mark else sheet.name, stacked)
