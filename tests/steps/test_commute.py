from pathlib import Path

import pytest

from tests.steps.test_backtest import computed, said
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError

JOBS = Path(__file__).parents[2] / "jobs"
FILES = {
    "places": "place_id,lat,lon\nhill,45.004,6.99\nwest,45,7\neast,45.0018,7.10178\nworks,45.003,7.102\nfar,45.5,7\n",
    "trips": "commuter,origin,destination,earliest_departure,latest_arrival,time_budget_minutes\n"
    "=a,hill,works,7:00,8:00,40\n=a,works,hill,5:00 PM,18:00,40\nb,hill,works,07:00,08:00,\n"
    "c,hill,works,07:00,08:00,40\nc,works,far,17:00,17:30,\nd,hill,works,07:00,08:00,10\n",
    "cars": "car_id,seats,place_id\nred,4,hill\n",
}


@pytest.fixture
def office(tmp_path):
    for name, content in FILES.items():
        (tmp_path / f"{name}.csv").write_text(content)
    return {"output": tmp_path, "commute": {name: tmp_path / f"{name}.csv" for name in FILES}}


def test_itineraries_cars_and_reasons(run, office):
    done = run(job=office)
    assert done.table("commute_matches").drop("run_id", "job", "variant").rows() == [
        ("=a", True, None, None),
        ("b", True, None, None),
        ("c", False, "window_too_short", 1),
        ("d", False, "budget_too_short", 0),
    ]
    assert done.table("car_legs").select("from_place_id", "to_place_id", "riders").rows() == [
        ("hill", "works", 2),
        ("works", "hill", 1),
    ]
    assert done.table("commute").select("matched", "most_matched", "car_time_s").row(0) == (2, 2, 2 * 1800)


@pytest.mark.parametrize(
    "transit",
    [{"lines": [{"stops": ["west", "east"], "headway_s": 600}]}, {"gtfs": JOBS / "town" / "gtfs" / "*.txt"}],
)
def test_trains_by_headway_or_timetable_spare_the_car(run, office, transit):
    office["commute"] |= transit | {"walk_m": 200, "car_time_weight": 5}
    legs = run(job=office).table("commuter_legs").filter(commuter_id="=a")
    assert legs["mode"].to_list() == ["car", "train", "walk", "walk", "train", "car"]
    assert (legs["depart_s"][1:] >= legs["arrive_s"][:-1]).all()


def test_a_scenario_is_seeded_and_the_methods_agree_on_it(run, tmp_path):
    scenario = {"commuters": 4, "workplaces": 2, "balanced": True, "clustered": True, "headway_s": 900}
    spec = {
        "output": tmp_path,
        "commute": {"scenario": scenario},
        "sweep": {"commute.method": ["auto", "direct", "decomposition"]},
    }
    solves = run(job=spec).table("solves")
    assert (
        solves.select("status", "objective").n_unique() == 1
        and solves["objective"][0] < 0 == solves["gap"].max()
    )
    one, other = (check(load_spec(spec, {"seed": seed}))[0].steps[0].given.places for seed in (1, 2))
    assert not one.equals(other)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("trips", "b,hill", "b,dale", r"trips.csv, line 4, column 'origin': 'dale' is not among the places"),
        ("trips", "17:30", "16:30", "is not after the earliest departure"),
        ("trips", "17:30", "soon", "'soon' is not a time of day"),
        ("trips", "_minutes", "", "has no unit"),
        ("cars", "4", "0", "is not a number of seats"),
    ],
)
def test_mistakes_are_named(office, name, old, new, message):
    office["commute"][name].write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError, match=message):
        check(load_spec(office))


def test_trips_that_leave_no_time_for_each_other_are_impossible(run, office):
    """The drive takes 30 minutes."""
    office["commute"]["trips"].write_text(
        "commuter,origin,destination,earliest_departure,latest_arrival,time_budget_s\n"
        "a,hill,works,7:00,7:40,\na,works,hill,7:10,7:55,\nb,hill,works,7:00,7:40,1e30\nb,works,hill,7:10,8:00,\n"
    )
    matches = run(job=office).table("commute_matches")
    assert matches.select("reason", "impossible_trip").rows() == [("window_too_short", 1), (None, None)]


def test_stranded_cars_are_counted_or_ruled_out(office):
    office["commute"]["trips"].write_text(
        "commuter,origin,destination,earliest_departure,latest_arrival\n"
        "a,hill,works,7:00,8:00\na,works,hill,17:00,18:00\nb,hill,works,19:00,20:00\n"
    )
    free, held = (computed(office, {"commute.repeatable": each}) for each in (False, True))
    assert free["commute_matches"]["matched"].to_list() == [True, True]
    assert "leaves 1 car stranded" in said(free)
    assert held["commute_matches"]["matched"].to_list() == [True, False]
    assert "No repeatable plan serves more" in said(held) and "can run again tomorrow" in said(held)


def test_with_no_cars_the_window_is_not_blamed(run, tmp_path):
    done = run(job={"output": tmp_path, "commute": {"scenario": {"commuters": 2, "cars": 0}}})
    assert done.table("commute_matches")["reason"].to_list() == ["no_seat"] * 2
    assert done.table("commute")["most_matched"].item() == 0
