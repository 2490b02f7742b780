"""`[backtest]` on the tide, where twelve riders go downhill every weekday morning."""

import datetime as dt

import polars as pl
import pytest

from tests.toys import TIDE, write_tide
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.progress import Progress
from vssbatch.errors import InputError
from vssbatch.report.page import render
from vssbatch.steps.backtest import playing

CITY = TIDE.partition("status =")[0]
BACKTEST = "[backtest]\nfrom = 2023-03-20\nto = 2023-03-26\nrefit_days = 3\n"
TRUCKS = "[reposition]\niteration_limit = 200\nstop_s = 120\ndepot = { lat = 38.91, lon = -77.0 }\n"


def computed(job, overrides=None):
    """The job's tables, computed in this process."""
    (study,) = check(load_spec(job, overrides))
    study.compute(Progress("test"))
    tables = {}
    for part in study.job.rows():
        tables.setdefault(part.table.name, []).append(part.frame.collect())
    return {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in tables.items()}


def recorded(tables, planner, column):
    return tables["backtest_days"].filter(planner=planner, source="recorded")[column].to_list()


def said(tables):
    return " ".join(tables["notes"]["text"])


def test_without_trucks_the_hill_runs_dry_and_stays_so(tmp_path):
    tables = computed(write_tide(tmp_path, CITY + BACKTEST))
    assert tables["backtest_days"]["planner"].unique().to_list() == ["none"]
    assert recorded(tables, "none", "trips") == [12] * 5 + [2] * 2
    assert recorded(tables, "none", "shortages")[1:] == [12] * 4 + [2] * 2
    assert recorded(tables, "none", "empty_share")[1:] == [0.5] * 6
    assert "starts from half-full stations, with 18 bikes" in said(tables)
    assert tables["model_check"]["measure"].unique().to_list() == ["net_flow_variance"]


def test_trucks_go_out_every_night_and_no_tonight_is_planned(tmp_path, run):
    done = run(
        {"backtest.planners": ["none", "rule", "one-day", "auto"]},
        write_tide(tmp_path, CITY + TRUCKS + BACKTEST),
    )
    assert "route_stops" not in done.tables
    days = done.table("backtest_days")
    assert days.height == 4 * 2 * 7
    lost = dict(days.filter(source="recorded").group_by("planner").agg(pl.sum("excess_h")).rows())
    assert max(lost["rule"], lost["one-day"], lost["auto"]) < lost["none"] / 4
    assert (days.filter(pl.col("date") < dt.date(2023, 3, 25), planner="auto")["driving_s"] > 0).all()
    saved = done.table("backtest_comparison").filter(planner="auto", baseline="none", source="recorded")
    assert saved["saved_h"].item() == pytest.approx((lost["none"] - lost["auto"]) / 7)
    assert "Night after night" in render(done)


def test_it_starts_from_the_status_and_plans_tonight_too(tmp_path):
    tables = computed(write_tide(tmp_path, TIDE + BACKTEST))
    assert "starts from `status`, with 19 bikes" in said(tables) and tables["route_stops"].height > 2
    assert recorded(tables, "none", "shortages")[0] > 12 - 9  # Half full, the hill would have 9 bikes.


def test_daytime_trucks_work_too(tmp_path):
    dispatch = '[dispatch]\ntrucks = 1\nhours = ["06:00", "11:00"]\n'
    tables = computed(write_tide(tmp_path, CITY + dispatch + BACKTEST), {"backtest.histories": 0})
    for planner in ("rule", "auto"):
        assert sum(recorded(tables, planner, "excess_h")) < sum(recorded(tables, "none", "excess_h")) / 2
    assert "Recorded days alone prove no winner" in said(tables)


def test_changing_a_later_days_trips_changes_no_earlier_plan(tmp_path, monkeypatch):
    job, plan_night, nights = write_tide(tmp_path, CITY + TRUCKS + BACKTEST), playing.plan_night, []

    def watched(way, night, *others):
        checked = plan_night(way, night, *others)
        nights[-1].setdefault((way.__class__.__name__, night.date), set()).add(
            (*checked.final_bikes, night.lessons[0].rates.rentals.sum())
        )
        return checked

    monkeypatch.setattr(playing, "plan_night", watched)
    for _ in range(2):
        nights.append({})
        computed(job, {"backtest.refit_days": 1, "backtest.histories": 0})
        with (tmp_path / "trips.csv").open("a") as trips:
            trips.writelines(f"x{k},2023-03-22 05:{k:02}:00,2023-03-22 06:10:00,C,B\n" for k in range(50))
    changed = {date for (way, date), plans in nights[0].items() if nights[1][way, date] != plans}
    assert min(changed) == dt.date(2023, 3, 23)


def test_each_night_plans_for_its_kind_of_day(tmp_path):
    job = write_tide(tmp_path, CITY + TRUCKS + BACKTEST)
    moved = recorded(computed(job, {"backtest.planners": ["one-day"]}), "one-day", "bikes_moved")
    assert max(moved[5:]) < min(moved[1:5])


def test_the_operators_moves_are_replayed_and_the_stations_checked(tmp_path):
    """Every evening at 22:00 the operator puts the stations back as they were."""
    job = write_tide(tmp_path, CITY + 'availability = "seen.csv"\n' + BACKTEST)
    (tmp_path / "stations.csv").write_text(
        (tmp_path / "stations.csv").read_text().replace(",10\n", ",14\n").replace(",8\n", ",14\n")
    )
    trips, rows = pl.read_csv(tmp_path / "trips.csv", try_parse_dates=True), []
    for hour in range(21 * 24):
        now = dt.datetime(2023, 3, 6) + dt.timedelta(hours=hour)
        today = trips.filter(pl.col("started_at").dt.date() == now.date(), pl.lit(now.hour < 22))
        for station, bikes in {"007": 13, "B": 13, "C": 1, "D": 1}.items():
            bikes -= today.filter(pl.col("started_at") < now, start_station_id=station).height
            bikes += today.filter(pl.col("ended_at") < now, end_station_id=station).height
            rows.append({"time": now, "station_id": station, "bikes": bikes, "docks": 14 - bikes})
    pl.DataFrame(rows).write_csv(tmp_path / "seen.csv")
    tables = computed(job)
    assert (
        recorded(tables, "operator", "excess_h") == [0] * 7 and sum(recorded(tables, "none", "excess_h")) > 1
    )
    assert recorded(tables, "operator", "bikes_moved") == [12] * 5 + [2] * 2
    assert recorded(tables, "operator", "driving_s") == [None] * 7
    assert "as `availability` shows them, with 28 bikes" in said(tables)
    shares = tables["model_check"].filter(measure="empty_share", station_id="007").row(0, named=True)
    assert shares["observed"] == 0 and 0 < shares["predicted"] < 0.1


def test_a_model_that_misses_the_real_days_is_warned_of(tmp_path):
    job = write_tide(tmp_path, CITY + BACKTEST)
    with (tmp_path / "trips.csv").open("a") as trips:
        trips.writelines(f"x{k},2023-03-24 05:{k:02}:00,2023-03-24 06:10:00,C,B\n" for k in range(50))
    assert "The model misjudges how much stations drift" in said(computed(job))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"backtest.planners": ["operator"]}, "inferred from `availability`"),
        ({"backtest.planners": ["rule"]}, "needs trucks"),
        ({"backtest.from": "2023-03-06"}, "needs earlier days"),
        ({"backtest.to": "2023-04-06"}, "those end on 2023-03-26"),
        ({"demand.from": "2023-03-21"}, "leaves no day before 2023-03-20"),
    ],
)
def test_what_cannot_be_played_is_refused(tmp_path, overrides, cause):
    with pytest.raises(InputError, match=cause):
        check(load_spec(write_tide(tmp_path, CITY + BACKTEST), overrides))
