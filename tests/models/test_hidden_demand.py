import datetime as dt

import numpy as np
import polars as pl
import pytest

from vssbatch.earth import distances_m
from vssbatch.inputs.snapshots.outages import outages
from vssbatch.models.demand import Demand
from vssbatch.models.hidden_demand import correct
from vssbatch.models.simulation import build_network, build_sampler, sample_days
from vssbatch.models.simulation.runs import each_day, trace
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.synthetic import synthetic_city

STATIONS, DAYS = 30, 60


def totals(demand, station):
    return np.bincount(station, demand.trips_per_day, STATIONS)


def test_the_correction_removes_most_of_the_censoring_bias():
    """A synthetic history as an operator would record it: trips where they were served, and 10-minute snapshots."""
    made, rng = synthetic_city(STATIONS, 1000, seed=1), np.random.default_rng(0)
    network, days = build_network(made.city), sample_days(build_sampler(made.demand), 1, "history", 0, DAYS)
    simulator, starts = Simulator(network), rng.integers(0, made.capacity + 1, (DAYS, STATIONS))
    empty, full = np.zeros((2, STATIONS, 144, DAYS), bool)
    cells = []
    for day, (trips, bikes) in enumerate(zip(each_day(days, STATIONS), starts, strict=True)):
        simulator.load(trips)
        simulator.play(bikes, 0)
        for at_s in range(300, 86_400, 600):
            simulator.resume(at_s)
            empty[:, at_s // 600, day] = simulator.state.bikes == 0
            full[:, at_s // 600, day] = simulator.state.bikes >= made.capacity
        seen = trace(network, bikes, sample_days(build_sampler(made.demand), 1, "history", day, 1))
        cells.append(
            np.array([seen.rent_station, seen.return_station, trips.start_s // 1800])[
                :, seen.rent_station >= 0
            ]
        )
    cells = np.hstack(cells)
    recorded = Demand(STATIONS, made.demand.edges_s, *cells, np.full(cells.shape[1], 1 / DAYS))
    states = (each.reshape(STATIONS, 48, -1) for each in (np.ones_like(empty), empty, full))
    corrected = correct(recorded, *states, distances_m(made.lat, made.lon)).applied(recorded)
    for end in ("origin", "destination"):
        wanted = np.bincount(getattr(days, end), minlength=STATIONS) / DAYS
        before, after = (
            np.abs(totals(each, getattr(each, end)) - wanted).sum() for each in (recorded, corrected)
        )
        assert before > 0.02 * wanted.sum()
        assert after < 0.5 * before


def test_a_station_far_from_all_others_gets_the_papers_correction():
    recorded = Demand(2, np.array([0, 3600]), [0, 1], [1, 0], [0, 0], [6.0, 5.0])
    empty = np.array([[[True, False, False, False]], [[False] * 4]])
    corrected = correct(recorded, empty | True, empty, empty & False, np.full((2, 2), np.nan)).applied(
        recorded
    )
    assert corrected.trips_per_day == pytest.approx([8, 5])


def test_few_snapshots_do_not_inflate_the_demand():
    """Stations serve half the time, so their wanted trips are twice the recorded. Each is seen on eight days."""
    stations = np.arange(1500)
    recorded = Demand(
        len(stations), np.array([0, 1800]), stations, stations, 0 * stations, np.ones(len(stations))
    )
    empty = (np.random.default_rng(0).random((len(stations), 1, 8)) < 0.5).repeat(6, axis=2)
    states = (empty | True, empty, empty & False, np.full((len(stations),) * 2, np.nan))
    plain, mended = (
        correct(recorded, *states, look).applied(recorded).trips_per_day.mean() for look in (0, 6)
    )
    assert plain > 2.25 and mended == pytest.approx(2, abs=0.05)


def test_outages_follow_the_local_clock_and_skip_what_was_not_seen():
    rows = [
        (12, 0, 0, 5, True),
        (12, 15, 3, 2, True),
        (12, 30, 5, None, True),
        (13, 0, 0, 0, False),
        (13, 30, 0, 5, True),
    ]
    rows += [(18, 0, 1, 4, True)]  # The snapshot before it stands for 90 minutes only.
    snapshots = pl.DataFrame(
        [(0, dt.datetime(2023, 3, 13, hour, minute, tzinfo=dt.UTC), *rest) for hour, minute, *rest in rows],
        ["station", "time", "bikes", "docks", "in_service"],
        orient="row",
    )
    found = outages(
        snapshots, [5, 5], "America/New_York", [dt.date(2023, 3, 13)], [3600 * hour for hour in range(8, 13)]
    )
    assert found.seen.mean(axis=2).tolist() == [[1, 0.5, 1, 0], [0] * 4]
    assert found.empty[0].mean(axis=1).tolist() == [0.25, 0.5, 1, 0]
    assert found.full[0].mean(axis=1).tolist() == [0.5, 0, 0, 0]
