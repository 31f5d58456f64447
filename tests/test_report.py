"""The report in a real browser, and the CSV files as a spreadsheet reads them."""

import csv

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect
from support import bearingwatch, browse, day, drifted, raw_fleet, write_site

from bearingwatch.report.spreadsheet import from_csv, to_csv

NAMES = ["<script>", "=1+1", "</script><b>x</b>", "T10", "T9"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    fleet = dict(zip(NAMES, raw_fleet(len(NAMES), 160).values(), strict=True))
    fleet["<script>"] = drifted(fleet["<script>"], day(110))
    site = write_site(tmp_path_factory.mktemp("farm"), fleet, events={"files": "log.csv"})
    site.with_name("log.csv").write_text("unit,time,event,note\n<script>,2023-02-01,stop,<img src=x>\n")
    bearingwatch("run", site, "--quick", "--as-of", "2023-04-20")
    bearingwatch("score", site)
    return site.parent / "data/08_reporting/farm"


@pytest.fixture
def page(results):
    with browse(results / "report.html") as page:
        yield page


def test_the_list_leads_with_the_alert_and_sorts(page):
    units = page.locator("#actions .open")
    assert units.first.inner_text() == "<script>"
    expect(page.locator("#changes li")).to_have_text(["<script> gearbox ok → act"])
    page.get_by_role("button", name="Turbine").click()
    assert units.all_inner_texts()[-2:] == ["T9", "T10"]
    page.get_by_role("button", name="Turbine").click()
    assert units.all_inner_texts()[:2] == ["T10", "T9"]
    page.fill("#filter", "act")
    expect(page.locator("#actions .open:visible")).to_have_text(["<script>"])


def test_a_bearing_opens_to_its_plots_and_names_stay_text(page):
    page.locator("#actions .open").first.click()
    expect(page.locator(".detail .legendtext")).to_contain_text(["Expected", "Measured", "Health index", "stop"])
    expect(page.locator(".detail .annotation-text")).to_contain_text(["watch", "act"])
    assert set(page.locator("#heatmap .ytick text").all_text_contents()) == {f"{name} gearbox" for name in NAMES}
    assert page.locator("main script, main img").count() == 0


def test_no_cell_of_any_file_is_a_formula(results):
    for name in ("actions", "health", "alerts", "quality"):
        cells = {cell for row in csv.reader((results / f"{name}.csv").open()) for cell in row}
        assert {"'=1+1", "<script>"} <= cells
        assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


@given(st.text("=+-@' \t\nab,\"", min_size=1))
def test_guarded_text_is_read_back_unchanged(text):
    written = to_csv(pd.DataFrame({"unit": [text], "value": [-1.5]}))
    assert from_csv(written).iloc[0].tolist() == [text, "-1.5"]
