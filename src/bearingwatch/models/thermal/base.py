"""The kinds of temperature model, and the registered model that holds one of each."""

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
    wanted_rows,
)
from bearingwatch.models.base import FitConfig, Model, Serializable
from bearingwatch.models.inputs import SCADA_INPUTS, turbine_tables
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import blank_impossible
from bearingwatch.site.tables import DAY, TARGET, neighbours_among

#: The most history that a free-running model may read. The slowest heat balance forgets to 1 part in 10¹⁶ in it.
MEMORY = 90 * DAY

_FEWEST_ROWS = 50
_ROWS_AT_ONCE = 4096  # so that the arrays stay in the processor's cache


class History(NamedTuple):
    """One turbine's ten-minute table, and a (rows,) mask of the rows to learn from. The others serve as history."""

    table: pd.DataFrame
    use: Mask


class Stretch(NamedTuple):
    """One turbine's training data for a free-running model.

    drivers: all of its rows, oldest first. `drivers.values` is (rows, 3): ambient °C, rotor rpm, power kW.
    chosen: (n,) the positions in `drivers` of the healthy rows to learn from.
    temperature: (n,) the bearing's temperature at those rows, °C.
    """

    drivers: Drivers
    chosen: Positions
    temperature: Floats


class TemperatureModel(Model[Iterable[History]]):
    """What the thermal families share. A new one derives from `Nowcast`, `FreeRunning` or `WithNeighbours`."""

    @property
    def memory(self) -> pd.Timedelta:
        """How far back a prediction reads. Scoring gives a model no more history than this."""
        return MEMORY

    @property
    def neighbours(self) -> list[str]:
        """The columns of the other temperatures that it reads."""
        return self.notes.get("neighbours", [])

    @abstractmethod
    def predict(self, table: pd.DataFrame) -> Floats:
        """Return (rows,) temperatures in °C for one turbine's time-ordered table; NaN where history is lacking.

        Rows that are not among its `wanted_rows` may be NaN too.
        """


class Nowcast(TemperatureModel):
    """The base of the families that predict a bearing's temperature ten minutes ahead, from the last hour.

    A family implements `fit_change` and `predict_change`. This class cuts the windows and leaves gaps as NaN.
    `bearingwatch.features.windows` names the channels `AMBIENT`, `SPEED`, `POWER` and `PREVIOUS`.

    Example:
        class Momentum(Nowcast):
            space = {"share": Real(default=0.5, low=0.0, high=1.0)}

            def fit_change(self, windows, change, effort):
                pass

            def predict_change(self, windows):
                return self.settings["share"] * (windows[:, -1, PREVIOUS] - windows[:, -2, PREVIOUS])
    """

    slot = "nowcast"
    memory = DAY

    @abstractmethod
    def fit_change(self, windows: Floats, change: Floats, effort: FitConfig) -> None:
        """Learn from healthy rows, into `learned`, `notes` or `parts`.

        windows: (n, 6, 4), oldest step first: ambient °C, rotor rpm, power kW, previous bearing °C.
        change: (n,) the bearing's temperature less its previous one, in K.
        """

    @abstractmethod
    def predict_change(self, windows: Floats) -> Floats:
        """Return (n,) changes in K from the previous temperature, for windows shaped as in `fit_change`."""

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
        adapts = type(self).follow is not Nowcast.follow
        rows = np.flatnonzero(ends_unbroken_hour(table) & (wanted_rows(table) | adapts))
        if len(rows):
            windows = nowcast_windows(table, rows)
            prediction[rows] = windows[:, -1, PREVIOUS] + self.follow(windows, table.iloc[rows])
        return prediction

    def errors(self, table: pd.DataFrame, among: Mask) -> Floats:
        """Return (rows,) measured less predicted K at the rows `among`, without adapting to them; NaN elsewhere."""
        error = np.full(len(table), np.nan)
        if len(rows := np.flatnonzero(among & ends_unbroken_hour(table))):
            windows = nowcast_windows(table, rows)
            change = [self.predict_change(some) for some in np.array_split(windows, len(rows) // _ROWS_AT_ONCE + 1)]
            error[rows] = table[TARGET].to_numpy()[rows] - windows[:, -1, PREVIOUS] - np.concatenate(change)
        return error

    def follow(self, windows: Floats, rows: pd.DataFrame) -> Floats:
        """Return (n,) changes in K for one turbine's windows, oldest first; `rows` are the n table rows they end at.

        A family that adapts to earlier rows as it goes overrides this, and `memory`.
        """
        return self.predict_change(windows)


class FreeRunning(TemperatureModel):
    """The base of the families that predict a bearing's temperature from ambient temperature, speed and power.

    Such a model never reads the measured temperature, so it cannot follow a fault: alerts come from its residual.
    A family implements `fit_temperature` and `predict_temperature`.

    Example:
        class OneLag(FreeRunning):
            def fit_temperature(self, stretches, effort):
                terms = np.concatenate([s.drivers.lagged(0.1)[s.chosen] for s in stretches])
                temperature = np.concatenate([s.temperature for s in stretches])
                self.learned["weights"] = np.linalg.lstsq(terms, temperature)[0]

            def predict_temperature(self, drivers, chosen):
                return drivers.lagged(0.1)[chosen] @ self.learned["weights"]
    """

    slot = "expected"

    @abstractmethod
    def fit_temperature(self, stretches: list[Stretch], effort: FitConfig) -> None:
        """Learn from one `Stretch` a turbine, into `learned`, `notes` or `parts`."""

    @abstractmethod
    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats:
        """Return (n,) temperatures in °C at the n positions `chosen` of one turbine's drivers.

        drivers: `drivers.values` is (rows, 3), oldest first: ambient °C, rotor rpm, power kW. A prediction may read
            its own row and earlier ones, back to `memory`; `lagged`, `lag_features` and `windows` read no later ones.
        """

    def fit(self, data: Iterable[History], effort: FitConfig) -> Self:
        stretches = []
        for table, use in data:
            drivers = Drivers.of(table, self.neighbours)
            temperature = table[TARGET].to_numpy()[drivers.rows]
            chosen = np.flatnonzero(use[drivers.rows] & drivers.settled & np.isfinite(temperature))
            if len(chosen):
                stretches.append(Stretch(drivers, chosen, temperature[chosen]))
        _require(sum(len(stretch.chosen) for stretch in stretches))
        self.fit_temperature(stretches, effort)
        return self

    def predict(self, table: pd.DataFrame) -> Floats:
        prediction = np.full(len(table), np.nan)
        drivers = Drivers.of(table, self.neighbours)
        chosen = np.flatnonzero(drivers.settled & wanted_rows(table)[drivers.rows])
        if len(chosen):
            prediction[drivers.rows[chosen]] = self.predict_temperature(drivers, chosen)
        return prediction


class WithNeighbours(FreeRunning):
    """The base of the families that read a bearing's neighbours too, and so see what heats the bearing alone.

    It is written as a `FreeRunning` one is. `drivers.values` has a further column in °C for each of `neighbours`.
    """

    slot = "with_neighbours"

    def fit(self, data: Iterable[History], effort: FitConfig) -> Self:
        histories = list(data)
        self.notes["neighbours"] = neighbours_among(histories[0].table) if histories else []
        return super().fit(histories, effort)


def _require(rows: int) -> None:
    if rows < _FEWEST_ROWS:
        raise TooLittleDataError(f"only {rows} healthy rows have an unbroken hour behind them")


class ThermalModel(Serializable):
    """What `<site>.thermal.<bearing>` holds: a `nowcast`, an `expected` and perhaps a `with_neighbours` part."""

    required_inputs = SCADA_INPUTS

    @property
    def neighbours(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts.values() for name in part.neighbours))

    def predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return `nowcast` and `expected` in °C, one row an input row, in the same order.

        A model with neighbours reads them for `expected` wherever they are known, and adds `expected_from_drivers`.
        """
        slots = [slot for slot in (Nowcast.slot, FreeRunning.slot, WithNeighbours.slot) if slot in self.parts]
        result = pd.DataFrame(np.nan, frame.index, slots)
        for _, table, source, place in turbine_tables(frame, neighbours=self.neighbours):
            possible = blank_impossible(table)
            result.iloc[source] = np.column_stack([self.parts[slot].predict(possible)[place] for slot in slots])
        if WithNeighbours.slot not in result:
            return result
        best, plain = result.pop(WithNeighbours.slot), result["expected"]
        return result.assign(expected=np.where(best.isna(), plain, best), expected_from_drivers=plain)
