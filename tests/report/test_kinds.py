"""Sheets, maps, files and the opening of runs with kinds of bike, on synthetic tables."""

import csv
import fnmatch
import json
from xml.etree import ElementTree

import polars as pl
import pytest

from benchmarks.bench_report import stored_run
from tests.report.nights import DEPOT, FAR, HILL, HOSTILE, PARK, QUAY, fallback, frame, night
from tests.report.test_exports import GPX, said
from tests.report.test_maps import WATCH, card
from tests.steps.test_backtest import computed
from tests.steps.test_reposition import street  # noqa: F401 (a fixture)
from vssbatch.report.exports.files import export_files
from vssbatch.report.page import render
from vssbatch.report.parts import Results
from vssbatch.report.sheets import sheets_of
from vssbatch.results.decision import decision

KINDS = ("electric", "classic", "disabled")
PLACES = {"depot": DEPOT, "H": HILL, "P": PARK, "Q": QUAY, "F": FAR}
STOCK = {"H": (6, 3, 1), "P": (0, 10, 0), "Q": (0, 0, 2), "F": (2, 4, 3)}
"""By `KINDS`. Each station has 10 docks for working bikes, so Park is full."""
SWAPS = [("depot", 0, 0, 0), ("H", 4, 0, 1), ("P", -4, 4, 0), ("Q", 0, -5, 0), ("depot", 0, 0, -1)]
COLLECTS = [("depot", 0, 0, 0), ("F", 0, 0, 2), ("depot", 0, 0, -2)]
STAYS = [("depot", 0, 0, 0)] * 2


def night_of(*routes, capacity=12, stock=STOCK, hill="Hill"):
    """A stop is a place and the bikes loaded by `KINDS`. Trucks go one after another, and come back empty."""
    held = {place: list(bikes) for place, bikes in (stock | {"depot": (9, 9, 0)}).items()}
    stops, schedule, kinds, trucks = [], [], [], []
    for truck, route in enumerate(routes):
        aboard = [-sum(stop[k] for stop in route) for k in (1, 2, 3)]
        trucks.append((truck, ("North", "South", "Spare")[truck], "23:30", sum(aboard), capacity))
        for stop, (place, *moves) in enumerate(route):
            before, at_s = sum(held[place][:2]), 600.0 * len(stops)
            for k, (kind, move) in enumerate(zip(KINDS, moves, strict=True)):
                aboard[k] += move
                held[place][k] -= move
                kinds.append((truck, stop, kind, max(move, 0), max(-move, 0), aboard[k], held[place][k]))
            gross = [sum(max(sign * move, 0) for move in moves[:2]) for sign in (1, -1)]
            stops.append(
                (truck, stop, place, place == "depot", at_s, 0.0, *gross, sum(aboard[:2]), *PLACES[place])
            )
            schedule.append((truck, stop, f"01:{stop}0", 0.0, before, sum(held[place][:2])))
    plain = night(hill=hill, without=("route_paths",))
    by_kind = [(at, kind, stock[at][k], held[at][k]) for at in stock for k, kind in enumerate(KINDS)]
    return plain | {
        "route_stops": frame(" ".join(plain["route_stops"].columns), *stops),
        "route_schedule": frame("truck stop arrive break_s bikes_before bikes_after", *schedule),
        "route_kinds": frame("truck stop kind loaded unloaded on_board bikes_after", *kinds),
        "trucks": frame("truck name start start_load capacity", *trucks),
        "station_kinds": frame("station_id kind before after", *by_kind),
        "station_bikes": frame("station_id before", *((at, sum(stock[at][:2])) for at in stock)),
        "target_kinds": frame("station_id kind target", ("H", "classic", 1), ("H", "electric", 2)),
    }


@pytest.fixture
def stored(tmp_path):
    return lambda tables: stored_run(tmp_path / "out", tables)


def rows_in(page, selector):
    return [row.split("\t") for row in page.locator(f"{selector} tbody tr").all_inner_texts()]


@pytest.mark.parametrize(
    ("capacity", "at_park", "earlier", "order"),
    [
        (10, 10, 0, "Load 4 classic bikes. Then unload 4 e-bikes"),
        (9, 6, 0, "Unload 4 e-bikes. Then load 4 classic bikes"),
        (9, 7, 0, "Swap one bike at a time, as room is short: load 4 classic bikes, and unload 4 e-bikes"),
        (9, 7, 1, "Unload 4 e-bikes. Then load 4 classic bikes"),
    ],
)
def test_a_swap_is_told_in_an_order_that_truck_and_station_have_room_for(
    stored, capacity, at_park, earlier, order
):
    """The truck comes with 6 bikes, one of them disabled. An earlier truck may have freed a dock."""
    first = [("depot", 0, 0, 0), ("P", 0, 0, earlier), ("depot", 0, 0, -earlier)]
    tables = night_of(first, SWAPS, capacity=capacity, stock=STOCK | {"P": (0, at_park, 1)})
    assert sheets_of(Results(stored(tables), "base"))[1].stops[2].task == order


def test_a_drivers_page_says_which_bikes(show, stored):
    files = dict(export_files(stored(night_of(SWAPS, COLLECTS, STAYS))))
    north, south = (show(files[f"driver-{number}.html"], phone=True) for number in (1, 2))
    assert "Start at 23:30, with 1 classic bike on board." in north.inner_text("header")
    assert said(north, 1)[2:] == [
        "Load 4 e-bikes, plus 1 disabled bike for the workshop",
        "Expect 6 e-bikes, 3 classic bikes and 1 disabled bike there.",
        "The station should then have 2 e-bikes and 3 classic bikes.",
        "On board after: 4 e-bikes, 1 classic bike and 1 disabled bike. Id H.",
    ]
    assert said(north, 2)[2:4] == ["Load 4 classic bikes", "Then unload 4 e-bikes"]
    assert said(north, 4)[2:] == ["Unload 1 disabled bike for the workshop", "On board after: nothing."]
    assert said(south, 1)[2:5:2] == [
        "Load 2 disabled bikes for the workshop",
        "That should leave 2 e-bikes, 4 classic bikes and 1 disabled bike.",
    ]
    assert ["no station to serve" in files[f"driver-{n}.html"] for n in (1, 2, 3)] == [False, False, True]


def test_a_later_collection_leaves_the_earlier_visit_its_aim(stored):
    later = [("depot", 0, 0, 0), ("Q", 0, 0, 2), ("depot", 0, 0, -2)]
    north, south = sheets_of(Results(stored(night_of(SWAPS, later)), "base"))
    assert north.stops[3].aim == "The station should then have 0 e-bikes and 5 classic bikes"
    assert south.stops[1].aim is None


def test_where_only_disabled_bikes_are_told_apart_the_rest_are_working_bikes(stored):
    tables = night_of([("depot", 0, 0, 0), ("H", 0, 2, 1), ("Q", 0, -2, 0), ("depot", 0, 0, -1)])
    for name, keys in (("route_kinds", ["truck", "stop"]), ("station_kinds", ["station_id"])):
        rows = tables[name].with_columns(pl.col("kind").replace(["electric", "classic"], ["working"] * 2))
        tables[name] = rows.group_by(*keys, "kind").sum()
    del tables["target_kinds"]
    stop = sheets_of(Results(run := stored(tables), "base"))[0].stops[1]
    assert stop.task == "Load 2 working bikes, plus 1 disabled bike for the workshop"
    assert stop.aim == "The station should then have 7 working bikes"
    assert "e-bike" not in (html := render(run)) and "Stations with no working bike" in html


def test_the_opening_counts_a_truck_that_only_collects(stored):
    assert decision(Results(stored(night_of(SWAPS, COLLECTS, STAYS)), "base")) == [
        "Send 2 trucks to move 9 bikes and collect 3 disabled bikes, with 6 stops.",
        "Going out: North (`truck` 0), South (`truck` 1).",
        "Not needed: Spare (`truck` 2).",
    ]
    alone = decision(Results(stored(night_of(COLLECTS)), "base"))
    assert alone[0] == "Send 1 truck to collect 2 disabled bikes, with 2 stops."


def test_the_files_for_programs_keep_their_columns_and_gain_the_kinds(stored):
    files = dict(export_files(stored(night_of(SWAPS, COLLECTS, hill="=" + HOSTILE) | fallback())))
    assert fnmatch.filter(files, "truck-*.csv") == ["truck-0.csv", "truck-1.csv"]
    assert files["truck-0.csv"].startswith(
        "stop,station_id,name,arrive,wait_minutes,load,unload,on_board,lat,lon,warning\n"
    )
    start, hill, park, *_ = csv.DictReader(files["kinds-truck-0.csv"].split("\n"))
    assert hill["name"] == "'=" + HOSTILE and hill["warning"].startswith("FALLBACK")
    assert start["bikes_after_classic"] == "" and park["task"].startswith("Load 4 classic bikes. Then unload")
    swap = {"loaded_classic": 4, "unloaded_electric": 4, "on_board_disabled": 1, "bikes_after_classic": 6}
    assert {name: int(park[name]) for name in swap} == swap
    point = json.loads(files["routes.geojson"])["features"][3]["properties"]
    assert point.items() >= (swap | {"loaded": 4, "unloaded": 4}).items()
    assert ElementTree.fromstring(files["driver-2.gpx"])[2].findtext(f"{GPX}desc") == (
        "01:10. Load 2 disabled bikes for the workshop. On board after: 2 disabled bikes."
    )
    assert not fnmatch.filter(dict(export_files(stored(night()))), "kinds-*")


def test_the_map_and_the_sheets_show_swaps_and_collections(show, stored):
    html = render(stored(night_of(SWAPS, COLLECTS, STAYS)))
    page = show(html.replace("</header>", '</header><div style="height: 3000px"></div>'))
    page.evaluate(WATCH)
    assert page.locator("#routes option").all_inner_texts() == ["All trucks", "North", "South"]
    diamonds = page.locator('#routes .picture polygon[points^="0,-1.2 1,0"]')
    assert [each.get_attribute("fill") == "#fff" for each in diamonds.all()] == [False, True]
    assert card(page, FAR)[2:] == [
        "Bikes by the status: 6 (2 e-bikes and 4 classic bikes)",
        "Disabled besides, for the workshop: 3",
        "Target: 3 (2 to 5 cost almost the same)",
        "South, stop 1, at 01:10: load 2 disabled bikes for the workshop, "
        "which leaves 2 e-bikes, 4 classic bikes and 1 disabled bike",
    ]
    assert "Target by kind: 2 e-bikes and 1 classic bike" in card(page, HILL)
    assert [row[2:6] for row in rows_in(page, "#routes")] == [list("3941"), list("1002"), list("0000")]
    assert [cell.replace("\xa0", " ") for cell in rows_in(page, ".sheet")[2][4:]] == [
        *("Load 4 classic bikes. Then unload 4 e-bikes", "4 electric, 6 classic", "5 classic, 1 disabled")
    ]


def test_the_sections_tell_wishes_misses_and_stocks(show, stored):
    planners = ("none", "blind", "auto")
    tables = night_of(SWAPS, COLLECTS) | {
        "notes": frame(
            "step kind text",
            ("vehicles", "summary", "Most want one."),
            ("vehicles", "assumption", "A guess."),
        ),
        "vehicle_model": frame(
            "parameter value source low high",
            ("electric_share", 0.7, "fitted", 0.68, 0.72),
            ("electric_speed_ratio", 1.2, "default", None, None),
        ),
        "kind_comparison": frame(
            "step plan baseline source missed fewer fewer_low fewer_high",
            ("simulate", "repositioned", "status", "sampled", 60.0, 40.0, 35.0, 45.0),
            ("simulate", "status", "status", "sampled", 100.0, 0.0, 0.0, 0.0),
            ("backtest", "auto", "none", "recorded", 50.0, 90.0, 80.0, 99.0),
            ("backtest", "auto", "blind", "recorded", 50.0, 20.0, None, None),
        ),
        "backtest_days": frame(
            "planner source excess_h", *((each, "recorded", 3.0) for each in planners)
        ).with_columns(date=pl.date(2024, 3, 1)),
        "backtest_comparison": frame(
            "planner baseline source days excess_h failures bikes_moved saved_h saved_h_low saved_h_high",
            *(
                (one, other, "recorded", 1, 3.0, 9.0, 4.0, 0.0, -1.0, 1.0)
                for one in planners
                for other in planners
            ),
        ),
        "model_check": frame("measure observed predicted", ("no_electric_share", 0.3, 0.25)),
    }
    page = show(render(stored(tables)), phone=True)
    assert rows_in(page, "#kinds") == [
        ["Riders who want an e-bike", "fitted", "70.0", "68.0", "72.0"],
        ["An e-bike's speed, against a classic bike's", "default", "120.0", "", ""],
        ["sampled", "As it stands", "100.0", "0.0", "0.0", "0.0"],
        ["sampled", "After the trucks", "60.0", "40.0", "35.0", "45.0"],
        ["E-bikes at stations", "8", "8"],
        ["Stations with no e-bike", "2", "1"],
        ["Classic bikes at stations", "17", "18"],
        ["Stations with no classic bike", "1", "0"],
        ["Disabled bikes at stations", "6", "3"],
    ]
    assert rows_in(page, "#backtest")[-1] == ["recorded", "auto", "50.0", "20.0", "", ""]
    assert page.inner_text("#kinds p") == "Most want one." and "A guess." in page.inner_text("#quality")
    assert page.locator(".sheet").first.evaluate("sheet => sheet.scrollWidth <= sheet.clientWidth")
    assert "Time with no e-bike" in page.text_content("#model-check")
    assert 'id="kinds"' not in render(stored(night()))


def test_a_planned_night_that_only_collects_reaches_the_summary_and_the_driver(request, stored):
    job = request.getfixturevalue("street")([2, 2], status={"num_bikes_disabled": [0, 2]})
    tables = computed(job | {"vehicles": {"disabled_value": 1}})
    assert any(
        text.startswith("The routes collect 2 disabled bikes at 1 station")
        for text in tables["notes"]["text"]
    )
    results = Results(stored(tables), "base")
    assert decision(results) == ["Send 1 truck to collect 2 disabled bikes, with 2 stops."]
    assert [stop.task for stop in sheets_of(results)[0].stops] == [
        *("", "Load 2 disabled bikes for the workshop", "Unload 2 disabled bikes for the workshop")
    ]
