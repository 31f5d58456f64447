"""What a `Nowcast` or a `FreeRunning` family must do."""

from functools import cache

import numpy as np
import pandas as pd

from bearingwatch.api.contract.base import Contract, require, require_same
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.models.thermal.base import MEMORY, TemperatureModel
from bearingwatch.simulation.fleet import FleetPlan, simulate
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, STEP, TARGET
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.thermal import ThermalTask

TRAINING_ROWS = 10_000


@cache
def gearboxes(turbines: int = 2, days: int = 80) -> BearingData:
    """Return a simulated fleet's healthy gearbox bearings."""
    raw = {one.name: one.scada for one in simulate(FleetPlan(turbines=turbines, days=days, faults=False))}
    fleet = {unit: clean(unit, order_rows(unit, table, "start", None)[0])[0] for unit, table in raw.items()}
    site = Site.model_validate({"name": "simulated", "scada": {"files": "none"}})
    return BearingData(site, "gearbox", fleet, list(fleet), EventLog(), None)


@cache
def task() -> ThermalTask:
    return ThermalTask(gearboxes(), TRAINING_ROWS)


@cache
def week() -> pd.DataFrame:
    """Return one turbine's first 1,000 complete rows."""
    return gearboxes().table("WT01").dropna().iloc[:1000].reset_index(drop=True)


def no_look_ahead(model: TemperatureModel) -> None:
    table, whole = week(), model.predict(week())
    for row in (6, 395, 396, 397, 700):
        warmed = model.predict(table.assign(**{TARGET: table[TARGET] + 9.0 * (table.index >= row)}))
        unchanged = slice(None) if model.slot == "expected" else slice(row + 1)
        require_same(warmed[unchanged], whole[unchanged], "a prediction reads a temperature that it may not know.")
    for rows in (100, 500):
        require_same(model.predict(table[:rows]), whole[:rows], "a prediction changes when later rows are added.")


def reads_no_more_than_its_memory(model: TemperatureModel) -> None:
    table, last_day = gearboxes(1, max(model.memory, MEMORY).days + 30).table("WT01"), slice(-(DAY // STEP), None)
    first = table["time"].searchsorted(table["time"][last_day].iloc[0] - model.memory)
    whole, recent = (model.predict(rows)[last_day] for rows in (table, table[first:].reset_index(drop=True)))
    require(np.isfinite(whole).any(), "it predicts nothing for the last day of a long table.")
    require_same(recent, whole, f"rows older than its `memory` of {model.memory.days} days change a prediction.")


def bears_gaps_and_short_input(model: TemperatureModel) -> None:
    prediction = model.predict(week().drop(range(100, 130)).reset_index(drop=True))
    require(np.isnan(prediction[100:105]).all(), "the first hour after a gap is not NaN.")
    require(np.isfinite(prediction[np.r_[6:100, 106:500]]).all(), "a row with a full hour behind it has no number.")
    for rows in (0, 1, 5):
        require_same(model.predict(week()[:rows]), np.full(rows, np.nan), f"a table of {rows} rows is not all NaN.")


CONTRACT = Contract(
    task,
    lambda model: model.predict(week()),
    (no_look_ahead, reads_no_more_than_its_memory, bears_gaps_and_short_input),
)
