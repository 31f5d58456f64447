"""Looking into a bearing's ten-minute rows, in the offline file and on the served page; and the page's layout."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import requests
from playwright.sync_api import expect
from servers import TOKEN, hosting
from support import bearingwatch, browse, day, downloaded, drifted, printed, result, write_site

from bearingwatch.report import embedded_rows
from bearingwatch.simulation.fleet import FleetPlan, simulate

SCADA = {"files": "*.parquet", "bearings": {"gearbox": {"neighbours": "gear_oil"}, "main": {}}}
SCADA |= {"temperatures": {"gear_oil": {"kind": "oil"}}}
STEP_K = 8


@pytest.fixture(scope="module")
def fleet():
    """Both of WT01's bearings run warm from day 110: the gearbox's by a step, and the main one by a drift."""
    fleet = {one.name: one.scada for one in simulate(FleetPlan(turbines=4, days=150, faults=False, oil=True))}
    warm = drifted(fleet["WT01"], day(110), 0.2, "main_temperature")
    warm["gearbox_temperature"] += STEP_K * (warm["time"] >= day(110)) * (warm["power"] > 0).ewm(alpha=0.5).mean()
    return fleet | {"WT01": warm}


@pytest.fixture(scope="module")
def site(tmp_path_factory, fleet):
    site = write_site(tmp_path_factory.mktemp("farm"), fleet, scada=SCADA, events={"files": "log.csv"})
    site.with_name("log.csv").write_text("unit,bearing,time,event,note\nWT01,gearbox,2023-05-26 10:00,regrease,Hot\n")
    bearingwatch("run", site, "--quick", "--as-of", "2023-04-15")
    bearingwatch("score", site)
    return site


@pytest.fixture(scope="module")
def report(site):
    return site.parent / "data/08_reporting/farm/report.html"


@pytest.fixture(scope="module")
def loaded(report):
    with browse(report) as page:
        yield page


@pytest.fixture
def page(loaded):
    """The report, which is loaded once."""
    yield loaded
    loaded.evaluate("location.hash = ''")
    loaded.fill("#filter", "")


@pytest.fixture(scope="module")
def address(site):
    with hosting(site.parent, None) as address:
        yield address


def rows_behind(page, caption):
    return downloaded(page, page.locator(".detail figure", has_text=caption).get_by_role("button", name="CSV"))


def test_the_file_holds_an_alerts_own_rows_beside_what_was_expected_its_past_and_the_others(page, site, fleet):
    page.locator(".headline").click()
    page.locator(".alert", has_text="WT01 gearbox").get_by_text("Investigate").click()
    expect(page.locator(".detail")).to_contain_text("regrease: Hot")
    rows = rows_behind(page, "ten-minute rows").dropna()
    source = fleet["WT01"].drop_duplicates("time").set_index("time").loc[pd.to_datetime(rows["time"])]
    assert len(rows) > 900
    assert rows["measured_c"].to_numpy() == pytest.approx(source["gearbox_temperature"], abs=0.06)
    assert rows["gear_oil_temperature_c"].to_numpy() == pytest.approx(source["gear_oil_temperature"], abs=0.06)
    excess = (rows["measured_c"] - rows["expected_c"])[rows["power_kw"] > 0]
    assert excess.median() == pytest.approx(STEP_K, abs=1.5)

    points = rows_behind(page, "against power")
    others, past, now = (group for _, group in points.groupby("series", sort=False))
    assert set(others["turbine"]) == {"WT02", "WT03", "WT04"} and set(past["turbine"]) == {"WT01"}
    assert past["time"].max() < day(110).isoformat() < now["time"].min()
    sides = rows_behind(page, "before and after work").groupby("series", sort=False)["time"]
    assert sides.max().iloc[0] < "2023-05-26T10:00" <= sides.min().iloc[1]

    page.get_by_role("button", name="When the alert began").click()
    times = rows_behind(page, "ten-minute rows")["time"]
    since = result(site, "actions.csv").set_index(["unit", "bearing"])["since"]
    assert times.min() < since["WT01", "gearbox"] < times.max()
    assert "Measured" in set(rows_behind(page, ": temperature")["series"])


def test_a_page_that_would_grow_too_large_holds_fewer_rows(site, report, monkeypatch):
    def embedded():
        return re.findall(r'<script id="rows-\d+".*', report.read_text())

    whole, before = embedded(), report.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(embedded_rows, "_LARGEST_PAGE", 0)
        patch.setattr(embedded_rows, "_LEAST_ROOM", 40_000)
        bearingwatch("score", site)
    thinned = embedded()
    report.write_bytes(before)
    assert len(thinned) == len(whole) == 2 and len("".join(thinned)) <= 40_000 < len("".join(whole))


def test_the_server_shows_any_bearing_and_period(address, fleet):
    with browse(f"{address}/?token={TOKEN}", refused=True) as page:
        page.goto(f"{address}/farm/report.html#bearing=WT03/main")
        page.fill(".detail [name=from]", "2023-02-01")
        page.fill(".detail [name=to]", "2023-02-03")
        page.get_by_role("button", name="Show").click()
        expect(page.locator(".detail .legendtext")).to_contain_text(["2023-02-01 to 2023-02-03"])
        rows = downloaded(page, page.get_by_text("All its rows"))
        assert (rows["time"].min(), rows["time"].max()) == ("2023-02-01T00:00:00Z", "2023-02-03T23:50:00Z")
        rows = rows.dropna()
        source = fleet["WT03"].drop_duplicates("time").set_index("time").loc[pd.to_datetime(rows["time"])]
        assert rows["measured_c"].to_numpy() == pytest.approx(source["main_temperature"], abs=0.01)
        assert np.abs(rows["measured_c"] - rows["expected_c"]).median() < 1
        page.fill(".detail [name=to]", "2023-01-01")
        page.get_by_role("button", name="Show").click()
        expect(page.locator(".detail [role=status]")).to_contain_text("must end on or after")


@pytest.mark.parametrize(
    ("unit", "bearing", "first", "last", "status", "rows"),
    [
        ("WT02", "gearbox", "1999-01-01", "1999-01-02", 200, 0),
        ("WT02", "gearbox", "2031-01-01", "2031-01-02", 200, 0),
        ("WT02", "gearbox", "1970-01-01", "2199-01-02", 200, 150 * 144),
        ("WT09", "gearbox", "2023-02-01", "2023-02-02", 400, None),
        ("WT02", "power", "2023-02-01", "2023-02-02", 400, None),
        ("WT02", "gearbox", "soon", "2023-02-02", 422, None),
    ],
)
def test_any_period_gets_an_answer_and_an_unknown_bearing_a_refusal(address, unit, bearing, first, last, status, rows):
    asked = {"params": {"unit": unit, "bearing": bearing, "from": first, "to": last}, "auth": ("a", TOKEN)}
    plots, table = (requests.get(f"{address}/farm/{route}", **asked) for route in ("investigate", "rows.csv"))
    assert (plots.status_code, table.status_code) == (status, status)
    assert rows is None or len(pd.read_csv(io.StringIO(table.text))) == pytest.approx(rows, rel=0.05)


def test_every_month_is_reached_from_all_sites_and_from_one_and_each_page_links_back(address):
    with browse(f"{address}/?token={TOKEN}") as page:
        for title in ("All sites", "farm"):
            page.get_by_role("link", name="Monthly summaries").click()
            assert page.locator("[name=month] option").all_inner_texts() == [f"2023-0{n}" for n in (5, 4, 3, 2, 1)]
            page.select_option("[name=month]", "2023-02")
            page.get_by_role("button", name="Show").click()
            expect(page.locator("h1")).to_contain_text("February 2023")
            expect(page.locator("#outlook figcaption")).to_contain_text(["Weibull plot", "Kaplan–Meier"])
            page.get_by_role("link", name="Report" if title == "farm" else title).click()
            expect(page.locator("h1")).to_have_text(title)
            page.get_by_role("link", name="All sites" if title == "farm" else "farm").first.click()
        page.goto(f"{address}/farm/logbook")
        assert "gear_oil" in page.locator("#entry [name=bearing] option").all_inner_texts()
    assert requests.get(f"{address}/summary?month=May", auth=("a", TOKEN)).status_code == 400


def test_two_alerts_print_on_two_sheets_and_a_bearing_alone_in_nothing_under_nine_points(page, report):
    page.get_by_role("link", name="Work order").click()
    expect(page.locator(".chosen .js-plotly-plot")).to_have_count(2)
    sheets, smallest = printed(page)
    assert (len(sheets), smallest) == (2, 9) and "Done by" in sheets[1]
    page.goto(f"{report.as_uri()}#bearing=WT01/gearbox")
    expect(page.locator(".detail figcaption")).to_contain_text(["ten-minute rows"])
    sheets, smallest = printed(page)
    assert len(sheets) <= 2 and smallest == 9 and "WT02" not in "".join(sheets)
    page.get_by_role("link", name="All bearings").click()
    assert printed(page)[1] == 9


@pytest.mark.parametrize(("width", "height"), [(844, 390), (390, 844), (1280, 800)])
def test_a_bearing_opens_in_sight_with_the_focus_every_time_and_leads_back(page, report, width, height):
    page.set_viewport_size({"width": width, "height": height})
    link = page.locator("#actions .open").last
    assert page.locator("#actions td.reason").first.bounding_box()["width"] > 300
    for _ in range(2):
        link.click()
        expect(page.locator(".detail h2")).to_be_focused()
        expect(page.locator(".detail figure").first).to_be_in_viewport()
        assert page.evaluate("document.documentElement.scrollWidth") == width
        first_day = page.locator(".detail .js-plotly-plot").first.evaluate("plot => plot.layout.xaxis.range[0]")
        assert first_day == "2023-01-01"
        page.get_by_role("link", name="All bearings").click()
        expect(link).to_be_focused()
        expect(link).to_be_in_viewport()
    for stale, named in {"bearing=WT09/main": "WT09 main", "order=WT02": "WT02"}.items():
        page.goto(f"{report.as_uri()}#{stale}")
        expect(page.get_by_role("alert")).to_contain_text(named)
        expect(page.get_by_role("alert")).to_be_in_viewport()


def test_the_filter_finds_part_of_a_name_and_a_cause(page, site):
    actions = result(site, "actions.csv")
    cause = actions["cause"].iloc[0]
    for query, count in {"WT0": 8, "wt0 main": 4, cause: (actions["cause"] == cause).sum(), "WT1": 0}.items():
        page.fill("#filter", query)
        expect(page.locator("#actions .open:visible")).to_have_count(int(count))
