"""What a `Detector` family must do."""

from functools import cache

import numpy as np

from bearingwatch.api.contract import thermal
from bearingwatch.api.contract.base import Contract, require, require_same
from bearingwatch.models.health.base import Detector, Life
from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.tasks.health import HealthTask

_DAYS = 90


@cache
def task() -> HealthTask:
    return HealthTask(thermal.gearboxes(), thermal.CONTRACT.fit(HeatBalance, {}))


def warming(model: Detector, days: int = _DAYS, wind_speed: float = 8.0) -> Life:
    """Return the first days of a bearing that scatters as in training, and runs 6 K warm from its 61st day."""
    residual = np.random.default_rng(0).normal(0, model.spread_k, _DAYS) + 6.0 * (np.arange(_DAYS) >= 60)
    return Life("WT01", residual[:days], np.tile([wind_speed, 900, 12, 5], (days, 1)))


def no_look_ahead(model: Detector) -> None:
    whole = model.level(warming(model))
    for days in (30, 59, 61, 65):
        require_same(model.level(warming(model, days)), whole[:days], "a day's level changes when days are added.")


def bears_gaps_and_short_input(model: Detector) -> None:
    lives = {f"a life of {days} days": warming(model, days) for days in (1, 2, _DAYS)}
    for case, life in (lives | {"a turbine with no wind speed": warming(model, wind_speed=np.nan)}).items():
        level = np.asarray(model.level(life))
        require(level.shape == life.residual.shape and np.isfinite(level).all(), f"{case} gets no number a day.")


CONTRACT = Contract(task, lambda model: model.level(warming(model)), (no_look_ahead, bears_gaps_and_short_input))
