"""Alerts on a simulated fleet whose models were trained on its first year."""

import numpy as np
import pandas as pd
import pytest
from farm import END, FLEET, ONSET, RAW, TEMPERATURE, Nights, assessed, changed, timelines, train
from support import cleaned, day, drifted, event_log

from bearingwatch.alerts.track_record import track_record
from bearingwatch.models.health.peers import middles_of_others
from bearingwatch.monitor.guards import proof_from
from bearingwatch.monitor.latch import Evidence, Guard, Log, latch
from bearingwatch.monitor.policy import Policy


def first(timeline, status):
    return (timeline.days.index[timeline.days["status"] == status][0] - day(ONSET)).days


def test_a_drift_goes_from_ok_to_watch_to_act_and_disturbs_no_other_turbine():
    found = timelines(WT01=drifted(RAW["WT01"], day(ONSET)))
    assert 5 < first(found["WT01"], "watch") <= 30
    assert first(found["WT01"], "watch") < first(found["WT01"], "act") <= 45
    statuses = found["WT01"].days["status"][day(365) :]
    assert statuses[statuses != statuses.shift()].tolist() == ["ok", "watch", "act"]
    others = pd.concat(found[unit].days["status"][day(365) :] for unit in ("WT02", "WT03", "WT04"))
    assert (set(others) <= {"ok", "watch"}, (others == "ok").mean() > 0.95) == (True, True)


def test_the_reason_gives_size_duration_trend_and_peers():
    words = assessed(WT01=drifted(RAW["WT01"], day(ONSET))).reason.replace(",", "").split()
    assert float(words[0]) == pytest.approx(7.6, abs=0.8)
    assert float(words[words.index("rising") + 1]) == pytest.approx(0.7, abs=0.35)
    assert "K a week; the other turbines are steady" in " ".join(words)


def test_a_rise_that_the_whole_fleet_shares_raises_nothing():
    warm = {u: t.assign(**{TEMPERATURE: t[TEMPERATURE] + 2.5 * (t["time"] > day(ONSET))}) for u, t in RAW.items()}
    assert {timeline.today["status"] for timeline in timelines(**warm).values()} == {"ok"}


@pytest.mark.parametrize("units", [list(FLEET), ["WT01"]], ids=["fleet", "single turbine"])
def test_monthly_retraining_never_learns_the_drift(units):
    fleet = {unit: FLEET[unit] for unit in units} | {"WT01": drifted(FLEET["WT01"], day(ONSET))}
    for now in range(ONSET + 60, 560, 30):
        timeline = timelines(end=now, serving=train(fleet, day(now)), fleet=fleet)["WT01"]
        assert timeline.today["status"] in (("watch", "act") if now == ONSET + 60 else ("act",))
        assert timeline.days["level_k"].dropna().iloc[-1] == pytest.approx(0.1 * (now - ONSET), abs=2)


@pytest.mark.parametrize("cut", [371.0, 425.4, 452.0])
def test_cutting_the_data_changes_no_earlier_day(cut):
    raw = RAW | {"WT01": drifted(changed(RAW["WT01"], 450, ambient_temperature=5.0), day(ONSET))}
    events = [("WT02", "gearbox", day(410), "replacement"), ("WT01", "", day(430), "inspected_ok")]
    whole = timelines(events, **raw)
    known = [event for event in events if event[2] < day(cut)]
    early = timelines(known, cut, **{unit: table[table["time"] < day(cut)] for unit, table in raw.items()})
    for unit, timeline in early.items():
        pd.testing.assert_frame_equal(
            timeline.complete_days, whole[unit].days[: day(int(cut) - 1)], atol=1e-9, check_dtype=False
        )


NOISE = np.random.default_rng(0).uniform(-30, 30, len(RAW["WT01"]))


@pytest.mark.parametrize(
    ("values", "status", "data_status", "words"),
    [
        ({TEMPERATURE: 51.3}, "bad_sensor", "bad_sensor", "sensor is frozen"),
        ({TEMPERATURE: 205.0}, "bad_sensor", "bad_sensor", "impossible values"),
        ({TEMPERATURE: RAW["WT01"][TEMPERATURE] + NOISE}, "bad_sensor", "bad_sensor", "jumps about"),
        ({TEMPERATURE: RAW["WT01"][TEMPERATURE] - 28}, "bad_sensor", "bad_sensor", "stayed there"),
        ({"ambient_temperature": 4.0}, "bad_sensor", "bad_sensor", "ambient temperature sensor is frozen"),
        ({TEMPERATURE: np.nan}, "no_data", "stale", "bearing temperature signal is empty since"),
        ({TEMPERATURE: RAW["WT01"][TEMPERATURE].iloc[::24]}, "no_data", "stale", "oo little usable data"),
        ({"power": 0.0, "rotor_speed": 0.0}, "ok", "stopped", "stopped"),
        ({"power": RAW["WT01"]["power"] * 0.5}, "ok", "good", "curtailed"),
    ],
)
def test_bad_data_raise_no_alert_and_close_none(values, status, data_status, words):
    table = changed(RAW["WT01"], END - 10, **values)
    found = assessed(WT01=table)
    assert (found.status, found.data_status) == (status, data_status)
    assert words in found.reason
    faulty = table.where(table["time"] >= day(END - 10), drifted(RAW["WT01"], day(ONSET)))
    assert (assessed(WT01=faulty).status, assessed(WT01=faulty).data_status) == ("act", data_status)


def test_a_new_turbine_learns_its_own_normal():
    table = RAW["WT01"][RAW["WT01"]["time"] >= day(440)]
    days = timelines(NEW=table.assign(**{TEMPERATURE: table[TEMPERATURE] + 4}))["NEW"].days
    assert days["residual_k"][days["status"] == "learning"].count() == 21
    assert set(days["status"][day(470) :]) == {"ok"}


@pytest.mark.parametrize("event", ["replacement", "sensor_change"])
def test_a_change_closes_the_alert_and_starts_a_new_baseline(event):
    table = drifted(RAW["WT01"], day(ONSET)).where(RAW["WT01"]["time"] < day(450), drifted(RAW["WT01"], day(0), 0.008))
    statuses = timelines([("WT01", "gearbox", day(450.3), event)], 500, WT01=table)["WT01"].days["status"]
    assert statuses[[day(449), day(450), day(499)]].tolist() == ["act", "learning", "ok"]


def test_an_inspection_acknowledges_an_alert_until_it_rises_further():
    events, rising = [("WT01", "gearbox", day(445), "inspected_ok")], drifted(RAW["WT01"], day(ONSET))
    statuses = timelines(events, WT01=rising)["WT01"].days["status"]
    assert statuses[[day(444), day(445), day(449), day(470)]].tolist() == ["act", "ok", "ok", "act"]
    level = assessed(events=events, WT01=drifted(rising, day(440), -0.1))
    assert (level.status, level.acknowledged) == ("ok", True)


def test_what_was_published_gives_since():
    nights, fleet = Nights(), FLEET | cleaned({"WT01": drifted(RAW["WT01"], day(ONSET + 30))})
    raised, alone = nights.score(fleet, END).loc["WT01"], train({"WT01": FLEET["WT01"]}, day(365))
    assert nights.score(fleet, END + 1, alone).loc["WT01", "since"] == raised["since"]
    backdated = [("WT01", "", day(END - 9), "sensor_change")]
    assert nights.score(fleet, END + 2, events=backdated).loc["WT01", "status"] == "watch"  # it is still warm


def test_an_hour_of_data_after_an_outage_is_no_assessment():
    table = RAW["WT01"][~RAW["WT01"]["time"].between(day(380), day(END))]
    assert assessed(WT01=table, end=END + 0.2).status == "no_data"


def test_a_small_lasting_step_is_not_learned():
    stepped = drifted(drifted(FLEET["WT01"], day(100), 2.5), day(101), -2.5)
    fleet = FLEET | {"WT01": stepped}
    timeline = timelines(end=420, serving=train(fleet, day(420)), fleet=fleet)["WT01"]
    assert timeline.days["status"][day(240) :].isin(["watch", "act"]).mean() > 0.9


def test_hysteresis():
    level = np.array([1.9, 2, 5, *[2.7] * 5, *[0.5] * 4, 1.5, *[0.5] * 5, 3, *[1.0] * 15])
    recovery = proof_from(level / 2, Policy())
    row = Evidence(guard=Guard.LASTING, figure=level, watch=2, act=4, recovery=recovery, accepted=level, eases=True)
    alarms = latch([row], 100 * 86_400_000_000 * np.arange(len(level)), Log(), Policy()).alarm
    assert alarms.tolist() == [0, 1, *[2] * 5, *[1] * 10, 0, *[1] * 15, 0]


def test_the_track_record_counts_only_what_was_known_before_a_failure():
    alerted = {"A": [*range(10, 15), *range(80, 100)], "B": range(100, 103), "C": range(360, 365)}
    rows = [(day(n), unit, "main", "watch" if n in alerted[unit] else "ok") for unit in alerted for n in range(365)]
    events = event_log(("A", "main", day(100.5), "failure"), ("B", "main", day(100.5), "failure"))
    record = track_record(pd.DataFrame(rows, columns=["date", "unit", "bearing", "status"]), events)
    assert record.failures["outcome"].tolist() == ["caught", "missed"]
    assert record.failures["lead_days"][0] == 19.5
    assert record.alarms["outcome"].tolist() == ["false", "failure", "late", "open"]
    assert record.figures["false_alarms_per_bearing_year"] == pytest.approx(1 / 3, rel=0.01)


def test_the_days_after_a_logged_failure_are_no_false_alarm():
    days = pd.DataFrame({"date": [day(n) for n in range(60)], "unit": "A", "bearing": "main", "status": "ok"})
    failed = days["date"].between(day(20), day(30))
    days = days.assign(status=days["status"].mask(failed, "act"), failed=failed)
    record = track_record(days, event_log(("A", "main", day(20.5), "failure")))
    assert (record.failures["outcome"].tolist(), len(record.alarms)) == (["missed"], 0)


@pytest.mark.parametrize("units", [1, 2, 5, 6])
def test_the_median_of_the_other_turbines(units):
    rng = np.random.default_rng(units)
    residual = rng.integers(-2, 3, (units, 120)) / 4  # with ties
    residual[rng.random(residual.shape) < 0.3] = np.nan
    slow = [pd.DataFrame(residual).drop(unit).median() for unit in range(units)]
    np.testing.assert_array_equal(np.mean(middles_of_others(residual), axis=0), slow)
