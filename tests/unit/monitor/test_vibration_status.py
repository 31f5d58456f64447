"""Statuses from vibration, on made-up daily measurements."""

import numpy as np
import pandas as pd
import pytest
from support import day, event_log, make_site

from bearingwatch.explain.vibration import assess_vibration
from bearingwatch.features.duty import at_like_duty, with_scada_duty
from bearingwatch.features.lives import split_lives, tidy_vibration
from bearingwatch.features.runs import in_bins
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.vibration import follow_runs
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.vibration import Bins

SITE = make_site(scada=None, vibration={"files": "*"})
DAYS = np.arange(120)


def measurements(gain, seed=0, **more):
    noise = np.random.default_rng(seed).lognormal(0, 0.04, (3, len(DAYS)))
    signals = {"rms": 0.5 * gain * noise[0], "peak": 2 * gain * noise[1], "kurtosis": 3 * noise[2]}
    return pd.DataFrame({"unit": "T", "bearing": "main", "time": [day(n + 0.5) for n in DAYS], **signals, **more})


def judged(table, *events, compared=at_like_duty):
    log, now = event_log(*events), table["time"].max() + pd.Timedelta(hours=12)
    runs = [compared(run) for run in split_lives(tidy_vibration(table)[0], log, SITE, SITE.vibration)[0]]
    track = follow_runs(runs, log, SITE, now, {})[-1]
    return assess_vibration(track, None, SITE, SITE.vibration, now), track.rows["status"]


def test_three_readings_at_twenty_times_are_act_and_one_knock_is_not():
    assert judged(measurements(np.where(DAYS >= 117, 20, 1)))[0].status == "act"
    assert set(judged(measurements(np.where(DAYS == 100, 20, 1)))[1]) == {"ok"}
    assert judged(measurements(np.where((DAYS >= 60) & (DAYS < 63), 20, 1)))[0].status == "ok"


@pytest.mark.parametrize("level", [3, 10])
@pytest.mark.parametrize("factor", [1 / 500, 1 / 9.81, 9.81, 1000])
def test_a_sensor_that_falls_or_changes_unit_closes_no_alert(level, factor):
    gain = np.interp(DAYS, [40, 80], [1, level]) * np.where(DAYS >= 95, factor, 1)
    found = judged(measurements(gain))[0]
    assert (found.status, found.data_status, found.life_estimate.stated) == ("act", "bad_sensor", False)


def test_a_fall_on_a_sound_bearing_is_a_bad_sensor_until_it_is_changed():
    table = measurements(np.where(DAYS >= 60, 1 / 500, 1))
    assert judged(table)[0].status == "bad_sensor"
    assert judged(table, ("T", "main", day(60), "sensor_change"))[0].status == "ok"


def test_a_new_sensor_ends_the_alert_at_once_and_is_not_ok_before_it_has_measured():
    statuses = judged(measurements(np.where((DAYS > 40) & (DAYS < 80), 3, 1)), ("T", "", day(80), "sensor_change"))[1]
    assert statuses[[79, 80, 82]].tolist() == ["act", "learning", "ok"]
    assert (
        judged(measurements(np.where(DAYS > 40, 3, 1)), ("T", "", day(119.7), "sensor_change"))[0].status == "learning"
    )


@pytest.mark.parametrize("entry", ["replacement", "sensor_change"])
@pytest.mark.parametrize(("gain", "status"), [(1.5, "ok"), (20, "act")])
def test_a_new_early_level_is_held_against_the_old(entry, gain, status):
    assert judged(measurements(np.where(DAYS >= 60, gain, 1)), ("T", "main", day(60), entry))[0].status == status


RANDOM = np.random.default_rng(1).uniform(900, 1800, len(DAYS))
SPEEDS = {
    "random": RANDOM,
    "a step": np.where(DAYS < 50, 1000, 1800) + RANDOM / 100,
    "stops": np.where(DAYS % 9 > 5, 5, RANDOM),
}


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("speed", SPEEDS.values(), ids=SPEEDS)
def test_vibration_that_follows_the_speed_is_compared_at_like_duty(speed, power):
    follows = (speed / 1000) ** power
    assert set(judged(measurements(follows, speed=speed))[1]) == {"ok"}
    worn = judged(measurements(follows * np.interp(DAYS, [70, 110], [1, 3]), speed=speed))[0]
    assert (worn.status, float(worn.reason.split()[3])) == ("act", pytest.approx(3, rel=0.15))


def test_a_speed_that_is_no_longer_recorded_neither_raises_nor_hides_an_alert():
    speed = np.where(DAYS < 20, 1000, 1800) + RANDOM / 100
    follows = (speed / 1000) ** 2
    assert set(judged(measurements(follows, speed=np.where(DAYS < 80, speed, np.nan)))[1]) == {"ok"}
    for dead in (np.nan, 0.0):
        worn = measurements(follows * np.where(DAYS > 100, 3, 1), speed=np.where(DAYS < 80, speed, dead))
        assert judged(worn)[0].status == "act"


def test_two_high_readings_are_named_though_they_raise_no_alert():
    found = judged(measurements(np.where(DAYS >= 118, 20, 1)))[0]
    assert (found.status, found.life_estimate.text, "last measurement was" in found.reason) == ("ok", "", True)


@pytest.mark.parametrize("entry", ["regrease", "inspected_ok"])
def test_logged_work_explains_a_fall_back_to_the_early_level(entry):
    table = measurements(np.where(DAYS < 90, np.interp(DAYS, [40, 80], [1, 7]), 1))
    assert judged(table)[0].data_status == "bad_sensor"
    found = judged(table, ("T", "main", day(90), entry))[0]
    assert (found.status, found.data_status) == ("ok", "good")


def test_the_scada_gives_the_duty_where_the_measurements_do_not():
    table = measurements((RANDOM / 1000) ** 2 * np.where(DAYS < 20, 0.4, 1))
    speed = RANDOM / 100 * np.where(DAYS < 20, 0.4**0.5, 1)
    scada = Fleet({"T": pd.DataFrame({"time": table["time"], "rotor_speed": speed, "power": np.nan})})
    assert "act" in set(judged(table)[1])
    assert set(judged(with_scada_duty(table, scada))[1]) == {"ok"}


def test_kurtosis_and_amplitude_together_are_act():
    rise = np.where(DAYS > 100, 1.6, 1)
    assert judged(measurements(rise))[0].status == "watch"
    both = judged(measurements(rise).assign(kurtosis=3 * rise))[0]
    assert (both.status, Guard.IMPACTS in {alert.guard for alert in both.alerts}) == ("act", True)


def test_an_inspection_of_an_outer_race_does_not_cover_an_inner_race_that_comes_later():
    defect, order = np.where(DAYS < 90, "outer_race", "inner_race"), np.where(DAYS < 90, 3.6, 5.4)
    lines = {"envelope_bpfo": np.where(DAYS >= 50, 20, 1), "envelope_bpfi": np.where(DAYS >= 90, 12, 1)}
    table = measurements(1, defect=np.where(DAYS >= 50, defect, "none"), line_order=order, **lines)
    found, statuses = judged(table, ("T", "main", day(70), "inspected_ok"))
    assert (*statuses[[68, 71, 89]], found.status, found.defect) == ("act", "ok", "ok", "act", "inner_race")


@pytest.mark.parametrize(("first", "status"), [(0, "ok"), (100, "watch")])
def test_lines_that_no_geometry_names_are_watch_if_they_are_new_and_else_ask_for_it(first, status):
    lines = {"line_order": np.where(first <= DAYS, 4.7, np.nan), "line_score": np.where(first <= DAYS, 30, np.nan)}
    found = judged(measurements(1, channels="a", **lines))[0]
    assert (found.status, "`geometry`" in found.reason, found.life_estimate.text) == (status, True, "")


@pytest.mark.parametrize(
    ("order", "score", "status"), [(4.7, 33, "ok"), (4.7, 90, "watch"), (7.9, 20, "watch"), (7.9, 3000, "watch")]
)
def test_an_inspection_accepts_only_the_lines_that_it_saw(order, score, status):
    def from_day_50(then, later):
        return np.select([DAYS >= 90, DAYS >= 50], [later, then], np.nan)

    table = measurements(1, channels="a", line_order=from_day_50(4.7, order), line_score=from_day_50(30, score))
    statuses = judged(table, ("T", "main", day(70), "inspected_ok"))[1]
    assert statuses[[68, 71, 89, 119]].tolist() == ["watch", "ok", "ok", status]


@pytest.mark.parametrize("first", [5, 7, 12])
@pytest.mark.parametrize(("gain", "status"), [(1.8, "watch"), (5, "act")])
def test_a_fault_among_the_first_measurements_does_not_become_the_early_level(gain, status, first):
    found = judged(measurements(np.where(first <= DAYS, gain, 1)))[0]
    assert (found.status, float(found.reason.split()[3])) == (status, pytest.approx(gain, rel=0.15))


def test_lines_that_begin_among_the_first_snapshots_do_not_become_usual():
    lines = {"line_order": np.where(DAYS >= 6, 4.7, np.nan), "line_score": np.where(DAYS >= 6, 30, np.nan)}
    assert judged(measurements(1, channels="a", **lines))[0].status == "watch"


@pytest.mark.parametrize("second_day", [61, 90])
@pytest.mark.parametrize("first", ["replacement", "sensor_change"])
@pytest.mark.parametrize("second", ["replacement", "sensor_change"])
def test_a_second_change_makes_no_rough_start_normal_but_one_that_mends_it_does(first, second, second_day):
    log = ("T", "main", day(60), first), ("T", "main", day(second_day), second)
    assert judged(measurements(np.where(DAYS >= 60, 5, 1)), *log)[0].status == "watch"
    assert judged(measurements(np.where((DAYS >= 60) & (second_day > DAYS), 5, 1)), *log)[0].status == "ok"


@pytest.mark.parametrize("gain", [1.7, 2.5])
@pytest.mark.parametrize(("rose_on", "status"), [(40, "watch"), (70, "ok")], ids=["on alert", "with the sensor"])
def test_a_new_sensor_does_not_explain_an_alert_that_it_bears_out(gain, rose_on, status):
    table = measurements(np.where(rose_on <= DAYS, gain, 1))
    assert judged(table, ("T", "main", day(70), "sensor_change"))[0].status == status


def test_a_quiet_commissioning_is_no_early_level():
    assert judged(measurements(np.where(DAYS < 3, 0.5, 1)))[0].status == "ok"


def test_one_strong_early_snapshot_hides_no_lines_at_another_order():
    order, score = (np.select([DAYS == 2, DAYS >= 60], values, np.nan) for values in ([4.7, 7.9], [300, 200]))
    assert judged(measurements(1, channels="a", line_order=order, line_score=score))[0].status == "watch"


@pytest.mark.parametrize(("gain", "later", "log"), [(9.81, 9.81, [(60, "inspected_ok")]), (0.1, 1, [])])
def test_the_level_to_start_from_is_the_last_that_was_sound_or_inspected(gain, later, log):
    log = [("T", "main", day(number), entry) for number, entry in [(40, "sensor_change"), *log, (80, "replacement")]]
    assert judged(measurements(np.select([DAYS >= 80, DAYS >= 40], [later, gain], 1)), *log)[0].status == "ok"


def test_a_dead_channel_hides_no_fault_on_another():
    table = measurements(np.where(DAYS >= 80, 8, 1), rms_b=measurements(np.where(DAYS >= 40, 0.05, 1), 1)["rms"])
    found = judged(table)[0]
    assert (found.status, found.data_status, found.health_index > 1) == ("act", "bad_sensor", True)


@pytest.mark.parametrize("alone", [True, False])
def test_a_channel_that_sticks_at_a_normal_value_ends_no_alert(alone):
    table = measurements(1, rms_b=np.where(DAYS >= 80, 0.5, measurements(np.where(DAYS >= 50, 3, 1), 1)["rms"]))
    found = judged(table.drop(columns=["rms", "peak", "kurtosis"]) if alone else table)[0]
    assert (found.status, found.data_status) == ("act", "bad_sensor")


def test_coarse_readings_that_often_repeat_still_end_an_alert():
    table = measurements(np.where((DAYS >= 50) & (DAYS < 80), 3, 1))
    found = judged(table.assign(rms=table["rms"].round(1)))[0]
    assert (found.status, found.data_status) == ("ok", "good")


@pytest.mark.parametrize(("signal", "digits"), [("rms", 9), ("rms", 2), ("peak", 9)])
def test_a_signal_that_sticks_ends_no_alert_though_it_is_rounded_and_the_speed_varies(signal, digits):
    table = measurements(RANDOM / 1300, speed=RANDOM)
    worn = table[signal] * np.where(DAYS >= 50, 3, 1)
    found = judged(table.assign(**{signal: worn.mask(DAYS >= 80, table[signal].median()).round(digits)}))[0]
    assert (found.status, found.data_status) == ("act", "bad_sensor")


@pytest.mark.parametrize(("mended", "status"), [(np.inf, "act"), (95, "ok")])
def test_a_bin_that_fills_during_a_fault_does_not_learn_it(mended, status):
    windy = (DAYS >= 70) | (DAYS < 2)
    table = measurements(np.where((DAYS >= 40) & (mended > DAYS), 3, 1) * (1 + windy), power=700 + 900 * windy)
    bins = Bins(edges={"power": [500, 1000, 2100]}, dwell_s=0)
    found, statuses = judged(table, compared=lambda run: in_bins(run, bins))
    assert (set(statuses[45:95]), found.status) == ({"act"}, status)
