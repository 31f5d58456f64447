"""The served form when a thumb slips or the network fails, and the links between the served pages."""

import shutil

import pandas as pd
import pytest
import requests
from playwright.sync_api import expect
from rig import write_rig
from servers import TOKEN, hosting
from support import bearingwatch, browse

from bearingwatch.api.entries import Desk

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True}


@pytest.fixture(scope="module")
def after_a_run(tmp_path_factory):
    bearingwatch("run", site := write_rig(tmp_path_factory.mktemp("rig")), "--quick")
    return site.parent


@pytest.fixture
def desk(after_a_run, tmp_path):
    return Desk(shutil.copytree(after_a_run, tmp_path / "rig"), "farm")


@pytest.fixture
def address(desk):
    with hosting(desk.workspace) as address:
        yield address


def fill(page, event, note, found=""):
    page.select_option("#entry [name=event]", event)
    page.select_option("#entry [name=found]", found)
    page.fill("#entry [name=note]", note)


@pytest.mark.parametrize("time", ["", "2024-05-01T10:00"])
def test_an_entry_that_is_sent_twice_is_saved_once(desk, address, time):
    entry = {"unit": "B5", "bearing": "all", "event": "inspection", "found": "nothing", "by": "Bo", "time": time}
    for _ in range(2):
        assert requests.post(f"{address}/farm/log", entry, auth=("a", TOKEN)).ok
    assert len(desk.logbook.entries()) == 1
    desk.withdraw(1, "Bo")
    assert desk.logbook.events().empty


def test_the_same_work_is_a_new_entry_on_another_day_after_other_work_or_once_withdrawn(tmp_path):
    def record(event, time=""):
        return desk.record("A", "main", event, "Bo", time, known=[("A", "main")]).number

    desk = Desk(tmp_path, "farm")
    assert [record("regrease", "2024-05-01"), record("regrease", "2024-05-02"), record("regrease")] == [1, 2, 3]
    assert [record("failure"), record("regrease"), record("regrease")] == [4, 5, 5]
    desk.withdraw(5, "Bo")
    assert record("regrease") == 6


def test_a_save_that_fails_keeps_the_draft_and_shows_no_earlier_success(desk, address):
    with browse(f"{address}/?token={TOKEN}#bearing=B5/", refused=True, **PHONE) as page:
        page.locator(".detail").get_by_text("Record a visit").tap()
        expect(page.locator("#entry [name=unit]")).to_be_in_viewport()
        expect(page.locator("#record h2")).to_be_focused()
        page.fill("#entry [name=by]", "Åsa")
        fill(page, "regrease", "Two cartridges")
        page.get_by_role("button", name="Record").tap()
        expect(page.locator("#answer[role=status]")).to_contain_text("B5, regrease")
        expect(page.locator("#answer")).to_be_in_viewport()

        fill(page, "inspection", "Spalling", "bearing")
        page.context.set_offline(True)
        page.get_by_role("button", name="Record").tap()
        expect(page.locator("#answer[role=alert]")).to_be_visible()
        page.context.set_offline(False)
        page.goto(f"{address}/farm/report.html#record=B4/")
        expect(page.locator("#entry [name=note]")).to_have_value("")
        page.go_back()
        page.reload()
        expect(page.locator("#answer")).to_be_hidden()
        page.get_by_role("button", name="Record").tap()
        expect(page.locator("#answer[role=status]")).to_contain_text("B5, inspection, found bearing")
        page.reload()
        assert [page.input_value(f"#entry [name={name}]") for name in ("by", "note")] == ["Åsa", ""]
    assert [one.note for one in desk.logbook.entries()] == ["Two cartridges", "Spalling"]


def test_a_contradiction_is_refused_and_any_entry_can_be_withdrawn(desk, address):
    for moment in pd.date_range("2024-01-01", periods=25):
        desk.record("B5", "all", "regrease", "Bo", f"{moment:%Y-%m-%d}")
    with browse(f"{address}/?token={TOKEN}#record=B5/", refused=True) as page:
        page.fill("#entry [name=by]", "Åsa")
        fill(page, "failure", "Seized", "nothing")
        page.get_by_role("button", name="Record").click()
        expect(page.locator("#record [role=alert]")).to_be_visible()
        expect(page.locator("#entry [name=note]")).to_have_value("Seized")
        page.on("dialog", lambda dialog: dialog.accept(dialog.default_value))
        page.get_by_text("5 earlier").click()
        page.get_by_role("button", name="Withdraw").last.click()
        expect(page.locator("#answer[role=status]")).to_contain_text("B5, regrease, 2024-01-01")
    assert [one.withdrawn and one.withdrawn.by for one in desk.logbook.entries()] == ["Åsa"] + [None] * 24


def test_a_damaged_logbook_is_named_under_the_report_and_left_alone(desk, address):
    path = desk.logbook.path
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text('{"entries": [{"num')
    report = requests.get(f"{address}/farm/report.html", auth=("a", TOKEN))
    assert report.ok and 'id="actions"' in report.text and path.name in report.text
    entry = {"unit": "B5", "bearing": "all", "event": "repair", "by": "Bo"}
    assert requests.post(f"{address}/farm/log", entry, auth=("a", TOKEN)).status_code == 400
    assert path.read_text() == '{"entries": [{"num'
