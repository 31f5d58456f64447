"""Indicators raise, hold and end alerts. All values are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import bearingwatch, browse, day, drifted, event_log, raw_fleet, result, write_site

from bearingwatch.alerts.indicators import with_cause
from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.features.indicator_days import indicator_days
from bearingwatch.monitor.indicators import follow_indicators
from bearingwatch.monitor.latch import Alarm, Guard, OpenAlert
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import Cause

USUAL = [300, 260, 340, 310, 280, 330, 290, 320]


def table(values, every=30, unit="T1", name="iron_ppm", first=0, **qualifiers):
    """A value may be a bound, such as '<5'."""
    rows = {
        "time": pd.date_range(day(first), periods=len(values), freq=f"{24 * every:g}h", unit="us"),
        "value": [float(str(value).lstrip("<>")) for value in values],
        "bound": [str(value)[0] if str(value)[0] in "<>" else "" for value in values],
    }
    defaults = {"unit": unit, "bearing": "main", "name": name, "counter": False, "watch": np.nan, "act": np.nan}
    return pd.DataFrame(rows).assign(**defaults | qualifiers)


def follow(*tables, events=(), remembered=()):
    log = event_log(*(("T1", "main", day(number), event) for number, event in events))
    return follow_indicators(
        pd.concat(tables, ignore_index=True), log, Policy(), day(900), {("T1", "main"): remembered}
    )


def alarms(*tables, **settings):
    """The first turbine's alarm after each reading: `.` for none, `w` and `A`."""
    return "".join(".wA"[alarm] for alarm in follow(*tables, **settings)[0].days["alarm"])


def test_a_rise_is_a_watch_and_two_readings_far_over_are_act():
    assert alarms(table([*USUAL, 9000, 22000])) == "........wA"
    assert alarms(table([*USUAL, 9000, 22000], name="water_ppm")) == "........ww"
    assert alarms(table([9000, 22000, 45000])) == "..w"


def test_a_slow_rise_is_not_learned():
    assert alarms(table([*USUAL, *(300 * 1.1 ** np.arange(24)).round()])).endswith("AA")


def test_a_first_sample_is_held_against_the_fleet_even_if_that_is_sampled_later():
    others = [table([value], unit=f"T{number}", first=number) for number, value in enumerate(USUAL[:4], 2)]
    high, *rest = follow(table([9000]), *others)
    assert [alert.raised for alert in high.alerts] == [day(2)]
    assert not any(one.alerts for one in rest)


def test_stated_limits_apply_to_the_first_sample_and_to_bounds():
    limits = {"watch": 3000, "act": 8000}
    assert [alarms(table([value], **limits)) for value in (2999, 3000, ">8000", "<9000")] == [".", "w", "A", "."]
    assert alarms(table([9000, *[">2000"] * 4], **limits)) == "AAAAA"
    assert alarms(table([9000, *["<50"] * 3], **limits)) == "AAA."


def test_a_coarser_detection_limit_is_no_rise():
    assert alarms(table([*["<0.05"] * 6, "<0.5", 0.06, 0.9], name="water_percent")) == "........w"


def test_fresh_grease_is_no_recovery_but_later_samples_are():
    values = table([*USUAL, 9000, *[300] * 6])
    assert alarms(values) == "........www...."
    assert alarms(values, events=[(245, "regrease")]) == "........wwwwww."


@pytest.mark.parametrize(
    ("event", "expected"), [("replacement", "..."), ("inspected_ok", "..A"), ("sensor_change", "wAA")]
)
def test_what_the_log_does_to_an_alert_on_metal(event, expected):
    after = [300, 310] if event == "replacement" else [9500, 60000]
    assert alarms(table([*USUAL, 9000, *after]), events=[(245, event)])[-3:] == expected


@pytest.mark.parametrize(("later", "last"), [([0.9, 2.3, 3.5, 4.1, 5.2], "w"), ([5, 8, 11, 9, 12], ".")])
def test_a_laboratory_that_changes_its_unit_ends_no_alert(later, last):
    assert alarms(table([*USUAL, 9000, *later]))[-1] == last


def test_an_export_that_has_lost_the_healthy_samples_ends_nothing():
    (alert,) = follow(table([*USUAL, 9000]))[0].alerts
    (kept,) = follow(table([9000, 8000, 9100, 8500, 8800], first=240), remembered=[alert])[0].alerts
    assert (kept.guard, kept.raised) == (Guard.METAL, day(240))


def counter(a_day, every=1):
    return table(np.cumsum(a_day), every, name="particles", counter=True)


def test_a_counter_gives_its_rate_through_a_reset_a_dropout_and_a_gap():
    totals = counter([4] * 60)
    totals.loc[20:, "value"] -= totals["value"][20]
    totals.loc[[40, 41], "value"] = 0
    days = indicator_days(totals.drop(range(50, 55)))
    assert set(days["figure"].dropna()) == {4}
    assert indicator_days(counter([2] * 240, every=1 / 24))["figure"].iloc[-1] == pytest.approx(48)


def test_a_counters_alert_outlasts_its_reset_and_its_death():
    usual = np.random.default_rng(0).poisson(4, 100)
    totals = counter([*usual, *[80] * 20, *[0] * 60])
    totals.loc[110:, "value"] -= totals["value"][110]
    (one,) = follow(totals)
    (alert,) = one.alerts
    assert (alert.alarm, day(100) <= alert.raised <= day(103)) == (Alarm.ACT, True)
    assert not follow(counter([*usual, *[80] * 20, *usual[:45]]))[0].alerts


@pytest.mark.parametrize("values", [[0] * 9, [0, 0, 0, 1, 0, 2], [-40, -41, -39, -40], [5], [1e-9, 2e-9], [1e30, 1e30]])
@pytest.mark.parametrize("is_counter", [False, True])
def test_odd_values_raise_nothing(values, is_counter):
    assert not any(one.alerts for one in follow(table(values, counter=is_counter)))


def healthy(rng, turbines, readings, scatter, **settings):
    levels = 300 * rng.lognormal(0, scatter, (turbines, 1)) * rng.lognormal(0, scatter, (turbines, readings))
    return [table(values.round(), unit=f"T{number}", **settings) for number, values in enumerate(levels)]


def raised(followed):
    return sum((np.diff(1 * (one.days["alarm"] > 0), prepend=0) > 0).sum() for one in followed)


@pytest.mark.parametrize("scatter", [0.2, 0.8])
def test_at_most_one_healthy_sample_in_a_hundred_raises_an_alert(scatter):
    assert raised(follow(*healthy(np.random.default_rng(0), 100, 24, scatter))) <= 24


def test_daily_counts_keep_within_a_fifth_of_the_false_alarms():
    rng = np.random.default_rng(0)
    fleet = [counter(rng.negative_binomial(2, 0.3, 730)).assign(unit=f"T{number}") for number in range(50)]
    assert raised(follow(*fleet)) <= 100 * Policy.false_alarms_per_year / 5


def test_later_readings_change_no_earlier_limit():
    values = pd.concat(healthy(np.random.default_rng(1), 5, 30, 0.6, every=10), ignore_index=True)
    values["time"] += pd.to_timedelta(values["unit"].str[1].astype(int), "D")
    for whole, early in zip(follow(values), follow(values[values["time"] < day(152)]), strict=True):
        assert whole.days[: len(early.days)].tobytes() == early.days.tobytes()


@pytest.mark.parametrize(
    ("guards", "expected"),
    [
        ([Guard.LASTING, Guard.METAL], ("act", "bearing")),
        ([Guard.LASTING, Guard.TREND], ("act", "bearing")),
        ([Guard.VIBRATION, Guard.METAL], ("act", "bearing")),
        ([Guard.VIBRATION, Guard.TREND], ("watch", "")),
        ([Guard.LASTING, Guard.WATER], ("watch", "")),
        ([Guard.METAL, Guard.WATER], ("watch", "bearing")),
    ],
)
def test_two_watches_make_an_act_only_if_they_are_independent_signs_of_damage(guards, expected):
    moments = dict.fromkeys(("raised", "confirmed", "unsettled"), day(1))
    alerts = tuple(OpenAlert(guard=guard, alarm=Alarm.WATCH, **moments) for guard in guards)
    settled = with_cause(BearingStatus("T1", "main", "watch", day(1), "good", "", alerts=alerts))
    assert (settled.status, settled.cause) == expected


def test_a_settled_cause_replaces_the_doubt_and_keeps_the_other_sources_words():
    warm = BearingStatus("T1", "main", "act", day(1), "good", "7.2 K warm").put_down_to(Cause.UNKNOWN, "no rest yet")
    settled = replace(warm, reason=f"{warm.reason}. Vibration is 3.1").put_down_to(Cause.BEARING, "they agree")
    assert settled.reason.startswith("7.2 K warm. Vibration is 3.1. ")
    assert settled.reason.endswith("they agree") and "no rest yet" not in settled.reason


def test_sources_that_agree_are_act_and_water_points_to_a_seal(tmp_path):
    fleet = raw_fleet(4, 100)
    fleet["WT01"] = drifted(fleet["WT01"], day(75), 0.2)
    iron, water = USUAL[:5], ["<0.05"] * 5
    samples = {
        "WT01": ([*iron[:4], 2500], water),
        "WT02": ([*iron[:3], 2500, 320], water),
        "WT03": (iron, [*water[:4], 0.9]),
        "WT04": (iron, water),
    }
    times = [day(number) for number in range(10, 100, 20)]
    sheet = [
        pd.DataFrame({"unit": unit, "time": times, "Iron": fe, "Water": h2o}) for unit, (fe, h2o) in samples.items()
    ]
    site = write_site(tmp_path, fleet, indicators={"files": "lab.csv"}, events={"files": "log.csv"})
    pd.concat(sheet).to_csv(tmp_path / "lab.csv", index=False)
    (tmp_path / "log.csv").write_text(f"unit,bearing,time,event\nWT02,gearbox,{day(80)},regrease\n")
    bearingwatch("run", site, "--quick")

    actions = result(site, "actions.csv").set_index("unit").sort_index().astype(object).fillna("")
    expected = [["act", "bearing"], ["watch", "bearing"], ["watch", "seal"], ["ok", ""]]
    assert actions[["status", "cause"]].to_numpy().tolist() == expected
    assert "heat and metal agree" in actions["reason"]["WT01"]
    assert all(words in actions["reason"]["WT02"] for words in ("2,500", "fresh grease"))
    assert "seals" in actions["advice"]["WT03"]
    assert result(site, "health.csv").groupby("unit")["status"].last().tolist() == actions["status"].tolist()
    with browse(tmp_path / "data/08_reporting/farm/report.html") as page:
        page.locator("#actions .open", has_text="WT02").click()
        page.wait_for_selector(".detail figure:has-text('WT02 gearbox: iron') >> text=Regreased")

    pd.concat(sheet).drop(columns="Iron").to_csv(tmp_path / "lab.csv", index=False)
    bearingwatch("score", site)
    assert (
        result(site, "actions.csv").sort_values("unit")[["status", "cause"]].fillna("").to_numpy().tolist() == expected
    )
