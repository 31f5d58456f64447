"""What must hold of the statuses over random faults, gaps, log entries and retrainings."""

import re
from functools import cache

import numpy as np
import pandas as pd
from farm import FLEET, RAW, TEMPERATURE, Nights, age, champion, changed, heated, train
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cleaned, day

from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import ALERTS

FIRST, LAST = 380, 470
PEERS = {unit: FLEET[unit][age(FLEET[unit], 340).between(0, 140)] for unit in ("WT02", "WT03")}
BASE = RAW["WT01"][age(RAW["WT01"], 340).between(0, 140)]
moments = st.floats(FIRST, LAST)
heats = st.tuples(
    moments, st.floats(1, 45), st.sampled_from([0.01, 3, 12, 240, 1000]), st.sampled_from([0.3, 3, 20, 999])
)
mishaps = st.tuples(
    st.sampled_from(["gap", "stop", "loose", "frozen", "no ambient", "derate"]), moments, st.floats(0.2, 40)
)
entries = st.tuples(
    st.just("WT01"), st.just(""), moments.map(day), st.sampled_from(["inspected_ok", "replacement", "stop"])
)
nights = st.tuples(
    st.floats(FIRST + 10, LAST + 10), st.booleans(), st.sampled_from([0, 0, 30]), st.sampled_from([0, 0, 40])
)


@cache
def other_model():
    return train(FLEET, day(300), family=HeatBalance)


def with_heat(table, planted):
    for start, kelvin, hours, days in planted:
        table = heated(table, start, kelvin, hours, start + days)
    return table


def with_mishaps(table, happened):
    for kind, start, days in happened:
        during = age(table, start).between(0, days)
        values = {
            "stop": {"power": 0.0, "rotor_speed": 0.0, TEMPERATURE: table["ambient_temperature"] + 5},
            "loose": {TEMPERATURE: table["ambient_temperature"] + 8},
            "frozen": {TEMPERATURE: table[TEMPERATURE].mask(during).ffill()},
            "no ambient": {"ambient_temperature": np.nan},
            "derate": {"power": table["power"] / 2},
        }
        table = table[~during] if kind == "gap" else table.mask(during, changed(table, start, **values[kind]))
    return table


def check_words(row, line):
    """The figures in a reason agree with the limits beside them, the status and the life."""
    reason = row["reason"]
    for figure, limit in re.findall(r"([\d.]+) (?:K|°C) [^;()]*\((?:\w+ )?limit ([\d.]+)", reason):
        assert float(figure) >= float(limit) - 0.5 * ("°C" in reason), reason
    if within := re.search(r"ithin its limits \(lasting rise ([\d.]+) K, watch limit ([\d.]+) K", reason):
        assert (row["status"], float(within[1]) <= float(within[2])) == ("ok", True), reason
    if pd.notna(row["p_failure"]):
        assert (row["status"] in ALERTS, "rising" in reason, row["data_status"] != "bad_sensor") == (True,) * 3, reason
    assert "No degradation" not in reason or row["status"] == "ok"
    assert reason and not re.search(r"\b(nan|inf|None)\b", reason), reason


@settings(max_examples=25)
@given(
    st.lists(heats, min_size=1, max_size=2),
    st.lists(mishaps, max_size=3),
    st.lists(entries, max_size=1),
    st.lists(nights, min_size=3, max_size=3),
)
def test_no_alert_ends_without_evidence_and_no_reason_contradicts_its_figures(planted, happened, log, plan):
    """Evidence is judged from what was planted: five days of production with little heat and a sound sensor."""
    heat = with_heat(BASE, planted)[TEMPERATURE] - BASE[TEMPERATURE]
    table = with_mishaps(with_heat(BASE, planted), happened)
    sound = (table[TEMPERATURE] - BASE[TEMPERATURE] - heat).reindex(BASE.index).abs() < 1e-6
    sound &= table["ambient_temperature"].reindex(BASE.index).notna() & (BASE["power"] > 0)
    normal = sound & (heat < 3)
    normal_days = normal.groupby(BASE["time"].dt.floor("D")).sum().loc[lambda rows: rows >= 12].index
    fleet, run, before = PEERS | cleaned({"WT01": table}), Nights(), None
    for end, retrained, cut_days, kept_days in sorted(plan):
        first = end - kept_days - cut_days if kept_days else 0
        exports = {u: t[(age(t, first) >= 0) & (age(t, end - cut_days) < 0)] for u, t in fleet.items()}
        if exports["WT01"].empty:
            continue
        row = run.score(exports, end, other_model() if retrained else champion(), log).loc["WT01"]
        check_words(row, run.lines["WT01"])
        if before and row["status"] not in ALERTS:
            raised, confirmed = min(a.raised for a in before), max(a.confirmed for a in before)
            logged = any(kind != "stop" and raised - pd.Timedelta(days=1) <= time < day(end) for *_, time, kind in log)
            assert logged or normal_days.to_series().between(confirmed, day(end)).sum() >= 5
        before = run.lines["WT01"].alerts


@settings(max_examples=25)
@given(st.lists(heats, max_size=1), heats, st.lists(mishaps, max_size=2))
def test_more_heat_never_lowers_a_status(planted, more, happened):
    def days(planted):
        (run := Nights()).score(PEERS | cleaned({"WT01": with_mishaps(with_heat(BASE, planted), happened)}), LAST + 10)
        return run.lines["WT01"].days

    cooler, hotter = days(planted), days([*planted, more])
    doubted = (hotter["faulty"] != cooler["faulty"]) | (hotter["data_status"] != cooler["data_status"])
    # Heat that passes no limit is learned once its quarantine is over, and may then widen the limits a little.
    waiting = hotter.index < day(more[0] + Policy.quarantine_days - 1)
    learned = ~waiting & (hotter["alarm"][waiting] == cooler["alarm"][waiting]).all()
    assert ((hotter["alarm"] >= cooler["alarm"]) | doubted.cummax() | learned).all()
