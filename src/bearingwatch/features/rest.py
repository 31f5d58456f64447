"""How a bearing reads once its turbine has stood still. Friction has stopped by then, and a sensor's offset has not."""

from collections.abc import Sequence

import numpy as np

from bearingwatch.features.summaries import Field, TurbineRows
from bearingwatch.features.windows import Positions, run_length
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import HOUR, STEP, Columns

#: The rests after which a bearing is read, in hours, shortest first, each with its field.
RESTS = {6: "rest_6h_k", 24: "rest_24h_k"}
REST_FIELDS: list[Field] = [(name, "f4") for name in (*RESTS.values(), "heat_kept")]

_ROWS_AN_HOUR = HOUR // STEP
_IDLING_RPM = 4.0
_LEAST_RISE_K = 8.0


def daily_rest(turbine: TurbineRows, column: str, neighbours: Sequence[str]) -> Columns:
    """Return, by day, a temperature's mean K above its neighbours, or else the air, after each of `RESTS`.

    `heat_kept` is the share of its rise over the air that was left six hours after a stop.
    """
    temperature, power, speed, air = (
        turbine.table[name].to_numpy() for name in (column, "power", "rotor_speed", "ambient_temperature")
    )
    rested = run_length((power <= 0) & (speed < _IDLING_RPM), turbine.joined)

    def mean(values: Floats, rows: Positions) -> Floats:
        day = turbine.day[rows[known := np.isfinite(values)]]
        count = np.bincount(day, minlength=len(turbine.dates))
        return np.bincount(day, values[known], len(count)) / np.where(count, count, np.nan)

    columns, around = {}, [turbine.table[name].to_numpy() for name in neighbours] or [air]
    for hours, name in RESTS.items():
        rows = np.flatnonzero(rested >= hours * _ROWS_AN_HOUR)
        columns[name] = mean(temperature[rows] - np.mean([one[rows] for one in around], axis=0), rows)
    rows = np.flatnonzero(rested == (steps := min(RESTS) * _ROWS_AN_HOUR))
    rise, at_stop = (temperature[at] - air[at] for at in (rows, rows - steps + 1))
    return columns | {"heat_kept": mean(rise / np.where(at_stop >= _LEAST_RISE_K, at_stop, np.nan), rows)}
