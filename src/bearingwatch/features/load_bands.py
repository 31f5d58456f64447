"""Sort a turbine's rows into load bands, so that heat which shows only at one load is not averaged away."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.features.windows import Positions, in_production

#: The last holds the rows that are kept far under the power curve, at any load.
BANDS = ("low load", "part load", "high load", "full load", "curtailed power")
CURTAILED = len(BANDS) - 1
#: Rows outside production are in no band.
NO_BAND = -1

_EDGES = (0.2, 0.5, 0.85)  # of rated power
_CURTAILED_UNDER = 0.6  # of the power curve
_WIND_BINS = np.arange(0.0, 30.0, 0.5)  # m/s
_FEWEST_ROWS_A_BIN = 10


class PowerCurve(NamedTuple):
    """A site's rated power, and its usual power in each bin of wind speed, both in kW."""

    rated_kw: float
    usual_kw: Sequence[float]

    @classmethod
    def learn(cls, rows: pd.DataFrame) -> Self:
        """Learn from rows of `wind_speed` in m/s and `power` in kW. Without wind speed, no row counts as curtailed."""
        rows = rows[rows["power"] > 0]
        bins = rows["power"].groupby(pd.cut(rows["wind_speed"], _WIND_BINS), observed=False)
        usual = bins.median().where(bins.count() >= _FEWEST_ROWS_A_BIN).ffill().fillna(0.0)
        return cls(float(rows["power"].quantile(0.995)) if len(rows) else 1.0, usual.tolist())

    def bands(self, table: pd.DataFrame) -> Positions:
        """Return (rows,) positions in `BANDS` for one turbine's table, or `NO_BAND`."""
        power = table["power"].to_numpy()
        available = np.interp(table["wind_speed"].to_numpy(), (_WIND_BINS[1:] + _WIND_BINS[:-1]) / 2, self.usual_kw)
        band = np.searchsorted(_EDGES, power / self.rated_kw, side="right")
        band[power < _CURTAILED_UNDER * available] = CURTAILED
        return np.where(in_production(table, self.rated_kw), band, NO_BAND)
