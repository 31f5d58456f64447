"""The report in a real browser, and the CSV files as a spreadsheet reads them."""

import csv
import io
import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect
from support import bearingwatch, browse, day, drifted, raw_fleet, write_site

from bearingwatch.report.spreadsheet import from_csv, marked, to_csv

NAMES = ["<script>", "=1+1", "</script><b>x</b>", "Brook-10", "Brook-9", "Brook-1"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    fleet = dict(zip(NAMES, raw_fleet(len(NAMES), 160).values(), strict=True))
    fleet["<script>"] = drifted(fleet["<script>"], day(110))
    events = {"files": "log.csv", "words": {"replaced": "replacement"}}
    site = write_site(tmp_path_factory.mktemp("farm"), fleet, events=events)
    log = "unit,time,event,note\n<script>,2023-02-01,stop,<img src=x>\n<script>,2023-06-01,<b>To be replaced,\n"
    site.with_name("log.csv").write_text(log)
    bearingwatch("run", site, "--quick", "--as-of", "2023-04-20")
    bearingwatch("score", site)
    return site.parent / "data/08_reporting/farm"


@pytest.fixture(scope="module")
def loaded(results):
    with browse(results / "report.html") as page:
        yield page


@pytest.fixture
def page(loaded):
    """The report, which is loaded once, and which each test leaves unfiltered and in its first order."""
    yield loaded
    loaded.emulate_media(media="null")
    loaded.evaluate("location.hash = ''")
    loaded.fill("#filter", "")
    if not loaded.locator("#actions th").first.get_attribute("aria-sort"):
        loaded.get_by_role("button", name="#").click()


def test_the_list_leads_with_the_alert_and_sorts(page):
    units = page.locator("#actions .open")
    assert units.first.inner_text() == "<script>"
    expect(page.locator("#changes li")).to_have_text(["<script> gearbox ok → act"])
    page.get_by_role("button", name="Turbine").click()
    assert units.all_inner_texts()[-3:] == ["Brook-1", "Brook-9", "Brook-10"]
    page.get_by_role("button", name="Turbine").click()
    assert units.all_inner_texts()[:2] == ["Brook-10", "Brook-9"]
    page.get_by_role("button", name="Health index").click()
    indices = list(map(float, page.locator("#actions .index").all_inner_texts()))
    assert indices == sorted(indices, reverse=True)
    expect(page.locator("th[aria-sort]")).to_have_attribute("aria-sort", "descending")


def test_the_filter_matches_whole_words_and_print_says_that_it_is_on(page):
    for query, units in {
        "act": ["<script>"],
        "brook-1": ["Brook-1"],
        "Brook-9 ok": ["Brook-9"],
        "bad_sensor": [],
    }.items():
        page.fill("#filter", query)
        expect(page.locator("#actions .open:visible")).to_have_text(units)
    page.emulate_media(media="print")
    expect(page.locator("#filtered")).to_be_visible()
    expect(page.locator("#filtered")).to_contain_text("0 of 6")


def test_a_bearing_has_an_address_to_which_the_front_page_points(page, results):
    page.locator("#actions").get_by_role("link", name="</script><b>x</b>").click()
    assert page.url.endswith("#bearing=%3C%2Fscript%3E%3Cb%3Ex%3C%2Fb%3E/gearbox")
    expect(page.locator(".detail figcaption")).to_have_text(["</script><b>x</b> gearbox: temperature"])
    expect(page.locator(".detail [role=status]")).to_be_visible()
    page.goto((results.parent / "index.html").as_uri())
    page.get_by_role("link", name="<script>").first.click()
    expect(page.locator(".detail figcaption").first).to_have_text("<script> gearbox: temperature")


def test_a_work_order_prints_on_one_sheet(page):
    expect(page.locator(".climb h3")).to_contain_text(["<script>, by 2023-06-"])
    page.get_by_role("link", name="Work order").click()
    expect(page.locator(".chosen .js-plotly-plot")).to_be_visible()
    expect(page.locator("#list")).to_be_hidden()
    assert [len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter")] == [1, 1]


def test_it_fits_a_phone_in_the_dark_and_a_swipe_does_not_zoom(results):
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "color_scheme": "dark"}
    with browse(results / "report.html", **phone) as page:
        box = page.locator("#actions td.reason").first.bounding_box()
        assert box["x"] + box["width"] <= page.evaluate("document.documentElement.scrollWidth") == 390
        page.locator("#actions .open").first.tap()
        assert page.locator(".detail .js-plotly-plot").first.evaluate("plot => plot.layout.dragmode") is False
        ground = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert max(map(int, re.findall(r"\d+", ground))) < 50


def test_a_bearings_plots_give_its_reasons_start_and_limit_and_names_stay_text(page, results):
    page.locator("#actions .open").first.click()
    expect(page.locator(".detail .legendtext")).to_contain_text(
        ["Expected", "Measured", "Warmer than expected", "stop"]
    )
    since = pd.read_csv(results / "actions.csv")["since"][0]
    shapes = page.locator(".detail .js-plotly-plot").first.evaluate("plot => plot.layout.shapes")
    band, line = (one for one in shapes if "act" in one.get("name", "").split())
    assert band["x0"] == line["x0"] == since
    assert re.findall(r"\d{4}-\d\d-\d\d", page.locator(".detail dd").first.inner_text()) == [since]
    limit = re.search(r"act limit [\d.]+ K", page.locator("#actions td.reason").first.inner_text())[0]
    expect(page.locator(".detail .annotation-text")).to_contain_text(["watch limit", limit])
    assert set(page.locator("#heatmap .ytick text").all_text_contents()) == {f"{name} gearbox" for name in NAMES}
    assert page.locator("main script, main img").count() == 0


def test_an_unsettled_remark_leaves_the_alert_and_shows_with_its_line(page):
    expect(page.locator("#unsettled pre")).to_contain_text('"<b>To be replaced": message  # log.csv, row 3')
    page.locator("#actions .open").first.click()
    expect(page.locator(".detail")).to_contain_text("remark: <b>To be replaced")
    expect(page.locator(".climb h3")).to_contain_text(["<script>"])


@pytest.mark.parametrize(
    ("unit", "setting", "first_name"),
    [("T1", None, "unit"), ("Ærø 1", None, "\ufeffunit"), ("Ærø 1", False, "unit"), ("T1", True, "\ufeffunit")],
)
def test_only_a_file_with_foreign_names_is_marked_for_excel(unit, setting, first_name):
    text = to_csv(pd.DataFrame({"unit": [unit], "reason": ["Over its limit of 80 °C"]}))
    files = marked({"actions.csv": text, "report.html": unit}, setting)
    assert csv.DictReader(io.StringIO(files["actions.csv"])).fieldnames == [first_name, "reason"]
    assert files["report.html"] == unit


def test_no_cell_of_any_file_is_a_formula(results):
    for name in ("actions", "health", "alerts", "quality"):
        cells = {cell for row in csv.reader((results / f"{name}.csv").open()) for cell in row}
        assert {"'=1+1", "<script>"} <= cells
        assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


@given(st.text("=+-@' \t\nab,\"", min_size=1))
def test_guarded_text_is_read_back_unchanged(text):
    written = to_csv(pd.DataFrame({"unit": [text], "value": [-1.5]}))
    assert from_csv(written).iloc[0].tolist() == [text, "-1.5"]


@pytest.mark.parametrize("name", ["=WT01", 'North, "old"'])
def test_a_long_table_is_written_as_a_short_one_is(name):
    short = pd.DataFrame({"unit": [name, "Ø2", None], "k": [-1.25, None, 1e-7], "rows": [1, 2, 3], "known": True})
    read = [pd.read_csv(io.StringIO(to_csv(pd.concat([short] * times)))) for times in (1, 10_000)]
    pd.testing.assert_frame_equal(read[0], read[1].tail(3).reset_index(drop=True))
