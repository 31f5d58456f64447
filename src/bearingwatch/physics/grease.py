"""Grease as a lubricant, and its own life (after Yucesan and Viana)."""

import numpy as np

from bearingwatch.physics.heat import Floats

_KELVIN = 273.15
_KAPPAS = (0.2, 1.0)
VIRGIN_CONTAMINATION = (0.141, 0.454)
DEGRADED_CONTAMINATION = (0.036, 0.125)


def viscosity(temperature: Floats, at_40: float, at_100: float) -> Floats:
    """Return the base oil's kinematic viscosity in mm²/s at a temperature in °C, by Walther's equation."""
    low, high = np.log(np.log(np.array([at_40, at_100]) + 0.7))
    share = np.log((temperature + _KELVIN) / (40 + _KELVIN)) / np.log((100 + _KELVIN) / (40 + _KELVIN))
    return np.exp(np.exp(low + share * (high - low))) - 0.7


def rated_viscosity(speed_rpm: Floats, mean_diameter_mm: float) -> Floats:
    """Return ν1 in mm²/s: the viscosity that just separates the surfaces (ISO 281). κ is viscosity ÷ ν1."""
    speed = np.maximum(speed_rpm, 1e-3)
    return np.where(speed < 1000, 45000 * speed**-0.83, 4500 * speed**-0.5) / np.sqrt(mean_diameter_mm)


def contamination_factor(kappa: Floats, ends: tuple[float, float]) -> Floats:
    """Return ηc: linear between its values at κ = 0.2 and 1, and held outside."""
    return np.interp(kappa, _KAPPAS, ends)


def blend(virgin: Floats, degraded: Floats, damage: Floats | float) -> Floats:
    """Return a property of grease whose damage is between 0 (new) and 1 (spent)."""
    return virgin + np.clip(damage, 0, 1) * (degraded - virgin)


def grease_life(
    temperature: Floats, load_factor: Floats, nominal_h: float, knee_c: float = 70.0, halving_k: float = 15.0
) -> Floats:
    """Return the grease's life in hours, by Klüber's rule: the nominal life halves every `halving_k` above `knee_c`.

    `load_factor` is F3. The others are the paper's: KN = 7.69 and KB = 0.15 for a spherical roller bearing, F1 = 0.8
    for dust and humidity, and F2 = 0.9 for shock.
    """
    return nominal_h * 0.5 ** (np.maximum(temperature - knee_c, 0) / halving_k) * 7.69 * 0.15 * 0.8 * 0.9 * load_factor
