"""How a temperature champion fares on the latest days, and how far its inputs have moved since its training."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.features.windows import ends_unbroken_hour
from bearingwatch.site.tables import DAY, HOUR, TARGET
from bearingwatch.tasks.base import HOLDOUT
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.outcome import Problem, Trained
from bearingwatch.tasks.thermal import judged_rows

WINDOW = 7 * DAY

_RUN_UP = 21 * DAY
_FEWEST_ROWS = 288
_MOST_OUTSIDE = 0.1
_MOST_ERROR_RATIO = 1.5


class Checkup(NamedTuple):
    metrics: dict[str, float]
    drift: str | None  # in words, if it is enough to tune again


@dataclass(frozen=True)
class SiteCheckup:
    """Before any training: how all the champions are faring, and whether tonight's data are fit to learn from."""

    metrics: dict[str, float]
    drift: dict[str, str]  # by bearing
    unsound: bool
    problems: list[Problem]


def check_up(champion: Trained, position: BearingData, now: pd.Timestamp) -> Checkup:
    """Measure a champion on the healthy rows of the last seven whole days. An hourly score finds the answer kept."""
    end, units = now.floor("D"), position.some_units
    hours = pd.date_range(end - WINDOW, end, freq="h", unit="us")
    rows = [position.turbines.marks(unit)[end - WINDOW - _RUN_UP : end - DAY].tolist() for unit in units]
    healthy = [position.healthy(unit, hours, HOUR).tolist() for unit in units]
    recipe = champion.label, champion.model.digest(), end, units, rows, healthy
    measure = partial(_check_up, champion, position, end)
    return Checkup(*position.daily_cache.latest(f"checkup {position.bearing}", measure, *recipe))


def _check_up(champion: Trained, position: BearingData, now: pd.Timestamp) -> Checkup:
    """Do the measuring. Those rows lie in the champion's holdout or later, so it was not fitted to them."""
    parts, rated_kw = [], champion.card.inputs["power"].values[-1]
    for unit in position.some_units:
        table = position.table(unit, now - WINDOW - _RUN_UP, now)
        recent = (table["time"] >= now - WINDOW) & table[TARGET].notna() & position.healthy(unit, table["time"])
        errors = {
            slot: (table[TARGET] - model.predict(table)).where(judged_rows(model, table, rated_kw))
            for slot, model in champion.model.parts.items()
        }
        parts.append(table.assign(**errors)[recent & ends_unbroken_hour(table)])
    if sum(map(len, parts)) < _FEWEST_ROWS:
        return Checkup({}, None)

    rows, metrics, drifts = pd.concat(parts), {}, []
    for signal, spread in champion.card.inputs.items():
        values = rows[signal].to_numpy()
        metrics[f"drift.{signal}_distance"] = spread.distance(values)
        metrics[f"drift.{signal}_outside"] = outside = spread.outside(values)
        if outside > _MOST_OUTSIDE:
            drifts.append(f"{outside:.0%} of last week's {signal.replace('_', ' ')} lies outside its training range")
    for slot, card in champion.card.slots.items():
        metrics[f"live.{slot}_rmse_k"] = float(np.sqrt(rows[slot].pow(2).mean()))
        metrics[f"live.{slot}_bias_k"] = float(rows[slot].mean())
        # One turbine's fault or sensor is no drift, so the middle turbine decides.
        error = np.sqrt(pd.Series([part[slot].pow(2).mean() for part in parts]).quantile(0.5, interpolation="lower"))
        if error > _MOST_ERROR_RATIO * (usual := card.metrics.get(f"{HOLDOUT}_rmse_k", np.inf)):
            drifts.append(f"last week's {slot} error was {error:.2f} K, against {usual:.2f} K on its holdout")
    return Checkup({name: value for name, value in metrics.items() if np.isfinite(value)}, "; ".join(drifts) or None)
