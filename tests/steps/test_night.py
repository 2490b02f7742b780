"""The steps together, on a city whose answers can be worked out by hand."""

import datetime as dt

import polars as pl
import pytest
from scipy import stats

from tests.toys import TIDE, write_tide
from vssbatch import InputError


def by_id(rows, column):
    return dict(rows.select("station_id", column).rows())


def test_every_trip_is_counted_once_and_demand_is_per_day_of_service(run, tide):
    with tide.with_name("trips.csv").open("a") as trips:
        trips.write("x1,2023-03-07 08:00:00,2023-03-07 08:10:00,,C\n")
        trips.write("x2,2023-03-07 08:00:00,2023-03-07 08:10:00,Z,C\n")
        trips.write("x3,2023-03-07 08:00:00,2023-03-07 07:10:00,B,C\n")
        trips.write("x4,2023-03-07 23:00:00,2023-03-07 23:10:00,B,C\n" * 2)
    done = run({"demand.hours": ["07:00", "10:00"], "demand.exclude": [dt.date(2023, 3, 8)]})
    counts = dict(
        done.table("input_quality").filter(pl.col("rows") > 0, source="trips").select("reason", "rows").rows()
    )
    assert counts == {
        "kept": 9 * 12,
        "no_station": 1,
        "unknown_station": 1,
        "ends_before_start": 1,
        "repeated": 1,
        "outside_hours": 1,
        "excluded_date": 12,
        "other_weekday": 2 * 2,
        "outside_dates": 5 * 12 + 4 * 2,
    }
    demand = done.table("demand")
    assert demand["trips_per_day"].sum() == pytest.approx(12)
    assert set(demand["slot_start"]) == {"07:00", "07:30", "08:00", "08:30", "09:00", "09:30"}
    assert set(demand["origin_id"]) == {"007", "B"}


def test_trucks_carry_bikes_against_the_tide_and_riders_gain(run):
    done = run()
    targets = by_id(done.table("targets"), "target")
    assert targets == {"007": 10, "B": 8, "C": 0, "D": 0}
    stops = done.table("route_stops")
    assert stops["station_id"][0] == stops["station_id"][-1] == "depot"
    assert stops["on_board"].to_list() == (stops["loaded"] - stops["unloaded"]).cum_sum().to_list()
    moved = by_id(stops.group_by("station_id").agg(net=(pl.col("unloaded") - pl.col("loaded")).sum()), "net")
    inventories = done.table("inventories")
    before, after = (by_id(inventories.filter(plan=plan), "bikes") for plan in ("status", "repositioned"))
    assert after == {station: bikes + moved.get(station, 0) for station, bikes in before.items()}
    assert by_id(inventories.filter(plan="half"), "bikes") == {"007": 5, "B": 4, "C": 5, "D": 4}
    assert (done.table("comparison").filter(plan="repositioned")["excess_h_diff_high"] < 0).all()
    assert done.summary.startswith(f"Send 1 truck to move {stops['loaded'].sum()} bikes")
    assert "5 recorded days that the plans never saw" in done.summary


def test_the_comparison_is_the_paired_t_interval_of_the_days(run):
    done = run({"simulate.baseline": "half"})
    days = done.table("simulated_days").filter(source="sampled")
    assert days.group_by("day").agg(pl.col("trips").n_unique())["trips"].max() == 1
    test = stats.ttest_rel(days.filter(plan="targets")["excess_h"], days.filter(plan="half")["excess_h"])
    row = done.table("comparison").filter(plan="targets", source="sampled")
    assert row.select("excess_h_diff_low", "excess_h_diff_high").row(0) == pytest.approx(
        tuple(test.confidence_interval())
    )
    stations = done.table("simulated_stations").filter(plan="half", source="sampled")
    assert stations["shortages"].sum() == pytest.approx(days.filter(plan="half")["shortages"].mean())


def test_recorded_days_run_as_they_happened_with_the_users_times(run, tide):
    pairs = [(a, b) for a in ("007", "B", "C", "D") for b in ("007", "B", "C", "D") if a != b]
    times = "from_station_id,to_station_id,ride_s,walk_s\n" + "".join(f"{a},{b},360,1080\n" for a, b in pairs)
    tide.with_name("times.csv").write_text(times)
    tide.with_name("status.csv").write_text("station_id,bikes\n007,0\nB,0\nC,0\nD,0\n")
    days = (
        run({"city.travel_times": "times.csv"})
        .table("simulated_days")
        .filter(plan="status", source="recorded")
    )
    assert days["date"].to_list() == [dt.date(2023, 3, day) for day in range(20, 25)]
    assert days.select("trips", "abandoned", "held_out").unique().rows() == [(12, 12, True)]
    assert days["excess_h"].to_list() == pytest.approx([12 * 720 / 3600] * 5)
    assert days["ideal_h"].to_list() == pytest.approx([12 * 360 / 3600] * 5)


def test_replaying_the_days_that_made_the_plan_is_marked(run):
    done = run({"simulate.replay.from": dt.date(2023, 3, 17)})
    assert not done.table("comparison").filter(source="recorded")["held_out"].any()
    assert "1 of the 6 replayed days also made the plans" in done.summary
    assert "never saw" not in done.summary


def test_a_status_derived_from_a_recorded_day_keeps_the_bikes_and_says_so(run):
    done = run({"city.status": {"replay": dt.date(2023, 3, 11)}})
    bikes = by_id(done.table("inventories").filter(plan="status"), "bikes")
    assert (bikes["007"] + bikes["B"], bikes["C"] + bikes["D"]) == (9 - 2, 9 + 2)
    assert "derived, not observed" in done.summary


def test_the_fleet_limits_the_targets(run):
    assert run({"inventory.fleet": 7}).table("targets")["target"].sum() == 7


@pytest.mark.parametrize(
    ("depot", "objective", "route"),
    [
        ({}, 0.001 * 300, ["depot", "a", "b", "depot"]),
        ({"station_id": "a"}, 0.001 * 200, ["a", "b", "a"]),
        ({"station_id": "b", "bikes": 9}, 0.001 * 200, None),
    ],
)
def test_routes_from_the_users_penalties_and_times_need_no_trips_or_coordinates(
    run, tmp_path, depot, objective, route
):
    penalties = [f"{station},{bikes},{abs(bikes - 2)}\n" for station in "ab" for bikes in range(5)]
    files = {
        "stations": "station_id,capacity\na,4\nb,4\n",
        "status": "station_id,bikes\na,4\nb,0\n",
        "travel_times": "from_station_id,to_station_id,drive_s\na,b,100\ndepot,a,100\nb,depot,100\n",
        "penalties": "station_id,bikes,penalty\n" + "".join(penalties),
    }
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_text(content)
    city = {name: tmp_path / f"{name}.csv" for name in files}
    reposition = {
        "penalties": city.pop("penalties"),
        "travel_cost_per_s": 0.001,
        "depot": depot,
        "iteration_limit": 500,
    }
    done = run(job={"output": tmp_path / "out", "city": city, "reposition": reposition})
    assert done.table("solves")["objective"][0] == pytest.approx(objective)
    stops = done.table("route_stops")
    assert stops["station_id"][0] == stops["station_id"][-1] == depot.get("station_id", "depot")
    assert route is None or stops["station_id"].to_list() == route


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('status = "status.csv"', "", r"city.status: trucks cannot be routed without tonight's status"),
        ('trips = "trips.csv"', "", r"city.trips: the demand step needs the trip history"),
        ('timezone = "America/New_York"', "", r"city.timezone: a history needs"),
        ("trips.csv", "trip*.parquet", r"line 5, city.trips: .*no such file"),
        ("to = 2023-03-17", "to = 2020-01-01", r"no day with trips is left; the trips run from 2023-03-06"),
        ("from = 2023-03-20", "from = 2024-01-01", r"simulate.replay: no recorded day"),
        ("lat = 38.91, lon = -77.0", "station_id = 7", r"there is no station '7'"),
        ('"status.csv"', "{ replay = 2020-01-01 }", r"city.status.replay: no trip was recorded"),
    ],
)
def test_what_a_step_lacks_is_named(run, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        run(job=write_tide(tmp_path, TIDE.replace(old, new)))
