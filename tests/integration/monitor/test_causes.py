"""Neighbouring temperatures: smaller faults, the fall-back to the drivers, and what each alert is put down to."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from farm import TEMPERATURE, Scoring, age, changed, heated, train
from support import CLOSED_FORM, bearingwatch, cleaned, day, event_log, make_site, result, steady_rows, write_site

from bearingwatch.explain.advice import advise
from bearingwatch.models.thermal.smoothed import Smoothed
from bearingwatch.simulation.fleet import FleetPlan, simulate

OIL, ONSET, END = "gear_oil_temperature", 400, 450
SCADA = {"bearings": {"gearbox": {"neighbours": ["gear_oil"]}}, "temperatures": {"gear_oil": {"kind": "oil"}}}
SITE = make_site(scada={"files": "*.csv", **SCADA})
RAW = {
    turbine.name: turbine.scada.drop(columns="main_temperature")
    for turbine in simulate(FleetPlan(turbines=4, days=END, faults=False, oil=True))
}
FLEET = cleaned(RAW)


@cache
def champion():
    return train(FLEET, day(365), family=Smoothed, site=SITE)


def rubbing(table, kelvin, column=TEMPERATURE):
    """Heat that grows for 50 days, and needs the rotor to turn."""
    turning = (table["rotor_speed"] / 9).clip(0, 1).ewm(alpha=0.2).mean()
    return table.assign(**{column: table[column] + kelvin * turning * (age(table, ONSET) / 50).clip(0, 1)})


def statuses(events=(), **tables):
    scoring = Scoring(events, END, champion(), SITE, FLEET, **tables)
    return {one.unit: one for one in advise(list(scoring.statuses.values()), SITE, scoring.log, day(END))}


def test_a_healthy_fleet_has_no_cause_and_no_advice():
    assert {(one.status, one.cause, one.advice) for one in statuses().values()} == {("ok", "", "")}


def test_the_oil_shows_a_fault_that_the_drivers_cannot():
    one = statuses(WT01=rubbing(RAW["WT01"], 1.2))["WT01"]
    assert (one.status, {alert.guard for alert in one.alerts}) == ("watch", {"local"})


@pytest.mark.parametrize(
    ("fault", "cause", "advice"),
    [
        (lambda table: rubbing(table, 6), "bearing", "lubrication"),
        (lambda table: rubbing(rubbing(table, 6), 6, OIL), "cooling", "cooler"),
        (lambda table: heated(table, ONSET, 12, hours=0.1), "sensor", "probe"),
    ],
)
def test_each_fault_is_an_alert_with_its_cause_and_only_a_bearing_has_a_life(fault, cause, advice):
    found = statuses(WT01=fault(RAW["WT01"]))
    one = found.pop("WT01")
    assert (one.status, one.cause, one.life_estimate.stated) == ("act", cause, cause == "bearing")
    assert advice in one.advice
    assert {other.status for other in found.values()} == {"ok"}


def test_an_oil_probe_that_reads_low_does_not_accuse_the_bearing():
    assert statuses(WT01=heated(RAW["WT01"], ONSET, -6, column=OIL))["WT01"].status == "ok"


@pytest.mark.parametrize("dead", [np.nan, 51.5])
def test_without_its_neighbour_a_bearing_is_judged_on_the_drivers_and_says_so(dead):
    table = changed(RAW["WT01"], ONSET - 5, **{OIL: dead})
    calm, warm = (statuses(WT01=one)["WT01"] for one in (table, rubbing(table, 6)))
    assert (calm.status, warm.status, warm.cause) == ("ok", "act", "unknown")
    assert "gear oil" in calm.reason


def test_a_neighbours_new_probe_neither_accuses_the_bearing_nor_blames_the_cooling():
    log = event_log(("WT01", "gear_oil", day(ONSET + 5), "sensor_change"))
    low, high = (heated(RAW["WT01"], ONSET + 5, kelvin, hours=0.1, column=OIL) for kelvin in (-1.5, 4))
    assert statuses(WT01=rubbing(high, 6))["WT01"].cause == "cooling"
    assert statuses(log, WT01=rubbing(high, 6))["WT01"].cause == "unknown"
    assert (statuses(WT01=low)["WT01"].status, statuses(log, WT01=low)["WT01"].status) == ("watch", "ok")


@pytest.mark.parametrize(
    "entry", [("gearbox", "replacement"), ("gearbox", "sensor_change"), ("gear_oil", "sensor_change")]
)
def test_a_logged_change_does_not_make_hot_oil_normal(entry):
    table = heated(heated(RAW["WT02"], 370, 7, column=OIL), 370, 2)
    one = statuses([("WT02", entry[0], day(385.5), entry[1])], WT02=table)["WT02"]
    assert (one.status in ("watch", "act"), one.cause, "before the logged change" in one.reason) == (
        True,
        "cooling",
        True,
    )


def test_oil_that_was_a_little_warm_does_not_explain_a_bearing_that_becomes_very_hot():
    warm = heated(heated(RAW["WT01"], ONSET, 4, column=OIL), ONSET, 4)
    causes = [statuses(WT01=table)["WT01"].cause for table in (warm, heated(warm, END - 3, 25))]
    assert (causes[0], causes[1] in ("bearing", "unknown")) == ("cooling", True)


def test_a_cooling_fault_keeps_its_cause_when_the_oil_probe_dies():
    one = statuses(WT01=changed(rubbing(rubbing(RAW["WT01"], 8), 8, OIL), END - 10, **{OIL: np.nan}))["WT01"]
    assert (one.cause, one.life_estimate.stated) == ("cooling", False)
    assert "when last read" in one.reason


def test_the_reason_names_a_regreasing_and_the_controllers_messages():
    log = event_log(("WT01", "gearbox", day(END - 3), "regrease"), *[("WT01", "", day(END - 2), "message")] * 2)
    log.table["note"] = ["", "Gear oil temp. high", "Yaw untwisting"]
    reason = statuses(log, WT01=rubbing(RAW["WT01"], 6))["WT01"].reason
    assert f"regreased on {day(END - 3):%Y-%m-%d}" in reason
    assert '"Gear oil temp. high"' in reason
    assert "Yaw" not in reason


def test_a_cooler_fault_is_one_story_on_two_rows_and_the_oil_has_no_life(tmp_path):
    fleet = {unit: table[table["time"] >= day(240)] for unit, table in RAW.items()}
    fleet["WT01"] = rubbing(rubbing(fleet["WT01"], 7), 7, OIL)
    bearings = {"gearbox": {"neighbours": ["gear_oil"]}, "gear_oil": {"kind": "other"}}
    settings = {"scada": {"files": "*.parquet", "bearings": bearings}, "train_until": f"{day(ONSET):%Y-%m-%d}"}
    bearingwatch("run", site := write_site(tmp_path, fleet, training=CLOSED_FORM, **settings), "--quick")
    alerts = result(site, "actions.csv").query("status != 'ok'")
    assert sorted(alerts["bearing"]) == ["gear_oil", "gearbox"]
    assert set(zip(alerts["unit"], alerts["cause"], strict=True)) == {("WT01", "cooling")}
    assert alerts["rul_p50_h"].isna().all()


def test_the_nacelle_and_the_generator_stand_in_for_missing_drivers(tmp_path):
    table = steady_rows(20)
    export = table.rename(columns={"ambient_temperature": "Nac"}).assign(Gen=80 * table["rotor_speed"])
    scada = {
        "files": "*.parquet",
        "gear_ratio": 80,
        "columns": {"nacelle_temperature": "Nac", "generator_speed": "Gen"},
    }
    site = write_site(tmp_path, {"A": export.drop(columns="rotor_speed")}, scada=scada)
    (tmp_path / "clean.csv").write_text(bearingwatch("check", site, "--print", "scada").stdout)
    drivers = ["rotor_speed", "ambient_temperature"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "clean.csv")[drivers], table[drivers], rtol=1e-5)
