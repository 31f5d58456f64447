"""A status has one start, which a new champion cannot move and a withdrawn entry leaves where it was."""

import pandas as pd
import pytest
from farm import FLEET, ONSET, RAW, SITE, Scoring, heated
from support import day, event_log

from bearingwatch.alerts.actions import publish
from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.headline import headline
from bearingwatch.explain.planning import with_plans
from bearingwatch.monitor.memory import Memory
from bearingwatch.report.temperature import Told, temperature_plot

WARM = heated(RAW["WT01"], ONSET, 6)


class Runs:
    """Publishes one turbine's status night after night, with its plan."""

    def __init__(self, unit):
        self.unit, self.memory = unit, Memory()

    def score(self, end, *entries):
        scoring = Scoring([(self.unit, "gearbox", day(when), event) for when, event in entries], end, WT01=WARM)
        planned = with_plans([scoring.statuses[self.unit]], SITE, FLEET, scoring.log, self.memory, day(end))
        actions, changes = publish(planned, self.memory, SITE, day(end), "run")
        self.memory = Memory(as_of=day(end), history=self.memory.history + changes.to_dict("records"))
        self.plan, self.line = planned[0].plan, scoring.lines[self.unit]
        return actions.iloc[0]


@pytest.mark.parametrize(
    ("unit", "entry", "meanwhile"),
    [
        ("WT01", (421, "inspected_ok"), "ok"),
        ("WT01", (440, "inspected_ok"), "ok"),  # after the data's end
        ("WT01", (421, "replacement"), "learning"),
        ("WT02", (421, "failure"), "act"),
        ("WT02", (421, "sensor_change"), "learning"),
    ],
)
def test_withdrawing_an_entry_restores_the_start_and_the_deadline(unit, entry, meanwhile):
    undisturbed, mistaken = Runs(unit), Runs(unit)
    first = mistaken.score(420)
    undisturbed.memory = mistaken.memory
    assert mistaken.score(423, entry)["status"] == meanwhile
    restored, expected = mistaken.score(432), undisturbed.score(432)
    assert restored[["status", "since"]].tolist() == first[["status", "since"]].tolist()
    pd.testing.assert_series_equal(*(row[["reason", "visit_by", "headline"]] for row in (restored, expected)))
    assert repr(mistaken.plan) == repr(undisturbed.plan)  # its NaN is equal to nothing


@pytest.mark.parametrize(
    ("unit", "entries", "since"),
    [
        ("WT01", [(425, "inspected_ok")], 425),
        ("WT01", [(450, "inspected_ok")], 430),
        ("WT02", [(420.2, "failure"), (420.6, "inspected_ok")], 420),
    ],
)
def test_ok_since_names_no_day_of_an_alert_that_came_and_went_between_two_runs(unit, entries, since):
    runs = Runs(unit)
    assert runs.score(ONSET)["status"] == "ok"
    assert runs.score(430, *entries)[["status", "since"]].tolist() == ["ok", f"{day(since):%F}"]


@pytest.mark.parametrize("moved_by", [-3, 0, 4])
def test_the_plot_starts_an_alert_on_the_day_that_was_published(moved_by):
    runs = Runs("WT01")
    since = pd.Timestamp(runs.score(420)["since"]) + pd.Timedelta(days=moved_by)
    plot = temperature_plot(runs.line, [], event_log(), 100, Told("act", f"{since:%F}", "ok"))
    assert pd.Timestamp(plot["start"]) + pd.Timedelta(days=len(plot["status"].rstrip("0"))) == since


def test_a_headline_dates_a_silence_only_from_the_last_usable_row():
    silent, trickling = (BearingStatus("A", "main", "no_data", day(9), "stale", "", day(last)) for last in (7, 50))
    assert "8 January" in headline(silent, day(60))
    assert not any(map(str.isdigit, headline(trickling, day(60))))


def test_an_alert_whose_heat_has_gone_is_not_called_warm():
    warm, cooled = (
        Scoring(end=end, WT01=heated(RAW["WT01"], ONSET, 6, until=415)).statuses["WT01"] for end in (414, 423)
    )
    assert [(bool(one.alerts), one.cooled) for one in (warm, cooled)] == [(True, False), (True, True)]
