"""Each truck's next stops, from the present state."""

from dataclasses import replace

import numpy as np
import polars as pl

from vssbatch.models.arrays import Ints, require
from vssbatch.models.dispatch.policies import Dispatcher
from vssbatch.models.dispatch.problem import Call, Policy, Prospect, Truck, claimed, possible


def next_stops(
    dispatcher: Dispatcher,
    policy: Policy,
    trucks: list[Truck],
    now_s: int,
    bikes: Ints,
    forecasts: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `dispatch_stops` and of `dispatch_needs`, by `station` number. Trucks choose in turn, and
    one that has a route keeps its first station."""
    dispatcher = replace(dispatcher, terms=replace(dispatcher.terms, until_s=np.inf))
    prospect, routed, rows = _prospect(dispatcher, now_s, bikes, forecasts), list(trucks), []
    needs = dispatcher.needs(now_s, prospect)
    for number, truck in enumerate(trucks):
        is_taken = claimed(routed[:number] + routed[number + 1 :], len(bikes))
        if truck.route:
            station = truck.route[0].station
            bound = replace(truck, station=station, away_s=dispatcher.area.reach_s(truck))
            if policy == "thesis":
                need = needs.moves[0, station]
                route = [
                    Call(station, possible(need, truck, bikes[station], dispatcher.area.capacity[station]))
                ]
            else:
                route = dispatcher.route_from(policy, now_s, bikes, bound, is_taken)
        elif policy == "thesis":
            route = dispatcher.by_thesis(needs, truck, is_taken)
        else:
            route = dispatcher.route(policy, now_s, bikes, truck, is_taken)
        routed[number] = replace(truck, route=route)
        away_s, load, time_s = dispatcher.area.reach_s(truck), truck.load, 0.0
        for stop, (station, left) in enumerate(route):
            time_s, load = time_s + away_s[station], load - left
            require(
                0 <= load <= truck.capacity and dispatcher.area.is_open[station] and not is_taken[station],
                "a stop cannot be made",
            )
            rows.append((number, stop, station, float(time_s), max(-left, 0), max(left, 0), load))
            away_s, time_s = dispatcher.area.drive_s[station], time_s + dispatcher.terms.stay_s(left)
    schema = dict.fromkeys(
        ("truck", "stop", "station", "arrive_s", "loaded", "unloaded", "on_board"), pl.Int64
    ) | {"arrive_s": pl.Float64}
    horizon, station_of = np.indices(needs.moves.shape).reshape(2, -1)
    least, most = dispatcher.ranges(now_s).transpose(1, 0, 2).reshape(2, -1)
    outlook = {"expected": prospect.bikes.ravel(), "least": least, "most": most, "need": needs.moves.ravel()}
    minutes = np.array(dispatcher.terms.horizons_s)[horizon] // 60
    return pl.DataFrame(rows, schema, orient="row"), pl.DataFrame(
        {"station": station_of, "horizon_minutes": minutes, **outlook}
    )


def _prospect(dispatcher: Dispatcher, now_s: int, bikes: Ints, forecasts: pl.DataFrame | None) -> Prospect:
    """The changes that `[forecast]` expects, where it has any; else the demand's drift."""
    capacity, horizons_s = dispatcher.area.capacity, dispatcher.terms.horizons_s
    prospect = dispatcher.knowledge.rhythm.prospect(now_s, bikes, capacity, horizons_s)
    for k, horizon_s in enumerate(horizons_s if forecasts is not None else ()):
        assert forecasts is not None
        rows = forecasts.filter(horizon_minutes=horizon_s // 60)
        own = rows["station"].to_numpy()
        prospect.bikes[k, own] = np.clip(
            bikes[own] + (rows["bikes"] - rows["bikes_now"]).to_numpy(), 0, np.maximum(capacity, bikes)[own]
        )
        prospect.spread[k, own] = rows["spread"].to_numpy()
    return prospect
