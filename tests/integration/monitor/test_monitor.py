"""The monitor cannot learn a fault, says what it could see, and gives one answer however it came to a day."""

import numpy as np
import pandas as pd
import pytest
from farm import (
    END,
    FLEET,
    NO_CHAMPIONS,
    ONSET,
    RAW,
    TEMPERATURE,
    Nights,
    Scoring,
    age,
    assessed,
    champion,
    changed,
    heated,
    timelines,
    train,
    untouched,
)
from support import cleaned, day, drifted, make_site, raw_fleet

from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.models.thermal.smoothed import Smoothed
from bearingwatch.monitor.status import ALERTS
from bearingwatch.simulation.turbine import operate
from bearingwatch.simulation.weather import site_weather

WT01 = RAW["WT01"]


def first_days(fleet, days, start=0):
    return {unit: table[age(table, start).between(0, days)] for unit, table in fleet.items()}


def hot_at_full_load(start):
    hot = ((age(WT01, start) >= 0) & (WT01["power"] > 0.88 * WT01["power"].max())).ewm(halflife=1).mean()
    return WT01.assign(**{TEMPERATURE: WT01[TEMPERATURE] + 10 * hot})


def trained_tonight(raw, end):
    """The statuses of a first run, whose models have seen all the rows, the fault included."""
    fleet = cleaned(raw)
    return Scoring(end=end, fleet=fleet, serving=train(fleet, day(end), family=Smoothed)).statuses


@pytest.mark.parametrize("alone", [False, True], ids=["fleet", "alone"])
@pytest.mark.parametrize(("entry", "heat_from"), [("replacement", 430.5), ("sensor_change", ONSET)])
def test_a_logged_change_does_not_make_seven_kelvin_normal(entry, heat_from, alone):
    fleet = {} if alone else FLEET
    line = timelines([("WT01", "", day(430.5), entry)], 559, fleet=fleet, WT01=heated(WT01, heat_from, 7, 1))["WT01"]
    assert set(line.days["status"][day(440) :]) <= set(ALERTS)


def test_one_gearbox_of_twelve_that_is_warm_from_its_first_row_is_on_watch():
    raw = first_days(raw_fleet(12, 90, seed=2), 90)
    found = trained_tonight(raw | {"WT05": heated(raw["WT05"], -1, 7)}, 90)
    assert {unit: one.status for unit, one in found.items() if one.status != "ok"} == {"WT05": "watch"}


@pytest.mark.parametrize("start", [0, 100, 280])
def test_a_lone_turbine_with_three_months_does_not_learn_a_fault_of_two(start):
    table = first_days(RAW, 90, start)["WT01"]
    assert trained_tonight({"WT01": table}, start + 90)["WT01"].status == "ok"
    assert trained_tonight({"WT01": heated(table, start + 30, 7)}, start + 90)["WT01"].status in ALERTS


@pytest.mark.parametrize("failing", [["WT01"], ["WT01", "WT02", "WT03"]], ids=["alone", "three of four"])
def test_a_slow_drift_that_runs_against_the_first_autumn_is_not_followed(failing):
    young = first_days(RAW, 360, start=200)
    tables = {u: drifted(t, day(230), 0.05 * (u in failing)) for u, t in young.items() if failing[1:] or u in failing}
    days = timelines(end=500, serving=NO_CHAMPIONS, fleet={}, **tables)["WT01"].days
    assert set(days["status"][day(470) :]) <= set(ALERTS)


def test_a_drift_that_both_of_two_turbines_share_widens_neither_limit_and_is_no_step():
    scoring = Scoring(end=500, fleet={}, **{unit: drifted(RAW[unit], day(ONSET), 0.07) for unit in ("WT01", "WT02")})
    for unit, found in scoring.statuses.items():
        limits = scoring.lines[unit].days["watch_k"]
        assert (found.status, "step" in found.reason) == ("act", False)
        assert limits[day(480) :].median() < 1.5 * limits[day(ONSET)]


@pytest.mark.parametrize(("kelvin", "start"), [(8, 100), (-8, ONSET)])
def test_an_ambient_sensor_that_the_other_turbines_contradict_is_named_for_as_long_as_they_do(kelvin, start):
    found = Scoring(serving=NO_CHAMPIONS, WT01=heated(WT01, start, kelvin, column="ambient_temperature")).statuses
    assert [one.data_status for one in found.values()] == ["bad_sensor", "good", "good", "good"]
    assert (found["WT01"].status != "ok", "ambient" in found["WT01"].reason) == (True, True)


@pytest.mark.parametrize("mended", [True, False], ids=["wrong from the first row, and mended", "moved, and logged"])
def test_an_ambient_sensor_that_is_put_right_or_logged_is_trusted(mended):
    table = heated(WT01, -1 if mended else ONSET, 8, until=ONSET if mended else np.inf, column="ambient_temperature")
    events = [] if mended else [("WT01", "", day(ONSET + 10), "sensor_change")]
    assert assessed(events=events, serving=NO_CHAMPIONS, WT01=table).data_status == "good"


def test_heat_at_full_load_alone_is_an_alert_that_outlasts_calm_weeks():
    days = timelines(end=559, WT01=hot_at_full_load(ONSET))["WT01"].days
    assert set(days["status"][day(ONSET + 25) :]) <= set(ALERTS)


@pytest.mark.parametrize(("entry", "heat_from"), [("replacement", 390.5), ("sensor_change", 370)])
def test_a_logged_change_does_not_make_heat_at_full_load_normal(entry, heat_from):
    found = assessed(events=[("WT01", "", day(390.5), entry)], WT01=hot_at_full_load(heat_from))
    assert (found.status, "at full load" in found.reason) == ("watch", True)


@pytest.mark.parametrize("signal", ["rotor_speed", "power"])
def test_a_driver_that_reads_high_ends_no_alert(signal):
    table = changed(heated(WT01, ONSET, 7), 430, **{signal: 1.2 * WT01[signal]})
    assert assessed(WT01=table, end=559).status in ALERTS


@pytest.mark.parametrize("factor", [1.2, 1.5])
def test_power_that_reads_high_ends_no_alert_at_full_load_and_is_named(factor):
    found = assessed(WT01=changed(hot_at_full_load(380), 440, power=factor * WT01["power"]), end=559)
    assert (found.status, found.data_status, "meter" in found.reason) == ("act", "bad_sensor", True)


def test_a_cap_on_the_other_turbines_puts_no_meter_in_doubt():
    capped = {unit: changed(table, 250, power=table["power"].clip(upper=1750)) for unit, table in RAW.items()}
    found = assessed(**capped | {"WT01": heated(WT01, ONSET, 6, until=430)}, serving=NO_CHAMPIONS)
    assert (found.status, found.data_status) == ("ok", "good")


def test_a_column_that_becomes_a_copy_of_another_ends_no_alert_and_is_named():
    other = RAW["WT02"].drop_duplicates("time").set_index("time")[TEMPERATURE].reindex(WT01["time"]).to_numpy()
    found = assessed(WT01=changed(heated(WT01, ONSET, 8), 430, **{TEMPERATURE: other}), end=520)
    assert (found.status, found.data_status, "copy" in found.reason) == ("act", "bad_sensor", True)


@pytest.mark.parametrize("outage_days", [0, 30])
def test_a_turbine_keeps_its_alert_under_a_new_name(outage_days):
    hot = heated(WT01, ONSET, 5)
    found = Scoring(end=520, WT01=hot[age(hot, 440) < 0], A01=hot[age(hot, 440) >= outage_days]).statuses
    assert (found["A01"].status, found["WT02"].status) == ("act", "ok")


def test_a_fault_that_begins_just_after_a_renaming_is_held_against_the_old_normal():
    hot = heated(WT01, 443, 3.5)
    assert assessed("A01", WT01=hot[age(hot, 440) < 0], A01=hot[age(hot, 440) >= 0]).status == "act"


@pytest.mark.parametrize("outage_days", [0, -2])
def test_a_whole_site_keeps_its_alerts_under_new_names(outage_days):
    raw = first_days(RAW | {"WT02": heated(RAW["WT02"], ONSET, 4)}, 200, start=300)
    old = {unit: table[age(table, 440) < 0] for unit, table in raw.items()}
    new = {f"North-{int(unit[2:])}": table[age(table, 440) >= outage_days] for unit, table in raw.items()}
    found = Scoring(end=500, serving=NO_CHAMPIONS, fleet={}, **old, **new).statuses
    assert [found[unit].status for unit in new] == ["ok", "act", "ok", "ok"]


@pytest.mark.parametrize("inspected", [415.5, 425.5])
def test_an_inspection_that_is_entered_late_ends_what_it_would_have_ended_on_the_day(inspected):
    fleet, log = FLEET | cleaned({"WT01": heated(WT01, ONSET, 7)}), [("WT01", "", day(inspected), "inspected_ok")]
    nights = Nights(*untouched())
    assert nights.score(fleet, inspected + 10).loc["WT01", "status"] == "act"
    assert nights.score(fleet, inspected + 11, events=log).loc["WT01", "status"] == "ok"


@pytest.mark.parametrize("units", [list(RAW), ["WT01"]], ids=["fleet", "alone"])
def test_a_model_of_one_summer_raises_no_act_in_the_winter(units):
    fleet = first_days({unit: FLEET[unit] for unit in units}, 300, start=150)
    site = make_site(train_until=f"{day(240):%Y-%m-%d}")
    lines = timelines(end=450, fleet=fleet, serving=train(fleet, day(240), family=Smoothed), site=site)
    statuses = pd.concat(line.days["status"][day(240) :] for line in lines.values())
    assert ((statuses == "act").sum(), statuses.isin(ALERTS).mean() < 0.05) == (0, True)


@pytest.mark.parametrize("fault_k", [0, 6])
def test_a_site_that_began_under_a_power_cap_alerts_for_a_later_fault_and_not_for_full_power(fault_k):
    rng, time = np.random.default_rng(0), pd.date_range(day(0), day(300), freq="10min", unit="us")
    weather, limit_kw = site_weather(rng, time), np.where(time < day(90), rng.normal(600, 2, len(time)), 2000)
    tables = {unit: operate(rng, *weather, np.zeros(len(time), bool), limit_kw).assign(time=time) for unit in RAW}
    tables["WT01"] = heated(tables["WT01"], 240, fault_k)
    for unit, line in timelines(end=299, serving=NO_CHAMPIONS, fleet={}, nights=Nights(), **tables).items():
        assert set(line.days["status"][: day(239)]) <= {"learning", "ok", "too_noisy"}
        assert line.today["status"] == ("act" if fault_k and unit == "WT01" else "ok")


def test_a_fault_widens_neither_its_own_limit_nor_the_others():
    limits = [
        [line.today["watch_k"] for line in timelines(end=559, serving=NO_CHAMPIONS, WT01=table).values()]
        for table in (WT01, drifted(WT01, day(200), 0.03))
    ]
    np.testing.assert_allclose(*limits, rtol=0.2)


def test_hot_days_among_normal_ones_are_not_learned():
    hot = (age(WT01, 60) >= 0) & (age(WT01, 60) // 1 % 4 == 0)
    tables = WT01, WT01.assign(**{TEMPERATURE: WT01[TEMPERATURE] + 12 * hot})
    sound, scarred = (timelines(end=300, serving=NO_CHAMPIONS, WT01=table)["WT01"].days for table in tables)
    assert abs((scarred["expected_c"] - sound["expected_c"])[day(250) :].median()) < 1


def test_the_end_of_life_lies_beyond_the_act_limit_of_a_noisy_bearing():
    found = timelines(site=make_site(alerts={"min_watch_k": 9, "min_act_k": 12}), WT01=heated(WT01, ONSET, 10.5))[
        "WT01"
    ]
    last = found.complete_days.dropna(subset="level_k").iloc[-1]
    assert (10 < last["level_k"] < last["act_k"], last["health_index"] < 1) == (True, True)


def test_a_bearing_that_could_not_show_a_failure_is_too_noisy_and_still_alarms():
    wander = pd.Series(np.random.default_rng(0).normal(0, 7, 200)).repeat(3).to_numpy()
    noisy = WT01.assign(**{TEMPERATURE: WT01[TEMPERATURE] + np.interp(age(WT01, 0), np.arange(600), wander)})
    calm, hot = (
        assessed(fleet={}, serving=NO_CHAMPIONS, WT01=table) for table in (noisy, heated(noisy, ONSET, 30, 240))
    )
    assert (calm.status, calm.sensitivity.smallest_rise_k > 10, hot.status) == ("too_noisy", True, "act")


def test_one_restless_bearing_among_quiet_ones_is_too_noisy_and_blunts_no_other():
    wander = pd.Series(np.random.default_rng(1).normal(0, 9, 300)).repeat(2).to_numpy()
    noisy = WT01.assign(**{TEMPERATURE: WT01[TEMPERATURE] + np.interp(age(WT01, 0), np.arange(600), wander)})
    lines = timelines(serving=NO_CHAMPIONS, WT01=noisy)
    assert (lines["WT01"].days["status"].isin(ALERTS).mean() < 0.05, lines["WT01"].today["status"]) == (
        True,
        "too_noisy",
    )
    assert (lines["WT02"].today["status"], lines["WT02"].today["smallest_rise_k"] < 3) == ("ok", True)


def test_the_rise_that_an_ok_says_it_would_show_is_shown_and_a_quarter_of_it_is_not():
    stated = assessed(end=ONSET).sensitivity.smallest_rise_k
    seen = [timelines(WT01=heated(WT01, ONSET, kelvin, 1))["WT01"].days for kelvin in (stated, stated / 4)]
    month = [days[days["judged"]][day(ONSET) :].head(30) for days in seen]
    assert [days["status"].isin(ALERTS).any() for days in month] == [True, False]


def test_the_champion_judges_the_days_after_its_training_and_no_others():
    usual, other = (timelines(serving=one)["WT01"].days["expected_c"] for one in (champion(), NO_CHAMPIONS))
    start = champion().judges_from
    pd.testing.assert_series_equal(usual[: start - pd.Timedelta(days=1)], other[: start - pd.Timedelta(days=1)])
    assert (usual[start:] - other[start:]).abs().median() > 0.05


def test_hours_corrections_late_entries_and_promotions_give_what_a_fresh_start_gives():
    fleet = first_days(FLEET, 260, start=220) | cleaned(first_days({"WT01": drifted(WT01, day(ONSET))}, 260, start=220))
    corrected = fleet | cleaned(first_days({"WT02": heated(RAW["WT02"], 425, 5, until=445)}, 260, start=220))
    late, promoted = [("WT03", "", day(415), "replacement")], train(fleet, day(390), family=HeatBalance)
    nights = Nights()
    for now, tables, serving, events in [
        (440.3, fleet, None, []),
        (440.35, fleet, None, []),
        (441.1, fleet, None, []),
        (452, corrected, None, []),
        (453, corrected, None, late),
        (END - 1, corrected, promoted, late),
    ]:
        fresh = Nights()
        fresh.memory = nights.memory
        pd.testing.assert_frame_equal(*(one.score(tables, now, serving, events) for one in (nights, fresh)))
        for unit, line in nights.lines.items():
            pd.testing.assert_frame_equal(line.days, fresh.lines[unit].days, atol=1e-3)
