"""How a bearing reads once its turbine has stood still. Friction has stopped by then, and a sensor's offset has not."""

import numpy as np
import pandas as pd

from bearingwatch.features.windows import Positions, follows_on, run_length
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import HOUR, STEP, TARGET, Columns, day_starts, neighbours_among

#: The rests after which a bearing is read, shortest first, each with its column.
RESTS = {6: "rest_6h_k", 24: "rest_24h_k"}
REST_COLUMNS = [*RESTS.values(), "heat_kept"]

_ROWS_AN_HOUR = HOUR // STEP
_IDLING_RPM = 4.0
_LEAST_RISE_K = 8.0


def daily_rest(table: pd.DataFrame) -> Columns:
    """For each day of one bearing's table, its mean K above its neighbours, or else the air, after each of `RESTS`.

    `heat_kept` is the share of its rise over the air that was left six hours after a stop.
    """
    starts, temperature, power, speed, air = (
        day_starts(table["time"])[1],
        *(table[name].to_numpy() for name in (TARGET, "power", "rotor_speed", "ambient_temperature")),
    )
    rested = run_length((power <= 0) & (speed < _IDLING_RPM), follows_on(table["time"]))

    def mean(values: Floats, rows: Positions) -> Floats:
        day = starts.searchsorted(rows[known := np.isfinite(values)], side="right") - 1
        count = np.bincount(day, minlength=len(starts))
        return np.bincount(day, values[known], len(starts)) / np.where(count, count, np.nan)

    columns, around = {}, [table[name].to_numpy() for name in neighbours_among(table)] or [air]
    for hours, name in RESTS.items():
        rows = np.flatnonzero(rested >= hours * _ROWS_AN_HOUR)
        columns[name] = mean(temperature[rows] - np.mean([one[rows] for one in around], axis=0), rows)
    rows = np.flatnonzero(rested == (steps := min(RESTS) * _ROWS_AN_HOUR))
    rise, at_stop = (temperature[at] - air[at] for at in (rows, rows - steps + 1))
    return columns | {"heat_kept": mean(rise / np.where(at_stop >= _LEAST_RISE_K, at_stop, np.nan), rows)}
