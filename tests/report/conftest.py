import os

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.bench_report import chromium

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
CUT_OFF = """() => [...document.querySelectorAll('.chart svg, .picture')].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    return [...svg.querySelectorAll('text')].filter(text => {
        const box = text.getBoundingClientRect();
        return box.left < frame.left - 2 || box.right > frame.right + 2 || box.bottom > frame.bottom + 2;
    }).map(text => text.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    if (program := chromium()) is None:
        (pytest.fail if os.environ.get("VSSBATCH_REQUIRE_DATA") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page offline, and checks what holds for all. Whatever the test does, it may ask for nothing more."""
    pages, files, asked, faults = [], [], [], []

    def opened(html, phone=False, scripts=True):
        (file := tmp_path / f"page-{len(files)}.html").write_text(html, encoding="utf-8")
        page = browser.new_page(offline=True, java_script_enabled=scripts, **(PHONE if phone else {}))
        page.set_default_timeout(20_000)
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        pages.append(page)
        files.append(file.as_uri())
        page.goto(file.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
        assert page.evaluate(CUT_OFF) == []
        return page

    yield opened
    images = sum(page.locator("img").count() for page in pages)
    for page in pages:
        page.close()
    assert (asked, faults, images) == (files, [], 0)
