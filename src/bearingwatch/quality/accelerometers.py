"""The vibration measurements in which the sensor, rather than the bearing, has changed."""

import numpy as np
import pandas as pd

from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Mask, Positions, run_length, running_quantile
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import is_amplitude, vibration_kind

_FROZEN_ROWS = 10
#: No bearing runs this many times more smoothly than when it was new, or than it did a measurement ago.
_FALL = np.log(5.0)
_RECENT_ROWS = 10
#: A signal is stuck, and then frozen, once so many repeats have less than this chance.
_STUCK_CHANCE, _FROZEN_CHANCE = 0.01, 1e-6
_GRAVITY, _UNIT_WITHIN, _BEYOND_WEAR = np.log(9.80665), np.log(1.25), np.log(100.0)


def overall_signals(run: Trajectory) -> list[str]:
    """Return each channel's RMS, or where there is none its peak."""
    kinds = {name: vibration_kind(name) for name in run.table}
    return [name for name in kinds if kinds[name] in ("rms", "velocity_rms")] or [
        n for n in kinds if kinds[n] == "peak"
    ]


def sensor_doubts(run: Trajectory, serviced: Positions) -> pd.DataFrame:
    """Return, by measurement, whether the sensor is `blank`, `stuck` or `frozen`, has `fallen`, or has `leapt`.

    It is stuck after a few repeats and frozen after many, and it leaps as if to another unit.

    A sudden fall lasts until the level comes back, the sensor is changed, or the bearing is inspected or regreased.
    `serviced` are the first rows after such work.
    """
    signals = run.table[[name for name in run.table if vibration_kind(name)]].to_numpy(np.float64)
    released = (np.diff(run.sensor, prepend=run.sensor[:1]) != 0) | np.isin(
        np.arange(len(signals)), serviced.clip(max=len(signals) - 1)
    )
    fallen, leapt = np.zeros((2, len(signals)), bool)
    for name in overall_signals(run):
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
    frozen, stuck = run_length(unchanged, always) >= _FROZEN_ROWS, ~always
    for name in filter(is_amplitude, run.table):
        repeats, chance = _repeats(run.table[name].to_numpy(np.float64))
        frozen |= (repeats >= _FROZEN_ROWS) & (chance < _FROZEN_CHANCE)
        stuck |= chance < _STUCK_CHANCE
    return pd.DataFrame({"blank": blank, "stuck": stuck, "frozen": frozen, "fallen": fallen, "leapt": leapt})


def _repeats(values: Floats) -> tuple[Positions, Floats]:
    """Return how many times in a row each reading has been repeated, and the chance of that by its earlier repeats."""
    same = np.diff(values, prepend=np.nan) == 0
    repeats = run_length(same, same)
    earlier = np.arange(len(values)) - repeats
    share = np.where(earlier >= _RECENT_ROWS, (same.cumsum() - repeats + 1) / (earlier + 2), 1.0)
    return repeats, share**repeats


def _while_away(rise: Floats, before: Floats, moved: Mask, released: Mask) -> Mask:
    """Return the rows from each one that has `moved` until the rise is back near what it was before."""
    away = np.zeros(len(rise), bool)
    for row in np.flatnonzero(moved):
        if not away[row] and not released[row]:
            away[row:] |= np.logical_and.accumulate((np.abs(rise[row:] - before[row]) > _FALL / 2) & ~released[row:])
    return away
