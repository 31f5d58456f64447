"""The recent past of each row of one turbine's ten-minute table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bearingwatch.physics.heat import FORGOTTEN, Floats, first_order_lag
from bearingwatch.site.tables import DRIVERS, STEP, STEP_US, TARGET, microseconds

Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]

#: Steps in a window: the present one and five before it.
WINDOW = 6
#: The channels of a nowcast window. `PREVIOUS` is the bearing's temperature one step earlier.
AMBIENT, SPEED, POWER, PREVIOUS = range(4)

#: The column that marks the rows for which a prediction is needed. A table without it needs all.
WANTED = "wanted"

_PRODUCING = 0.02
_LONGEST_BRIDGE_US = 3 * STEP_US
_LAG_RATES = (1.0, 1 / 3, 1 / 10, 1 / 36)  # the present, and time constants of about 0.5, 1.5 and 6 hours
LAG_FEATURES = len(DRIVERS) * len(_LAG_RATES) + 1


def memory_of(rate: float) -> pd.Timedelta:
    """Return the history beyond which a lag at this rate has forgotten all, to within rounding."""
    return (FORGOTTEN / rate * STEP).ceil("D")


LAG_MEMORY = memory_of(_LAG_RATES[-1])


def wanted_rows(table: pd.DataFrame) -> Mask:
    return table[WANTED].to_numpy() if WANTED in table else np.ones(len(table), bool)


def filled(values: Floats, fill: float = 0.0) -> Floats:
    """Return the values with `fill` in place of NaN. On a few values it is five times as quick as `nan_to_num`."""
    return np.where(np.isnan(values), fill, values)


def running_quantile(values: Floats, window: int, quantile: float = 0.5, fewest: int = 1) -> Floats:
    """Return a running quantile along the last axis, as pandas' slower `rolling(window, fewest).quantile` does."""
    padded = np.concatenate([np.full((*values.shape[:-1], window), np.nan), values], axis=-1)
    ordered = np.sort(sliding_window_view(padded, window, axis=-1)[..., 1:, :], axis=-1)
    known = np.cumsum(~np.isnan(padded), axis=-1)
    known = known[..., window:] - known[..., :-window]
    place, first = quantile * (known - 1).clip(0), window * np.arange(known.size).reshape(known.shape)
    low, high = (ordered.take(first + rank(place).astype(np.intp)) for rank in (np.floor, np.ceil))
    return np.where(known >= fewest, low + (high - low) * (place % 1), np.nan)


def faded(rate: float, age: Positions) -> Floats:
    """Return the share of its starting value that a lag still holds after so many steps."""
    return ((1 - rate) ** np.arange(int(FORGOTTEN / rate) + 1, dtype=np.float64)).take(age, mode="clip")


def follows_on(time: pd.Series) -> Mask:
    """Return whether each row is one step after the row before it."""
    return np.diff(microseconds(time), prepend=-2 * STEP_US) == STEP_US


def _bridged(time: NDArray[np.int64]) -> Mask:
    apart = np.diff(time, prepend=0)
    return (apart >= STEP_US) & (apart <= _LONGEST_BRIDGE_US)


def held(values: Floats, time: pd.Series, rows: int) -> Floats:
    """Return the least of each row's last `rows` known values, or NaN. Gaps of up to two rows are stepped over."""
    known = np.flatnonzero(np.isfinite(values))
    least, each, result = values[known], values[known], np.full(len(values), np.nan)
    for back in range(1, rows):
        np.minimum(least[back:], each[:-back], out=least[back:])
    enough = run_length(np.ones(len(known), bool), _bridged(microseconds(time)[known])) >= rows
    result[known[enough]] = least[enough]
    return result


def in_production(table: pd.DataFrame, rated_power: float) -> Mask:
    """Return the rows that end an hour above 2 % of the rated power in kW. Alerts rest on these alone."""
    return held(table["power"].to_numpy(np.float64), table["time"], WINDOW) > _PRODUCING * rated_power


def run_length(valid: Mask, joined: Mask) -> Positions:
    """Return how many valid rows, each joined to the one before, end at each row."""
    rows = np.arange(len(valid))
    return rows + 1 - np.maximum.accumulate((rows + ~valid) * ~(valid & joined))


def last_marked(marks: Mask) -> Positions:
    """Return, for each step along the last axis, the position of the last marked one up to it; −1 before the first."""
    return np.maximum.accumulate(np.where(marks, np.arange(marks.shape[-1]), -1), axis=-1)


def previous_temperature(table: pd.DataFrame) -> Floats:
    return np.where(follows_on(table["time"]), np.roll(table[TARGET].to_numpy(np.float64), 1), np.nan)


def _nowcast_inputs(table: pd.DataFrame) -> Floats:
    """Return the drivers and the previous temperature, shaped (channel, row)."""
    return np.array([*(table[name].to_numpy(np.float64) for name in DRIVERS), previous_temperature(table)])


def ends_unbroken_hour(table: pd.DataFrame) -> Mask:
    """Return the rows that have a full nowcast window. The row's own temperature plays no part."""
    return run_length(np.isfinite(_nowcast_inputs(table).sum(axis=0)), follows_on(table["time"])) >= WINDOW


def nowcast_windows(table: pd.DataFrame, rows: Positions) -> Floats:
    """Return the windows that end at these rows, shaped (row, step, channel), oldest step first."""
    return _nowcast_inputs(table).take(np.arange(1 - WINDOW, 1)[:, None] + rows, axis=1).T


@dataclass(frozen=True)
class Drivers:
    """The rows whose ambient temperature, speed, power and any neighbours are known: a free-running model's input.

    Up to two missing rows are stepped over. After a longer gap the history starts afresh.
    """

    rows: Positions  # their positions in the table
    values: Floats  # (row, channel)
    age: Positions  # rows since the history started, from 1
    unit: str = ""  # the turbine's name, where it is known

    @classmethod
    def of(cls, table: pd.DataFrame, neighbours: Sequence[str] = ()) -> "Drivers":
        blank = np.full(len(table), np.nan)
        values = np.array([np.asarray(table.get(name, blank), np.float64) for name in (*DRIVERS, *neighbours)])
        rows = np.flatnonzero(np.isfinite(values.sum(axis=0)))
        joined = _bridged(microseconds(table["time"])[rows])
        unit = str(table["turbine"].iloc[0]) if "turbine" in table and len(table) else ""
        return cls(rows, values.take(rows, axis=1).T, run_length(np.ones(len(rows), bool), joined), unit)

    @property
    def settled(self) -> Mask:
        """Whether there is enough history to predict from."""
        return self.age >= WINDOW

    def lagged(self, rate: float) -> Floats:
        return first_order_lag(self.values, rate, self.age == 1)

    def lag_features(self, chosen: Positions) -> Floats:
        """Return the drivers smoothed over several time scales, then how much of the history is still unknown."""
        unknown = faded(_LAG_RATES[-2], self.age[chosen])
        return np.vstack([*(self.lagged(rate).T.take(chosen, axis=1) for rate in _LAG_RATES), unknown]).T

    def windows(self, chosen: Positions, steps: int) -> Floats:
        """Return the last `steps` rows of the chosen ones, padded with the first row of their history."""
        return self.values.take(self.looking_back(chosen, steps), axis=0)

    def looking_back(self, chosen: Positions, steps: int, stride: int = 1) -> Positions:
        """Return the positions in those windows, shaped (chosen, steps), `stride` rows apart and oldest first."""
        return chosen[:, None] - np.minimum(stride * np.arange(steps)[::-1], self.age[chosen, None] - 1)
