"""Measure how much warmer than expected a bearing ran on each day, and in that day's worst hour."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.days import FEWEST_ROWS_A_DAY, ROWS_BY_BAND, by_day, daily_means, operating_days
from bearingwatch.features.hours import daily_peaks
from bearingwatch.features.rest import daily_rest
from bearingwatch.features.windows import WANTED, Mask, in_production
from bearingwatch.models.base import Serializable
from bearingwatch.models.thermal.base import FreeRunning, History, Nowcast
from bearingwatch.quality.sensors import Jump, daily_record, displaced_days, has_jumps, sensor_faults
from bearingwatch.site.tables import DAY, TARGET

_BAND_EDGES = (0.2, 0.6)  # of rated power
_CURTAILED = 0.6  # of the power curve
_WIND_BINS = np.arange(0.0, 30.0, 0.5)
_FEWEST_ROWS_A_BIN = 10
_COUPLING_ROWS = 5000


class Reading(NamedTuple):
    """One bearing's daily means, and the days on which its sensor was faulty or displaced."""

    means: pd.DataFrame  # the days of normal production, without those of a sensor fault
    faults: dict[pd.Timestamp, str]
    jumps: dict[pd.Timestamp, Jump]

    @classmethod
    def of(cls, daily: pd.DataFrame, resets: Sequence[pd.Timestamp]) -> "Reading":
        """Sort the days of `NormalBehaviourModel.daily`. On `resets`, the bearing or its sensor was changed."""
        means, faults = operating_days(daily), sensor_faults(daily)
        jumps = {}
        if has_jumps(daily):
            loaded = daily["loaded_k"][(daily["loaded_rows"] >= FEWEST_ROWS_A_DAY) & ~daily.index.isin(faults)]
            curtailed = daily.index[daily["curtailed_rows"] >= np.maximum(FEWEST_ROWS_A_DAY, daily["loaded_rows"] / 3)]
            jumps = displaced_days(daily, loaded, curtailed, resets)
        faults = {day: jump.words for day, jump in jumps.items()} | faults
        return cls(means[~means.index.isin(faults)] if faults else means, faults, jumps)


class NormalBehaviourModel(Serializable):
    """An `expected` model and perhaps a nowcast, with the power curve that tells normal production from curtailment."""

    @classmethod
    def around(cls, expected: FreeRunning, data: Iterable[History], nowcast: Nowcast | None = None) -> Self:
        """Wrap fitted temperature models, and learn the rated power and the power curve from the healthy rows."""
        columns = [table.loc[use & (table["power"] > 0), ["wind_speed", "power"]] for table, use in data]
        if not sum(map(len, columns)):
            raise TooLittleDataError("no healthy row shows any production")
        rows = pd.concat(columns)
        bins = rows["power"].groupby(pd.cut(rows["wind_speed"], _WIND_BINS), observed=False)
        curve = bins.median().where(bins.count() >= _FEWEST_ROWS_A_BIN).ffill().fillna(0.0)
        normal_model = cls()
        normal_model.parts = {"expected": expected} | ({"nowcast": nowcast} if nowcast else {})
        normal_model.learned = {
            "rated_power": np.array([rows["power"].quantile(0.995)]),
            "power_curve": curve.to_numpy(),
        }
        if expected.neighbours:
            normal_model.notes["coupling"] = _coupling(expected, data)
        return normal_model

    @property
    def memory(self) -> pd.Timedelta:
        return max(self.parts["expected"].memory, DAY)

    @property
    def neighbours(self) -> list[str]:
        return self.parts["expected"].neighbours

    @property
    def coupling(self) -> float:
        """The K by which the expected temperature follows 1 K in the neighbour that moves it most."""
        return self.notes["coupling"]

    def production(self, table: pd.DataFrame) -> tuple[Mask, Mask]:
        """The rows that end an hour of production, and those of them that are held far below the power curve."""
        power, wind_speed = table["power"].to_numpy(), table["wind_speed"].to_numpy()
        loaded = in_production(table, self.learned["rated_power"][0])
        available = np.interp(wind_speed, (_WIND_BINS[1:] + _WIND_BINS[:-1]) / 2, self.learned["power_curve"])
        return loaded, loaded & (power < _CURTAILED * available)

    def daily(self, table: pd.DataFrame, since: pd.Timestamp | None = None) -> pd.DataFrame:
        """The `daily_means`, `daily_peaks`, `daily_rest` and `daily_record` of one turbine's flagged table.

        The rows before the midnight `since` serve only as history.
        """
        first = 0 if since is None else table["time"].searchsorted(since - DAY)
        loaded, curtailed = self.production(recent := table.iloc[first:])
        wanted = {WANTED: np.append(np.zeros(first, bool), loaded)}
        expected = self.parts["expected"].predict(table.assign(**wanted))[first:]
        band = np.searchsorted(_BAND_EDGES, recent["power"].to_numpy() / self.learned["rated_power"][0], side="right")
        error = self.parts["nowcast"].errors(recent, loaded) if "nowcast" in self.parts else expected * np.nan
        days = daily_means(recent, expected, loaded & ~curtailed, band)
        days |= daily_peaks(recent, recent[TARGET].to_numpy() - expected, error, loaded)
        days["curtailed_rows"] = days["loaded_rows"] - sum(days[name] for name in ROWS_BY_BAND)
        return by_day(days | daily_rest(recent) | daily_record(recent), recent, since)

    def read(self, table: pd.DataFrame, resets: Sequence[pd.Timestamp]) -> Reading:
        return Reading.of(self.daily(table), resets)


def _coupling(expected: FreeRunning, data: Iterable[History]) -> float:
    """From the first turbine for which the model gives temperatures."""
    for table, use in data:
        usual = expected.predict(table := table[: _COUPLING_ROWS + int(use.argmax())])
        if np.isfinite(usual).any():
            warmed = (expected.predict(table.assign(**{name: table[name] + 1})) for name in expected.neighbours)
            return max(float(np.nanmean(one - usual)) for one in warmed)
    return 0.0
