"""A simulated farm with a health model from its first year, and nights that score it without any files."""

from functools import cache

import numpy as np
import pandas as pd
from bearingwatch.alerts.replay import replay
from support import cleaned, day, event_log, make_site, raw_fleet

from bearingwatch.alerts.actions import publish
from bearingwatch.alerts.bearing_status import from_timelines, with_open_alerts
from bearingwatch.alerts.memory import Memory
from bearingwatch.models.base import FitConfig
from bearingwatch.models.health.zscore import ZScore
from bearingwatch.models.thermal.lagged_regression import LaggedRegression
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.tasks.bearing_data import BearingData, Rows
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.screening import screen

RAW = raw_fleet(4, 560)
FLEET = cleaned(RAW)
TEMPERATURE = "gearbox_temperature"
ONSET, END = 400, 480
SITE = make_site()


def train(fleet, until, alerted={}, family=LaggedRegression):  # noqa: B006
    position = screen(BearingData(SITE, "gearbox", fleet, list(fleet), event_log(), until, alerted=alerted))
    rows = list(Rows(position, position.units, end=position.holdout_start, most=50_000))
    task = HealthTask(position, family().fit(rows, FitConfig()), 50_000, Linear().fit(rows, FitConfig()))
    return ZScore().fit(task.final().train, FitConfig())


@cache
def champion():
    return train(FLEET, day(365))


def age(table, start):
    """Days since the start of a day of the simulated period, by row."""
    return (table["time"] - day(start)) / pd.Timedelta(days=1)


def heated(table, start, kelvin, hours=12, until=np.inf, column=TEMPERATURE):
    """The table with a rise that builds up over some hours, and goes again as slowly from the day `until`."""
    share = (24 * age(table, start) / hours).clip(0, 1) - (24 * (age(table, start) - until + start) / hours).clip(0, 1)
    return table.assign(**{column: table[column] + kelvin * share})


def changed(table, start, **values):
    return table.assign(**{name: table[name].mask(age(table, start) >= 0, value) for name, value in values.items()})


def stopped(table, start):
    cooled = table["ambient_temperature"] + 5
    falling = cooled + (table[TEMPERATURE][age(table, start) < 0].iloc[-1] - cooled) * np.exp(
        -9 * age(table, start).clip(0)
    )
    return changed(table, start, power=0.0, rotor_speed=0.0, **{TEMPERATURE: falling})


def windy(start, hours, unit="WT01"):
    """The first moment from a day on, as a day number, at which the turbine has run for 4 hours and goes on to."""
    table = RAW[unit].set_index("time")["power"].resample("10min").min().fillna(0)[day(start) :]
    steady = (table > 300).rolling(6 * (hours + 4)).min() == 1
    return (steady.idxmax() - pd.Timedelta(hours=hours) - day(0)) / pd.Timedelta(days=1)


def timelines(events=(), end=END, detector=None, site=SITE, remembered={}, fleet=FLEET, **tables):  # noqa: B006
    found = replay(
        fleet | cleaned(tables), "gearbox", detector or champion(), event_log(*events), day(end), site, None, remembered
    )
    return {timeline.unit: timeline for timeline in found}


def assessed(unit="WT01", events=(), end=END, **arguments):
    found = from_timelines(list(timelines(events, end, **arguments).values()), SITE, ())
    return with_open_alerts(next(one for one in found if one.unit == unit), {}, event_log(*events), day(end), True)


class Nights:
    """Scores one night after another, handing the memory on through JSON as the workspace does."""

    def __init__(self):
        self.memory = Memory()

    def score(self, fleet, end, detector=None, events=()):
        log, remembered = event_log(*events).before(day(end)), self.memory.of_position("gearbox", "")
        fleet = {unit: table[table["time"] < day(end)] for unit, table in fleet.items()}
        self.lines = {
            t.unit: t for t in replay(fleet, "gearbox", detector or champion(), log, day(end), SITE, None, remembered)
        }
        found = from_timelines(list(self.lines.values()), SITE, ())
        actions, changes = publish(found, self.memory, SITE, day(end), "run")
        memory = Memory(
            as_of=day(end),
            history=self.memory.history + changes.to_dict("records"),
            bearings=[line.memory for line in self.lines.values()],
        )
        self.memory = Memory.model_validate_json(memory.model_dump_json())
        return actions.set_index("unit")
