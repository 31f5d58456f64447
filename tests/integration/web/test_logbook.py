"""Recording visits on the command line and in the served form, and what follows from them."""

import re
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urljoin

import pandas as pd
import pytest
import requests
from playwright.sync_api import expect
from rig import write_rig
from support import bearingwatch, browse, day, drifted, raw_fleet, result, write_site

from bearingwatch.report.month import Month
from bearingwatch.site.logbook import Logbook
from bearingwatch.storage.paths import Workspace
from bearingwatch.storage.workspace import hold

COSTS = {"energy_per_mwh": 60, "bearings": {"gearbox": {"repair": 20_000, "failure": 100_000, "lead_days": 21}}}
NOTE = "<img src=x> =1+1 & 50 %"
TOKEN = "a-long-enough-token"


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """WT01's alert is published on 2023-05-25, and the data go on to 2023-06-10."""
    fleet = raw_fleet(3, 160)
    fleet["WT01"] = drifted(fleet["WT01"], day(110))
    site = write_site(tmp_path_factory.mktemp("farm"), fleet, costs=COSTS)
    bearingwatch("run", site, "--quick", "--as-of", "2023-04-20")
    bearingwatch("score", site, "--as-of", "2023-05-25")
    return site


@pytest.fixture
def site(farm):
    Logbook.of(Workspace(farm.parent), "farm").path.unlink(missing_ok=True)
    return farm


def scored(site, unit="WT01"):
    bearingwatch("score", site)
    return result(site, "actions.csv").set_index("unit").loc[unit]


@contextmanager
def serving(site, *options):
    command = [sys.executable, "-m", "bearingwatch", "serve", site, "--port", "0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def address(farm):
    with serving(farm) as url:
        yield url


def test_an_alert_has_a_plan_and_the_others_have_none(site):
    alert, others = scored(site), result(site, "actions.csv").iloc[1:]
    assert "2023-06-10" <= alert["order_by"] <= alert["visit_by"] <= "2023-06-17"
    assert alert["cost_of_waiting"] >= 0
    assert others[["visit_by", "order_by", "cost_of_waiting"]].isna().all(axis=None)


def test_a_finding_confirms_the_alert_and_is_in_the_months_summary(site):
    bearingwatch(
        "log", site, "wt01", "Gearbox", "inspection", "--found", "bearing", "--time", "2023-05-28", "--by", "A"
    )
    assert scored(site)["status"] == "act"
    assert result(site, "track_record.csv")["verdict"].tolist() == ["confirmed"]
    assert result(site, "actions.csv")["cause"][0] == "bearing"
    may, june = (Month.of(site.parent / "data/08_reporting", None, day(number)).figures() for number in (130, 155))
    assert [may[name] for name in ("raised", "confirmed", "closed", "open", "response")] == [1, 1, 0, 1, "3.0 days"]
    assert (june["raised"], june["open"]) == (0, 1)
    assert "3.0 days" in bearingwatch("summary", site, "--month", "2023-05").stdout
    assert "June 2023" in bearingwatch("summary", "--workspace", site.parent).stdout
    with browse(site.parent / "data/08_reporting/farm/summary-2023-05.html") as page:
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_entries_count_from_the_next_score_and_no_more_once_withdrawn(site):
    """They are made today, which is years after the data end."""

    def standing():
        scored(site)
        return result(site, "actions.csv").set_index("unit").sort_index()[["status", "since", "visit_by"]]

    own_files, before = {path: path.read_bytes() for path in site.parent.glob("*.[yp]*")}, standing()
    for unit, event in {"WT01": "inspected_ok", "WT02": "failure", "WT03": "replacement"}.items():
        bearingwatch("log", site, unit, "gearbox", event)
    assert (before["status"].tolist(), standing()["status"].tolist()) == (
        ["act", "ok", "ok"],
        ["ok", "act", "learning"],
    )
    assert Month.of(site.parent / "data/08_reporting", "farm").figures()["response"] == "16.0 days"
    for number in (1, 2, 3):
        bearingwatch("log", site, "--withdraw", number, "--by", "Bo")
    pd.testing.assert_frame_equal(standing(), before)
    assert bearingwatch("log", site).stdout.count("Bo") == 3
    assert {path: path.read_bytes() for path in own_files} == own_files


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["WT1x", "gearbox", "repair"], "not a turbine"),
        (["WT01", "gerbox", "repair"], "gearbox"),
        (["WT01", "gearbox", "replaced"], "replacement"),
        (["WT01", "gearbox", "inspection"], "--found"),
        (["WT01", "gearbox", "repair", "--time", "03/04/2023"], "not a time"),
        (["WT01", "gearbox", "repair", "--time", "2100-01-01"], "future"),
        (["WT01", "gearbox", "failure", "--found", "nothing"], "something was found"),
        (["--withdraw", "7"], "no entry 7"),
    ],
)
def test_a_wrong_entry_is_explained_and_not_kept(site, words, said):
    assert said in bearingwatch("log", site, *words, status=2).stderr
    assert Logbook.of(Workspace(site.parent), "farm").entries() == []


def test_where_the_data_have_ages_an_entry_is_placed_at_the_last(tmp_path):
    bearingwatch("run", site := write_rig(tmp_path), "--quick")
    bearingwatch("log", site, "B5", "all", "failure")
    assert scored(site, "B5")["status"] == "act"
    bearingwatch("log", site, "--withdraw", 1)
    assert scored(site, "B5")["status"] != "act"


def test_the_form_records_on_a_phone_while_a_run_holds_the_workspace(site, address):
    with browse(address, viewport={"width": 390, "height": 800}, timezone_id="Europe/Paris") as page:
        with hold(site.parent):
            page.locator("#climbs").get_by_text("Record a visit").first.click()
            page.select_option("[name=event]", "inspection")
            page.select_option("[name=found]", "lubrication")
            page.fill("[name=time]", "2023-06-01T14:00")
            page.fill("#entry [name=by]", "Åsa")
            page.fill("[name=note]", NOTE)
            page.get_by_role("button", name="Record").dblclick()
            expect(page.locator("#record [role=status]")).to_contain_text("WT01 gearbox")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        (entry,) = Logbook.of(Workspace(site.parent), "farm").entries()
        assert (entry.unit, entry.bearing, entry.time) == ("WT01", "gearbox", pd.Timestamp("2023-06-01T12:00Z"))
        scored(site)
        page.goto(urljoin(address, "farm/report.html#bearing=WT01/gearbox"))
        page.reload()
        expect(page.locator(".detail")).to_contain_text(f"{NOTE} (found: lubrication; by Åsa)")
        page.on("dialog", lambda dialog: dialog.accept("Bo"))
        page.locator(".detail").get_by_text("Record a visit").click()
        page.get_by_role("button", name="Withdraw").click()
        expect(page.locator("#entries")).to_contain_text("withdrawn by Bo")


def test_with_no_token_given_one_is_made_and_the_printed_link_carries_it(site, address):
    server, query = address.split("?")
    assert server.startswith("http://127.0.0.1:")
    assert [requests.get(url).status_code for url in (server, f"{server}farm/actions.csv", address)] == [401, 401, 200]
    assert requests.get(f"{server}farm/summary?{query}").ok
    assert requests.get(f"{server}farm/..%2F..%2Fworkspace.json?{query}").status_code == 404


def test_a_token_that_is_given_must_be_long_and_is_not_printed(site):
    assert "token" in bearingwatch("serve", site, "--token", "short", status=2).stderr
    with serving(site, "--token", TOKEN) as url:
        assert [requests.get(url, auth=who).status_code for who in (None, ("a", "b"), ("a", TOKEN))] == [401, 401, 200]
