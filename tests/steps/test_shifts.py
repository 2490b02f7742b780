"""Names, clocks, breaks and starting loads through whole jobs."""

import datetime as dt
import json

import pytest

import vssbatch
from tests.steps.test_backtest import computed, said
from tests.steps.test_reposition import street  # noqa: F401 (a fixture)
from vssbatch.engine.spec.loading import load_spec
from vssbatch.steps.reposition.settings import RepositionSettings

pytestmark = pytest.mark.usefixtures("street")


@pytest.fixture
def night(request):
    def tables(bikes, top=(), city=(), **keys):
        job = request.getfixturevalue("street")(bikes, **keys) | dict(top)
        job["city"] |= dict(city)
        return computed(job)

    return tables


def test_a_sheet_has_the_clock_the_break_and_what_each_station_should_hold(night):
    tables = night([4, 0], start="23:55", stop_s=20, break_s=600, break_after_s=300, truck_names=["North"])
    assert tables["trucks"].row(0) == (0, "North", 25, 0, "23:55", 18000, 400, 400 + 40 + 240 + 600)
    assert tables["route_stops"]["arrive_s"].to_list() == [0, 100, 940, 1280]
    assert tables["route_schedule"].drop("truck", "stop").rows() == [
        ("23:55", "23:55", 0, 0, 0, 0),
        ("23:57", "00:09", 840, 600, 4, 2),
        ("00:11", "00:13", 1080, 0, 0, 2),
        ("00:16", "00:16", 1280, 0, 0, 0),
    ]
    assert tables["station_bikes"].rows() == [("s0", 4, 2), ("s1", 0, 2)]
    assert "no time to park" not in said(tables)


def test_the_clock_goes_forward_during_the_shift(night):
    date, zone = {"date": dt.date(2024, 3, 10)}, {"timezone": "America/New_York"}
    tables = night([4, 0], date, zone, start="01:55")
    assert tables["route_schedule"]["arrive"].to_list() == ["01:55", "01:57", "03:00", "03:06"]


def test_each_truck_has_its_own_shift_and_load(night):
    tables = night([0, 0, 0], shift_s=[500, 3000], start_load=[3, 4])
    assert tables["trucks"].select("name", "start_load", "shift_s").rows() == [
        ("Truck 1", 3, 500),
        ("Truck 2", 4, 3000),
    ]
    assert (tables["trucks"]["finish_s"] <= tables["trucks"]["shift_s"]).all()
    assert tables["repositioning"].select("reached_penalty", "bikes_added").row(0) == (0, 6)
    assert tables["route_stops"].group_by("truck").last()["on_board"].to_list() == [0, 0]
    assert tables["route_schedule"]["arrive"].is_null().all()
    assert "Trucks take no time to park" in said(tables)


def test_a_truck_based_at_a_full_station_can_still_end_empty(night):
    tables = night([4, 4], depots=(), depot={"station_id": "s0"}, start_load=3)
    assert tables["route_stops"].filter(depot_store=True)["unloaded"].sum() == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trucks": 2, "truck_names": ["A"]}, "`truck_names` lists 1 truck, but `trucks` is 2"),
        ({"truck_names": ["A", "A"]}, "two trucks the same name"),
        ({"shift_s": [1, 2], "start_load": [0, 0, 0]}, "`shift_s` lists 2 trucks, but `trucks` is 3"),
        ({"start_load": [0, 26]}, "26 does not fit in Truck 2"),
        ({"shift_s": 600, "break_s": 900}, "no time for its break"),
        ({"shift_s": 600, "start_load": 11}, "Truck 1 no time to unload"),
        ({"start_load": 5, "depot": {"bikes": 1, "capacity": 5}}, "needs room for the 5"),
        ({"start_load": 5, "method": "arc-indexed"}, "has no starting loads"),
        ({"break_s": 5, "method": "time-indexed"}, "has no breaks"),
        ({"start": "10pm"}, "write a time of day"),
    ],
)
def test_an_impossible_shift_is_refused(request, keys, message):
    with pytest.raises(vssbatch.InputError, match=message):
        load_spec(request.getfixturevalue("street")([4, 0], **keys), None)


def test_one_shift_stays_a_number_in_the_stored_spec():
    assert json.loads(RepositionSettings(shift_s=60).model_dump_json())["shift_s"] == 60
