"""The operator's moves, inferred from the files of a synthetic city whose trucks are known."""

import datetime as dt
import heapq
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from vssbatch.inputs.files.hints import Hints
from vssbatch.steps.backtest.observed import EMPTY, FULL, OPERATOR_MOVES, observe, publish
from vssbatch.steps.city.availability import status_at, survey_availability
from vssbatch.steps.city.step import read_station_list
from vssbatch.steps.city.trips import read_trips
from vssbatch.steps.kit.input_files import find_files
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations

ZONE, DAY_S, STATIONS, DOCKS = "America/New_York", 86_400, 5, 12
DATES = (dt.date(2024, 6, 4), dt.date(2024, 6, 5))
MIDNIGHT = dt.datetime.combine(DATES[0], dt.time(), ZoneInfo(ZONE))


def stamp(time_s):
    return (MIDNIGHT + dt.timedelta(seconds=float(time_s))).isoformat(timespec="milliseconds")


def simulate(lag_s):
    """From the day before `DATES` to the day after. A station has at most one visit between hourly snapshots."""
    rng = np.random.default_rng(1)
    agenda = [(round(s, 3), "rent", rng.integers(STATIONS), 0) for s in rng.uniform(-DAY_S, 3 * DAY_S, 4000)]
    for hour_s in range(-DAY_S + 1800, 3 * DAY_S, 3600):
        for station in range(STATIONS):
            visit = rng.choice(["truck", "break", "mend", "collect", "none"], p=[0.15, 0.1, 0.05, 0.05, 0.65])
            agenda += [(hour_s, "look", station, 0), (hour_s + rng.uniform(300, 3300), visit, station, 0)]
    heapq.heapify(agenda)
    bikes, disabled = np.full(STATIONS, 6), np.zeros(STATIONS, int)
    city = SimpleNamespace(trips=[], snapshots=[], visits=[])
    while agenda:
        now_s, what, s, start = heapq.heappop(agenda)
        free, visit = DOCKS - bikes[s] - disabled[s], (0, 0, 0)
        if what == "rent" and bikes[s]:
            bikes[s] -= 1
            end_s = round(now_s + rng.uniform(200, 1500), 3)
            heapq.heappush(agenda, (end_s, "return", rng.integers(STATIONS), (now_s, s)))
        elif what == "return" and free:
            bikes[s] += 1
            city.trips.append((*start, now_s, s))
        elif what == "return":
            heapq.heappush(agenda, (now_s + 120, "return", (s + 1) % STATIONS, start))
        elif what == "look":
            city.snapshots.append((now_s, stamp(now_s + lag_s), f"s{s}", bikes[s], free, disabled[s]))
        elif what == "truck":
            visit = (rng.integers(-bikes[s], free + 1), 0, 0)
        elif what in ("break", "mend", "collect"):
            visit = {"break": (0, -min(bikes[s], 1), 0), "mend": (0, disabled[s], 0)}.get(
                what, (0, 0, disabled[s])
            )
        if any(visit):
            bikes[s] += visit[0] + visit[1]
            disabled[s] -= visit[1] + visit[2]
            city.visits.append((s, now_s, *visit))
    columns = ["true_s", "time", "station_id", "bikes", "docks", "num_bikes_disabled"]
    city.snapshots = pl.DataFrame(city.snapshots, columns, orient="row")
    city.visits = sorted(each for each in city.visits if 0 <= each[1] < 2 * DAY_S)
    return city


@pytest.fixture(scope="module")
def city():
    return simulate(lag_s=75)


@pytest.fixture
def read(tmp_path):
    def files(name, lines):
        (tmp_path / name).write_text("\n".join(lines))
        return find_files([str(tmp_path / name)], Hints())

    def inputs(snapshots, trips):
        listed = [f"s{s},40.7{s},-74.0,{DOCKS}" for s in range(STATIONS)]
        stations = read_station_list(
            files("list.csv", ["station_id,lat,lon,capacity", *listed]).hinted, True, ZONE
        )
        rows = [f"{stamp(start)},s{origin},{stamp(end)},s{to}" for start, origin, end, to in trips]
        history = files("trips.csv", ["started_at,start_station_id,ended_at,end_station_id", *rows])
        status = files("status.csv", [snapshots.drop("true_s").write_csv()])
        return survey_availability(status, ZONE, stations), read_trips(history, ZONE, stations, None)

    return inputs


def published(observed, history):
    job = Job("base", 0, None, str)
    job.put(Stations(history.survey.stations.frame))
    publish(job, observed)
    rows = job.rows()[0].frame.collect()
    return OPERATOR_MOVES.conform(rows, "run", "job", "base"), " ".join(note.text for note in job.notes)


def seconds(instant):
    return (instant - MIDNIGHT).total_seconds()


@pytest.mark.parametrize("lag_s", [0, 75, 610, -40])
def test_the_inferred_moves_are_the_true_ones(read, lag_s):
    city = simulate(lag_s)
    observed = observe(*read(city.snapshots, city.trips), DATES, None)
    assert observed.lag_s == pytest.approx(lag_s, abs=2)
    assert observed.covered == pytest.approx(1)

    # An interval across the span's first or last midnight may have its visit on either side.
    inner = [visit for visit in city.visits if 1800 < visit[1] < 2 * DAY_S - 1800]
    found = [
        row
        for row in observed.moves.iter_rows(named=True)
        if seconds(row["interval_start"]) > 0 and seconds(row["interval_end"]) < 2 * DAY_S
    ]
    assert min(np.count_nonzero([visit[2:] for visit in inner], axis=0)) >= 3
    for row, (station, at_s, *amounts) in zip(found, inner, strict=True):
        assert [row[name] for name in ("station", "bikes", "mended", "disabled_taken")] == [station, *amounts]
        assert seconds(row["interval_start"]) < at_s < seconds(row["interval_end"])
        assert row["interval_start"] < row["time"] < row["interval_end"]
        assert row["date"] == row["time"].astimezone(ZoneInfo(ZONE)).date()


@pytest.mark.parametrize("columns", [[], ["docks"]])
def test_a_replay_serves_every_rider_and_meets_every_snapshot(read, city, columns):
    observed = observe(*read(city.snapshots.drop(columns), city.trips), DATES, None)
    _, destination, end_s = observed.under_way
    events = [
        (day * DAY_S + s, at, moved + mended, docks)
        for day, s, at, moved, mended, docks in observed.changes.rows()
    ]
    events += [(s, at, 1, None) for s, at in zip(end_s, destination, strict=True)]
    for start, origin, end, to in city.trips:
        events += [(start, origin, -1, None), (end, to, 1, None)] if start >= 0 else []
    bikes, docks, states = observed.bikes[0].copy(), observed.docks[0].copy(), []
    looks = [(s, -1, 0, None) for s in [*observed.times_s, DAY_S]]
    for time_s, station, step, usable in sorted(looks + events, key=lambda event: event[0]):
        if station < 0:
            states.append((bikes.tolist(), docks.tolist()))
        elif time_s < 2 * DAY_S:
            bikes[station] += step
            docks[station] = docks[station] if usable is None else usable
            assert 0 <= bikes[station] <= docks[station]
    assert len(end_s)
    assert states.pop(24) == (observed.bikes[1].tolist(), observed.docks[1].tolist())
    true = city.snapshots.filter(pl.col("true_s").is_between(0, 2 * DAY_S))
    true_bikes, free = (true[name].to_numpy().reshape(48, STATIONS) for name in ("bikes", "docks"))
    assert np.array_equal(states, np.stack([true_bikes, true_bikes + free], axis=1))
    assert np.array_equal(observed.levels, EMPTY * (true_bikes == 0) + FULL * (free == 0))
    assert {EMPTY, FULL} <= set(observed.levels.flat)


@pytest.mark.parametrize("fault", ["missing", "closed", "frozen"])
def test_a_long_gap_gives_one_net_change(read, city, fault):
    lost = (pl.col("station_id") == "s2") & pl.col("true_s").is_between(6 * 3600, 18 * 3600)
    zeroed = city.snapshots.with_columns(bikes=pl.when(lost).then(0).otherwise("bikes"))
    snapshots = {
        "missing": city.snapshots.filter(~lost),
        "closed": zeroed.with_columns(is_renting=~lost),
        "frozen": zeroed.with_columns(last_reported=pl.when(lost).then(pl.lit(stamp(0))).otherwise("time")),
    }[fault]
    observed = observe(*read(snapshots, city.trips), DATES, None)
    (gap,) = observed.moves.filter(kind="gap").iter_rows(named=True)
    within = [visit for visit in city.visits if visit[0] == 2 and 5.5 * 3600 < visit[1] < 18.5 * 3600]
    assert gap["bikes"] + gap["mended"] == sum(visit[2] + visit[3] for visit in within)
    assert observed.covered == pytest.approx(1 - 13 / (48 * STATIONS), abs=1e-3)
    assert Counter(np.nonzero(observed.levels < 0)[1].tolist()) == {2: 12}


def test_a_cluster_has_its_own_numbers(read, city):
    availability, history = read(city.snapshots, city.trips)
    order = np.array([3, 0, 4, 1, 2])
    survey = replace(history.survey, station_of={f"s{old}": new for new, old in enumerate(order)})
    whole = observe(availability, history, DATES, None)
    renumbered = observe(availability, replace(history, survey=survey), DATES, order)
    assert np.array_equal(renumbered.bikes, whole.bikes[:, order])
    assert (
        renumbered.moves.filter(station=0)
        .drop("station")
        .equals(whole.moves.filter(station=3).drop("station"))
    )


def test_the_summary_counts_the_moves(read, city):
    availability, history = read(city.snapshots, city.trips)
    observed = observe(availability, history, DATES, None)
    table, notes = published(observed, history)
    added = sum(bikes for bikes in table["bikes"].to_pylist() if bikes > 1)
    assert f"added about {added / 2:.0f} working bikes a day" in notes
    assert f"{observed.lag_s:.0f} s older" in notes
    assert "doubtful" not in notes
    assert "no disabled bikes" not in notes


def test_histories_that_disagree_are_called_doubtful(read, city):
    shifted = [(start + 4 * 3600, origin, end + 4 * 3600, to) for start, origin, end, to in city.trips]
    availability, history = read(city.snapshots.drop("num_bikes_disabled"), shifted)
    _, notes = published(observe(availability, history, DATES, None), history)
    assert "doubtful" in notes
    assert "no disabled bikes" in notes


def test_days_without_snapshots_are_unknown(read, city):
    availability, history = read(city.snapshots, city.trips)
    observed = observe(availability, history, (dt.date(2024, 7, 1),), None)
    table, notes = published(observed, history)
    assert (observed.changes.height, table.num_rows, observed.levels.shape) == (0, 0, (0, STATIONS))
    assert observed.bikes.tolist() == observed.docks.tolist() == [[-1] * STATIONS]
    assert "no usable snapshots" in notes


def test_a_status_from_the_history_has_its_disabled_bikes(read, city):
    availability, _ = read(city.snapshots, city.trips)
    true = city.snapshots.filter(true_s=DAY_S - 1800)["num_bikes_disabled"].to_list()
    status = status_at(availability, (MIDNIGHT + dt.timedelta(days=1)).astimezone(dt.UTC))
    assert any(true)
    assert status["disabled_bikes"].to_list() == true


@pytest.mark.parametrize("date", [dt.date(2024, 3, 10), dt.date(2024, 11, 3)])
def test_a_change_of_the_clock_moves_nothing(read, date):
    first = dt.datetime.combine(date, dt.time(), ZoneInfo(ZONE)).astimezone(dt.UTC)
    times = [first + dt.timedelta(minutes=minutes) for minutes in range(10, 600, 20)]
    # A bike leaves at the half hour and is back 25 minutes later. A truck brings 3 after six hours.
    bikes = [5 - (time.minute == 50) + 3 * (time > first + dt.timedelta(hours=6)) for time in times]
    snapshots = pl.DataFrame({"true_s": 0, "time": times, "station_id": "s0", "bikes": bikes})
    zone = ZoneInfo(ZONE)
    starts_s = [
        seconds((first + dt.timedelta(hours=hour, minutes=31)).astimezone(zone)) for hour in range(10)
    ]
    observed = observe(*read(snapshots, [(s, 0, s + 1500, 0) for s in starts_s]), (date,), None)
    (row,) = observed.moves.iter_rows(named=True)
    assert (row["bikes"], row["date"]) == (3, date)
    assert row["interval_start"] < first + dt.timedelta(hours=6) < row["interval_end"]
