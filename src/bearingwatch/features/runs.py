"""One bearing's vibration history, from its installation to its failure, replacement or last measurement."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bearingwatch.features.windows import Positions, last_marked, run_length, running_quantile
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import EPOCH, HOUR, SNAPSHOT_COLUMNS, WEAR_SIGNALS, vibration_kind
from bearingwatch.site.vibration import Bins

#: A bearing's early level, in each bin, is the median of this many measurements.
EARLY_ROWS = 15
#: Trends are running medians of this many, so that one knock is no trend.
SMOOTHING_ROWS = 5
#: Degradation has begun once vibration is this many times its early level.
ONSET_RATIO = 1.4

_KELVIN = 273.15


@dataclass(frozen=True)
class Trajectory:
    """`table` holds the measurements in order of `age_h`. All that is derived from it is causal."""

    unit: str
    bearing: str
    table: pd.DataFrame
    end_h: float  # the age at failure, or else the last at which it is known to have run
    failed: bool = False
    in_service: bool = True
    start_h: float = 0.0  # its installation, on the input's clock: `age_h`, or hours since 1970
    dated: bool = False  # whether the input has times
    alert_rise: float = np.inf  # the logarithm of a ratio at which an early level stops learning

    @property
    def name(self) -> str:
        """Tells this run from the site's others."""
        return f"{self.unit}/{self.bearing}/{self.start_h:.3f}"

    @property
    def has_snapshots(self) -> bool:
        """Whether any of its site's measurements are raw recordings, which alone can show a defect's lines."""
        return any(name in self.table for name in SNAPSHOT_COLUMNS)

    def moment(self, age_h: float) -> pd.Timestamp:
        return (EPOCH + (self.start_h + age_h) * HOUR).round("s")

    def age_at(self, moment: pd.Timestamp) -> float:
        return (moment - EPOCH) / HOUR - self.start_h

    def ages_of(self, log: pd.DataFrame) -> Floats:
        """Return the ages at which these entries of the event log fall."""
        return clock_of(log, self.dated) - self.start_h

    @cached_property
    def age(self) -> Floats:
        return self.table["age_h"].to_numpy(np.float64)

    @cached_property
    def sensor(self) -> Positions:
        """By measurement, how many times the sensor has been changed."""
        return np.asarray(self.table.get("sensor", np.zeros(len(self.table), np.intp)))

    def rows_at(self, ages: Floats) -> Positions:
        """Return the last measurement at or before each age; −1 where there is none."""
        return np.searchsorted(self.age, ages * (1 + 1e-12), side="right") - 1

    def until(self, age_h: float) -> "Trajectory":
        """Return the run as it was known at an age."""
        if age_h > self.end_h:
            return self
        return replace(self, table=self.table[self.age < age_h], end_h=age_h, failed=False, in_service=True)

    @cached_property
    def logs(self) -> pd.DataFrame:
        """The logarithm of each signal that can show wear."""
        signals = self.table[[name for name in self.table if vibration_kind(name) or name in WEAR_SIGNALS]]
        if "temperature" in signals:
            signals = signals.assign(temperature=signals["temperature"] + _KELVIN)
        return pd.DataFrame(logarithm(signals.to_numpy(np.float64)), signals.index, signals.columns)

    @cached_property
    def first_reading(self) -> int:
        """The first row in which any such signal was measured, or the number of rows."""
        return int(np.argmax([*self.logs.notna().any(axis=1), True]))

    @cached_property
    def like_rows(self) -> list[Positions]:
        """The rows of each bin and sensor, which share an early level."""
        keys = [name for name in ("bin", "sensor") if name in self.table]
        return list(self.table.groupby(keys).indices.values()) if keys else [np.arange(len(self.table))]

    @cached_property
    def raw_rise(self) -> pd.DataFrame:
        """ln(signal ÷ its early level in the same bin, with the same sensor)."""
        logs, rise = self.logs.to_numpy(), self.logs.to_numpy(copy=True)
        for rows in self.like_rows:
            rise[rows] -= early_level(logs[rows], self.alert_rise)
        if "bin" in self.table and np.isfinite(self.alert_rise):  # a bin that fills during a fault must not learn it
            for rows in sorted(self.like_rows, key=min):
                rise[rows] = logs[rows] - early_level(logs[rows] - self._alert_elsewhere(rise, rows), self.alert_rise)
        return pd.DataFrame(rise, self.logs.index, self.logs.columns)

    def _alert_elsewhere(self, rise: Floats, rows: Positions) -> Floats:
        """Return, at one bin's rows, the rise that the other bins last showed if it reached `alert_rise`, or else 0."""
        others = np.setdiff1d(np.flatnonzero(self.sensor == self.sensor[rows[0]]), rows)
        levels = np.vstack([np.zeros(rise.shape[1]), running_quantile(rise[others].T, SMOOTHING_ROWS).T])
        last = levels[others.searchsorted(rows)]
        return np.where(last >= self.alert_rise, last, 0.0)

    @cached_property
    def rise(self) -> pd.DataFrame:
        """`raw_rise`, smoothed. A signal that is missing holds its last value, or zero."""
        return smooth(self.raw_rise).fillna(0.0)

    @cached_property
    def level(self) -> Floats:
        """The greatest rise among the vibration signals."""
        return self.rise[[name for name in self.rise if vibration_kind(name)]].to_numpy().max(axis=1, initial=0.0)

    @property
    def latest_ratio(self) -> float:
        """The last measurement's greatest vibration signal, as a multiple of its early level and unsmoothed."""
        return float(np.exp(self.raw_rise[[name for name in self.rise if vibration_kind(name)]].iloc[-1].max()))

    @cached_property
    def onset(self) -> Positions:
        """For each row, the row at which the present spell of degradation began; −1 outside one.

        A spell starts where the level last left half of its limit, and lasts until it is back there.
        """
        limit = np.log(ONSET_RATIO)
        calm, high = last_marked(self.level < limit / 2).clip(0), last_marked(self.level >= limit)
        return np.where(high > calm, calm, -1)


def clock_of(table: pd.DataFrame, dated: bool) -> Floats:
    """Return the rows' times or ages as hours."""
    return ((table["time"] - EPOCH) / HOUR if dated else table["age_h"]).to_numpy(np.float64)


def logarithm(values: Floats) -> Floats:
    """Return the natural logarithm, or NaN where a value is not above zero."""
    return np.log(np.where(values > 0, values, np.nan))


def early_level(values: Floats, alert_rise: float = np.inf) -> Floats:
    """Return, for (rows, signals) values, the median of each signal's first `EARLY_ROWS` known ones, or those so far.

    A signal that keeps `alert_rise` above all of its first `SMOOTHING_ROWS` values is then held to their median.
    """
    level = np.empty(values.shape)
    for signal, known in enumerate(~np.isnan(values.T)):
        first = values[known, signal][:EARLY_ROWS]
        medians = running_quantile(first, EARLY_ROWS)
        risen = first - first[:SMOOTHING_ROWS].max(initial=-np.inf) >= alert_rise
        for row in np.flatnonzero(run_length(risen, risen) > SMOOTHING_ROWS // 2)[:1]:
            medians[row:] = medians[SMOOTHING_ROWS - 1]
        level[:, signal] = np.append(np.nan, medians).take(known.cumsum(), mode="clip")
    return level


def smooth(values: pd.DataFrame) -> pd.DataFrame:
    return values.ffill().rolling(SMOOTHING_ROWS, min_periods=1).median()


def in_bins(run: Trajectory, bins: Bins) -> Trajectory:
    """Keep the measurements whose duty had stayed within one bin for the dwell time, and number their bins."""
    if not bins.edges:
        return run
    table = run.table.reindex(columns=[*dict.fromkeys([*run.table, *bins.edges])])
    number = pd.Series(0.0, table.index)
    for signal, edges in bins.edges.items():
        number = number * len(edges) + pd.cut(table[signal], edges, labels=False, include_lowest=True)
    entered = table["age_h"].where(number != number.shift()).ffill()
    settled = (table["age_h"] - entered) * 3600 >= bins.dwell_s * (1 - 1e-9)
    return replace(run, table=table.assign(bin=number)[number.notna() & settled])
