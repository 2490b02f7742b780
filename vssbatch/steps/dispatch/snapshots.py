"""What trucks can know in a city that has snapshots but no trips."""

import datetime as dt

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chain import StationRates
from vssbatch.models.city import City
from vssbatch.models.reliability.snapshots import HOURS
from vssbatch.models.travel import Riding
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.riding import riders_times
from vssbatch.steps.city.snapshot_flows import LEAST_WATCHED_H, fit_snapshots
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, Stations, Streets
from vssbatch.words import counted


def from_snapshots(job: Job, walk_kmh: float, now_s: int) -> tuple[City, StationRates]:
    stations = job.get(Stations)
    rates, watched_h, truck_moves = job.work.call(
        hourly_rates, job.get(Availability), stations.members, job.get(Calendar).dates
    )
    if not watched_h[:, now_s // 3600 % HOURS].any():
        raise job.refuse(
            "city.availability",
            "on the days of [demand], the snapshots say nothing of this hour. Collect for longer, or add `trips`.",
        )
    job.assume(
        f"Daytime trucks work to hourly rates inferred from snapshots, with {counted(truck_moves, 'large change')} "
        "taken for trucks'. Riding speed is a default."
    )
    if len(unwatched := np.flatnonzero(watched_h.sum(axis=1) < LEAST_WATCHED_H)):
        job.warn(
            f"The rates of {counted(len(unwatched), 'station')} rest on under a day of snapshots: "
            f"{stations.some(unwatched)}."
        )
    return job.work.call(riders_times, stations.capacity, job.get(Streets), Riding(), walk_kmh), rates


def hourly_rates(
    availability: Availability, members: Ints | None, dates: tuple[dt.date, ...]
) -> tuple[StationRates, Floats, int]:
    """Also the hours watched [station, hour], and the changes taken for trucks'. Riders come one by one, as the
    station chain has it."""
    fit, own = fit_snapshots(availability, dates)[0], slice(None) if members is None else members
    flows = [fit.flows(3600 * hour, 3600 * (hour + 1), dispersion=1) for hour in range(HOURS)]
    rentals, returns = np.array([(each.rentals[own], each.returns[own]) for each in flows]).transpose(1, 2, 0)
    return StationRates(3600.0 * np.arange(HOURS + 1), rentals, returns), fit.watched_h[own], fit.truck_moves
