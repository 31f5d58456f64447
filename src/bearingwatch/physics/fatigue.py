"""The rating life of a radial roller bearing (ISO 281:2007), and Miner's sum."""

from typing import Literal

import numpy as np

from bearingwatch.physics.heat import Floats

_RELIABILITIES = (90, 95, 96, 97, 98, 99)
_A1 = {"skf": (1, 0.62, 0.53, 0.44, 0.33, 0.21), "iso281": (1, 0.64, 0.55, 0.47, 0.37, 0.25)}
_LARGEST_FACTOR = 50.0


def reliability_factor(reliability: float, standard: Literal["skf", "iso281"] = "skf") -> float:
    """Return a1 for a reliability from 90 to 99 %: SKF's 2007 catalogue values, or the standard's."""
    return float(np.interp(reliability, _RELIABILITIES, _A1[standard]))


def life_modification_factor(kappa: Floats, contamination: Floats, fatigue_limit_kn: float, load_kn: Floats) -> Floats:
    """Return aISO, at most 50, for a viscosity ratio κ (held to 0.1–4) and a contamination factor ηc."""
    kappa = np.clip(kappa, 0.1, 4.0)
    c = np.where(kappa < 0.4, 1.3993, 1.2348)
    m = np.where(kappa < 0.4, 0.054381, np.where(kappa < 1, 0.19087, 0.071739))
    bracket = 1 - (1.5859 - c / kappa**m) * (contamination * fatigue_limit_kn / load_kn) ** 0.4
    return np.minimum(0.1 * np.maximum(bracket, 0.1) ** -9.185, _LARGEST_FACTOR)


def rating_life(dynamic_rating_kn: float, load_kn: Floats, a1: float = 1.0, factor: Floats | float = 1.0) -> Floats:
    """Return the life in millions of revolutions, a1·aISO·(C/P)^(10/3).

    With a1 = 1, a tenth of such bearings fail by then.
    """
    return a1 * factor * (dynamic_rating_kn / load_kn) ** (10 / 3)


def miner_damage(speed_rpm: Floats, minutes: float, life_mrev: Floats) -> Floats:
    """Return the share of the rating life that a spell of running uses. A stopped rotor uses none."""
    return np.maximum(speed_rpm, 0.0) * minutes / (1e6 * life_mrev)
