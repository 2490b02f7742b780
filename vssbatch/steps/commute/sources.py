"""The users' tables or a scenario, as a problem in steps of time."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.inputs.commuters import read_cars, read_commuters
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.places.geometry import read_sites
from vssbatch.inputs.stations.positions import positions
from vssbatch.inputs.transit.gtfs import read_timetable, stops_of
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.commute import scenarios
from vssbatch.models.commute.problem import ANYWHERE, NEVER, Car, Commute, Trip, Weights
from vssbatch.models.streams import stream
from vssbatch.models.streets.street_map import StreetMap
from vssbatch.models.travel import street_seconds
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.street_maps import read_map, refuse_if_elsewhere, warn_of_strays
from vssbatch.steps.city.travel import driving_times, street_metres
from vssbatch.steps.commute.settings import CommuteSettings, Line, ScenarioSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Streets

NEAREST_STOPS, SEATS = 2, 5
MOST_PLACES, MOST_TRIPS, LONGEST_WINDOW = 2200, 5000, 200


@dataclass(frozen=True, eq=False)
class Given:
    """The frames of the readers. Row for row they are the problem's places, trips and cars."""

    places: pl.DataFrame
    trips: pl.DataFrame
    cars: pl.DataFrame
    problem: Commute
    streets: StreetMap | None


def read_given(job: Job, settings: CommuteSettings, city: CitySettings) -> Given:
    lines, detour, calls = settings.lines, settings.detour, None
    if scenario := settings.scenario:
        places, trips, cars = _generated(scenario, settings, job.seed)
        lines, detour = (
            [Line(stops=["station-1", "station-2"], headway_s=scenario.headway_s)]
            if scenario.headway_s
            else [],
            1.0,
        )
        job.assume("The commuters are synthetic.")
    else:
        places = job.read("commute.places", settings.places or [], read_sites).frame
        trips = job.read(
            "commute.trips", settings.trips or [], read_commuters, places, source="commuter_trips"
        ).frame
        cars = job.read("commute.cars", settings.cars or [], read_cars, places).frame
    if settings.gtfs:
        date = settings.date or (job.service_day.date if job.service_day else None)
        calls = job.read("commute.gtfs", settings.gtfs, read_timetable, date, source="commute_gtfs").frame
        job.assume(f"Transit runs to the timetable of {calls['date'][0]}, on time and with room for all.")
        places, calls = _with_stops(places, trips, calls)
    for key, count, most in (("places", places.height, MOST_PLACES), ("trips", trips.height, MOST_TRIPS)):
        if count > most:
            raise job.refuse(
                f"commute.{key}", f"{count:,} are more than the limit of {most:,}. Plan each site apart."
            )
    step_s, apart_m = settings.step_s, distances_m(*positions(places))
    if (window_s := (trips["latest_s"] - trips["earliest_s"]).to_numpy().max()) > LONGEST_WINDOW * step_s:
        raise job.refuse(
            "commute.step_s",
            f"a window of {window_s:,.0f} s has over {LONGEST_WINDOW} steps. Use longer steps.",
        )
    rides_s = [_line_rides(job, line, places, apart_m, trips) for line in lines] + (
        [] if calls is None else [_timetable_rides(calls)]
    )
    source, depart_s, target, arrive_s = np.vstack([np.zeros((0, 4)), *rides_s]).T
    trains = np.c_[
        source, (depart := depart_s // step_s), target, np.maximum(_up(arrive_s, step_s), depart + 1)
    ].astype(np.int64)
    rows = trips.select(
        (pl.col("commuter_id").rank("dense") - 1).cast(pl.Int64),
        *("origin", "destination"),
        -(-pl.col("earliest_s") // step_s),
        pl.col("latest_s") // step_s,
        (pl.col("budget_s") // step_s).clip(upper_bound=LONGEST_WINDOW),
    )
    wishes = [Trip(*row) for row in rows.cast(pl.Int64).rows()]
    streets = _streets(job, settings, city, places)
    drive_s, walk_s = (
        street_seconds(apart_m, kmh, detour) for kmh in (settings.drive_kmh, settings.walk_kmh)
    )
    if streets is not None:
        lat, lon = positions(places)
        own = Streets(None, lat, lon, detour, settings.drive_kmh, streets, city.drive_time_factor)
        drive_s = job.work.call(driving_times, own, np.arange(places.height))
        if settings.walk_m:
            walk_s = street_seconds(job.work.call(street_metres, own, "walk"), settings.walk_kmh, 1.0)
    problem = Commute(
        _up(drive_s, step_s),
        np.where(
            (apart_m <= settings.walk_m) & (settings.walk_m > 0),
            _up(walk_s, step_s),
            NEVER,
        ),
        np.unique(trains[source != target], axis=0),
        wishes,
        [Car(*row) for row in cars.select("seats", pl.col("start").fill_null(ANYWHERE)).rows()],
        Weights.matching_first(
            wishes, cars.height, settings.car_time_weight, settings.commuter_time_weight, settings.car_weight
        ),
        settings.repeatable,
    )
    return Given(places, trips, cars, problem, streets)


def _streets(
    job: Job, settings: CommuteSettings, city: CitySettings, places: pl.DataFrame
) -> StreetMap | None:
    """A scenario lies nowhere."""
    if settings.scenario or not city.streets:
        return None
    streets, at, ids = read_map(job, "city.streets", city.streets), positions(places), places["site_id"]
    refuse_if_elsewhere(job, "city.streets", streets, at, "place of [commute]")
    for mode in ("drive", "walk") if settings.walk_m else ("drive",):
        warn_of_strays(job, streets, mode, at, lambda some: examples(ids.gather(some)))
    job.assume("Commuters' cars take the quickest way along the streets, timed as trucks are.")
    return streets


def _up(seconds: Floats, step_s: int) -> Ints:
    return np.clip(np.ceil(seconds / step_s - 1e-9), 1, NEVER).astype(np.int64)


def _generated(
    scenario: ScenarioSettings, settings: CommuteSettings, seed: int
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    made = scenarios.generate(
        scenario.commuters,
        scenario.workplaces,
        scenario.balanced,
        scenario.clustered,
        stream(seed, "commuters"),
    )
    kinds = {"station": 2, "work": scenario.workplaces, "home": scenario.commuters}
    ids = [f"{kind}-{k + 1}" for kind, count in kinds.items() for k in range(count)]
    origin, destination = np.c_[made.home, made.work].ravel(), np.c_[made.work, made.home].ravel()
    direct = _up(
        street_seconds(distances_m(made.lat, made.lon), settings.drive_kmh, 1.0)[origin, destination],
        settings.step_s,
    )
    budget_s, earliest_s = settings.step_s * _up(scenario.budget * direct, 1), made.leaves_s.ravel()
    trips = {
        "commuter_id": [f"commuter-{k // 2 + 1}" for k in range(len(origin))],
        "origin": origin,
        "destination": destination,
    }
    times = {
        "earliest_s": earliest_s,
        "latest_s": earliest_s + budget_s + scenarios.SLACK_S,
        "budget_s": budget_s,
    }
    count = max(round(0.4 * scenario.commuters), 1) if scenario.cars is None else scenario.cars
    cars = pl.DataFrame(
        [(f"car-{k + 1}", SEATS, None) for k in range(count)],
        {"car_id": pl.String, "seats": pl.Int64, "start": pl.Int64},
        orient="row",
    )
    return (
        pl.DataFrame({"site_id": ids, "name": ids, "lat": made.lat, "lon": made.lon}),
        pl.DataFrame(trips | times),
        cars,
    )


def _with_stops(
    places: pl.DataFrame, trips: pl.DataFrame, calls: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The places with the useful stops after them, and those stops' calls with their `place`."""
    stops, ends = stops_of(calls), places[pl.concat([trips["origin"], trips["destination"]]).unique()]
    stops = stops[
        np.unique(
            np.argsort(distances_m(*positions(ends), *positions(stops)), axis=1, kind="stable")[
                :, :NEAREST_STOPS
            ]
        )
    ]
    added = stops.select(pl.format("stop:{}", "stop_id").alias("site_id"), "name", "lat", "lon")
    numbered = stops.select("stop_id").with_row_index("place", places.height)
    hours = pl.col("arrive_s") <= trips["latest_s"].max(), pl.col("depart_s") >= trips["earliest_s"].min()
    return pl.concat([places, added]), calls.filter(hours).with_row_index("call").join(numbered, "stop_id")


def _timetable_rides(calls: pl.DataFrame) -> Floats:
    """From each stop to each later one, so that rounding is paid once for a ride."""
    pairs = (
        calls.filter("can_board")
        .join(calls.filter("can_alight"), "run")
        .filter(pl.col("call") < pl.col("call_right"))
    )
    return pairs.select("place", "depart_s", "place_right", "arrive_s_right").to_numpy()


def _line_rides(job: Job, line: Line, places: pl.DataFrame, apart_m: Floats, trips: pl.DataFrame) -> Floats:
    if unknown := [stop for stop in line.stops if stop not in places["site_id"]]:
        raise job.refuse("commute.lines", f"there is no place {unknown[0]!r}.")
    own, rides = [places["site_id"].index_of(stop) for stop in line.stops], []
    leaves_s = line.headway_s * np.arange(math.ceil(trips["latest_s"].to_numpy().max() / line.headway_s))
    for stops in (np.array(own), np.array(own[::-1])):
        along_s = np.append(0, np.cumsum(street_seconds(apart_m[stops[:-1], stops[1:]], line.kmh, 1.0)))
        for a, b in combinations(range(len(stops)), 2):
            rides.append(
                np.stack(
                    np.broadcast_arrays(stops[a], leaves_s + along_s[a], stops[b], leaves_s + along_s[b]),
                    axis=1,
                )
            )
    return np.vstack(rides)
