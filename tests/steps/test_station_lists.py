import pytest

from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.products import Stations

UNSIZED = "id,name,lat,lon\na,Ash,45,7\nb,Box,45.01,7\n"
SIZED = "id,name,lat,lon,capacity\na,Ash,45,7,5\nb,Box,45.01,7,6\n"
TRIPS = "started_at,ended_at,from,to\n2024-05-01 08:00,2024-05-01 08:10,a,b\n"
SEEN = "time,station_id,bikes,docks\n2024-05-01 08:00,a,3,4\n"


@pytest.fixture
def checked(tmp_path):
    def checked(keys="", **files):
        for key, content in files.items():
            (tmp_path / f"{key}.csv").write_text(content)
            keys += f'\n{key} = "{key}.csv"'
        (tmp_path / "job.toml").write_text(f'[city]\ntimezone = "Europe/Rome"\n{keys}')
        (study,) = check(load_spec(str(tmp_path / "job.toml"), None))
        return study.job

    return checked


def capacities(job):
    return dict(job.get(Stations).frame.select("station_id", "capacity").rows())


def test_a_capacity_comes_from_the_list_the_history_the_status_or_the_default(checked):
    job = checked(
        "default_capacity = 20",
        stations="id,name,capacity\na,Ash,\nb,Box,\nc,Cob,\nd,Dun,2\n",
        availability=SEEN,
        status="station_id,bikes,docks,disabled_docks\na,1,1,0\nb,2,3,4\nc,0,0,0\nd,1,0,0\n",
    )
    assert capacities(job) == {"a": 7, "b": 9, "c": 20, "d": 2}
    assert any("in the status: b (Box)" in note.text for note in job.notes)


def test_the_error_for_no_capacity_names_each_remedy(checked):
    with pytest.raises(InputError, match=r"`status`.*`default_capacity`.*'lat', 'lon'.*city.columns"):
        checked(stations=UNSIZED, status="station_id,bikes\na,1\nb,1\n")


def test_trips_refused_for_stations_without_a_capacity_say_so(checked):
    with pytest.raises(InputError, match=r"without a capacity were left out: b \(Box\)"):
        checked(stations=SIZED.replace(",6", ","), trips=TRIPS)


def test_an_unused_station_without_a_position_or_a_capacity_is_planned_around(checked):
    listed = SIZED.replace("\na,", "\nt,Test,0,0,4\nv,Van,45,7,\na,")
    job = checked(stations=listed, trips=TRIPS, availability=SEEN)
    assert capacities(job) == {"a": 5, "b": 6}
    assert job.quality["stations"] == {"kept": 2, "no_capacity": 1, "no_position": 1}
    assert job.get(Availability).snapshots()["station"].to_list() == [0]
    assert any("no position and no trips were left out: t (Test)" in note.text for note in job.notes)


def test_a_station_that_riders_use_stays_without_a_position(checked):
    assert capacities(checked(stations=SIZED.replace("45.01,7", ","), trips=TRIPS)) == {"a": 5, "b": 6}
