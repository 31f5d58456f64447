"""Compare vibration at like duty where the site file gives no bins."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bearingwatch.features.runs import SMOOTHING_ROWS, Trajectory, early_level, logarithm
from bearingwatch.features.windows import last_marked, running_quantile
from bearingwatch.physics.heat import Floats
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.names import respell
from bearingwatch.site.tables import DUTY_SIGNALS, STEP, is_amplitude

#: Under these shares of its usual greatest, the machine is at rest, and a measurement says nothing.
_AT_REST = {"speed": 0.2, "power": 0.02}
#: Unbalance, the steepest of the healthy causes, grows with the square of the speed and its velocity with the cube.
_STEEPEST = 3.0
_SCATTER = 0.3
_LOUD = 1.3
#: A prior of no effect, worth one change of duty by about 5 %.
_RIDGE = 0.003


def with_scada_duty(vibration: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """Give measurements the rotor speed and power of their time, unless they say how the turbine was running."""
    if "time" not in vibration or not len(fleet) or any(name in vibration for name in DUTY_SIGNALS):
        return vibration
    return vibration.join(scada_duty(vibration, fleet))


def scada_duty(measurements: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """Return, for each `unit` and `time`, the rotor's `speed` in rpm and the `power` in kW of those ten minutes."""
    duty = pd.DataFrame(np.nan, measurements.index, ["speed", "power"])
    for unit, times in measurements["time"].groupby(respell(measurements["unit"], fleet)):
        if unit in fleet:
            rows = fleet.part(unit, ["rotor_speed", "power"]).set_index("time")
            duty.loc[times.index] = rows.reindex(times.dt.floor(STEP)).to_numpy()
    return duty


def at_like_duty(run: Trajectory) -> Trajectory:
    """Scale each amplitude to the run's early speed, load and power, and leave out the measurements at rest.

    Amplitude is taken to be a power of each. The exponents come from the changes from one measurement to the next so
    far, which wear is too slow to bias.
    """
    duty = run.table[[name for name in DUTY_SIGNALS if name in run.table and run.table[name].notna().any()]].abs()
    if duty.empty:
        return run
    at_rest = duty.expanding().quantile(0.9).to_numpy() * [_AT_REST.get(name, np.nan) for name in duty]
    slow, amplitudes = duty.to_numpy() < at_rest, run.table[list(filter(is_amplitude, run.table))]
    usual = amplitudes[~slow.any(axis=1)].expanding().median().reindex(duty.index).ffill()
    loud = (amplitudes.to_numpy() > _LOUD * usual.to_numpy()).any(axis=1)
    running = loud | ~slow.any(axis=1)  # no machine is loud at rest, so its tachometer has failed
    table, logs = run.table[running], logarithm(np.where(slow, np.nan, duty))[running]
    change, scaled = logs - early_level(logs), {}
    for name in amplitudes:
        signal = logarithm(values := table[name].to_numpy(np.float64))
        # A repeated reading stays one, so that a sensor that is stuck still shows as that.
        fresh = last_marked(np.diff(values, prepend=np.nan) != 0)
        scaled[name] = values * np.exp(-_effect(change, _exponents(logs, signal), signal))[fresh]
    return replace(run, table=table.assign(**scaled))


def _effect(change: Floats, exponents: Floats, signal: Floats) -> Floats:
    """Return, by row, how much of a signal's logarithm is due to the duty's `change` from its early one.

    Where the duty was not recorded, take that of those seen so far which moves the signal least from its recent level.
    """
    seen = (np.where(np.isnan(change), extreme.accumulate(change), change) for extreme in (np.fmin, np.fmax))
    ends = [np.nan_to_num(end * exponents) for end in seen]
    least, most = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
    if (recorded := least == most).all():
        return least
    medians = pd.Series(running_quantile((signal - least)[recorded], SMOOTHING_ROWS)).ffill()
    recent = np.append(np.nan, medians)[recorded.cumsum()]
    return np.nan_to_num(signal - recent).clip(least, most)


def _exponents(duty: Floats, signal: Floats) -> Floats:
    """Return (rows, duty signals) exponents from logarithms by row, each fitted to its row and earlier ones."""
    known = np.flatnonzero(np.isfinite(signal))
    steps, moves = np.zeros_like(duty), np.zeros_like(signal)
    steps[known[1:]], moves[known[1:]] = np.nan_to_num(np.diff(duty[known], axis=0)), np.diff(signal[known])
    reach = _STEEPEST * np.abs(steps).max(axis=1) + _SCATTER  # a larger move is a fault or a knock
    gram = np.cumsum(steps[:, :, None] * steps[:, None, :], axis=0) + _RIDGE * np.eye(duty.shape[1])
    moment = np.cumsum(steps * moves.clip(-reach, reach)[:, None], axis=0)
    return np.linalg.solve(gram, moment[..., None])[..., 0].clip(-_STEEPEST / 3, _STEEPEST)
