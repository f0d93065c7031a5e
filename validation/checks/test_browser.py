"""Open saved reports in headless Chromium: on a desktop, on a phone and in print. Only local files are loaded."""

import os
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Page, sync_playwright

import smoothinfer as si

Visit = Callable[[str, int], Page]

DATA = Path(__file__).parent.parent / "data"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "<img src=x onerror=document.title=1><script>document.title=1</script>"
PRINTED_WIDTH = 672  # A4 less the page's margins, in CSS pixels

# Whatever reaches beyond the right edge and cannot be scrolled into view.
CUT_OFF = """() => [...document.querySelectorAll('main *')].filter(element => {
    const box = element.closest('.si-scroll');
    const scrolls = box && box !== element && getComputedStyle(box).overflowX === 'auto';
    return !scrolls && element.getBoundingClientRect().right > innerWidth + 0.5;
}).map(element => element.tagName)"""
PICTURES = """() => [...document.images].map(i => ({
    ...i.getBoundingClientRect().toJSON(), loaded: i.naturalWidth > 0, in_finding: !!i.closest('.si-finding')
}))"""


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    is_root = os.geteuid() == 0  # Chromium's sandbox refuses to run as root
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or "/usr/bin/chromium",
            args=FLAGS + ["--no-sandbox"] * is_root,
            chromium_sandbox=not is_root,
        )
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def pages(tmp_path_factory: pytest.TempPathFactory) -> dict[str, str]:
    long_name = "years_of_education_completed_by_the_average_incumbent_in_1971"
    data = (
        si.read_table(DATA / "prestige.csv")
        .rename(columns={"education": long_name})
        .replace({"type": {"prof": f"p{MARKUP}"}})
    )
    linear = si.lm(f"prestige ~ {long_name} + type", data)
    made = {
        "linear": si.report(linear, rng=1),
        "spline": si.report(si.smooth_spline("accel ~ times", si.read_table(DATA / "mcycle.csv")), rng=1),
        "table": si.table({"classical": linear, "HC3": linear.robust()}, below="conf_int"),
    }
    folder = tmp_path_factory.mktemp("pages")
    return {name: item.save(folder / f"{name}.html").as_uri() for name, item in made.items()}


@pytest.fixture
def visit(browser: Browser, pages: dict[str, str]) -> Iterator[Visit]:
    """Open a page with the network off, and check afterwards that it asked for nothing and logged nothing."""
    context, events = browser.new_context(offline=True), []

    def opened(name: str, width: int) -> Page:
        page = context.new_page()
        page.on("request", lambda request: request.url == pages[name] or events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(pages[name])
        return page

    yield opened
    context.close()
    assert [event for event in events if not event.startswith("data:")] == []


@pytest.mark.parametrize("name", ["linear", "spline"])
@pytest.mark.parametrize(("width", "columns"), [(1280, 2), (360, 1)])
def test_a_report_fits_the_screen(visit: Visit, name: str, width: int, columns: int) -> None:
    page = visit(name, width)
    pictures = page.evaluate(PICTURES)
    assert page.locator("h2").first.inner_text() == ("Findings" if name == "spline" else "Questions")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(CUT_OFF) == []
    gallery = [picture for picture in pictures if not picture["in_finding"]]
    assert 6 <= len(gallery) <= len(pictures) - (name == "spline")  # which has a finding
    assert all(
        picture["loaded"] and picture["width"] >= (280 if picture["in_finding"] else 320) for picture in pictures
    )
    assert len({round(picture["left"]) for picture in gallery}) == columns


@pytest.mark.parametrize("name", ["linear", "table"])
def test_markup_in_a_level_is_shown_and_not_run(visit: Visit, name: str) -> None:
    page = visit(name, 360)
    assert f"typep{MARKUP}" in page.locator("tbody th").all_inner_texts()
    assert page.locator("script, [onerror]").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("name", ["linear", "spline"])
def test_nothing_is_cut_off_in_print(visit: Visit, name: str) -> None:
    page = visit(name, PRINTED_WIDTH)
    page.emulate_media(media="print")
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate("[...document.querySelectorAll('pre')].every(e => e.scrollWidth <= e.clientWidth)")
    pdf = page.pdf(format="A4")
    assert 3 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 9
    assert pdf.count(b"/Subtype /Image") >= page.locator("img").count()
