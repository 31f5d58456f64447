"""Find the gaps that a logger has filled with zeros. Each row is judged alone."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.site.tables import signals_among

#: Nought in °C, °F and K.
_ZERO_C = np.array([0.0, -160 / 9, -273.15])
_AMBIENT = "ambient_temperature"


def without_zero_fills(table: pd.DataFrame) -> pd.DataFrame:
    cells = _zero_fills(table)
    return table.assign(**{signal: table[signal].mask(zero) for signal, zero in cells.items()}) if cells else table


def zero_filled_rows(table: pd.DataFrame) -> NDArray[np.bool_]:
    return np.any([np.zeros(len(table), bool), *_zero_fills(table).values()], axis=0)


def _zero_fills(table: pd.DataFrame) -> dict[str, NDArray[np.bool_]]:
    """Mark, by signal, the zeros of the rows in which every temperature inside the turbine reads zero, and not by
    itself.

    That is: there are two of them, or the ambient one or both power and speed read zero too. A turbine that
    really stands at 0 °C loses nothing by it.
    """
    values = {signal: table[signal].to_numpy(np.float64) for signal in signals_among(table.columns) if signal in table}
    inside = [signal for signal in values if signal.endswith("_temperature") and signal != _AMBIENT]
    rows = np.flatnonzero(np.all([~(values[signal] > 0) for signal in inside], axis=0)) if inside else np.array([], int)
    if not len(rows):
        return {}
    known = {signal: ~np.isnan(column[rows]) for signal, column in values.items()}
    zero = {
        signal: (np.abs(column[rows, None] - (_ZERO_C if signal.endswith("_temperature") else 0)) < 1e-9).any(axis=1)
        for signal, column in values.items()
    }

    def all_zero(signals: list[str], least: int) -> NDArray[np.bool_]:
        zeros = sum(zero[signal].astype(int) for signal in signals)
        return np.asarray((zeros >= least) & (zeros == sum(known[signal].astype(int) for signal in signals)))

    drive = [signal for signal in values if not signal.endswith("_temperature")]
    everything = all_zero(inside, 1) & all_zero([signal for signal in drive if signal != "wind_speed"], 2)
    temperatures = everything | all_zero(inside, 2) | (all_zero(inside, 1) & zero.get(_AMBIENT, False))
    cells = {signal: np.zeros(len(table), bool) for signal in values}
    for signal in values:
        cells[signal][rows] = zero[signal] & (everything if signal in drive else temperatures)
    return {signal: filled for signal, filled in cells.items() if filled.any()}
