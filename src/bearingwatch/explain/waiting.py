"""From a life's distribution and the site's costs to how long a repair can wait, and what waiting costs.

Waiting until t adds the chance of failing by then, times the cost of a failure over that of a planned repair, both with
their lost production. A repair now throws away the expected remaining life, which is worth a repair's cost for each
typical life. The whole remaining life is set against the risk, since tomorrow's forecast can still bring the date
forward.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.models.life.forecast import Forecast
from bearingwatch.physics.heat import Floats
from bearingwatch.physics.maintenance import added_cost, latest_hour, running_hours
from bearingwatch.site.costs import BearingCosts

_YEAR_H = 8766.0
_MONTH_H = _YEAR_H / 12
_FEWEST_ROWS_A_MONTH = 3 * 144
_POINTS = 300


class Output(NamedTuple):
    """What a turbine earns: by calendar month, an hour. `start_h` is how far into its year the present is."""

    hourly: Floats
    start_h: float = 0.0

    def lost(self, hours: Floats, days: float) -> Floats:
        """Return the cost of the production lost in a stop of so many days, from each of (m,) hours from now."""
        during = self.start_h + hours[:, None] + 24 * days * (np.arange(8) + 0.5) / 8
        return 24 * days * np.interp(during, (np.arange(12) + 0.5) * _MONTH_H, self.hourly, period=_YEAR_H).mean(axis=1)


def monthly_power_kw(rows: pd.DataFrame) -> Floats | None:
    """Return (12,) means of a turbine's `power`, stops included.

    A month with under three days takes the others' mean.
    """
    power = rows["power"].clip(lower=0).groupby(rows["time"].dt.month)
    means = power.mean()[power.count() >= _FEWEST_ROWS_A_MONTH]
    usual = means.mean() if len(means) else rows["power"].clip(lower=0).mean()
    return means.reindex(range(1, 13)).fillna(usual).to_numpy() if np.isfinite(usual) else None


class Waiting(NamedTuple):
    #: Hours from now until the risk has cost as much as the bearing's remaining life is worth, and a climb.
    latest_h: float
    #: Until the next visit: the expected cost less the worth of the life that is used, and the chance of failure.
    cost: float
    chance: float


def weigh_waiting(
    forecast: Forecast, elapsed_h: float, costs: BearingCosts, output: Output, typical_h: float, next_visit_h: float
) -> Waiting:
    """Weigh the risk of waiting against the life that it saves.

    `forecast` has one row, made `elapsed_h` ago; the bearing has lasted since. `typical_h` is such bearings' life.

    The whole remaining life is set against the risk, since a later forecast can still bring the date forward.
    """
    shortest, longest = np.exp(forecast.log_quantiles[0, [0, -1]])
    hours = np.union1d([0.0, next_visit_h], np.geomspace(shortest / 30, 2 * longest, _POINTS))
    lasting = 1 - forecast.failed_by(elapsed_h + hours)[0]
    failed = np.append(0.0, 1 - lasting[1:] / max(lasting[0], 1e-300))
    repair = costs.repair + output.lost(hours, costs.repair_days)
    added = added_cost(failed, repair, costs.failure + output.lost(hours, costs.failure_days))
    worth = repair[0] / typical_h * running_hours(hours, failed)
    latest, visit = latest_hour(hours, added, worth[-1] + costs.inspection), np.searchsorted(hours, next_visit_h)
    return Waiting(min(latest, longest), max(added[visit] - worth[visit], 0.0), failed[visit])
