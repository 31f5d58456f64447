"""Alerts on a simulated fleet whose models were trained on its first year."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import cleaned, day, drifted, event_log, make_site, raw_fleet

from bearingwatch.alerts.actions import ALERT_COLUMNS, publish
from bearingwatch.alerts.appraisal import from_timelines, unavailable
from bearingwatch.alerts.replay import replay
from bearingwatch.alerts.track_record import track_record
from bearingwatch.evaluation.health import HealthTask
from bearingwatch.evaluation.position import Position, Rows
from bearingwatch.evaluation.screening import screen
from bearingwatch.features.days import Days
from bearingwatch.models.base import Effort
from bearingwatch.models.health import baselines
from bearingwatch.models.health.limits import Limits, alarms, calibrate
from bearingwatch.models.health.zscore import ZScore
from bearingwatch.models.thermal.lagged_regression import LaggedRegression
from bearingwatch.site.schema import Alerts

RAW = raw_fleet(4, 560)
FLEET = cleaned(RAW)
TEMPERATURE = "gearbox_temperature"
ONSET, END = 400, 480


def train(fleet, until):
    position = screen(Position(make_site(), "gearbox", fleet, list(fleet), event_log(), until))
    expected = LaggedRegression().fit(Rows(position, position.units, end=position.holdout_start), Effort())
    return ZScore().fit(HealthTask(position, expected, 50_000).final().train, Effort())


@cache
def champion():
    return train(FLEET, day(365))


def timelines(events=(), end=END, detector=None, **changed):
    found = replay(FLEET | cleaned(changed), "gearbox", detector or champion(), event_log(*events), day(end), 2)
    return {timeline.unit: timeline for timeline in found}


def appraisal(unit="WT01", **arguments):
    found = from_timelines(list(timelines(**arguments).values()), make_site(), ())
    return next(one for one in found if one.unit == unit)


def since_day(number, **values):
    table = RAW["WT01"].copy()
    for name, value in values.items():
        table[name] = table[name].mask(table["time"] >= day(number), value)
    return table


def first(timeline, status):
    return (timeline.days.index[timeline.days["status"] == status][0] - day(ONSET)).days


def test_a_drift_goes_from_ok_to_watch_to_act_and_disturbs_no_other_turbine():
    found = timelines(WT01=drifted(RAW["WT01"], day(ONSET)))
    assert 5 < first(found["WT01"], "watch") <= 30
    assert first(found["WT01"], "watch") < first(found["WT01"], "act") <= 45
    statuses = found["WT01"].days["status"][day(365) :]
    assert statuses[statuses != statuses.shift()].tolist() == ["ok", "watch", "act"]
    assert all(set(found[unit].days["status"][day(365) :]) == {"ok"} for unit in ("WT02", "WT03", "WT04"))


def test_the_reason_gives_size_duration_trend_and_peers():
    words = appraisal(WT01=drifted(RAW["WT01"], day(ONSET))).reason.replace(",", "").split()
    assert float(words[0]) == pytest.approx(7.6, abs=0.8)
    assert float(words[words.index("rising") + 1]) == pytest.approx(0.7, abs=0.35)
    assert " ".join(words).endswith("K a week; the other turbines are steady")


def test_a_rise_that_the_whole_fleet_shares_raises_nothing():
    warm = {u: t.assign(**{TEMPERATURE: t[TEMPERATURE] + 2.5 * (t["time"] > day(ONSET))}) for u, t in RAW.items()}
    assert {timeline.today["status"] for timeline in timelines(**warm).values()} == {"ok"}


@pytest.mark.parametrize("units", [list(FLEET), ["WT01"]], ids=["fleet", "single turbine"])
def test_monthly_retraining_never_learns_the_drift(units):
    fleet = {unit: FLEET[unit] for unit in units} | {"WT01": drifted(FLEET["WT01"], day(ONSET))}
    for now in range(ONSET + 60, 560, 30):
        timeline = replay(fleet, "gearbox", train(fleet, day(now)), event_log(), day(now), 2)[0]
        assert timeline.today["status"] in (("watch", "act") if now == ONSET + 60 else ("act",))
        assert timeline.days["level_k"].dropna().iloc[-1] == pytest.approx(0.1 * (now - ONSET), abs=2)


@pytest.mark.parametrize("cut", [371.0, 425.4, 452.0])
def test_cutting_the_data_changes_no_earlier_day(cut):
    raw = RAW | {"WT01": drifted(since_day(450, ambient_temperature=5.0), day(ONSET))}
    events = [("WT02", "gearbox", day(410), "replacement"), ("WT01", "", day(430), "inspected_ok")]
    whole = timelines(events, **raw)
    known = [event for event in events if event[2] < day(cut)]
    early = timelines(known, cut, **{unit: table[table["time"] < day(cut)] for unit, table in raw.items()})
    for unit, timeline in early.items():
        pd.testing.assert_frame_equal(timeline.complete_days, whole[unit].days[: day(int(cut) - 1)], atol=1e-9)


NOISE = np.random.default_rng(0).uniform(-30, 30, len(RAW["WT01"]))


@pytest.mark.parametrize(
    ("values", "status", "data_status", "words"),
    [
        ({TEMPERATURE: 51.3}, "bad_sensor", "bad_sensor", "sensor is frozen"),
        ({TEMPERATURE: 205.0}, "bad_sensor", "bad_sensor", "impossible values"),
        ({TEMPERATURE: RAW["WT01"][TEMPERATURE] + NOISE}, "bad_sensor", "bad_sensor", "jumps about"),
        ({TEMPERATURE: RAW["WT01"][TEMPERATURE] + 45}, "bad_sensor", "bad_sensor", "stayed there"),
        ({"ambient_temperature": 4.0}, "bad_sensor", "bad_sensor", "ambient temperature sensor is frozen"),
        ({TEMPERATURE: np.nan}, "no_data", "stale", "o usable data since"),
        ({TEMPERATURE: RAW["WT01"][TEMPERATURE].iloc[::24]}, "no_data", "stale", "oo little usable data"),
        ({"power": 0.0, "rotor_speed": 0.0}, "ok", "stopped", "stopped"),
        ({"power": RAW["WT01"]["power"] * 0.3}, "ok", "stopped", "curtailed"),
    ],
)
def test_bad_data_raise_no_alert_and_close_none(values, status, data_status, words):
    table = since_day(END - 10, **values)
    found = appraisal(WT01=table)
    assert (found.status, found.data_status) == (status, data_status)
    assert words in found.reason
    faulty = table.where(table["time"] >= day(END - 10), drifted(RAW["WT01"], day(ONSET)))
    assert (appraisal(WT01=faulty).status, appraisal(WT01=faulty).data_status) == ("act", data_status)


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
    level = appraisal(events=events, WT01=drifted(rising, day(440), -0.1))
    assert (level.status, "inspected on 2024-03-21" in level.reason) == ("ok", True)


def test_what_was_published_gives_since_and_keeps_an_alert_open():
    def night(appraisals, published, end):
        actions, changes = publish(appraisals, published, make_site(), day(end), "run")
        return actions.iloc[0], pd.concat([published, changes])

    faulty = drifted(RAW["WT01"], day(ONSET))
    raised, published = night([appraisal(WT01=faulty)], pd.DataFrame(columns=ALERT_COLUMNS, dtype="str"), END)
    retold = appraisal(WT01=faulty, end=END + 1, detector=train({"WT01": FLEET["WT01"]}, day(365)))
    assert f"{retold.since:%F}" != raised["since"]
    assert night([retold], published, END + 1)[0]["since"] == raised["since"]
    vanished, unchanged = night(
        [appraisal("WT02"), unavailable("WT01", "gearbox", day(END), "gone")], published, END + 1
    )
    assert vanished[["unit", "status", "data_status"]].tolist() == ["WT01", "act", "stale"]
    assert unchanged["unit"].tolist() == ["WT01", "WT02"]
    backdated = appraisal(events=[("WT01", "", day(END - 9), "sensor_change")], WT01=faulty, end=END + 1)
    assert night([backdated], published.assign(since=f"{day(END - 3):%F}"), END + 1)[0]["status"] == "learning"
    assert len(night([appraisal(end=END - 30)], published, END - 30)[1]) == len(published)


def test_an_hour_of_data_after_an_outage_is_no_assessment():
    table = RAW["WT01"][~RAW["WT01"]["time"].between(day(380), day(END))]
    assert appraisal(WT01=table, end=END + 0.2).status == "no_data"


def test_a_small_lasting_step_is_not_learned():
    stepped = drifted(drifted(FLEET["WT01"], day(100), 1.8), day(101), -1.8)
    fleet = FLEET | {"WT01": stepped}
    timeline = replay(fleet, "gearbox", train(fleet, day(420)), event_log(), day(420), 2)[0]
    assert timeline.days["status"][day(240) :].isin(["watch", "act"]).mean() > 0.9


def test_hysteresis():
    level = np.array([3, 0, 3, 3, 1.5, 1.5, 5, 5, 1, 1, 1, 1, 1, 1.9])
    assert alarms(level, Limits(2, 4)).tolist() == [0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 0, 0]


@pytest.mark.parametrize("budget", [0.5, 2.0])
def test_limits_keep_the_false_alarm_budget_on_new_noise(budget):
    def noise(years, seed):
        return pd.Series(np.random.default_rng(seed).normal(0, 5, 365 * years)).rolling(7, 1).median().to_numpy()

    limits = calibrate([noise(20, 0)], Alerts(false_alarms_per_year=budget), 5.0)
    raised = np.diff((alarms(noise(400, 1), limits) > 0).astype(int)).clip(0).sum() / 400
    assert budget / 2 < raised < budget * 1.3


def test_the_track_record_counts_only_what_was_known_before_a_failure():
    alerted = {"A": [*range(10, 15), *range(80, 100)], "B": range(100, 103), "C": range(360, 365)}
    rows = [(day(n), unit, "main", "watch" if n in alerted[unit] else "ok") for unit in alerted for n in range(365)]
    events = event_log(("A", "main", day(100.5), "failure"), ("B", "main", day(100.5), "failure"))
    record = track_record(pd.DataFrame(rows, columns=["date", "unit", "bearing", "status"]), events)
    assert record.failures["outcome"].tolist() == ["caught", "missed"]
    assert record.failures["lead_days"][0] == 19.5
    assert record.alarms["outcome"].tolist() == ["false", "failure", "false", "open"]
    assert record.figures["false_alarms_per_bearing_year"] == pytest.approx(2 / 3, rel=0.01)


@pytest.mark.parametrize("units", [1, 2, 5, 6])
def test_the_fleets_shift_is_the_median_of_the_other_turbines(units):
    rng, dates = np.random.default_rng(units), pd.date_range(day(0), periods=40, unit="us")
    residual = rng.integers(-2, 3, (units, 40, 3)) / 4  # with ties, and never so far out as to be no one's peer
    residual[rng.random(residual.shape) < 0.3] = np.nan
    flat = np.zeros((units, 40))
    days = Days(list("abcdef"[:units]), dates, np.ones_like(residual), residual, flat, flat, flat, flat)
    by_unit = pd.DataFrame(residual.reshape(units, -1))
    slow = [by_unit.drop(unit).median() for unit in range(units)]
    np.testing.assert_array_equal(baselines._fleet_shift(days, residual).reshape(units, -1), slow)
