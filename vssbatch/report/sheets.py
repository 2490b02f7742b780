"""What each driver does, stop by stop. Sheets, maps, drivers' pages and GPX all say it from here."""

import math
from dataclasses import dataclass
from typing import Any

import polars as pl

from vssbatch.report.kind_counts import (
    DISABLED,
    Counts,
    KindAtStop,
    in_words,
    present,
    stock_in_words,
    working,
)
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
    They, `loaded`, `unloaded` and `on_board` count working bikes. `kinds` is empty in a run without kinds.
    `room` and `free_docks` are the truck's and the station's on arrival, and are only known with `kinds`.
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
    kinds: dict[str, KindAtStop]
    room: int
    free_docks: int

    def by_kind(self, column: str) -> Counts:
        return {kind: getattr(own, column) for kind, own in self.kinds.items()}

    @property
    def collected(self) -> int:
        return self.by_kind("loaded").get(DISABLED, 0)

    @property
    def moves_working(self) -> bool:
        return self.loaded + self.unloaded > 0

    @property
    def is_served(self) -> bool:
        return self.moves_working or any(own.loaded or own.unloaded for own in self.kinds.values())

    @property
    def pauses(self) -> list[str]:
        """What comes before the handling, in order."""
        kinds = (("Take a break of {}", self.break_s), ("Wait {} for another truck", self.wait_s))
        return [words.format(counted(math.ceil(s / 60), "minute")) for words, s in kinds if s > 0]

    @property
    def handling(self) -> list[str]:
        """In an order that can be carried out."""
        if not self.kinds:
            kinds = (("Unload", self.unloaded), ("Load", self.loaded))
            return [f"{verb} {counted(bikes, 'bike')}" for verb, bikes in kinds if bikes]
        load, unload = _order("load", self.by_kind("loaded")), _order("unload", self.by_kind("unloaded"))
        if not (load and unload):
            return [words.capitalize() for words in (load, unload) if words]
        # Loading comes first if it can, since riders may have taken the free docks but not the truck's room.
        if not self.is_store and self.loaded + self.collected <= self.room:
            return [load.capitalize(), f"Then {unload}"]
        if self.is_store or self.unloaded <= self.free_docks:
            return [unload.capitalize(), f"Then {load}"]
        return [f"Swap one bike at a time, as room is short: {load}, and {unload}"]

    @property
    def found(self) -> str | None:
        """What the station holds on arrival."""
        if self.is_store or not self.kinds:
            return None if self.before is None else str(self.before)
        return stock_in_words(self.by_kind("bikes_before"))

    @property
    def left(self) -> str | None:
        """What the station holds afterwards."""
        if self.is_store or not self.kinds:
            return None if self.after is None else str(self.after)
        return stock_in_words(self.by_kind("bikes_after"))

    @property
    def carried(self) -> str:
        return in_words(present(self.by_kind("on_board"))) if self.kinds else str(self.on_board)

    @property
    def kind_columns(self) -> dict[str, int | None]:
        """For the files that programs read, such as `loaded_electric`."""
        return {
            f"{column}_{kind}": None if self.is_store and column == "bikes_after" else bikes
            for column in KindAtStop._fields
            for kind, bikes in self.by_kind(column).items()
        }

    @property
    def aim(self) -> str | None:
        """The instruction that still holds when riders have changed the station.

        An earlier visit has none, since a later one counts on the bikes that it moves.
        """
        if self.after is None or not (self.moves_working and self.is_last_visit):
            return None
        if self.kinds:
            return f"The station should then have {in_words(working(self.by_kind('bikes_after')))}"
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
    def has_kinds(self) -> bool:
        return bool(self.stops[0].kinds)

    @property
    def delivered(self) -> Counts:
        """Trucks come back empty, so this is all that they carry."""
        return {kind: sum(stop.kinds[kind].unloaded for stop in self.stops) for kind in self.stops[0].kinds}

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
        start = self.stops[0].by_kind("brought")
        bikes = in_words(present(start)) if start else counted(self.start_load, "bike")
        load = f"with {bikes} on board" if self.start_load else "empty"
        if self.start:
            return f"Start at {self.start}, {load}."
        return f"Start {load}. Times are hours and minutes from the start of the shift."


def _order(verb: str, counts: Counts) -> str:
    counts = present(counts)
    parts = [in_words(working(counts))] if working(counts) else []
    if DISABLED in counts:
        parts.append(f"{in_words({DISABLED: counts[DISABLED]})} for the workshop")
    return f"{verb} {', plus '.join(parts)}" if parts else ""


def sheets_of(results: Results) -> list[Sheet]:
    if "route_stops" not in results:
        return []
    names, ways, kinds = truck_names(results), _ways(results), _kinds(results)
    shifts = {row["truck"]: row for row in results["trucks"].to_dicts()} if "trucks" in results else {}
    sheets = []
    for rows in _rows(results).partition_by("truck"):
        shift = shifts.get(truck := rows["truck"][0], {})
        stops = [
            _stop(
                row, ways.get(key := (truck, row["stop"]), []), kinds.get(key, {}), shift.get("capacity", 0)
            )
            for row in rows.to_dicts()
        ]
        sheets.append(Sheet(truck, names[truck], shift.get("start"), shift.get("start_load", 0), stops))
    return sheets


def _rows(results: Results) -> pl.DataFrame:
    rows = results.at_stations(results["route_stops"]).sort("truck", "stop")
    if "route_schedule" in results:
        rows = rows.join(results["route_schedule"], ["truck", "stop"], "left", maintain_order="left")
    else:
        rows = rows.with_columns(arrive=None, break_s=0.0, bikes_before=None, bikes_after=None)
    handled_s = pl.col("arrive_s") + pl.col("break_s") + pl.col("wait_s")
    if "station_kinds" in results:
        disabled = results["station_kinds"].filter(kind=DISABLED).select("station_id", disabled="before")
        rows = rows.join(disabled, "station_id", "left", maintain_order="left")
    # A later visit that only collects disabled bikes does not count on the working ones.
    moves_working = pl.col("loaded") + pl.col("unloaded") > 0
    return rows.with_columns(
        arrive=pl.coalesce("arrive", clock("arrive_s")),
        is_last_visit=handled_s
        == pl.when(moves_working).then(handled_s).max().over("station_id", "depot_store"),
    )


def _ways(results: Results) -> dict[tuple[int, int], list[Point]]:
    ways: dict[tuple[int, int], list[Point]] = {}
    if "route_paths" in results:
        points = results["route_paths"].sort("truck", "stop", "point")
        for truck, stop, lat, lon in points.select("truck", "stop", "lat", "lon").iter_rows():
            ways.setdefault((truck, stop), []).append((lat, lon))
    return ways


def _kinds(results: Results) -> dict[tuple[int, int], dict[str, KindAtStop]]:
    kinds: dict[tuple[int, int], dict[str, KindAtStop]] = {}
    if "route_kinds" in results:
        rows = results["route_kinds"].select("truck", "stop", "kind", *KindAtStop._fields)
        for truck, stop, kind, *counts in rows.iter_rows():
            kinds.setdefault((truck, stop), {})[kind] = KindAtStop(*counts)
    return kinds


def _free_docks(row: dict[str, Any], kinds: dict[str, KindAtStop]) -> int:
    """A station's capacity leaves out the docks of its disabled bikes, which earlier visits may have freed."""
    found = sum(own.bikes_before for own in kinds.values())
    return (row["capacity"] or 0) + (row.get("disabled") or 0) - found


def _stop(row: dict[str, Any], way: list[Point], kinds: dict[str, KindAtStop], capacity: int) -> Stop:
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
        kinds=kinds,
        room=capacity - sum(own.brought for own in kinds.values()),
        free_docks=_free_docks(row, kinds),
    )
