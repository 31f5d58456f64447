"""What a `GreaseLaw` family must do."""

from functools import cache
from itertools import islice

import numpy as np
import pandas as pd

from bearingwatch.api.contract.base import Contract, require, require_same
from bearingwatch.features.blocks import GRID
from bearingwatch.features.service import service_of
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.models.fatigue.recurrence import NODES
from bearingwatch.simulation.case_study import case_study
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import STEP, TARGET
from bearingwatch.tasks.fatigue import FatigueTask


@cache
def _turbines() -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Return four simulated turbines' rows and grease samples. The last is not fitted on."""
    return [(one.scada.rename(columns={"main_temperature": TARGET}), one.grease) for one in islice(case_study(), 4)]


@cache
def task() -> FatigueTask:
    site, services = Site.model_validate({"name": "simulated", "scada": {"files": "none"}}), []
    for unit, (table, grease) in zip("ABC", _turbines(), strict=False):
        samples, end = grease.assign(unit=unit, bearing="main"), table["time"].iloc[-1] + STEP
        services.append(service_of(unit, "main", table, site, EventLog(), samples, end))
    return FatigueTask(site, ["main"], list(filter(None, services)))


def _damage(law: GreaseLaw, rows: range | list[int] = range(3000)) -> pd.DataFrame:
    return task().assemble({law.slot: law}).predict(_turbines()[-1][0].iloc[list(rows)].astype({"time": str}))


def gives_a_table_of_rates(law: GreaseLaw) -> None:
    shape = np.shape(law.rates)
    require(shape[1:] == (GRID**2, NODES), f"`rates` is shaped {shape}, and not (members, {GRID**2}, {NODES}).")
    require(np.isfinite(law.rates).all() and (law.rates >= 0).all(), "a rate is negative, or no number.")


def no_look_ahead(law: GreaseLaw) -> None:
    whole = _damage(law)
    for rows in (0, 1, 5, 700):
        require_same(_damage(law, range(rows)), whole[:rows], "a row's damage changes when later rows are added.")


def bears_gaps(law: GreaseLaw) -> None:
    whole, with_gap = _damage(law), _damage(law, [*range(1000), *range(1500, 3000)])
    for damage in (whole, with_gap):
        grows = (damage.diff().iloc[1:] >= 0).all(axis=None) and damage["grease_damage"].between(0, 1).all()
        require(grows, "damage falls, or grease damage leaves 0 to 1.")
    gained, usual = (damage.loc[1500] - damage.loc[999] for damage in (with_gap, whole))
    require((gained >= usual / 5).all(), "damage stands still in a gap.")


CONTRACT = Contract(task, lambda law: _damage(law).to_numpy(), (gives_a_table_of_rates, no_look_ahead, bears_gaps))
