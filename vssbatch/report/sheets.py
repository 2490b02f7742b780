"""What each driver does, stop by stop. Sheets, maps, drivers' pages and GPX all say it from here."""

import math
from dataclasses import dataclass
from typing import Any

import polars as pl

from vssbatch.report.parts import Results, clock
from vssbatch.results.decision import truck_names
from vssbatch.words import counted

Point = tuple[float, float]
"""Latitude and longitude."""

CHANGED = (
    "Stations will have changed since their bikes were counted. Where a stop says what the station should have, "
    "go by that, as far as the bikes and the room on the truck allow."
)


@dataclass(frozen=True)
class Stop:
    """`arrive` is the local time, or else the time from the start. `way` is the streets that lead here.

    `before` and `after` are the station's bikes, and None at a store or where the run does not tell.
    """

    number: int
    station_id: str
    name: str
    point: Point | None
    way: list[Point]
    arrive: str
    break_s: float
    wait_s: float
    loaded: int
    unloaded: int
    on_board: int
    before: int | None
    after: int | None
    is_store: bool
    is_last_visit: bool

    @property
    def is_served(self) -> bool:
        return self.loaded + self.unloaded > 0

    @property
    def pauses(self) -> list[str]:
        """What comes before the handling, in order."""
        kinds = (("Take a break of {}", self.break_s), ("Wait {} for another truck", self.wait_s))
        return [words.format(counted(math.ceil(s / 60), "minute")) for words, s in kinds if s > 0]

    @property
    def handling(self) -> list[str]:
        kinds = (("Unload", self.unloaded), ("Load", self.loaded))
        return [f"{verb} {counted(bikes, 'bike')}" for verb, bikes in kinds if bikes]

    @property
    def aim(self) -> str | None:
        """The instruction that still holds when riders have changed the station.

        An earlier visit has none, since a later one counts on the bikes that it moves.
        """
        if self.after is None or not (self.is_served and self.is_last_visit):
            return None
        return f"{'Load' if self.loaded else 'Unload'} until the station has {counted(self.after, 'bike')}"

    @property
    def task(self) -> str:
        return ". ".join([*self.pauses, *self.handling])


@dataclass(frozen=True)
class Sheet:
    """`start` is the local time at which the shift begins, if the job gives one."""

    truck: int
    name: str
    start: str | None
    start_load: int
    stops: list[Stop]

    @property
    def bikes(self) -> int:
        return self.start_load + sum(stop.loaded for stop in self.stops)

    @property
    def is_idle(self) -> bool:
        return not any(stop.is_served and not stop.is_store for stop in self.stops)

    @property
    def follows_streets(self) -> bool:
        return any(stop.way for stop in self.stops)

    @property
    def line(self) -> list[Point]:
        """Through every stop that has a position, and along the streets where the run has them."""
        return [point for stop in self.stops for point in (*stop.way, stop.point) if point]

    @property
    def opening(self) -> str:
        load = f"with {counted(self.start_load, 'bike')} on board" if self.start_load else "empty"
        if self.start:
            return f"Start at {self.start}, {load}."
        return f"Start {load}. Times are hours and minutes from the start of the shift."


def sheets_of(results: Results) -> list[Sheet]:
    if "route_stops" not in results:
        return []
    names, ways = truck_names(results), _ways(results)
    shifts = {row["truck"]: row for row in results["trucks"].to_dicts()} if "trucks" in results else {}
    sheets = []
    for rows in _rows(results).partition_by("truck"):
        shift = shifts.get(truck := rows["truck"][0], {})
        stops = [_stop(row, ways.get((truck, row["stop"]), [])) for row in rows.to_dicts()]
        sheets.append(Sheet(truck, names[truck], shift.get("start"), shift.get("start_load", 0), stops))
    return sheets


def _rows(results: Results) -> pl.DataFrame:
    rows = results.at_stations(results["route_stops"]).sort("truck", "stop")
    if "route_schedule" in results:
        rows = rows.join(results["route_schedule"], ["truck", "stop"], "left", maintain_order="left")
    else:
        rows = rows.with_columns(arrive=None, break_s=0.0, bikes_before=None, bikes_after=None)
    handled_s = pl.col("arrive_s") + pl.col("break_s") + pl.col("wait_s")
    is_served = pl.col("loaded") + pl.col("unloaded") > 0
    return rows.with_columns(
        arrive=pl.coalesce("arrive", clock("arrive_s")),
        is_last_visit=handled_s == pl.when(is_served).then(handled_s).max().over("station_id", "depot_store"),
    )


def _ways(results: Results) -> dict[tuple[int, int], list[Point]]:
    ways: dict[tuple[int, int], list[Point]] = {}
    if "route_paths" in results:
        points = results["route_paths"].sort("truck", "stop", "point")
        for truck, stop, lat, lon in points.select("truck", "stop", "lat", "lon").iter_rows():
            ways.setdefault((truck, stop), []).append((lat, lon))
    return ways


def _stop(row: dict[str, Any], way: list[Point]) -> Stop:
    is_store, name = row["depot_store"], row["Station"]
    if is_store:
        name = name.capitalize().replace("-", " ") if row["capacity"] is None else f"Depot at {name}"
    return Stop(
        number=row["stop"],
        station_id=row["station_id"],
        name=name,
        point=None if None in (row["lat"], row["lon"]) else (row["lat"], row["lon"]),
        way=way,
        arrive=row["arrive"],
        break_s=row["break_s"],
        wait_s=row["wait_s"],
        loaded=row["loaded"],
        unloaded=row["unloaded"],
        on_board=row["on_board"],
        before=None if is_store else row["bikes_before"],
        after=None if is_store else row["bikes_after"],
        is_store=is_store,
        is_last_visit=bool(row["is_last_visit"]),
    )
