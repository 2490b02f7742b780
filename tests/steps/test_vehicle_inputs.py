"""What a job makes of the kinds in its files. All are synthetic."""

import datetime as dt
import json
import time
import tomllib

import pytest

from tests.feeds import FeedServer
from vssbatch.engine.init.drafting import draft_job
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.inputs.vehicles.words import CLASSIC, kind_of
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.products import Inventory, Stations, Tonight

FORMS = [
    ("1", "bicycle", "human"),
    ("2", "bicycle", "electric_assist"),
    ("3", "scooter_standing", "electric"),
]
KEYS = ("vehicle_type_id", "form_factor", "propulsion_type")
TYPES = {"ttl": 0, "data": {"vehicle_types": [dict(zip(KEYS, each, strict=True)) for each in FORMS]}}


def status(*rows):
    """For stations of 10 docks: their vehicles, their disabled bikes, and the counts of types 1, 2 and 3."""
    stations = [
        {
            "station_id": id_,
            "num_vehicles_available": total,
            "num_docks_available": 10 - total - (disabled or 0),
        }
        | ({} if disabled is None else {"num_vehicles_disabled": disabled})
        | {
            "vehicle_types_available": [
                {"vehicle_type_id": str(k), "count": n} for k, n in enumerate(counts, 1)
            ]
        }
        for id_, (total, disabled, counts) in zip("abcde", rows, strict=False)
    ]
    return {"last_updated": int(time.time()), "ttl": 0, "data": {"stations": stations}}


MIXED = [(6, 2, (1, 3, 2)), (4, 0, (3, 1, 0)), (2, 1, ())]


@pytest.fixture
def city(tmp_path):
    listed = "".join(f"{id_},40.7,-74.0{k},10\n" for k, id_ in enumerate("abcd"))
    (tmp_path / "stations.csv").write_text("station_id,lat,lon,capacity\n" + listed)
    (tmp_path / "vehicle_types.json").write_text(json.dumps(TYPES))

    def city(rows=MIXED, vehicles=True, top=None, **keys):
        (tmp_path / "status.json").write_text(json.dumps(status(*rows)))
        files = {"stations": tmp_path / "stations.csv", "status": tmp_path / "status.json"}
        spec = {"city": {"timezone": "UTC"} | files | keys} | (top or {})
        (study,) = check(load_spec(spec | ({"vehicles": {}} if vehicles else {})))
        next(step for step in study.steps if step.name == "status").compute(study.job)
        return study.job

    return city


def said(job):
    return " ".join(note.text for note in job.notes)


@pytest.mark.parametrize("way", ["beside", "gbfs.json", "at", "fallback"])
def test_tonight_by_kind(city, tmp_path, way):
    history = {"availability": tmp_path / "status.json", "vehicle_types": tmp_path / "vehicle_types.json"}

    def answer(request):
        feeds = [
            {"name": n, "url": f"http://{server.address}/{n}"} for n in ("station_status", "vehicle_types")
        ]
        pages = {
            "/gbfs.json": {"data": {"feeds": feeds}},
            "/station_status": status(*MIXED),
            "/vehicle_types": TYPES,
        }
        return pages.get(request.path, 404)

    with FeedServer(answer) as server:
        keys = {
            "beside": {},
            "gbfs.json": {"status": f"http://{server.address}/gbfs.json"},
            "at": history | {"status": {"at": dt.datetime.now(dt.UTC) + dt.timedelta(minutes=9)}},
            "fallback": history | {"status": server.url, "status_fallback_s": 600},
        }
        job = city(**keys[way])
    tonight = job.get(Tonight)
    # Half of the bikes at a and b are electric, and so are 4 of the 7 at c and d.
    assert (tonight.bikes.tolist(), tonight.electric.tolist()) == ([4, 4, 2, 5], [3, 1, 1, 3])
    assert tonight.disabled.tolist() == [2, 0, 1, 0]
    assert job.get(Stations).capacity.tolist() == [6, 10, 9, 10]
    assert job.get(Inventory).electric is tonight.electric
    assert "the others' share, 50%" in said(job) and "2 of the 12 vehicles" in said(job)
    if way == "at":
        availability = job.get(Availability)
        assert availability.has_kinds
        assert availability.snapshots().select("bikes", "electric").rows() == [(4, 3), (4, 1), (2, None)]


def test_without_the_section_one_note_says_what_is_ignored(city):
    job = city(vehicles=False)
    tonight = job.get(Tonight)
    assert (tonight.bikes.tolist(), tonight.electric, tonight.disabled) == ([6, 4, 2, 5], None, None)
    (note,) = [each.text for each in job.notes if "[vehicles]" in each.text]
    assert "several vehicle types and disabled bikes" in note
    assert "[vehicles]" not in said(city([(3, 0, (3, 0))], vehicles=False))


def test_a_status_that_does_not_tell(city):
    tonight = city([(3, None, ()), (0, None, (0, 0))]).get(Tonight)
    assert (tonight.electric, tonight.disabled) == (None, None)


def test_bikes_that_are_locked_for_the_night_are_not_broken(city):
    tonight = city([(0, 4, (0, 0))] * 4).get(Tonight)
    assert (tonight.bikes.tolist(), tonight.electric, tonight.disabled.tolist()) == ([4] * 4, None, [0] * 4)


def test_only_types_that_the_user_names_must_be_readable(city, tmp_path):
    (tmp_path / "vehicle_types.json").write_text("{}")
    job = city()
    assert job.get(Tonight).electric is None
    assert "goes without the feed's vehicle types" in said(job) and "'1', '2', '3' is not known" in said(job)
    with pytest.raises(InputError, match=r"vehicle_types\.json has no list"):
        city(vehicle_types=tmp_path / "vehicle_types.json")
    given = {"vehicles": {"types": {"1": "classic", "2": "electric", "3": "other"}}}
    assert city(vehicles=False, top=given).get(Tonight).electric.tolist() == [3, 1, 1, 3]


@pytest.mark.parametrize("answer", [404, 501, {}])
def test_a_server_of_types_that_fails_does_not_cost_the_night(city, answer):
    with FeedServer(lambda request: answer) as server:
        job = city(vehicle_types=server.url, top={"date": dt.date.today() + dt.timedelta(2)})
        assert "goes without the feed's vehicle types" in said(job) and "count as bikes" in said(job)
        with pytest.raises(InputError):
            city(vehicle_types=server.url, top={"date": dt.date(2024, 1, 1)})


def test_the_users_types_come_first_whatever_their_case(city, tmp_path):
    (tmp_path / "vehicle_types.json").write_text(json.dumps(TYPES).replace('"3"', '"Trike"'))
    job = city(vehicles=False, top={"vehicles": {"types": {"trike": "classic"}}})
    assert kind_of("Trike", job.hints.vehicles) == CLASSIC


@pytest.mark.parametrize(("word", "is_said"), [("", True), ("classic_bike", False)])
def test_trips_that_may_be_the_scooters(city, tmp_path, word, is_said):
    header = "rideable_type,started_at,ended_at,start_station_id,end_station_id\n"
    (tmp_path / "trips.csv").write_text(f"{header}{word},2023-01-02 08:00:11,2023-01-02 08:20:12,a,b\n")
    assert ("count as demand for bikes" in said(city(trips=tmp_path / "trips.csv"))) == is_said


def test_a_few_stations_do_not_speak_for_all(city):
    job = city([(6, 0, (1, 1, 0, 4)), (2, 0, (2, 0))])
    assert job.get(Tonight).electric is None
    assert "'4' is not known" in said(job) and "only 2 of its 8 bikes" in said(job)


@pytest.mark.parametrize("is_recorded", [False, True])
def test_stations_with_only_scooters_are_not_closed_for_the_night(city, tmp_path, is_recorded):
    history = {
        "availability": tmp_path / "status.json",
        "vehicle_types": tmp_path / "vehicle_types.json",
        "status": {"at": dt.datetime.now(dt.UTC) + dt.timedelta(minutes=9)},
    }
    rows = [(3, 1, (0, 0, 3))] * 4 + [(2, 0, (1, 1, 0))]
    (tmp_path / "stations.csv").write_text((tmp_path / "stations.csv").read_text() + "e,40.7,-74.05,10\n")
    job = city(rows, **history if is_recorded else {})
    assert job.get(Tonight).bikes.tolist() == [0, 0, 0, 0, 2]
    assert is_recorded or "may be of any type" in said(job)


@pytest.mark.parametrize(
    ("word", "has_types", "expected"),
    [("electric_bike", False, True), ("docked_bike", True, True), ("docked_bike", False, False)],
)
def test_init_writes_the_section_when_the_files_allow(city, tmp_path, word, has_types, expected):
    city([(4, 0, (3, 1))])
    if not has_types:
        (tmp_path / "vehicle_types.json").unlink()
    rows = [
        f"{each},2023-01-02 08:0{k}:11,2023-01-02 08:2{k}:12,a,b\n"
        for k, each in enumerate([word, "classic"])
    ]
    header = "rideable_type,started_at,ended_at,start_station_id,end_station_id\n"
    (tmp_path / "trips.csv").write_text(header + "".join(rows))
    spec = tomllib.loads(draft_job(tmp_path, tmp_path, "UTC").text)
    assert ("vehicles" in spec, "vehicle_types" in spec["city"]) == (expected, has_types)
