"""The report's maps, clicked in a real browser, on synthetic tables."""

import re

import numpy as np
import pytest

from benchmarks.bench_report import polyline, stored_run
from tests.report.nights import CORNER, DEPOT, FAR, HILL, HOSTILE, NEW_TABLES, PARK, QUAY, frame, night
from vssbatch.report.maps import picture
from vssbatch.report.maps.layers import Map
from vssbatch.report.maps.streets import Streets, decode
from vssbatch.report.page import render

# The maps are private to their script. This hook of Leaflet's shows them to the test.
WATCH = """() => { window.maps = {}; L.Map.addInitHook(function () {
    maps[this.getContainer().closest('section').id] = this;
}); }"""
PIXEL = """([section, point]) => {
    const box = maps[section].getContainer().getBoundingClientRect(), at = maps[section].latLngToContainerPoint(point);
    return [box.left + 1 + at.x, box.top + 1 + at.y];
}"""
IS_PAINTED = """([x, y, selector]) => [...document.querySelectorAll(selector)].some(canvas => {
    const box = canvas.getBoundingClientRect(), scale = canvas.width / box.width;
    const pen = new OffscreenCanvas(12, 12).getContext('2d');
    pen.drawImage(canvas, 6 - (x - box.left) * scale, 6 - (y - box.top) * scale);
    return pen.getImageData(0, 0, 12, 12).data.some(value => value);
})"""


@pytest.fixture
def report(tmp_path):
    return lambda tables: render(stored_run(tmp_path / "out", tables))


@pytest.fixture
def live(show):
    """Opens a report whose maps are too far down to be drawn before the test watches them."""

    def opened(html, **options):
        page = show(html.replace("</header>", '</header><div style="height: 3000px"></div>'), **options)
        page.evaluate(WATCH)
        return page

    return opened


def pixel(page, point, section="routes"):
    page.locator(f"#{section} .live").evaluate("map => map.scrollIntoView({block: 'center'})")
    page.wait_for_selector(f"#{section} .leaflet-control-scale")
    return page.evaluate(PIXEL, [section, point])


def card(page, point, section="routes"):
    page.mouse.click(*pixel(page, point, section))
    lines = page.locator(f"#{section} .leaflet-popup-content > div > *").all_text_contents()
    page.click(f"#{section} .leaflet-popup-close-button")
    page.wait_for_function(f"() => !maps.{section}._panAnim?._inProgress")
    return lines


def is_painted(page, point, pane):
    return page.evaluate(IS_PAINTED, [*pixel(page, point), f"#routes .leaflet-{pane}-pane canvas"])


def between(one, other):
    return np.mean([one, other], axis=0).tolist()


def test_a_click_shows_a_stations_name_bikes_target_and_visits(live, report):
    page = live(report(night()))
    hill = [
        "Hill",
        "Station H, 10 docks",
        "Bikes by the status: 9",
        "Target: 3 (2 to 5 cost almost the same)",
        "North, stop 1, at 23:40: load 5 bikes, which leaves 4",
        "South, stop 1, at 23:42: load 1 bike, which leaves 3",
    ]
    assert card(page, HILL) == hill
    assert card(page, FAR)[::2] == ["Far", "Bikes by the status: 6", "No visit tonight"]
    assert card(page, HILL, "targets") == [*hill, "Target, % of docks: 30"]


def test_streets_lie_behind_and_trucks_show_one_at_a_time(live, report):
    page = live(report(night()))
    assert is_painted(page, between(FAR, PARK), "tile") and not is_painted(page, between(HILL, PARK), "tile")
    assert "follow the streets, but for 5 straight legs." in page.inner_text("#routes figcaption")
    assert page.locator("#routes option").all_inner_texts() == ["All trucks", "North", "South"]
    only_north, only_south = between(CORNER, HILL), between(HILL, QUAY)
    for name, drawn, stops in (
        ("North", [True, False], 2),
        ("South", [False, True], 2),
        ("All trucks", [True] * 2, 0),
    ):
        page.select_option("#routes select", label=name)
        page.evaluate("() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert [is_painted(page, point, "overlay") for point in (only_north, only_south)] == drawn
        assert page.locator("#routes .stop .beside:visible").count() == stops


def test_the_buttons_and_ctrl_zoom_and_the_plain_wheel_scrolls_the_page(live, report):
    page = live(report(night()))
    page.mouse.move(*pixel(page, HILL))
    zoom, top = page.evaluate("[maps.routes.getZoom(), scrollY]")
    page.mouse.wheel(0, 100)
    page.wait_for_function(f"() => scrollY > {top} + 50")
    assert page.evaluate("maps.routes.getZoom()") == zoom
    page.click("#routes .leaflet-control-zoom-in")
    page.wait_for_function(f"() => maps.routes.getZoom() == {zoom + 1} && !maps.routes._animatingZoom")
    page.mouse.move(*pixel(page, HILL))
    page.keyboard.down("Control")
    page.mouse.wheel(0, 200)
    page.wait_for_function(f"() => maps.routes.getZoom() < {zoom + 1}")


def test_on_a_phone_one_finger_is_left_to_the_page_and_a_tap_opens_a_station(live, report):
    page = live(report(night()), phone=True)
    page.touchscreen.tap(*pixel(page, FAR))
    assert page.inner_text(".leaflet-popup strong") == "Far"
    assert page.locator("#routes .live").evaluate("map => getComputedStyle(map).touchAction") == "pan-x pan-y"


def test_without_scripts_and_in_print_the_picture_stands(show, report):
    html = report(night())
    still, printed = show(html, scripts=False), show(html)
    assert printed.is_visible("#routes .live") and not printed.is_visible("#routes .picture")
    printed.emulate_media(media="print")
    for page in (still, printed):
        assert page.is_visible("#routes .picture") and not page.is_visible("#routes .live")
        counts = [
            page.locator(f"#routes .picture {part}").count() for part in (".streets", "polyline", "polygon")
        ]
        assert counts == [2, 2, 5]
    assert still.locator(".decision p").all_inner_texts() == [
        "Send 2 trucks to move 8 bikes, with 4 stops.",
        "Going out: North (truck 0), South (truck 1).",
        "Not needed: Spare (truck 2).",
    ]
    assert "Start at 23:30, with 2 bikes on board. In the tables, this is truck 0." in still.inner_text(
        ".sheet"
    )
    assert still.locator(".sheet tbody tr").nth(2).locator("td").all_inner_texts() == [
        *("2", "00:05", "P", "Park"),
        *("Take a break of 30 minutes. Unload 7 bikes", "8", "0"),
    ]


def test_hostile_names_stay_text_inside_scripts_too(live, report):
    page = live(report(night(hill=HOSTILE, north=HOSTILE)))
    lines = card(page, HILL)
    assert lines[0] == HOSTILE and lines[4].startswith(HOSTILE)
    assert page.locator("#routes option").nth(1).text_content() == HOSTILE == page.text_content(".sheet h3")
    assert page.locator("script").count() == 3 and page.title() == "synthetic: vssbatch report"


def test_only_our_own_scripts_may_run(browser, report):
    page = browser.new_page(offline=True)
    page.set_content(report(night()).replace("</body>", "<script>window.other = 1</script></body>"))
    assert page.evaluate("[L.version, window.other]") == ["1.9.3", None]
    assert "(c) 2010-2022 Vladimir Agafonkin" in page.content() and "url(" not in page.inner_html("head")
    page.close()


def test_a_run_without_the_newer_tables_numbers_its_trucks_from_1(live, report):
    page = live(report(night(without=NEW_TABLES)))
    assert page.locator(".sheet h3").all_inner_texts() == ["Truck 1", "Truck 2", "Truck 3"]
    assert page.locator("#routes tbody tr").nth(1).locator("td").all_inner_texts() == [
        "Truck 2",
        "truck = 1",
        "2",
        "1",
        "0:40",
    ]
    assert card(page, PARK)[-1] == "Truck 1, stop 2, after 0:35: unload 7 bikes"
    assert page.inner_text("#routes figcaption").endswith("Lines run straight from stop to stop.")


def test_daytime_trucks_count_from_1_and_have_a_map(live, report):
    stops = frame(
        "truck stop station_id lat lon arrive_s loaded unloaded on_board",
        (0, 0, "H", *HILL, 300.0, 4, 0, 4),
        (0, 1, "P", *PARK, 900.0, 0, 4, 0),
    )
    tables = {
        "stations": night()["stations"],
        "dispatch_stops": stops,
        "dispatch_needs": stops["station_id",],
    }
    page = live(report(tables))
    assert card(page, PARK, "dispatch")[-1] == "By day, Truck 1, 0:15 from now: unload 4 bikes"
    assert page.locator("#dispatch td").all_inner_texts()[:3] == ["Truck 1", "truck = 0", "1"]


def test_streets_are_credited_under_each_map(report):
    note = ("city", "assumption", "The streets are © OpenStreetMap contributors.")
    for tables, credit in (
        ({}, "Streets from synthetic.geojson."),
        ({"notes": frame("step kind text", note)}, "Streets © OpenStreetMap contributors"),
    ):
        captions = re.findall("<figcaption>(.*)</figcaption>", report(night() | tables))
        assert [credit in each for each in captions] == [True, True]


def test_googles_own_example_is_decoded():
    example, points = "_p~iF~ps|U_ulLnnqC_mqNvxq`@", [[38.5, -120.2], [40.7, -120.95], [43.252, -126.453]]
    decoded, line = decode([example, "", example[:10]])
    assert (decoded.tolist(), line.tolist()) == ([*points, points[0]], [0, 0, 0, 2])
    assert polyline(points) == example


def test_a_picture_leaves_out_lesser_streets_and_coarsens_main_ones_to_stay_small(monkeypatch):
    bent = [polyline(np.linspace(DEPOT, PARK, 200))]
    streets = [Streets(rank, bent, *decode(bent)) for rank in (0, 1)]
    for most, sizes in ((400, [199, 199]), (300, [199]), (100, [pytest.approx(70, abs=30)])):
        monkeypatch.setattr(picture, "MOST_SEGMENTS", most)
        paths = re.findall(r' d="M\d+ \d+l([^"]*)"', picture.picture(Map([DEPOT, PARK], ""), streets))
        assert [len(each.split()) // 2 for each in paths] == sizes


def test_a_wide_map_leaves_out_lesser_streets_unless_it_has_no_others():
    wide, line = Map([DEPOT, (39.9, -76.0)], ""), [polyline([DEPOT, PARK])]
    for ranks in ((0, 1), (1,)):
        streets = [Streets(rank, line, *decode(line)) for rank in ranks]
        assert picture.picture(wide, streets).count('class="streets"') == 1
