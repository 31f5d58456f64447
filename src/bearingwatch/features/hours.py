"""The worst hour of each day, which a daily mean would hide."""

import numpy as np
import pandas as pd

from bearingwatch.features.windows import WINDOW, Mask, Positions, follows_on, held, run_length
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import TARGET, Columns, day_starts

#: A sudden rise is the nowcast's errors, summed over this many ten-minute rows.
SUDDEN_ROWS = 18


def peak_rows(values: Floats, starts: Positions) -> Positions:
    """For days that begin at the rows `starts`, the last row that has the day's greatest value, or else its first."""
    greatest = np.repeat(np.fmax.reduceat(values, starts), np.diff(starts, append=len(values)))
    return np.maximum(np.maximum.reduceat(np.arange(len(values)) * (values == greatest), starts), starts)


def daily_peaks(table: pd.DataFrame, residual: Floats, error: Floats, producing: Mask) -> Columns:
    """For each day of one bearing's table, over the rows in production, curtailed or not.

    `residual` is measured less expected and `error` measured less nowcast, in K by row. The columns are `hour_k`, the
    greatest residual that was held for an hour; `sudden_k`, the greatest sum of errors over three hours, with the
    residual at its end; the time of each; and the mean and the count of the residuals.
    """
    starts = day_starts(table["time"])[1]
    joined, time = follows_on(table["time"]), table["time"].array
    residual, error = np.where(producing, residual, np.nan), np.where(producing, error, np.nan)
    # A reading that has not moved for an hour may be a sensor that is freezing.
    moving = run_length(np.diff(table[TARGET].to_numpy(), prepend=np.nan) == 0, joined) < WINDOW - 1
    hour = np.where(moving, held(residual, table["time"], WINDOW), np.nan)
    summed = np.convolve(np.append(error, 0.0), np.ones(SUDDEN_ROWS))[: len(error)]
    sudden = np.where(moving & (run_length(np.isfinite(error), joined) >= SUDDEN_ROWS), summed, np.nan)
    hottest, quickest = peak_rows(hour, starts), peak_rows(sudden, starts)
    count = np.add.reduceat(np.isfinite(residual).astype(int), starts)
    return {
        "hour_k": hour[hottest],
        "hour_at": time[hottest],
        "sudden_k": sudden[quickest],
        "sudden_at": time[quickest],
        "sudden_residual_k": residual[quickest],
        "loaded_k": np.add.reduceat(np.nan_to_num(residual), starts) / np.where(count, count, np.nan),
        "loaded_rows": count,
    }
