"""How a bearing reads once its turbine has stood still. Friction has stopped by then, and a sensor's offset has not."""

import numpy as np
import pandas as pd

from bearingwatch.features.windows import Mask, follows_on, run_length
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import HOUR, STEP, TARGET, day_starts, neighbours_among

#: The rests after which a bearing is read, shortest first, each with its column.
RESTS = {6: "rest_6h_k", 24: "rest_24h_k"}
REST_COLUMNS = [*RESTS.values(), "heat_kept"]

_IDLING_RPM = 4.0
_LEAST_RISE_K = 8.0


def daily_rest(table: pd.DataFrame) -> pd.DataFrame:
    """For each day of one bearing's table, its mean K above its neighbours, or else the air, after each of `RESTS`.

    `heat_kept` is the share of its rise over the air that was left six hours after a stop.
    """
    days, starts = day_starts(table["time"])
    resting = ((table["power"] <= 0) & (table["rotor_speed"] < _IDLING_RPM)).to_numpy()
    rested = run_length(resting, follows_on(table["time"]))

    def mean(values: Floats, rows: Mask) -> Floats:
        count = np.add.reduceat((rows := rows & np.isfinite(values)).astype(int), starts)
        return np.add.reduceat(np.where(rows, values, 0.0), starts) / np.where(count, count, np.nan)

    around = table[neighbours_among(table) or ["ambient_temperature"]].to_numpy().mean(axis=1)
    columns = {name: mean(table[TARGET].to_numpy() - around, rested >= h * HOUR // STEP) for h, name in RESTS.items()}
    rise, rows = table[TARGET] - table["ambient_temperature"], min(RESTS) * HOUR // STEP
    at_stop = rise.where(rise >= _LEAST_RISE_K).shift(rows - 1)
    return pd.DataFrame(columns | {"heat_kept": mean((rise / at_stop).to_numpy(), rested == rows)}, days)
