"""Measure how much warmer than expected a bearing ran on each day of normal production."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.days import daily_means, telling
from bearingwatch.features.windows import WINDOW, Mask, follows_on, run_length
from bearingwatch.models.base import Stored
from bearingwatch.models.thermal.base import FreeRunning, History
from bearingwatch.quality.sensors import daily_record, displaced_days, sensor_faults
from bearingwatch.site.tables import DAY, TARGET

_PRODUCING = 0.02  # of rated power
_BAND_EDGES = (0.2, 0.6)  # of rated power
_CURTAILED = 0.6  # of the power curve
_WIND_BINS = np.arange(0.0, 30.0, 0.5)
_FEWEST_ROWS_A_BIN = 10


class Reading(NamedTuple):
    means: pd.DataFrame  # `daily_means`, without the days of a sensor fault
    faults: dict[pd.Timestamp, str]

    @classmethod
    def of(cls, daily: pd.DataFrame, resets: Sequence[pd.Timestamp]) -> "Reading":
        """From `Meter.daily`. `resets` are the days on which the bearing or its sensor was changed."""
        means = telling(daily)
        faults = displaced_days(daily, means[TARGET] - means["expected"], resets) | sensor_faults(daily)
        return cls(means[~means.index.isin(faults)] if faults else means, faults)


class Meter(Stored):
    """An `expected` model, with the power curve that tells normal production from stops and curtailment."""

    @classmethod
    def around(cls, expected: FreeRunning, data: Iterable[History]) -> Self:
        columns = [table.loc[use & (table["power"] > 0), ["wind_speed", "power"]] for table, use in data]
        if not sum(map(len, columns)):
            raise TooLittleDataError("no healthy row shows any production")
        rows = pd.concat(columns)
        bins = rows["power"].groupby(pd.cut(rows["wind_speed"], _WIND_BINS), observed=False)
        curve = bins.median().where(bins.count() >= _FEWEST_ROWS_A_BIN).ffill().fillna(0.0)
        meter = cls()
        meter.parts["expected"] = expected
        meter.learned = {
            "rated_power": np.array([rows["power"].quantile(0.995)]),
            "power_curve": curve.to_numpy(),
        }
        return meter

    @property
    def memory(self) -> pd.Timedelta:
        return max(self.parts["expected"].memory, DAY)

    def operating(self, table: pd.DataFrame) -> Mask:
        """The rows that end an hour of production and are not held far below the power curve."""
        power, wind_speed = table["power"].to_numpy(), table["wind_speed"].to_numpy()
        producing = power > _PRODUCING * self.learned["rated_power"]
        available = np.interp(wind_speed, (_WIND_BINS[1:] + _WIND_BINS[:-1]) / 2, self.learned["power_curve"])
        curtailed = power < _CURTAILED * available
        return (run_length(producing, follows_on(table["time"])) >= WINDOW) & ~curtailed

    def daily(self, table: pd.DataFrame) -> pd.DataFrame:
        """The `daily_means` and the `daily_record` of one turbine's flagged table."""
        band = np.searchsorted(_BAND_EDGES, table["power"].to_numpy() / self.learned["rated_power"][0], side="right")
        means = daily_means(table, self.parts["expected"].predict(table), self.operating(table), band)
        return pd.concat([means, daily_record(table)], axis=1)

    def read(self, table: pd.DataFrame, resets: Sequence[pd.Timestamp]) -> Reading:
        return Reading.of(self.daily(table), resets)
