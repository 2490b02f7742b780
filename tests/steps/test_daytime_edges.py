import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.steps.test_backtest import computed
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError

CITY = '[city]\ntimezone = "America/New_York"\ntrips = "trips.csv"\nstations = "stations.csv"\n'
DEMAND = '[demand]\nmodel = "poisson"\n'
END, TIME = dt.datetime(2023, 3, 24, 7, 30), pl.col("time")
NOW = {"city.status": "status.csv", "dispatch.now": "03:00", "dispatch.days": 0}


def watch(tide, kept=True, every="10m", name="history.csv"):
    times = pl.datetime_range(dt.datetime(2023, 3, 13), END, every, eager=True)
    gone = np.interp(times.dt.hour() + times.dt.minute() / 60, [7, 10, 20, 22], [0, 6, 6, 0]).astype(int)
    pl.concat(
        pl.DataFrame({"time": times, "station_id": station, "bikes": bikes})
        for station, bikes in {"007": 6 - gone, "B": 6 - gone, "C": gone, "D": gone}.items()
    ).filter(kept).write_csv(tide.parent / name)
    forecast = "[forecast]\ntest_days = 2\nhorizons_minutes = [20]\ncompare = []\n"
    tide.write_text(CITY + 'availability = "history.csv"\n' + DEMAND + forecast)
    return tide


def notes(job, overrides=None):
    """Those of all variants, run one after another in this process."""
    studies = check(load_spec(job, overrides))
    for study in studies:
        for step in study.steps:
            step.compute(study.job)
    return "\n".join(note.text for study in studies for note in study.job.notes)


def test_an_outage_before_the_test_days_leaves_the_rest_to_learn_from(tide):
    job = watch(tide, ~TIME.is_between(dt.datetime(2023, 3, 20), dt.datetime(2023, 3, 23)))
    assert "20 minutes ahead, forecasts for the last 2 days missed" in notes(job)


def test_forecasts_that_could_not_be_checked_say_so(tide):
    assert "errors are unknown" in notes(watch(tide, TIME.lt(dt.datetime(2023, 3, 21)) | TIME.eq(END)))


def test_a_horizon_shorter_than_the_gaps_is_pointed_out(tide):
    assert "60 minutes apart" in notes(watch(tide, every="1h"))


def test_variants_do_not_borrow_each_others_models(tide):
    watch(watch(tide), TIME.dt.hour() != 12, name="other.csv")
    said = notes(tide, {"sweep.city.availability": ["history.csv", "other.csv"]})
    assert "minutes apart" not in said and "unknown" not in said
    assert len({file.read_bytes() for file in tide.parent.glob("results/_models/*/*.ubj")}) == 2


def test_a_cluster_without_snapshots_is_refused(tide):
    job = watch(tide, pl.col("station_id").is_in(["007", "D"]))
    with pytest.raises(InputError, match="no snapshot of"):
        notes(job, {"clusters": {"groups": [["B", "C"]], "use": 0}})


def test_the_next_stops_use_no_forecast_made_after_the_status(tide):
    keys = {"city.status": {"at": "2023-03-24T07:05:00"}, "dispatch": {"days": 0, "policy": "reactive"}}
    assert "forecasts are not used" in notes(watch(tide), keys)


@pytest.mark.parametrize(("date", "is_warned"), [("2023-03-24", False), ("2023-03-25", True)])
def test_next_stops_on_another_days_demand_are_pointed_out(tide, date, is_warned):
    watch(tide).write_text(CITY + 'availability = "history.csv"\n' + DEMAND)
    keys = {"city.status": {"at": END.isoformat()}, "dispatch": {"days": 0, "policy": "reactive"}}
    assert ("the demand is that of" in notes(tide, keys | {"date": date})) == is_warned


def test_idle_trucks_move_to_different_stations(tide):
    tide.write_text(CITY + DEMAND)
    said = notes(tide, NOW | {"dispatch.policy": "thesis", "dispatch.idle_moves": True})
    assert "work for 2 of 2 trucks: 2 stops" in said


def test_a_forecaster_that_cannot_learn_is_not_silently_replaced(tide):
    tide.write_text(CITY + DEMAND)
    keys = {"hours": ["23:10", "24:00"], "training_days": 8, "forecaster": "linear", "policies": ["thesis"]}
    with pytest.raises(InputError, match="too few to learn from"):
        notes(tide, {"dispatch": keys | {"days": 1}})


@pytest.mark.parametrize("policy", ["auto", "thesis", "reactive", "target"])
def test_live_trucks_start_from_their_positions_and_keep_their_commitments(tide, policy):
    tide.write_text(CITY + "detour = 1\ndrive_kmh = 36\n" + DEMAND)
    live = [
        {"lat": 38.899, "lon": -77, "load": 20},
        {"lat": 38.93, "lon": -77, "load": 3, "bound_for": "007"},
    ]
    keys = {
        "dispatch.now": "07:30",
        "dispatch.policy": policy,
        "dispatch.live": live,
        "dispatch.unload_s": 40,
    }
    stops = computed(tide, NOW | keys | {"dispatch.service_level": 0.999})["dispatch_stops"]
    free, bound = (stops.filter(truck=number) for number in (0, 1))
    assert (free["station_id"][0], bound["station_id"][0]) == ("B", "007")
    assert "007" not in free["station_id"]
    # A thousandth of a degree of latitude is 111.2 m, which takes 11.12 s.
    assert [free["arrive_s"][0], bound["arrive_s"][0]] == pytest.approx([4 * 11.12, 30 * 11.12], rel=1e-2)
    assert 0 < bound["unloaded"][0] == 3 - bound["on_board"][0]


def test_a_later_stop_waits_for_the_bikes_of_the_one_before(tide):
    tide.write_text(CITY + "detour = 1\ndrive_kmh = 36\n" + DEMAND)
    keys = {"now": "07:30", "days": 0, "trucks": 1, "at": "C", "load": 20, "unload_s": 40}
    stops = computed(tide, {"city.status": "status.csv", "dispatch": keys})["dispatch_stops"]
    stay_s, drive_s = 300 + 40 * stops["unloaded"][:-1], 11_120 * stops["lat"].diff()[1:].abs()
    assert stay_s.max() > 300
    assert stops["arrive_s"].diff()[1:].to_list() == pytest.approx((stay_s + drive_s).to_list(), abs=1)


def test_snapshots_alone_give_the_next_stops_but_no_days(tide):
    watch(tide).write_text(CITY.replace('trips = "trips.csv"', 'availability = "history.csv"'))
    (tide.parent / "status.csv").write_text("station_id,bikes\n007,2\nB,2\nC,8\nD,6\n")
    tables = computed(tide, NOW | {"dispatch.now": "07:30", "date": "2023-03-24"})
    stops, ahead = tables["dispatch_stops"], tables["dispatch_needs"].filter(horizon_minutes=60)
    assert np.sign(ahead["expected"].to_numpy() - [2, 2, 8, 6]).tolist() == [-1, -1, 1, 1]
    assert set(stops.filter(pl.col("unloaded") > 0)["station_id"]) == {"007", "B"}
    with pytest.raises(InputError, match="whole days need `trips`"):
        notes(tide, NOW | {"dispatch.days": 1})
