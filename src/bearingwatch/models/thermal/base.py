"""The two kinds of temperature model, and the registered model that holds one of each."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.windows import (
    PREVIOUS,
    Drivers,
    Mask,
    Positions,
    ends_unbroken_hour,
    nowcast_windows,
)
from bearingwatch.models.base import FitConfig, Model, Serializable
from bearingwatch.models.inputs import SCADA_INPUTS, turbine_tables
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import blank_impossible
from bearingwatch.site.tables import DAY, TARGET

#: The most history that a free-running model may read. The slowest heat balance forgets to 1 part in 10¹⁶ in it.
MEMORY = 90 * DAY

_FEWEST_ROWS = 50


class History(NamedTuple):
    """One turbine's table. Only the rows in `use` are to be learned from; the others are their past."""

    table: pd.DataFrame
    use: Mask


class Stretch(NamedTuple):
    """A `History` as a free-running model sees it."""

    drivers: Drivers
    chosen: Positions  # the rows of `drivers` to learn from
    temperature: Floats  # at those rows


class TemperatureModel(Model[Iterable[History]]):
    @property
    def memory(self) -> pd.Timedelta:
        """The most history that a prediction reads."""
        return MEMORY

    @abstractmethod
    def predict(self, table: pd.DataFrame) -> Floats:
        """°C for each row of one turbine's time-ordered table; NaN where history is lacking."""


class Nowcast(TemperatureModel):
    """Predicts the next step's change in temperature from the last hour."""

    slot = "nowcast"
    memory = DAY

    @abstractmethod
    def fit_change(self, windows: Floats, change: Floats, effort: FitConfig) -> None: ...

    @abstractmethod
    def predict_change(self, windows: Floats) -> Floats: ...

    def fit(self, data: Iterable[History], effort: FitConfig) -> Self:
        windows, temperatures = [], []
        for table, use in data:
            rows = np.flatnonzero(use & ends_unbroken_hour(table) & table[TARGET].notna())
            windows.append(nowcast_windows(table, rows))
            temperatures.append(table[TARGET].to_numpy()[rows])
        _require(sum(map(len, temperatures)))
        stacked = np.concatenate(windows)
        self.fit_change(stacked, np.concatenate(temperatures) - stacked[:, -1, PREVIOUS], effort)
        return self

    def predict(self, table: pd.DataFrame) -> Floats:
        prediction = np.full(len(table), np.nan)
        rows = np.flatnonzero(ends_unbroken_hour(table))
        if len(rows):
            windows = nowcast_windows(table, rows)
            prediction[rows] = windows[:, -1, PREVIOUS] + self.follow(windows, table.iloc[rows])
        return prediction

    def errors(self, table: pd.DataFrame, among: Mask) -> Floats:
        """Measured less predicted in K, at the rows `among`. Nothing is learned from them, so a fault stays in."""
        error = np.full(len(table), np.nan)
        if len(rows := np.flatnonzero(among & ends_unbroken_hour(table))):
            windows = nowcast_windows(table, rows)
            error[rows] = table[TARGET].to_numpy()[rows] - windows[:, -1, PREVIOUS] - self.predict_change(windows)
        return error

    def follow(self, windows: Floats, rows: pd.DataFrame) -> Floats:
        """The changes along one turbine's rows. A family that learns from earlier rows overrides this, and `memory`."""
        return self.predict_change(windows)


class FreeRunning(TemperatureModel):
    """Predicts the temperature from the drivers alone, so that it cannot follow a fault."""

    slot = "expected"

    @abstractmethod
    def fit_temperature(self, stretches: list[Stretch], effort: FitConfig) -> None: ...

    @abstractmethod
    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats: ...

    def fit(self, data: Iterable[History], effort: FitConfig) -> Self:
        stretches = []
        for table, use in data:
            drivers = Drivers.of(table)
            temperature = table[TARGET].to_numpy()[drivers.rows]
            chosen = np.flatnonzero(use[drivers.rows] & drivers.settled & np.isfinite(temperature))
            if len(chosen):
                stretches.append(Stretch(drivers, chosen, temperature[chosen]))
        _require(sum(len(stretch.chosen) for stretch in stretches))
        self.fit_temperature(stretches, effort)
        return self

    def predict(self, table: pd.DataFrame) -> Floats:
        prediction = np.full(len(table), np.nan)
        drivers = Drivers.of(table)
        chosen = np.flatnonzero(drivers.settled)
        if len(chosen):
            prediction[drivers.rows[chosen]] = self.predict_temperature(drivers, chosen)
        return prediction


def _require(rows: int) -> None:
    if rows < _FEWEST_ROWS:
        raise TooLittleDataError(f"only {rows} healthy rows have an unbroken hour behind them")


class ThermalModel(Serializable):
    """What `<site>.thermal.<bearing>` holds: a `nowcast` and an `expected` part."""

    required_inputs = SCADA_INPUTS

    def predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """One row an input row, in the same order."""
        result = {slot: np.full(len(frame), np.nan) for slot in (Nowcast.slot, FreeRunning.slot)}
        for _, table, source, place in turbine_tables(frame):
            possible = blank_impossible(table)
            for slot, values in result.items():
                values[source] = self.parts[slot].predict(possible)[place]
        return pd.DataFrame(result, index=frame.index)
