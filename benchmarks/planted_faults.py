"""Plant faults in real rows, and give each kind's delay beside the false alarms on untouched data.

Run `kedro run --env edp` first. Each fault goes into one turbine's gearbox at a time, after the training period.
Name `false_alarms`, `causes`, `delays` or `lives` to run only those parts.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import champion, open_site

from bearingwatch.alerts.causes import explain
from bearingwatch.alerts.latch import Guard
from bearingwatch.alerts.life import life_from_temperature
from bearingwatch.alerts.replay import replay
from bearingwatch.alerts.status import ALERTS
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.quality.flags import flag_readings
from bearingwatch.site.events import COLUMNS, EventLog
from bearingwatch.site.tables import DAY, HOUR, signals_among
from bearingwatch.storage.file_cache import FileCache

site, stored, survey, events = open_site("edp")
fleet, daily_cache = dict(stored), DailyCache(FileCache(Path((scratch := tempfile.TemporaryDirectory()).name)))
detectors = {bearing: champion(f"edp.health.{bearing}").model.detector for bearing in survey.bearings}
MONTHS = pd.date_range(site.train_until, periods=10, freq="MS")
COLUMN = "gearbox_temperature"
#: Without the real failures, whose `act` would count as a catch.
unlogged = events.before(MONTHS[0])


def follow(unit, table, now, log=unlogged):
    lines = replay(
        fleet | {unit: table}, "gearbox", detectors["gearbox"], log, min(now, survey.data_end), site, daily_cache
    )
    return next(line for line in lines if line.unit == unit)


def running_from(unit, month):
    """The first moment in a month that has three hours of production behind it and nine ahead."""
    power = fleet[unit].set_index("time")["power"].resample("10min").min().fillna(0)[month:]
    return ((power > 100).rolling(72).min() == 1).idxmax() - 9 * HOUR


def planted(unit, onset, heat, power=1.0, columns=(COLUMN,), real=False):
    """`heat` gives kelvin from the days since the onset. The rows are flagged again, as an export's would be.

    `real` heat needs production, and halves in two hours of rest.
    """
    table = fleet[unit][["time", *signals_among(fleet[unit])]].copy()
    age = (table["time"] - onset) / DAY
    kept = (table["power"] > 0).ewm(halflife=12).mean() if real else 1.0
    for column in columns:
        table[column] += np.where(age >= 0, heat(age.clip(lower=0)), 0.0) * kept
    table["power"] *= np.where(age >= 0, power, 1.0)
    return flag_readings(table)


def cases(every=1):
    return [
        (unit, running_from(unit, month))
        for number, unit in enumerate(fleet)
        for month in MONTHS[number % every :: every]
    ]


def hours_to_act(unit, onset, kelvin, hours):
    table = planted(unit, onset, lambda age: kelvin * (24 * age / hours).clip(0, 1))
    waits = (2, 2.5, 3, 4, 5, 6, 8, 12, 24, 48)
    return {"act": next((h for h in waits if follow(unit, table, onset + h * HOUR).today["status"] == "act"), np.nan)}


def days_to_alert(unit, onset, heat, power=1.0, entry=None):
    onset, log = onset.floor("D"), unlogged
    if entry:
        row = pd.DataFrame([(unit, "gearbox", onset, None, entry, "", None)], columns=list(COLUMNS)).astype(COLUMNS)
        log = EventLog(pd.concat([log.table, row], ignore_index=True))
    days = follow(unit, planted(unit, onset, heat, power), onset + 90 * DAY, log).complete_days
    alerted = days["status"][onset:].isin(ALERTS)
    if days["alarm"][onset - DAY]:  # a false alarm was open already
        return None
    reached = {"watch": alerted, "act": days["status"][onset:] == "act"}
    delays = {name: (marks.idxmax() - onset).days + 1 if marks.any() else np.nan for name, marks in reached.items()}
    return delays | {"alerts": (alerted & ~alerted.shift(fill_value=False)).sum()}


FAULTS = {
    **{f"+{k} K in {h} h (hours)": partial(hours_to_act, kelvin=k, hours=h) for k, h in ((18, 3), (25, 3), (30, 6))},
    **{f"{r} K a day": partial(days_to_alert, heat=lambda age, r=r: r * age) for r in (0.025, 0.1, 0.3)},
    **{f"A step of {k} K": partial(days_to_alert, heat=lambda _, k=k: k) for k in (2, 4, 8)},
    **{f"+{k} K every fourth day": partial(days_to_alert, heat=lambda age, k=k: k * (age % 4 < 1)) for k in (8, 14)},
    **{
        f"+{k} K with power halved": partial(days_to_alert, heat=lambda age, k=k: k * age.clip(0, 1), power=0.5)
        for k in (10, 25)
    },
    "+12 K after a sensor change": partial(days_to_alert, heat=lambda _: 12, entry="sensor_change"),
    "+45 K after a replacement": partial(days_to_alert, heat=lambda _: 45, entry="replacement"),
}


def spread(delays):
    caught = delays.dropna()
    return (
        f"{len(caught)} of {len(delays)}: {caught.median():g} ({caught.min():g} to {caught.max():g})"
        if len(caught)
        else "none"
    )


def print_delays():
    print("Delay in days: caught, median (least to most)")
    for name, fault in FAULTS.items():
        found = pd.DataFrame(filter(None, (fault(*case) for case in cases(1 if "a day" in name else 2))))
        figures = [f"{status} {spread(found[status])}" for status in ("watch", "act") if status in found]
        print(
            f"  {name:<30}",
            "; ".join(figures),
            f"; at most {found['alerts'].max()} alert(s)" if "alerts" in found else "",
        )


def print_false_alarms():
    """An alert that ends within 14 days before a real failure is its warning. One that is still open counts too."""
    years, raised = 0.0, []
    for bearing, detector in detectors.items():
        for line in replay(fleet, bearing, detector, events, survey.data_end, site, daily_cache):
            days = line.complete_days[MONTHS[0] :]
            alerted = (days["alarm"] > 0) & ~days["failed"]
            years += (days["status"].isin([*ALERTS, "ok"]) & ~days["failed"]).sum() / 365.25
            for _, spell in days[alerted].groupby((alerted != alerted.shift()).cumsum()):
                warning = days["failed"][spell.index[0] : spell.index[-1] + 14 * DAY].any()
                slow = [(line.days, line.bounds), *([(line.local.days, line.local.bounds)] if line.local else [])]
                lasting = any((own["level_k"][spell.index] >= bounds.lasting.watch_k).any() for own, bounds in slow)
                raised += [] if warning else [(lasting, spell["alarm"].max() == 2)]
    lasting, acts = np.array(raised, bool).reshape(-1, 2).T
    print(f"Untouched, all bearings: {len(raised)} false alarms in {years:.1f} bearing-years, {acts.sum()} of them act")
    print(f"  A bearing-year: {lasting.sum() / years:.2f} from the lasting rises")
    print(f"  A bearing-year: {(~lasting).sum() / years:.2f} from the other guards")


#: Kelvin by days since the onset.
SHAPES = {
    "step": [lambda age, k=k: k + 0 * age for k in (3, 6)],
    "line": [lambda age, r=r: r * age for r in (0.07, 0.2)],
    "accelerating": [lambda age: 10 * (age / 70) ** 2, lambda age: 0.3 * np.expm1(age / 25)],
}


def print_coverage():
    """Every fifth day until the planted heat reaches `limit_k`. An open upper end holds any life beyond the horizon."""
    print("Uncalibrated 90 % intervals")
    fine, limit_k, everything = np.arange(0, 400, 0.1), site.alerts.limit_k, []
    for name, heats in SHAPES.items():
        held, alerted = [], 0
        for heat in heats:
            end = fine[np.argmax(heat(fine) >= limit_k)] or np.inf
            for unit, onset in cases(4):
                table = planted(unit, onset, heat)
                for age in np.arange(10, min(end, 90, (survey.data_end - onset) / DAY), 5):
                    line = follow(unit, table, onset.floor("D") + age * DAY)
                    alerted += any(alert.guard in (Guard.LASTING, Guard.LOCAL) for alert in line.alerts)
                    if (life_estimate := life_from_temperature(line, site)).stated:
                        low, _, high = np.nan_to_num(life_estimate.hours, nan=np.inf) / 24
                        held.append(min(low, site.life.forecast_days) <= end - age <= high)
        everything += held
        print(f"  {name:<14}stated on {len(held)} of {alerted} days on alert; {sum(held)} held")
    print(f"  In all, {np.mean(everything):.0%} held")


CAUSES = {
    "bearing": {"real": True},
    "cooling": {"real": True, "columns": (COLUMN, "gear_oil_temperature")},
    "sensor": {},
}


def print_causes():
    """Each is judged 30 days after its onset. Before June 2017 this copy of the data has no rows at rest."""
    heats = [lambda age: 0.15 * age, lambda age: 0.3 * age, *(lambda age, k=k: k + 0 * age for k in (4, 8, 12))]
    found = []
    for cause, how in CAUSES.items():
        for heat in heats:
            for unit, onset in (case for case in cases() if case[1].month >= 7):
                line = follow(unit, planted(unit, onset, heat, **how), onset.floor("D") + 30 * DAY)
                found.append((cause, explain(line, None, site).cause.value if line.alerts else "no alert"))
    table = pd.DataFrame(found, columns=["planted", "said"])
    right, wrong = table["planted"] == table["said"], table["said"].isin(CAUSES)
    print(pd.crosstab(table["planted"], table["said"]))
    print(f"Causes: right in {right.mean():.0%}, wrong in {(wrong & ~right).mean():.0%} of {len(table)}")


if __name__ == "__main__":
    parts = {
        "false_alarms": print_false_alarms,
        "causes": print_causes,
        "delays": print_delays,
        "lives": print_coverage,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
