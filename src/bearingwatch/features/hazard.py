"""Weibull hazard curves fitted to a bearing's measurements so far (after Nawaz et al., ESREL 2023)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bearingwatch.features.runs import Trajectory
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import vibration_kind

HAZARD_COLUMNS = ["hazard_rms", "hazard_kurtosis"]

_SHAPES = np.geomspace(1.25, 16, 20)


def causal_hazard_fit(age: Floats, values: Floats) -> Floats:
    """Return, at each inspection, the value of y0 + K·t^(β−1) fitted to that inspection and those before it.

    η cannot be told from K. For each β the fit is linear, so running sums give every inspection's at once.
    """
    if not (age > 0).any():
        return values
    curve = (age / age[age > 0][0]).clip(0, 1e8)[:, None] ** (_SHAPES - 1)
    count = np.arange(1, len(age) + 1)[:, None]
    mean_curve, mean_value = curve.cumsum(axis=0) / count, values.cumsum()[:, None] / count
    variance = np.square(curve).cumsum(axis=0) / count - mean_curve**2
    covariance = (curve * values[:, None]).cumsum(axis=0) / count - mean_curve * mean_value
    gain = covariance.clip(0) / np.where(variance > 1e-12 * mean_curve**2, variance, np.inf)
    best = np.argmax((gain * covariance).round(12), axis=1)
    return (mean_value + gain * (curve - mean_curve))[np.arange(len(age)), best]


def with_hazard_curves(run: Trajectory, fit: Callable[[Floats, Floats], Floats] = causal_hazard_fit) -> Trajectory:
    """Add the fitted RMS and kurtosis, each averaged over its channels as a multiple of the early level."""
    fitted = {}
    for column, kinds in zip(HAZARD_COLUMNS, (("rms", "velocity_rms"), ("kurtosis",)), strict=True):
        channels = run.raw_rise[[name for name in run.raw_rise if vibration_kind(name) in kinds]]
        ratio = np.exp(channels).mean(axis=1).astype(np.float64).ffill().fillna(1.0)
        fitted[column] = fit(run.age, ratio.to_numpy())
    return replace(run, table=run.table.assign(**fitted))
