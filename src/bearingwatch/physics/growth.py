"""Crack growth, da/dt = k·a^p (De Florio et al., 2026). `a` is a health index, and 1 is the end of life."""

import numpy as np

from bearingwatch.physics.heat import Floats

#: The exponent p. Paris' law has p = m/2, here with m = 2.
LAWS = {"head": 1.5, "dislocation": 2.0, "paris": 1.0}


def growth_integral(size: Floats | float, exponent: float) -> Floats:
    """Return ∫ da / a^p, which the law makes rise at the constant rate k."""
    return np.log(size) if exponent == 1 else np.power(size, 1 - exponent) / (1 - exponent)


def crack_size(time: Floats, start: float, rate: float, exponent: float) -> Floats:
    """Return the index after `time`, from `start`, where `rate` is k in the inverse of the unit of time."""
    integral = growth_integral(start, exponent) + rate * time
    return np.exp(integral) if exponent == 1 else np.power(integral * (1 - exponent), 1 / (1 - exponent))


def time_to_failure(size: Floats, rate: Floats, exponent: float, final: float = 1.0) -> Floats:
    """Return the time in which the index grows from `size` to `final`: zero if it has, infinite if it does not grow."""
    distance = np.maximum(growth_integral(final, exponent) - growth_integral(size, exponent), 0.0)
    return np.where(rate > 0, distance / np.where(rate > 0, rate, 1.0), np.inf)
