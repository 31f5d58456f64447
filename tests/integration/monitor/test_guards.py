"""Faults planted in a simulated farm: each kind is caught, and none ends without evidence."""

import numpy as np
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
    changed,
    heated,
    stopped,
    timelines,
    train,
    windy,
)
from support import cleaned, day, drifted, make_site, raw_fleet

from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.monitor.latch import Guard

WT01 = RAW["WT01"]
DRIFTING = drifted(WT01, day(ONSET))
START = windy(ONSET, 8)


def guards(found):
    return {alert.guard for alert in found.alerts}


def peak(found, guard):
    return max(alert.peak for alert in found.alerts if alert.guard == guard)


def test_a_fast_rise_is_act_within_three_hours():
    table = heated(WT01, START, 25, hours=3)
    assert assessed(WT01=table, end=START + 0.5 / 24).status == "ok"
    assert Guard.SUDDEN in guards(assessed(WT01=table, end=START + 2.7 / 24))
    found = assessed(WT01=table, end=START + 5 / 24)
    assert (found.status, found.health_index > 1, found.life_estimate.stated) == ("act", True, False)
    assert peak(found, Guard.HOUR) == pytest.approx(25, abs=3)


@pytest.mark.parametrize("entry", ["inspected_ok", "replacement"])
@pytest.mark.parametrize(
    "table",
    [
        stopped(heated(WT01, START, 30, hours=6), START + 0.3),
        stopped(changed(WT01, START, **{TEMPERATURE: 120.0}), START + 1),
    ],
    ids=["30 K in 6 hours", "a day at 120 °C"],
)
def test_overheating_and_then_a_stop_is_act_until_someone_has_looked(table, entry):
    assert (assessed(WT01=table).status, assessed(WT01=table).life_estimate.stated) == ("act", False)
    assert assessed(WT01=table, events=[("WT01", "", day(START - 0.01), "inspected_ok")]).status == "act"
    assert assessed(WT01=table, events=[("WT01", "", day(END - 1), entry)]).status not in ("act", "watch")


def test_overheating_while_a_new_bearing_is_learning_is_act_and_widens_no_limit():
    events, start = [("WT01", "", day(ONSET + 0.5), "replacement")], windy(ONSET + 7, 8)
    found = assessed(events=events, WT01=stopped(heated(WT01, start, 25, hours=6), start + 0.33))
    assert (found.status, guards(found)) == ("act", {Guard.HOUR})
    sound, hot = (Scoring(events, WT01=table).position.own.found[0, -1] for table in (WT01, heated(WT01, start, 25)))
    assert (hot["usual_limits"] < 1.2 * sound["usual_limits"]).all()


def test_an_inspection_does_not_accept_heat_that_has_gone_and_comes_back():
    eased = heated(heated(WT01, ONSET, 3), ONSET, 7, until=421)
    days = timelines([("WT01", "", day(420.5), "inspected_ok")], WT01=heated(eased, 460, 6))["WT01"].days
    assert days["status"][[day(419), day(459), day(470)]].tolist() == ["act", "ok", "act"]


def test_an_inspection_does_not_quiet_the_next_overheating():
    once = heated(WT01, START, 25, hours=3, until=START + 0.25)
    again = windy(START + 3, 8)
    events = [("WT01", "", day(START + 1), "inspected_ok")]
    assert assessed(WT01=once, events=events, end=again + 1).status == "ok"
    assert (
        assessed(WT01=heated(once, again, 25, hours=3, until=again + 0.25), events=events, end=again + 1).status
        == "act"
    )


def test_one_overheating_clears_after_two_normal_weeks():
    statuses = timelines(WT01=heated(WT01, START, 25, hours=3, until=START + 0.25))["WT01"].days["status"]
    assert statuses[[day(int(START) + n) for n in (1, 13, 30)]].tolist() == ["act", "act", "ok"]


@pytest.mark.parametrize("kelvin", [8, 14])
def test_heat_on_every_fourth_day_is_an_alert_by_the_third_and_stays_one(kelvin):
    hot = (age(WT01, ONSET) >= 0) & (age(WT01, ONSET) // 1 % 4 == 0)
    days = timelines(WT01=WT01.assign(**{TEMPERATURE: WT01[TEMPERATURE] + kelvin * hot}))["WT01"].days
    third = days["residual_k"][day(ONSET) :: 4].dropna().index[2]
    assert set(days["status"][third:]) <= {"watch", "act"}


def test_two_hot_days_and_then_a_stop_are_an_alert_until_someone_has_looked():
    start = int(windy(ONSET, 48))
    table = stopped(heated(WT01, start - 0.1, 12, hours=2), start + 2)
    assert (assessed(WT01=table).status, guards(assessed(WT01=table))) == ("watch", {Guard.RECURRING})
    assert assessed(WT01=table, events=[("WT01", "", day(END - 1), "inspected_ok")]).status == "ok"


@pytest.mark.parametrize(("kelvin", "status"), [(4, "act"), (5, "act"), (0, "ok")])
def test_a_mast_that_reads_high_for_the_whole_site_ends_no_alert_and_keeps_none_that_is_over(kelvin, status):
    raw = RAW | {"WT01": heated(WT01, ONSET, kelvin or 5, until=np.inf if kelvin else 430)}
    tables = {unit: heated(table, 430, kelvin or 3, column="ambient_temperature") for unit, table in raw.items()}
    found = Scoring(end=559, serving=NO_CHAMPIONS, **tables).statuses
    assert (found.pop("WT01").status, any(one.alerts for one in found.values())) == (status, False)


def test_a_mast_that_has_come_to_read_high_hides_no_later_fault_and_each_ok_says_what_it_costs():
    raw = RAW | {"WT01": heated(WT01, 450, 7)}
    tables = {unit: heated(table, 420, 8, column="ambient_temperature") for unit, table in raw.items()}
    warm, *others = Scoring(end=500, serving=NO_CHAMPIONS, **tables).lines.values()
    assert (warm.today["status"], any(line.alerts for line in others)) == ("watch", False)
    assert all(line.today["smallest_rise_k"] > 5 for line in others)


def test_the_absolute_limit_needs_no_model_and_no_other_signal():
    table = changed(WT01, END - 3, ambient_temperature=np.nan, **{TEMPERATURE: WT01[TEMPERATURE] / 50 + 109})
    found = assessed(WT01=table)
    assert (found.status, round(peak(found, Guard.LIMIT))) == ("act", 110)
    assert "the ambient temperature signal is empty since 2024-04-22" in found.reason
    for limit_c, status in ((100, "act"), (115, "bad_sensor")):
        site = make_site(scada={"files": "*", "bearings": {"gearbox": {"limit_c": limit_c}}})
        assert assessed(fleet={}, WT01=table, serving=NO_CHAMPIONS, site=site).status == status


@pytest.mark.parametrize("hours", [0.01, 48])
@pytest.mark.parametrize(("kelvin", "statuses"), [(25, ["act"]), (10, ["watch", "act"])])
def test_a_turbine_that_derates_itself_is_still_judged(kelvin, statuses, hours):
    table = changed(heated(WT01, windy(450, 8), kelvin, hours), windy(450, 8), power=WT01["power"] / 2)
    assert assessed(WT01=table).status in statuses


@pytest.mark.parametrize("hours", [0.01, 72], ids=["at once", "over days"])
def test_a_probe_that_works_loose_closes_no_alert(hours):
    found = assessed(WT01=heated(DRIFTING, windy(END, 8), -28, hours), end=550)
    assert (found.status, found.data_status, found.life_estimate.stated) == ("act", "bad_sensor", False)
    assert assessed(WT01=heated(WT01, START, -28, hours)).status == "bad_sensor"


def test_a_probe_that_falls_from_a_hot_bearing_to_a_plausible_reading_closes_no_alert():
    found = assessed(WT01=heated(heated(WT01, START, 24), windy(420, 8), -28, 0.01))
    assert (found.status, found.data_status) == ("act", "bad_sensor")


def test_a_probe_that_falls_far_under_normal_is_no_recovery():
    found = assessed(WT01=heated(heated(WT01, ONSET, 8), windy(420, 8), -15, 1))
    assert (found.status, found.data_status, "check the probe" in found.reason) == ("act", "bad_sensor", True)


@pytest.mark.parametrize("blank", [False, True], ids=["rows left out", "empty cells"])
def test_a_missing_row_in_every_hour_blinds_no_guard(blank):
    table, lost = heated(WT01, START, 25, hours=3), (age(WT01, ONSET - 5) > 0) & (np.arange(len(WT01)) % 6 == 0)
    table = table.assign(power=table["power"].mask(lost)) if blank else table[~lost]
    assert assessed(WT01=table, end=START + 6 / 24).status == "act"
    assert {Guard.HOUR, Guard.LASTING} <= guards(assessed(WT01=table))


@pytest.mark.parametrize("signal", ["power", "rotor_speed"])
def test_a_driver_that_reads_zero_at_work_is_a_bad_sensor_and_no_stop_or_alarm(signal):
    found = assessed(WT01=changed(WT01, START, **{signal: 0.0}), end=START + 1.5)
    assert (found.status, "reads zero while the turbine runs" in found.reason) == ("bad_sensor", True)


def test_impossible_readings_are_a_bad_sensor_within_the_day():
    assert assessed(WT01=changed(WT01, ONSET, **{TEMPERATURE: 850.0}), end=ONSET + 0.2).status == "bad_sensor"


def test_turbines_that_were_all_changed_do_not_excuse_each_other():
    units = ["WT01", "WT02", "WT03"]
    events = [(unit, "", day(ONSET + 0.5), "sensor_change") for unit in units]
    lines = timelines(events, **{unit: heated(RAW[unit], ONSET + 0.5, 12, 0.01) for unit in units})
    assert [line.today["status"] for line in lines.values()] == ["watch", "watch", "watch", "ok"]


@pytest.mark.parametrize("kelvin", [20, 30])
def test_a_jump_is_act_with_its_doubt_from_its_first_hours_through_a_stop_until_sound_readings(kelvin):
    jumped = heated(WT01, START, kelvin, 0.01)
    found = assessed(WT01=jumped, end=START + 3 / 24)
    assert (found.status, found.cause) == ("act", "sensor")
    assert assessed(WT01=jumped).status == "act"
    assert assessed(WT01=changed(jumped, START + 5, power=0.0, rotor_speed=0.0)).status == "act"
    assert assessed(WT01=heated(WT01, START, kelvin, 0.01, until=windy(420, 8)), end=460).status == "ok"


@pytest.mark.parametrize(("entry", "kelvin"), [("replacement", 45), ("sensor_change", 12), ("sensor_change", 9)])
@pytest.mark.parametrize("units", [list(FLEET), ["WT01"]], ids=["fleet", "alone"])
def test_a_hot_start_after_a_logged_change_is_never_learned(entry, kelvin, units):
    fleet, table = {unit: FLEET[unit] for unit in units}, heated(WT01, ONSET + 0.5, kelvin, 0.01)
    days = timelines([("WT01", "", day(ONSET + 0.5), entry)], fleet=fleet, WT01=table)["WT01"].days
    assert set(days["status"][day(ONSET + (7 if kelvin > 10 else 30)) :]) <= {"watch", "act"}


def test_a_new_turbine_is_held_against_the_fleet_and_clears_when_it_is_mended():
    new = heated(WT01[age(WT01, ONSET) >= 0], 0, 0.5)
    assert peak(assessed("NEW", NEW=heated(new, 0, 35)), Guard.OFFSET) == pytest.approx(35, abs=4)
    assert assessed("NEW", NEW=heated(new, 0, 12, until=450), end=540).status == "ok"


def test_a_turbine_that_was_hot_all_through_training_stands_out():
    fleet = FLEET | cleaned({"WT01": heated(WT01, -1, 15)})
    statuses = {u: line.today["status"] for u, line in timelines(fleet=fleet, serving=train(fleet, day(365))).items()}
    assert statuses == {"WT01": "watch", "WT02": "ok", "WT03": "ok", "WT04": "ok"}


def test_a_logged_failure_is_act_until_its_replacement():
    failure = ("WT01", "gearbox", day(470.3), "failure")
    found = assessed(events=[failure])
    assert (found.status, [(one.guard, one.raised) for one in found.alerts]) == ("act", [(Guard.FAILED, day(470.3))])
    for replaced in (470.3, 475):
        assert assessed(events=[failure, ("WT01", "", day(replaced), "replacement")]).status == "learning"
    assert assessed(events=[failure, ("WT01", "", day(475), "sensor_change")]).status == "act"


@pytest.mark.parametrize(("size", "cooled"), [(12, 7), (12, 11), (2, 1), (3, 2)])
def test_turbines_that_cool_raise_no_alert_on_the_others(size, cooled):
    raw = {unit: table[age(table, 130) < 0] for unit, table in raw_fleet(size, 130, seed=1).items()}
    serving = train(cleaned(raw), day(80))
    tables = {u: heated(t, 90, -4) if number < cooled else t for number, (u, t) in enumerate(raw.items())}
    statuses = [
        line.days["status"][day(90) :] for line in timelines(end=130, serving=serving, fleet={}, **tables).values()
    ]
    assert set(np.concatenate(statuses)) <= {"ok", "watch"}
    assert (np.concatenate(statuses[cooled:]) == "ok").mean() > 0.9  # some false alarms are in the budget


@pytest.mark.parametrize("count", [3, 4])
def test_a_whole_site_that_warms_is_named(count):
    assert Scoring().move is None
    move = Scoring(**{unit: heated(RAW[unit], ONSET, 3.8) for unit in list(RAW)[:count]}).move
    assert (len(move.moved), move.among, move.size_k) == (count, 4, pytest.approx(3.8, abs=0.7))


def test_an_alert_does_not_end_because_the_other_turbines_catch_up():
    tables = {unit: heated(RAW[unit], ONSET if unit == "WT01" else 430, 3) for unit in RAW}
    assert timelines(**tables)["WT01"].today["status"] in ("watch", "act")


def test_ok_expires_while_a_turbine_stands():
    table = stopped(WT01, ONSET)
    statuses = timelines(WT01=table)["WT01"].days["status"]
    assert statuses[[day(ONSET + 10), day(ONSET + 15)]].tolist() == ["ok", "no_data"]
    patient = timelines(WT01=table, site=make_site(alerts={"unjudged_days": 90}))
    assert patient["WT01"].today["status"] == "ok"
    assert assessed(WT01=table, events=[("WT01", "", day(END - 5), "inspected_ok")]).status == "ok"


def test_a_heat_wave_is_at_most_watch_and_says_so():
    fleet, wave = {"WT01": FLEET["WT01"]}, heated(WT01, 530, 22, 48, column="ambient_temperature")
    found = assessed(fleet=fleet, WT01=heated(wave, 530, 22, 48), end=550)
    assert (found.status, "outside the range of its training" in found.reason) == ("watch", True)
    assert assessed(fleet=fleet, WT01=heated(wave, 530, 45, 48), end=550).status == "act"


def test_a_step_is_one_alert_that_is_called_a_step_and_has_no_life():
    table = heated(WT01, ONSET, timelines()["WT01"].days["watch_k"][day(ONSET)] + 0.3, 1)
    alerted = timelines(WT01=table, end=559)["WT01"].days["alarm"] > 0
    assert (alerted & ~alerted.shift(fill_value=False)).sum() == 1
    for end in (ONSET + 12, ONSET + 30, 559):
        found = assessed(WT01=heated(WT01, ONSET, 4, 1), end=end)
        assert "after a step of" in found.reason
        assert (found.life_estimate.stated, np.isnan(found.life_estimate.p_failure)) == (False, True)


def test_a_life_follows_the_rate_in_the_reason_and_ends_with_the_trend():
    found = assessed(WT01=DRIFTING, end=450)
    words = found.reason.replace(",", "").split()
    level, rate = float(words[0]), float(words[words.index("rising") + 1]) / 7
    assert found.life_estimate.hours[1] / 24 == pytest.approx((10 - level) / rate, rel=0.15)
    assert found.life_estimate.hours[0] < 24 * 50 < found.life_estimate.hours[2]
    levelled = assessed(WT01=drifted(DRIFTING, day(450), -0.1), end=490)
    assert (levelled.status, levelled.life_estimate.stated) == ("act", False)


@pytest.mark.parametrize("family", [None, HeatBalance], ids=["the same model", "a new model"])
def test_baselines_and_alerts_outlive_their_exports(family):
    fleet, nights = FLEET | cleaned({"WT01": heated(WT01, ONSET, 6)}), Nights()
    assert nights.score(fleet, END).loc["WT01", "status"] == "act"
    archived = {unit: table[age(table, 430) >= 0] for unit, table in fleet.items()}
    serving = family and train(archived, day(520), {"WT01": day(ONSET)}, family)
    for end in (520, 540):
        status = nights.score(archived, end, serving).loc["WT01", "status"]
        level_k = nights.lines["WT01"].days["level_k"].dropna().iloc[-1]
        assert (status, level_k) == ("act", pytest.approx(6, abs=1.5))


def test_a_shorter_export_and_wider_limits_close_no_alert():
    fleet, nights = FLEET | cleaned({"WT01": heated(WT01, ONSET, 4)}), Nights()
    nights.score(fleet, END)
    cut = nights.score({unit: table[age(table, 300) < 0] for unit, table in fleet.items()}, END)
    assert cut["status"].tolist() == ["act", "no_data", "no_data", "no_data"]
    lenient = make_site(alerts={"min_watch_k": 20, "min_act_k": 40, "limit_k": 50})
    assert nights.score(fleet, 540, site=lenient).loc["WT01", "status"] == "act"
    mended = FLEET | cleaned({"WT01": heated(WT01, ONSET, 4, until=540)})
    assert nights.score(mended, 559, site=lenient).loc["WT01", "status"] == "ok"


def test_limits_follow_what_the_model_could_not_fit_in_advance():
    wandering = cleaned({u: heated(t, 215, -2.4 * (n % 2), 240) for n, (u, t) in enumerate(RAW.items())})
    limits = [timelines(fleet=fleet, serving=NO_CHAMPIONS)["WT01"].today["watch_k"] for fleet in (wandering, FLEET)]
    assert limits[0] > 1.1 * limits[1]


def test_an_overheating_in_the_training_period_does_not_raise_the_fast_limit():
    start = windy(100, 8)
    fleet = FLEET | cleaned({"WT01": heated(WT01, start, 35, 3, until=start + 0.3)})
    scarred, sound = Scoring(fleet=fleet, serving=train(fleet, day(365))).position, Scoring().position
    assert scarred.sudden.limit_k == pytest.approx(sound.sudden.limit_k, rel=0.15)
    np.testing.assert_allclose(*(one.own.found["limits"][:, -1] for one in (scarred, sound)), rtol=0.15)
