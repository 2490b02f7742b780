"""Reports of real runs, in a real browser."""

import json
from itertools import product
from pathlib import Path

import pytest

from tests.toys import vssbatch
from vssbatch.errors import InputError
from vssbatch.report.exports.files import export_files
from vssbatch.report.exports.geojson import feature, geojson
from vssbatch.report.page import render

JOBS = Path(__file__).parents[2] / "jobs"
NAMES = {
    "Hill": "<script>document.title='x'</script>",
    "Park": "=1+1",
    "Centre": "$\\frac$ </svg><img src=x> 東京",
}


def sections(page):
    return page.eval_on_selector_all("section", "all => all.map(each => each.id)")


def test_a_night_opens_with_its_decision_and_hostile_names_stay_text(show, run, tide, tmp_path):
    listed = tide.parent / "stations.csv"
    for old, new in NAMES.items():
        listed.write_text(listed.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    policies = ["none", "complete", *({"name": "trip-based", "threshold_s": each} for each in (300, 900))]
    done = run(
        {
            "name": "<b>night</b>",
            "simulate.policies": policies,
            "simulate.days": 4,
            "bounds": {},
            "reliability": {"realizations": 10},
        }
    )
    written = json.loads(vssbatch("report", done.output, "--json").stdout)["file"]
    page = show(Path(written).read_text(encoding="utf-8"))
    assert sections(page) == ["proof", "routes", "targets", "policies", "reliability", "sheets", "quality"]
    row = (
        done.table("comparison")
        .filter(plan="repositioned", policy="none", source="recorded")
        .row(0, named=True)
    )
    decision = page.inner_text(".decision")
    assert decision.startswith(f"Send 1 truck to move {done.table('route_stops')['loaded'].sum()} bikes")
    assert (
        f"lose {row['excess_h']:.1f} hours" in decision
        and f"{-row['excess_h_diff_high']:.1f} to " in decision
    )
    assert done.summary.splitlines()[:3] == page.locator(".decision p").all_inner_texts()[:3]
    assert page.title() == "<b>night</b>: vssbatch report"
    assert all(
        name in page.inner_text("#targets") and name in page.inner_text("#reliability")
        for name in NAMES.values()
    )
    assert "No policy can do better" in page.inner_text("#policies")
    page.locator("#targets .live").scroll_into_view_if_needed()
    page.wait_for_selector("#targets .leaflet-control-zoom")
    assert page.pdf().startswith(b"%PDF")
    vssbatch("export", done.output, "--to", tmp_path)
    assert ",'=1+1," in (tmp_path / done.run_id / "truck-0.csv").read_text(encoding="utf-8")


def test_a_job_with_streets_and_shifts_reaches_the_map_and_the_driver(show, run, tide):
    # The only way between the two pairs of stations is round by the east.
    bend = [[-77.0, 38.9], [-77.0, 38.903], [-77.0, 38.91], [-76.99, 38.915], [-77.0, 38.92], [-77.0, 38.923]]
    (tide.parent / "roads.geojson").write_text(geojson([feature("LineString", bend, {})]))
    shift = {"start": "23:50", "truck_names": ["North"], "start_load": 2}
    done = run(
        {"city.streets": "roads.geojson"} | {f"reposition.{key}": value for key, value in shift.items()}
    )
    page, files = show(render(done)), dict(export_files(done))
    assert page.locator("#routes .picture .streets").count() == 1
    assert page.inner_text("#routes figcaption").endswith("follow the streets. Streets from roads.geojson.")
    assert "Going out: North (`truck` 0)." in done.summary
    line = json.loads(files["routes.geojson"])["features"][0]["geometry"]["coordinates"]
    assert any(point == pytest.approx(bend[3]) for point in line)
    driver = show(files["driver-1.html"], phone=True)
    assert "Start at 23:50, with 2 bikes on board." in driver.inner_text("header")
    assert driver.locator(".time").all_inner_texts() == done.table("route_schedule")["arrive"].to_list()


def test_sweeps_designs_and_commuters(show, run, tmp_path):
    keys = {
        "output": tmp_path,
        "sweep.design.budget": [0, 50],
        "commute.scenario": {"commuters": 4, "headway_s": 600, "clustered": True},
    }
    done = run(keys, JOBS / "design-budget.toml")
    variants = done.table("design")["variant"]
    for variant, stations in zip(variants[:2], done.table("design")["stations"], strict=False):
        page = show(render(done, variant))
        assert sections(page) == ["sweep", "design", "commute", "quality"]
        opening = page.inner_text(".decision")
        assert opening.startswith("This run compares 4 variants.") and variant in opening
        assert (
            page.locator("#design tbody tr").count() == stations
            and page.locator("#sweep tbody tr").count() == 4
        )
    with pytest.raises(InputError, match="has no variant 'other'"):
        render(done, "other")


def test_daytime_steps_on_stations_without_positions(show, run, tide):
    listed = tide.parent / "stations.csv"
    listed.write_text("station_id,capacity\n007,10\nB,8\nC,10\nD,8\n")
    pairs = "".join(f"{a},{b},300,900,200\n" for a, b in product(("007", "B", "C", "D"), repeat=2))
    (tide.parent / "times.csv").write_text("from_station_id,to_station_id,ride_s,walk_s,drive_s\n" + pairs)
    keys = {"city.travel_times": "times.csv", "reposition.depot": {"station_id": "C"}, "docks.days": 20}
    keys |= {"dispatch": {"days": 2, "now": "07:30", "policies": ["reactive"], "policy": "reactive"}}
    page = show(render(run(keys)))
    assert {"routes", "dispatch"} <= set(sections(page)) and page.locator("#routes svg").count() == 0
    assert page.locator("#dispatch svg").count() == 1
