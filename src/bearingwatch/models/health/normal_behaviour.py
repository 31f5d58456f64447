"""Measure, day by day, how much warmer a bearing ran than its temperature models expected."""

from typing import Self

import numpy as np
import pandas as pd

from bearingwatch.features.load_bands import BANDS, CURTAILED, NO_BAND, PowerCurve
from bearingwatch.features.summaries import FEWEST_ROWS_A_DAY, Samples, TurbineRows, over_bands
from bearingwatch.features.windows import WANTED, run_length
from bearingwatch.models.base import Serializable
from bearingwatch.models.thermal.base import FreeRunning, Nowcast
from bearingwatch.site.tables import CONDITIONS, DAY, TARGET, Columns

#: The columns that hold the residual in each load band, and in that band's hottest hour.
RESIDUALS, HOURS = ([f"{name}_{band}" for band in range(len(BANDS))] for name in ("residual", "hour"))

#: A sudden rise is the nowcast's errors, summed over this many ten-minute rows.
_SUDDEN_ROWS = 18


class NormalBehaviourModel(Serializable):
    """An `expected` model and perhaps a nowcast, with the power curve that sorts rows into load bands."""

    @classmethod
    def around(cls, expected: FreeRunning, curve: PowerCurve, nowcast: Nowcast | None = None) -> Self:
        model = cls()
        model.parts = {"expected": expected} | ({"nowcast": nowcast} if nowcast else {})
        model.learned = {"rated_power": np.array([curve.rated_kw]), "power_curve": np.array(curve.usual_kw)}
        return model

    @property
    def memory(self) -> pd.Timedelta:
        return max(self.parts["expected"].memory, DAY)

    @property
    def neighbours(self) -> list[str]:
        return self.parts["expected"].neighbours

    def daily(self, table: pd.DataFrame, since: pd.Timestamp | None = None) -> pd.DataFrame:
        """Return a row for each UTC day of one turbine's table. The rows before the midnight `since` are only history.

        The columns are `RESIDUALS` and `HOURS`; `residual_k` and the `CONDITIONS` over ordinary production; and the
        greatest `sudden_k` over three hours, with its `sudden_minute` and the `sudden_residual_k` then.
        """
        first = 0 if since is None else table["time"].searchsorted(since - DAY)
        curve = PowerCurve(self.learned["rated_power"][0], self.learned["power_curve"].tolist())
        turbine = TurbineRows(recent := table.iloc[first:], curve)
        wanted = np.append(np.zeros(first, bool), turbine.band != NO_BAND)
        expected = self.parts["expected"].predict(table.assign(**{WANTED: wanted}))[first:]
        samples = Samples(turbine, TARGET, expected[:, None])
        by_band, rows = samples.mean(samples.measured - expected), samples.counts[:, :CURTAILED]
        enough = np.where(rows.sum(axis=1) >= FEWEST_ROWS_A_DAY, 1.0, np.nan)
        days = {
            **dict(zip(RESIDUALS, by_band.T, strict=True)),
            **dict(zip(HOURS, samples.at_hottest_hour(samples.hour - expected).T, strict=True)),
            "residual_k": enough * over_bands(by_band[:, :CURTAILED], rows),
            **{name: over_bands(samples.mean(recent[name].to_numpy()), samples.counts) for name in CONDITIONS},
            **self._sudden(turbine, samples.measured - expected),
        }
        wanted_days = turbine.dates.slice_indexer(since)
        return pd.DataFrame(np.column_stack(list(days.values()))[wanted_days], turbine.dates[wanted_days], list(days))

    def _sudden(self, turbine: TurbineRows, residual: np.ndarray) -> Columns:
        summed = np.full(len(residual), np.nan)
        if "nowcast" in self.parts and len(residual):
            error = self.parts["nowcast"].errors(turbine.table, turbine.band != NO_BAND)
            unbroken = run_length(np.isfinite(error), turbine.joined) >= _SUDDEN_ROWS
            summed = np.where(
                unbroken & turbine.moving(TARGET), np.convolve(error, np.ones(_SUDDEN_ROWS))[: len(error)], np.nan
            )
        greatest, row = turbine.peak(summed)
        return {"sudden_k": greatest, "sudden_minute": turbine.minute[row], "sudden_residual_k": residual[row]}
