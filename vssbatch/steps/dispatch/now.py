"""Each truck's next stops, from the present state."""

from dataclasses import replace

import numpy as np
import polars as pl

from vssbatch.models.arrays import Ints, require
from vssbatch.models.dispatch.policies import Dispatcher
from vssbatch.models.dispatch.problem import Policy, Prospect, Truck, claimed


def next_stops(
    dispatcher: Dispatcher,
    policy: Policy,
    trucks: list[Truck],
    now_s: int,
    bikes: Ints,
    forecasts: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `dispatch_stops` and of `dispatch_needs`, by `station` number. Trucks choose in turn."""
    dispatcher = replace(dispatcher, terms=replace(dispatcher.terms, until_s=np.inf))
    prospect, routed, rows = _prospect(dispatcher, now_s, bikes, forecasts), list[Truck](), []
    needs = dispatcher.needs(now_s, prospect)
    for number, truck in enumerate(trucks):
        is_taken = claimed(routed, len(bikes))
        if policy == "thesis":
            route = dispatcher.by_thesis(needs, truck, is_taken)
        else:
            route = (
                dispatcher.by_lookahead(now_s, bikes, truck, is_taken)
                if policy == "auto"
                else dispatcher.by_threshold(bikes, truck, is_taken)
            )
        routed.append(replace(truck, route=route))
        here, load, time_s = truck.station, truck.load, -dispatcher.terms.stop_s
        for stop, (station, left) in enumerate(route):
            time_s, here, load = (
                time_s + dispatcher.terms.stop_s + dispatcher.area.drive_s[here, station],
                station,
                load - left,
            )
            require(
                0 <= load <= truck.capacity and dispatcher.area.is_open[station] and not is_taken[station],
                "a stop cannot be made",
            )
            rows.append((number, stop, station, float(time_s), max(-left, 0), max(left, 0), load))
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
