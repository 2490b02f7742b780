"""Riding times from recorded rides against the straight-line fit, on later days; and what the fit costs."""

import datetime as dt
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, real_data
from vssbatch.earth import distances_m
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips.history import survey_trips
from vssbatch.inputs.trips.recorded import ride_sample
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.ride_times import Rides, fit_ride_times
from vssbatch.models.travel import DETOUR, WALK_KMH, fit_riding, is_plausible, ride_seconds, street_seconds
from vssbatch.steps.city.riding import MOST_RIDES

EAST, WEST = "America/New_York", "America/Los_Angeles"
# Folder, stations, trips, zone, and the first day that the fit does not see.
CITIES = {
    "Washington 2021": ("washington-2021-01-02", "stations.csv", "*.zip", EAST, dt.date(2021, 2, 15)),
    "Washington": ("washington-2023-01-02", "stations.csv", "trips*", EAST, dt.date(2023, 2, 15)),
    "Bay Area": ("bay-area-2014", "stations.csv", "trips*", WEST, dt.date(2014, 10, 1)),
    "Pittsburgh": ("pittsburgh-2015-q4", "*Stations*", "*.gz", EAST, dt.date(2015, 11, 15)),
    "Jersey City": ("jersey-city-2025-07", "stations.csv", "JC*", EAST, dt.date(2025, 7, 19)),
}


def files(folder: str, pattern: str) -> list[str]:
    return sorted(map(str, real_data(f"cities/{folder}/{pattern}").parent.glob(pattern)))


def load(name: str) -> tuple[Rides, Rides, Floats]:
    """The earlier weekdays' rides, the later ones', and the distances."""
    folder, listed, trips, zone, cut = CITIES[name]
    stations = read_stations(files(folder, listed))
    survey = survey_trips(files(folder, trips), zone, stations)
    sample = ride_sample(survey, [d for d in survey.days["date"] if d.weekday() < 5], MOST_RIDES, dated=True)
    rides = Rides(*(sample[column].to_physical().to_numpy() for column in ("date", *Rides._fields[1:])))
    is_later = (sample["date"] >= cut).to_numpy()
    metres = distances_m(stations.frame["lat"].to_numpy(), stations.frame["lon"].to_numpy())
    return rides.where(~is_later), rides.where(is_later), metres


def errors(name: str, day: Ints, ours_s: Floats, line_s: Floats) -> Iterator[Figure]:
    """With a 95% interval of the saving, from resampling whole days."""
    days = [np.flatnonzero(day == each) for each in np.unique(day)]
    random = np.random.default_rng(0)
    draws = [
        np.concatenate([days[k] for k in random.integers(len(days), size=len(days))]) for _ in range(400)
    ]
    for word, measure in (("median", np.median), ("mean", np.mean)):
        low, high = np.quantile([measure(line_s[d]) - measure(ours_s[d]) for d in draws], [0.025, 0.975])
        unit = f"s (saves {low:.1f} to {high:.1f}; {len(day):,} trips on {len(days)} days)"
        yield Figure(f"{name}, {word} error", measure(ours_s), unit, "straight line", measure(line_s))


def held_out(name: str, earlier: Rides, later: Rides, metres: Floats) -> Iterator[Figure]:
    ride_s, fit = fit_ride_times(earlier, metres, street_seconds(metres, WALK_KMH, DETOUR))
    later = later.where(is_plausible(metres[later.origin, later.destination], later.duration_s))
    ours_s, line_s = (
        np.abs(later.duration_s - seconds[later.origin, later.destination])
        for seconds in (ride_s, ride_seconds(metres, fit.line))
    )
    yield from errors(name, later.day, ours_s, line_s)
    yield Figure(f"{name}, gain within the {len(earlier.day):,} earlier trips", fit.gain, "of the mean error")


def cost(stations: int = 2200) -> Figure:
    """On a synthetic hillside, with as many rides as a job ever samples."""
    random = np.random.default_rng(0)
    north, east = random.uniform(0, 0.15, (2, stations))
    metres, height_s = distances_m(north, east), 150 * np.sin(100 * north)
    origin, rank = random.integers(stations, size=MOST_RIDES), random.geometric(0.01, MOST_RIDES)
    end = metres.argsort(axis=1)[origin, np.minimum(rank, stations - 1)]
    usual_s = 100 + metres[origin, end] / 3 + height_s[end] - height_s[origin]
    duration_s = usual_s * random.lognormal(0, 0.25, MOST_RIDES)
    rides = Rides(random.integers(250, size=MOST_RIDES), origin, end, duration_s)
    began = time.process_time()
    fit_ride_times(rides, metres, street_seconds(metres, WALK_KMH, DETOUR))
    between = time.process_time()
    fit_riding(metres[origin, end][::10], duration_s[::10], (origin == end)[::10])
    name = f"fitting {MOST_RIDES:,} synthetic rides among {stations:,} stations"
    return Figure(name, between - began, "s of CPU", "the line alone", time.process_time() - between)


def figures() -> Iterator[Figure]:
    for name in CITIES:
        yield from held_out(name, *load(name))
    yield cost()
