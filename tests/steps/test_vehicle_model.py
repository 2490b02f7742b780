"""`[vehicles]` on the files of a synthetic history: the fit, the operator's e-bikes and the model check."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.steps.test_backtest import computed, said
from tests.two_kinds import DAY_S, FIRST, play, write_history
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.progress import Progress
from vssbatch.models.demand import Demand
from vssbatch.models.simulation import build_network
from vssbatch.models.simulation.street import NO_ELECTRIC, Street
from vssbatch.steps.backtest import model_check
from vssbatch.steps.backtest.lessons import lesson_of
from vssbatch.steps.backtest.observed import observe
from vssbatch.steps.backtest.stretches import RECORDED, Stretch, read_rides
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.demand.hindsight import Hindsight
from vssbatch.steps.demand.step import DemandSettings
from vssbatch.steps.kit.products import History
from vssbatch.steps.kit.service_day import ServiceDay
from vssbatch.steps.reposition.look_ahead import agenda_from

CITY = '[city]\ntimezone = "UTC"\nstations = "stations.csv"\ntrips = "trips.csv"\n'
SEEN, REST = 'availability = "seen.csv"\n', '[demand]\ndays = "all"\nto = 2024-06-11\n[vehicles]\n'
DATES = tuple(dt.date(2024, 6, day) for day in (12, 13, 14))


@pytest.fixture(scope="module")
def played():
    return play((0.9, 0.9), (0.1, 0.1), stock=(9, 2), stations=12, days=13)


def model_of(tables):
    return {name: (value, source) for name, value, source, *_ in tables["vehicle_model"].rows()}


def test_availability_uncovers_the_wish_that_the_trips_hide(tmp_path, played):
    both = model_of(computed(write_history(tmp_path, played, CITY + SEEN + REST)))
    assert both["electric_share"] == (pytest.approx(played.wish, abs=0.04), "fitted")
    assert both["taking_other_share_electric"] == (pytest.approx(0.9, abs=0.1), "fitted")
    classic, electric = played.stock[: 9 * 24].sum(axis=(0, 2))
    assert both["fleet_share"] == (pytest.approx(electric / (classic + electric)), "counted")

    tables = computed(write_history(tmp_path, played, CITY + REST))
    alone = model_of(tables)
    assert alone["electric_share"][0] == pytest.approx(alone["trip_share"][0], abs=0.002)
    assert alone["trip_share"][0] == alone["fleet_share"][0] < played.wish - 0.15
    assert alone["taking_other_share_electric"] == (0.7, "default")
    assert "want the kind that they rode" in said(tables)


def test_riders_who_gave_up_for_want_of_their_kind_are_put_back_in_the_demand(tmp_path):
    played = play((0.3, 0.3), (0, 0), stock=(9, 2), stations=12, days=13)
    (study,) = check(
        load_spec(write_history(tmp_path, played, CITY + SEEN + REST), {"demand.model": "poisson"})
    )
    study.compute(Progress("test"))
    recorded, wanted = (each.trips_per_day.sum() for each in study.job.all(Demand))
    riders = len(play((1, 1), (0, 0), stock=(200, 100), stations=12, days=13).rentals.kind) / 13
    assert recorded < 0.85 * riders and (recorded + riders) / 2 < wanted < riders


def test_the_fit_sees_no_day_after_its_calendar(tmp_path, played):
    whole = computed(write_history(tmp_path, played, CITY + SEEN + REST))["vehicle_model"]
    trips, stock = played.rentals, played.stock.copy()
    stock[9 * 24 :] = stock[9 * 24 :, ::-1]
    kind = np.where(trips.start_s < 9 * DAY_S, trips.kind, 1 - trips.kind)
    other = played._replace(rentals=trips._replace(kind=kind), stock=stock)
    assert computed(write_history(tmp_path, other, CITY + SEEN + REST))["vehicle_model"].equals(whole)


def test_without_kinds_in_the_trips_riders_want_the_fleets_share(tmp_path, played):
    model = model_of(computed(write_history(tmp_path, played, CITY + SEEN + REST, trip_kinds=False)))
    assert model["electric_share"] == (model["fleet_share"][0], "default")
    assert model["fleet_share"][0] < 0.3 and "trip_share" not in model


def test_without_any_kinds_there_is_one_kind_unless_the_spec_gives_a_share(tmp_path, played):
    job = write_history(tmp_path, played, CITY + SEEN + REST, trip_kinds=False, snapshot_kinds=False)
    tables = computed(job)
    assert "vehicle_model" not in tables and "planned as one kind" in said(tables)
    given = {"electric_share": 0.4, "walking_on_share": 0.5, "electric_speed_ratio": 2.0}
    model = model_of(computed(job, {f"vehicles.{key}": value for key, value in given.items()}))
    assert model["electric_share"] == (0.4, "given") and model["electric_speed_ratio"] == (2, "given")
    assert model["walking_on_share_classic"][0] == model["taking_other_share_classic"][0] == 0.5


def test_without_trips_nothing_is_fitted(tmp_path, played):
    tables = computed(write_history(tmp_path, played, '[city]\nstations = "stations.csv"\n[vehicles]\n'))
    assert "vehicle_model" not in tables and "planned as one kind" in said(tables)


def last_days(job):
    seen = observe(job.get(Availability), job.get(History), DATES, None)
    rides = read_rides(job.get(History), (DATES[0] - dt.timedelta(1), *DATES))
    changes = seen.changes.with_columns(date=pl.lit(pl.Series(DATES)).gather("day"))
    stretch = Stretch(
        DATES, agenda_from(DATES[0], 3, None, ()), rides.filter(pl.col("date") >= DATES[0]), changes
    )
    return seen, stretch, model_check.sightings_of(seen, DATES, rides, seen.docks[0])


def job_of(spec):
    return check(load_spec(spec))[0].job


def test_a_replay_gives_every_rider_her_kind_and_meets_every_snapshot(tmp_path, played):
    """Beside the nightly moves, each afternoon has e-bikes exchanged for classic ones, and some go flat."""
    stock, hour = played.stock.copy(), np.arange(len(played.stock)) % 24
    stock[hour == 14] += np.outer((-1, 1), np.ones(12, int)) * (stock[hour == 14, :1] > 0)
    flat = np.minimum(stock[hour == 17, 1], stock[hour == 18, 1])
    stock[hour == 17, 1] -= flat
    stock[hour == 18, 1] -= flat
    seen, stretch, sightings = last_days(
        job_of(write_history(tmp_path, played._replace(stock=stock), CITY + SEEN + REST))
    )
    first = 24 * (DATES[0] - FIRST.date()).days
    assert np.array_equal(seen.levels & NO_ELECTRIC > 0, stock[first : first + 72, 1] == 0)
    assert seen.changes.filter(pl.col("electric") != 0, moved=0, mended=0).height > 10
    street = Street(build_network(played.city), played.tastes)
    for day, (trips, end_s) in enumerate(stretch.days(RECORDED, (), street.network, 0)):
        kind, changes = (
            stretch.rides.filter(date=DATES[day])["kind"].to_numpy(),
            stretch.changes_on(DATES[day], True),
        )
        street.begin(sightings[day].night, trips, end_s, changes, np.zeros(0), kind=kind)
        for look in range(24):
            street.resume(played.seen_s[look] - seen.lag_s)
            assert np.array_equal(street.mix.stock, stock[first + 24 * day + look])
        after = street.finish()
        assert np.array_equal(model_check.rentals_by_kind(street, sightings[day].night), np.bincount(kind))
        assert day == 2 or np.array_equal(after.electric, seen.electric[day + 1])


def test_kinds_change_nothing_of_the_operators_moves(tmp_path, played):
    two = last_days(job_of(write_history(tmp_path, played, CITY + SEEN + REST)))[0]
    one = last_days(job_of(write_history(tmp_path, played, CITY + SEEN + REST, snapshot_kinds=False)))[0]
    assert one.electric is None and "electric" not in one.changes
    assert one.moves.equals(two.moves) and np.array_equal(one.levels, two.levels & ~NO_ELECTRIC)


def test_the_model_check_passes_the_true_tastes_and_faults_wrong_ones(tmp_path, played):
    spec, notes = write_history(tmp_path, played, CITY + SEEN + REST), []
    job = job_of(spec)
    _, stretch, sightings = last_days(job)
    eve = Hindsight(job, DemandSettings(), ServiceDay(DATES[0], DATES[0] - dt.timedelta(1), True), False)
    lesson, network = lesson_of(eve.demand(), played.city, None), build_network(played.city)
    for tastes in (played.tastes, played.tastes._replace(electric_share=np.full((12, 12), 0.05)), None):
        job = job_of(spec)
        model_check.report(
            job,
            [model_check.gather(stretch, sightings, network, 1, replace(lesson, tastes=tastes))],
            np.zeros(3, bool),
        )
        rows = pl.concat(each.frame.collect() for each in job.rows() if each.table.name == "model_check")
        assert rows.filter(measure="no_electric_share").height == (0 if tastes is None else 12)
        notes.append(" ".join(note.text for note in job.notes))
    assert ["of trips are electric against" in each for each in notes] == [True, True, False]
    for fault in ("how often stations are without an e-bike", "how many trips are electric"):
        assert [fault in each for each in notes] == [False, True, False]
