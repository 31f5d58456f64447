"""The order of the action list, its headlines, and what a visit's finding changes."""

import io
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import day, event_log, make_site

from bearingwatch.alerts.actions import publish, ranked
from bearingwatch.api.entries import Desk
from bearingwatch.explain.advice import advise
from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.headline import headline
from bearingwatch.explain.life import Basis, LifeEstimate
from bearingwatch.explain.plan import Plan
from bearingwatch.monitor.latch import Alarm, Guard, OpenAlert
from bearingwatch.monitor.memory import Memory
from bearingwatch.site.events import EventLog

NOW = day(170)


def alert(unit, guard=Guard.LASTING, cause="bearing", visit=7, status="act", **fields):
    raised = OpenAlert(guard=guard, alarm=Alarm.ACT, raised=day(150), confirmed=NOW, unsettled=NOW)
    plan = Plan(day(170 + visit), "")
    fields = {"alerts": (raised,), "cause": cause, "plan": plan, "health_index": 0.5} | fields
    return BearingStatus(unit, "gearbox", status, day(150), "good", "Warm", **fields)


def test_the_list_is_ranked_alike_for_one_site_and_from_the_files_of_several():
    in_order = [
        alert("overheated", Guard.LIMIT, "sensor", visit=0),
        alert("failed", Guard.FAILED, visit=5),
        alert("soon", visit=2, health_index=0.1),
        alert("likely", life_estimate=LifeEstimate(Basis.CALIBRATED, p_failure=0.2)),
        alert("warmer", health_index=0.9),
        alert("guessed", life_estimate=LifeEstimate(Basis.UNCALIBRATED, p_failure=0.9)),
        alert("probe", Guard.SUDDEN, "sensor", visit=0, health_index=1.2),
        alert("on watch", status="watch", visit=0),
        BearingStatus("fine", "gearbox", "ok", day(0), "good", ""),
    ]
    actions, _ = publish(in_order[::-1], Memory(), make_site(), NOW, "")
    as_text = pd.read_csv(io.StringIO(actions[::-1].to_csv()), dtype="str", keep_default_na=False)
    assert actions["unit"].tolist() == ranked(as_text)["unit"].tolist() == [one.unit for one in in_order]
    assert (actions["headline"] != "").tolist() == [True] * 8 + [False]


def test_a_headline_says_what_is_wrong_how_long_it_has_and_what_to_do():
    life, plan = LifeEstimate(Basis.UNCALIBRATED, (48, 264, 900)), Plan(day(176), "", order_by=NOW)
    one = alert("WT02", Guard.VIBRATION, life_estimate=life, plan=plan)
    assert headline(one, NOW) == "WT02 gearbox: bearing damage, about 11 days left. Order today, climb by 26 June."


@given(st.text(max_size=200), st.sampled_from(["bearing", "sensor", "site", "unknown"]), st.integers(0, 400))
def test_a_headline_is_one_short_line_whatever_the_name(unit, cause, days):
    life, plan = LifeEstimate(Basis.UNCALIBRATED, (1, 24 * days, 9e3)), Plan(day(171 + days), "", day(170 + days))
    said = headline(alert(unit, cause=cause, life_estimate=life, plan=plan), NOW)
    assert len(said) <= 120 and len(said.splitlines()) == 1 and said.endswith(".")


def test_a_bad_sensor_has_a_headline_and_advice():
    (one,) = advise([BearingStatus("A", "main", "bad_sensor", day(9), "bad_sensor", "")], make_site(), event_log(), NOW)
    assert "sensor" in headline(one, NOW) and "sensor_change" in one.advice


@pytest.mark.parametrize(
    ("found", "when", "cause", "advice"),
    [
        ("bearing", 160, "bearing", "replacement"),
        ("cooling", 160, "cooling", "Mend the cooling"),
        ("other", 160, "unknown", "repair"),
        ("sensor", 160, "sensor", "sensor_change"),
        ("bearing", 140, "unknown", "hand thermometer"),  # before this alert
    ],
)
def test_what_a_visit_found_settles_the_cause_and_the_advice(tmp_path, found, when, cause, advice):
    desk, warm = Desk(tmp_path, "farm"), alert("A", cause="unknown")
    desk.record("A", "gearbox", "inspection", "Bo", day(when).isoformat(), found, known=[("A", "gearbox")])
    (one,) = advise([warm], make_site(), EventLog(desk.logbook.events()), NOW)
    assert (one.cause, advice in one.advice) == (cause, True)
    desk.withdraw(1, "Bo")
    (one,) = advise([warm], make_site(), EventLog(desk.logbook.events()), NOW)
    assert replace(one, advice="") == warm
