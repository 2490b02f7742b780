"""A synthetic history of the simulator's own riders, with scarce e-bikes and hourly snapshots."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

from vssbatch.models.city import City
from vssbatch.models.operator_moves import Record, riders, riders_kinds
from vssbatch.models.preferences.evidence import Rentals
from vssbatch.models.simulation import build_network
from vssbatch.models.simulation.days.timetable import trips_for_kernels
from vssbatch.models.simulation.mix import Tastes
from vssbatch.models.simulation.simulator import Simulator

DAY_S, DOCKS, FIRST = 86_400, 400, dt.datetime(2024, 6, 3)


class Played(NamedTuple):
    city: City
    tastes: Tastes
    xy: np.ndarray
    rentals: Rentals
    seen_s: np.ndarray
    stock: np.ndarray  # [snapshot, kind, station]
    wish: float

    def records(self):
        trips, found = self.rentals, []
        for station in range(self.city.size):
            out, back = trips.where(trips.origin == station), trips.where(trips.destination == station)
            times_s, stock = (out.start_s, back.start_s + back.duration_s), self.stock[:, :, station]
            seen = self.seen_s, stock.sum(axis=1), 0 * stock[:, 0], 0 * stock[:, 0] + DOCKS
            found.append(
                Record(*seen, *riders(*times_s), stock[:, 1], riders_kinds(*times_s, out.kind, back.kind))
            )
        return found


def play(taking, walking, stock=(5, 2), stations=40, days=20, hill=1.0, seed=0):
    """Each station has its own rush hour, and riders want e-bikes uphill. Every night the `stock` is put back."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 300 * np.sqrt(stations), (stations, 2))
    metres = np.linalg.norm(xy[:, None] - xy, axis=2)
    city = City(np.full(stations, DOCKS), 60 + metres / 3.5 + 900 * np.eye(stations), metres / 1.3)
    height = hill * xy[:, 0] / xy.max()
    tastes = Tastes(
        expit(0.9 + height - height[:, None]), np.array(taking), np.array(walking), np.array([1.15, 0.92])
    )
    size, rush_h = rng.uniform(0.5, 1.5, stations), rng.uniform(7, 19, stations)
    day = np.repeat(np.arange(days), rng.poisson(50 * stations * rng.uniform(0.7, 1.3, days)))
    origin = rng.choice(stations, len(day), p=size / size.sum())
    destination = (origin + rng.integers(1, stations, len(day))) % stations
    hour = np.where(rng.random(len(day)) < 0.3, rng.normal(rush_h[origin], 1), rng.uniform(6, 22, len(day)))
    order = np.argsort(start_s := day * DAY_S + 3600 * hour)
    start_s, origin, destination = start_s[order], origin[order], destination[order]

    simulator, night = Simulator(build_network(city), tastes), np.outer(stock, np.ones(stations, int))
    simulator.load(trips_for_kernels(start_s, origin, destination), key=seed)
    simulator.play(night.sum(axis=0), 0, electric=night[1])
    mix, journeys, seen_s, seen = (
        simulator.mix,
        simulator.state.journeys,
        np.arange(600.0, days * DAY_S, 3600),
        [],
    )
    for time_s in seen_s:
        simulator.resume(time_s)
        if time_s % DAY_S // 3600 == 3:
            mix.stock[:], simulator.state.bikes[:] = night, night.sum(axis=0)
        seen.append(mix.stock.copy())
    simulator.resume()
    diverted, kind = journeys.diverted[: len(day)], mix.ridden[: len(day)]
    rented = np.where(diverted, journeys.rented_at[: len(day)], origin)
    duration_s = city.ride_s[rented, destination] * tastes.pace[kind]
    start_s = np.where(diverted, journeys.arrival_s[: len(day)] - duration_s, start_s)
    rentals = Rentals(rented, destination, start_s, duration_s, kind).where(rented >= 0)
    return Played(city, tastes, xy, rentals, seen_s, np.array(seen, np.int64), mix.wanted[: len(day)].mean())


def write_history(folder, played, spec, trip_kinds=True, snapshot_kinds=True):
    def stamps(times_s):
        return np.datetime64(FIRST, "ms") + np.round(1000 * times_s).astype("timedelta64[ms]")

    ids, trips = np.array([f"s{each}" for each in range(played.city.size)]), played.rentals
    lat, lon = (played.xy / (111_000, 84_000) + (40.7, -74)).T
    pl.DataFrame({"station_id": ids, "lat": lat, "lon": lon, "capacity": DOCKS}).write_csv(
        folder / "stations.csv"
    )
    rows = {
        "started_at": stamps(trips.start_s),
        "ended_at": stamps(trips.start_s + trips.duration_s),
        "start_station_id": ids[trips.origin],
        "end_station_id": ids[trips.destination],
        "rideable_type": np.array(["classic_bike", "electric_bike"])[trips.kind],
    }
    pl.DataFrame(rows).drop([] if trip_kinds else "rideable_type").write_csv(folder / "trips.csv")
    rows = {
        "time": stamps(np.repeat(played.seen_s, len(ids))),
        "station_id": np.tile(ids, len(played.seen_s)),
        "num_bikes_available": played.stock.sum(axis=1).ravel(),
        "num_ebikes_available": played.stock[:, 1].ravel(),
    }
    pl.DataFrame(rows).drop([] if snapshot_kinds else "num_ebikes_available").write_csv(folder / "seen.csv")
    (folder / "job.toml").write_text(spec)
    return folder / "job.toml"
