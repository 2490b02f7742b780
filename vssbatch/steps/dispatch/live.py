"""Trucks that are out on the streets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vssbatch.earth import distances_m
from vssbatch.models.dispatch.problem import Area, Call, Truck
from vssbatch.steps.city.travel import driving_times_from
from vssbatch.steps.dispatch.settings import LiveTruck
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Streets

FARTHEST_M = 50_000


def locate(job: Job, live: Sequence[LiveTruck], fleet: list[tuple[int, int]]) -> list[Truck]:
    """A truck's route holds the stop that it is committed to, if any."""
    stations, streets, trucks = job.get(Stations), job.get(Streets), []
    if not live:
        return []
    away_s = job.work.call(driving_times_from, streets, np.array([(each.lat, each.lon) for each in live]).T)
    for number, (given, (size, _)) in enumerate(zip(live, fleet, strict=False)):
        apart_m = distances_m(np.array([given.lat]), np.array([given.lon]), streets.lat, streets.lon)[0]
        if len(unplaced := np.flatnonzero(np.isnan(apart_m))):
            raise job.refuse(
                "dispatch.live",
                f"some stations have no coordinates: {stations.some(unplaced)}. Give them, or use `at`.",
            )
        if apart_m.min() > FARTHEST_M:
            raise job.refuse(
                "dispatch.live",
                f"truck {number + 1} is {apart_m.min() / 1000:,.0f} km from the nearest station. "
                "Check `lat` and `lon`.",
            )
        route = [Call(job.station(stations, "dispatch.live", given.bound_for), 0)] if given.bound_for else []
        trucks.append(Truck(size, given.load, int(apart_m.argmin()), route, away_s[number]))
    return trucks


def released(job: Job, trucks: list[Truck], area: Area) -> list[Truck]:
    """The trucks, without commitments to stations that are closed."""
    closed = [call.station for truck in trucks for call in truck.route if not area.is_open[call.station]]
    if closed:
        job.warn(
            f"Trucks that are bound for closed stations are planned afresh: {job.get(Stations).some(closed)}."
        )
    return [
        replace(truck, route=[call for call in truck.route if call.station not in closed]) for truck in trucks
    ]
