"""A simulated farm with champions from its first year, and nights that score it without any files."""

from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from support import cleaned, day, event_log, make_site, raw_fleet

from bearingwatch.alerts.actions import publish
from bearingwatch.alerts.champions import Serving, judge_position
from bearingwatch.alerts.sources import with_open_alerts
from bearingwatch.errors import TooLittleDataError
from bearingwatch.explain.site_wide import site_move
from bearingwatch.explain.temperature import from_timelines
from bearingwatch.features.day_book import DayBook
from bearingwatch.models.base import FitConfig
from bearingwatch.models.health.base import HealthModel
from bearingwatch.models.health.zscore import ZScore
from bearingwatch.models.thermal.base import ThermalModel
from bearingwatch.models.thermal.lagged_regression import LaggedRegression
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.models.thermal.smoothed import SmoothedWithNeighbours
from bearingwatch.monitor import timeline
from bearingwatch.monitor.memory import BearingMemory, Memory
from bearingwatch.monitor.streams import Streams
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.tasks.bearing_data import BearingData, Rows
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.outcome import Card, Trained
from bearingwatch.tasks.screening import screen

RAW = raw_fleet(4, 560)
FLEET = cleaned(RAW)
TEMPERATURE = "gearbox_temperature"
ONSET, END = 400, 480
SITE = make_site()
NO_CHAMPIONS = Serving()


def train(fleet, until, alerted={}, family=LaggedRegression, site=SITE):  # noqa: B006
    position = screen(BearingData(site, "gearbox", fleet, list(fleet), event_log(), until, alerted=alerted))
    rows = list(Rows(position, position.units, end=position.holdout_start, most=30_000))
    families = [family, Linear, *[SmoothedWithNeighbours] * bool(position.neighbours)]
    thermal, health = ThermalModel(), HealthModel()
    thermal.parts = {one.slot: one().fit(rows, FitConfig()) for one in families}
    thermal.notes["fitted_until"] = position.holdout_start.isoformat()
    with suppress(TooLittleDataError):
        task = HealthTask(position, thermal.parts["expected"], thermal.parts.get("with_neighbours"))
        health.parts = {"index": ZScore().fit(task.final().train, FitConfig())}
    card = Card(objective="", training_end=until.isoformat(), site_key="", data_fingerprint="", slots={})
    return Serving(Trained("thermal", thermal, card), Trained("health", health, card) if health.parts else None)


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


@cache
def untouched():
    """The day book and the checkpoints of the sound fleet. Only the days that a test changes are worked out again."""
    Scoring(end=560, nights=(whole := Nights()))
    Scoring(end=ONSET - 6, nights=(early := Nights()))
    return whole.book, early.checkpoints


class Scoring:
    """One position judged at one moment. `tables` take the place of the fleet's, or join it."""

    def __init__(self, events=(), end=END, serving=None, site=SITE, fleet=FLEET, nights=None, **tables):
        self.log = events if isinstance(events, EventLog) else event_log(*events)
        self.now, fleet = day(end), Fleet(fleet | cleaned(tables))
        if nights is None:
            whole = fleet.keys() >= FLEET.keys() and all(table["time"].iloc[0] < day(1) for table in fleet.values())
            nights = Nights(*untouched()) if whole and site is SITE else Nights()
        book = DayBook(site, fleet, self.now, nights.book)
        streams = Streams(book, self.log, ["gearbox"], nights.checkpoints)
        data = BearingData(site, "gearbox", fleet, book.units, self.log, None)
        self.position = judge_position(streams, data, serving or champion())
        lines = timeline.timelines(self.position, streams, "gearbox", nights.memory.of_position("gearbox"))
        self.lines, self.site = {line.unit: line for line in lines}, site
        self.move = site_move(self.position, book.units, "gearbox")

    @property
    def statuses(self):
        found = from_timelines(list(self.lines.values()), self.move, self.site)
        return {one.unit: with_open_alerts(one, {}, self.log, self.now, True) for one in found}


def timelines(*arguments, **named):
    return Scoring(*arguments, **named).lines


def assessed(unit="WT01", **arguments):
    return Scoring(**arguments).statuses[unit]


class Nights:
    """Scores one night after another, handing on what the workspace does."""

    def __init__(self, book=(), checkpoints=()):
        self.memory, self.book, self.checkpoints = Memory(), dict(book), dict(checkpoints)

    def score(self, fleet, end, serving=None, events=(), site=SITE):
        fleet = {unit: table[table["time"] < day(end)] for unit, table in fleet.items()}
        known = [entry for entry in events if entry[2] < day(end)]
        scoring = Scoring(known, end, serving, site, fleet, self)
        self.lines = scoring.lines
        actions, changes = publish(list(scoring.statuses.values()), self.memory, site, day(end), "run")
        bearings = [BearingMemory(unit=u, bearing="gearbox", alerts=line.alerts) for u, line in self.lines.items()]
        memory = Memory(as_of=day(end), history=self.memory.history + changes.to_dict("records"), bearings=bearings)
        self.memory = Memory.model_validate_json(memory.model_dump_json())
        return actions.set_index("unit")
