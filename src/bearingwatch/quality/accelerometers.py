"""The vibration measurements in which the sensor, rather than the bearing, has changed."""

import numpy as np
import pandas as pd

from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Mask, Positions, run_length, running_quantile
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import vibration_kind

_FROZEN_ROWS = 10
#: No bearing runs this many times more smoothly than when it was new, or than it did a measurement ago.
_FALL = np.log(5.0)
_RECENT_ROWS = 10
#: A channel that has repeated under this share of its readings is too fine to do so by chance.
_RARE_REPEATS = 0.05
_GRAVITY, _UNIT_WITHIN, _BEYOND_WEAR = np.log(9.80665), np.log(1.25), np.log(100.0)


def overall_signals(run: Trajectory) -> list[str]:
    """Return each channel's RMS, or where there is none its peak."""
    kinds = {name: vibration_kind(name) for name in run.table}
    return [name for name in kinds if kinds[name] in ("rms", "velocity_rms")] or [
        n for n in kinds if kinds[n] == "peak"
    ]


def sensor_doubts(run: Trajectory, serviced: Positions) -> pd.DataFrame:
    """Return, by measurement, whether the sensor is `blank`, `stuck` or `frozen`, has `fallen`, or has `leapt`.

    It is stuck from its first repeat and frozen after many, and it leaps as if to another unit.

    A sudden fall lasts until the level comes back, the sensor is changed, or the bearing is inspected or regreased.
    `serviced` are the first rows after such work.
    """
    signals = run.table[[name for name in run.table if vibration_kind(name)]].to_numpy(np.float64)
    sensor = run.table["sensor"].to_numpy() if "sensor" in run.table else np.zeros(len(signals))
    released = (np.diff(sensor, prepend=sensor[:1]) != 0) | np.isin(
        np.arange(len(signals)), serviced.clip(max=len(signals) - 1)
    )
    fallen, leapt = np.zeros((2, len(signals)), bool)
    repeats = np.zeros(len(signals), int)
    for name in overall_signals(run):
        repeats = np.maximum(repeats, _unlikely_repeats(run.table[name].to_numpy(np.float64)))
        rise = run.raw_rise[name].ffill().to_numpy()
        spells = filter(len, np.split(rise, np.flatnonzero(released)))
        before = np.concatenate([np.append(np.nan, running_quantile(s, _RECENT_ROWS, fewest=3)[:-1]) for s in spells])
        step, last = rise - before, np.diff(rise, prepend=np.nan)
        fallen |= (rise < -_FALL) | _while_away(rise, before, step < -_FALL, released)
        like_a_unit = (np.abs(step - _GRAVITY) < _UNIT_WITHIN) | (step > _BEYOND_WEAR)
        leapt |= _while_away(rise, before, like_a_unit & (last > _FALL), released)
    change, always = np.abs(np.diff(signals, axis=0, prepend=np.nan)), np.ones(len(signals), bool)
    unchanged = (change == 0).any(axis=1) & ~(change > 0).any(axis=1)
    blank = run_length(np.isnan(signals).all(axis=1), always) >= np.arange(1, len(signals) + 1).clip(max=_FROZEN_ROWS)
    frozen = np.maximum(run_length(unchanged, always), repeats) >= _FROZEN_ROWS
    return pd.DataFrame({"blank": blank, "stuck": repeats > 0, "frozen": frozen, "fallen": fallen, "leapt": leapt})


def _unlikely_repeats(values: Floats) -> Positions:
    """Return how many times in a row each reading has been repeated, or 0 if the channel often did that before."""
    same = np.diff(values, prepend=np.nan) == 0
    repeats = run_length(same, same)
    earlier = np.arange(len(values)) - repeats
    return repeats * ((earlier >= _RECENT_ROWS) & (same.cumsum() - repeats < _RARE_REPEATS * earlier))


def _while_away(rise: Floats, before: Floats, moved: Mask, released: Mask) -> Mask:
    """Return the rows from each one that has `moved` until the rise is back near what it was before."""
    away = np.zeros(len(rise), bool)
    for row in np.flatnonzero(moved):
        if not away[row] and not released[row]:
            away[row:] |= np.logical_and.accumulate((np.abs(rise[row:] - before[row]) > _FALL / 2) & ~released[row:])
    return away
