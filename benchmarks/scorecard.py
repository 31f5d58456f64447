"""The monitor's scorecard: false alarms on untouched rows of both public farms, and delays for planted faults.

Name any of `false_alarms`, `delays`, `sensitivity` and `causes` to run only those parts.
"""

import sys

import numpy as np
import pandas as pd
from planting import FARMS, Farm

from bearingwatch.alerts.track_record import track_record
from bearingwatch.explain.temperature import from_timelines
from bearingwatch.monitor.status import ALERTS


def kind(bearing):
    return bearing.partition("_")[0]


def real(heat):
    """Real heat needs production, and halves in two hours of rest."""
    return lambda age, table: heat(age, table) * (table["power"] > 0).ewm(halflife=12).mean()


#: By name: kelvin from the days since the onset and the table; and the days that it is followed for.
FAULTS = {
    "0.1 K a day": (lambda age, _: 0.1 * age, 150),
    "A step of 4 K": (lambda *_: 4.0, 60),
    "10 K above 85 % of rated power": (lambda _, table: 10 * (table["power"] > 1700).ewm(halflife=1).mean(), 60),
    "14 K every fourth day": (lambda age, _: 14 * (age % 4 < 1), 60),
    "25 K over three hours": (lambda age, _: 25 * (8 * age).clip(0, 1), 5),
}


def first_alert(line, onset, farm):
    """Return the days from the onset to the end of the first day on alert that is not so untouched, or infinity."""
    alerted = line.complete_days["status"][onset:].isin(ALERTS)
    alerted &= ~farm.untouched(line.bearing, farm.end)[line.unit].days["status"][alerted.index].isin(ALERTS)
    return (alerted.idxmax() - onset).days + 1 if alerted.any() else np.inf


def false_alarms(farm):
    """Count as `backtest` does, after the champions' training. A real fault that is not in the log counts as false."""
    for bearing in farm.bearings:
        lines = farm.untouched(bearing, farm.end).values()
        days = pd.concat(line.complete_days[farm.until :].assign(unit=line.unit, bearing=bearing) for line in lines)
        record = track_record(days.reset_index(), farm.events)
        names = "failures_caught", "failures_missed", "false_alarms", "open_alarms", "healthy_days_on_alert"
        yield {"bearing": bearing, "years": record.bearing_years} | {name: record.figures[name] for name in names}


def delays(farm, faults=FAULTS):
    for bearing in farm.bearings:
        for unit, onset in farm.cases(bearing):
            for name, (heat, days) in faults.items():
                line = farm.planted(bearing, unit, onset, heat, days)
                yield {"fault": name, "bearing": kind(bearing), "days": first_alert(line, onset, farm)}


def sensitivity(farm):
    """Plant the rise that each bearing says it would show, and a quarter of it, for its next 30 operating days."""
    for bearing in farm.bearings:
        for unit, onset in farm.cases(bearing):
            stated = farm.untouched(bearing, onset)[unit].today["smallest_rise_k"]
            judged = farm.untouched(bearing, farm.end)[unit].days["judged"][onset:]
            if len(month := judged.index[judged][:30]) == 30:
                days = (month[-1] - onset).days + 1
                lines = (farm.planted(bearing, unit, onset, lambda *_, k=k: k, days) for k in (stated, stated / 4))
                whole, quarter = (first_alert(line, onset, farm) <= days for line in lines)
                yield {"bearing": kind(bearing), "stated": stated, "caught": whole, "a quarter caught": quarter}


def causes(farm):
    """Gearbox faults, judged 30 days after their onset. Only from June 2017 has EDP's record any rows at rest."""
    heats = [lambda age, _: 0.2 * age, lambda *_: 6.0]
    for unit, onset in (case for case in farm.cases("gearbox") if case[1].month >= 6):
        for heat in heats:
            plantings = {"bearing": (real(heat), ()), "cooling": (real(heat), ["gear_oil"]), "sensor": (heat, ())}
            for cause, (kelvin, also) in plantings.items():
                line = farm.planted("gearbox", unit, onset, kelvin, 30, also)
                yield {"planted": cause, "said": from_timelines([line], None, farm.site)[0].cause or "no alert"}


def caught(days):
    return (
        f"{np.isfinite(days).sum()} of {len(days)}, median {days.median():g}, least {days.min():g}, most {days.max():g}"
    )


SUMMARIES = {
    false_alarms: lambda table: table.round(3).to_string(index=False),
    delays: lambda table: table.groupby(["fault", "bearing"], sort=False)["days"].agg(caught).sort_index().to_string(),
    sensitivity: lambda table: (
        table.groupby("bearing")
        .agg(
            cases=("stated", "size"),
            stated=("stated", "median"),
            caught=("caught", "sum"),
            quarter=("a quarter caught", "sum"),
        )
        .round(1)
    ),
    causes: lambda table: pd.crosstab(table["planted"], table["said"]),
}

if __name__ == "__main__":
    pd.set_option("display.max_colwidth", None)
    for farm in map(Farm, FARMS):
        for part, summary in SUMMARIES.items():
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                print(f"\n{farm.name}: {part.__name__}\n{summary(pd.DataFrame(part(farm)))}", flush=True)
