"""Fit a Weibull law to lives that are censored and entered late, and keep the doubt about it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from bearingwatch.physics.heat import Floats

#: The prior of ln(scale) is Student's t, whose heavy tails let a few failures overrule a prior that is far out.
_DEGREES, _T_95 = 4, 2.132
_LOG_SHAPES = np.linspace(np.log(0.3), np.log(20), 140)
_LOG_SCALES = np.linspace(np.log(1e-5), np.log(1e4), 2500)  # of years: from a test rig's minutes on


class Lives(NamedTuple):
    """(n,) ages in years at which each life came under observation and left it, and whether it had ended by then."""

    entry: Floats
    exit: Floats
    ended: NDArray[np.bool_]


class Prior(NamedTuple):
    """Nine times in ten, the true scale lies within a factor of `doubt` of `scale_years`."""

    shape: float
    scale_years: float
    doubt: float
    shape_spread: float  # the standard deviation of ln(shape)


class Law(NamedTuple):
    """The most probable shape and scale, and (draws,) of each from their posterior."""

    shape: float
    scale_years: float
    shapes: Floats
    scales_years: Floats


def share_ended(age_years: Floats, shape: Floats | float, scale_years: Floats | float) -> Floats:
    """Return the Weibull distribution function. The arguments broadcast."""
    return -np.expm1(-((age_years / scale_years) ** shape))


def _log_posterior(lives: Lives, prior: Prior, log_shapes: Floats, log_scales: Floats) -> Floats:
    """Return (shapes, scales), up to a constant. Each life adds its hazard between entry and exit."""
    shape, log_shape, log_scale = np.exp(log_shapes)[:, None], log_shapes[:, None], log_scales[None, :]
    exposure = (lives.exit**shape - lives.entry**shape).sum(axis=1, keepdims=True)
    failures, log_ages = lives.ended.sum(), np.log(lives.exit[lives.ended]).sum()
    likelihood = failures * (log_shape - shape * log_scale) + shape * log_ages - exposure * np.exp(-shape * log_scale)
    scale_score = (log_scale - np.log(prior.scale_years)) / np.log(prior.doubt) * _T_95
    shape_score = (log_shape - np.log(prior.shape)) / prior.shape_spread
    return likelihood - (_DEGREES + 1) / 2 * np.log1p(scale_score**2 / _DEGREES) - shape_score**2 / 2


def fit_law(lives: Lives, prior: Prior, draws: int, rng: np.random.Generator) -> Law:
    """Return the posterior, worked out on a grid. With no lives, it is the prior."""
    grid = _log_posterior(lives, prior, _LOG_SHAPES, _LOG_SCALES)
    weights = np.exp(grid - grid.max()).ravel()
    rows, columns = np.unravel_index(rng.choice(weights.size, draws, p=weights / weights.sum()), grid.shape)
    row, column = np.unravel_index(weights.argmax(), grid.shape)
    best = minimize(
        lambda logs: -_log_posterior(lives, prior, logs[:1], logs[1:]).item(),
        [_LOG_SHAPES[row], _LOG_SCALES[column]],
        method="Nelder-Mead",
        bounds=[_LOG_SHAPES[[0, -1]], _LOG_SCALES[[0, -1]]],
    )
    shape, scale_years = np.exp(best.x).tolist()
    return Law(shape, scale_years, np.exp(_LOG_SHAPES[rows]), np.exp(_LOG_SCALES[columns]))


def kaplan_meier(lives: Lives) -> tuple[Floats, Floats]:
    """Return the ages at which lives ended, and the share that outlasts each. A life is at risk only once entered."""
    ages, ended = np.unique(lives.exit[lives.ended], return_counts=True)
    at_risk = np.sort(lives.entry).searchsorted(ages) - np.sort(lives.exit).searchsorted(ages)
    return ages, np.cumprod(1 - ended / at_risk)
