"""`bw.diagnose`: check a user's samples, speed and geometry, and diagnose them."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bearingwatch.diagnosis.rotation import STATED_TOLERANCE, Rotation, pulse_times
from bearingwatch.diagnosis.verdict import Diagnosis, examine
from bearingwatch.physics.heat import Floats
from bearingwatch.physics.kinematics import Orders


def diagnose(
    samples: ArrayLike,
    sample_rate_hz: float,
    speed_rpm: float | ArrayLike | None = None,
    elements: int | None = None,
    element_diameter_mm: float | None = None,
    pitch_diameter_mm: float | None = None,
    contact_angle_deg: float = 0.0,
    *,
    orders: Mapping[str, float] | None = None,
    pulse_times_s: ArrayLike | None = None,
    tachometer: ArrayLike | None = None,
    pulses_per_revolution: float = 1,
    speed_tolerance: float = STATED_TOLERANCE,
) -> Diagnosis:
    """Name the defect that one recording shows, if any. It needs no training.

    Args:
        samples: (n,) acceleration, in any unit.
        sample_rate_hz: of `samples` and `tachometer`.
        speed_rpm: of the bearing's shaft: one number, or speeds at even steps through the recording.
        elements, element_diameter_mm, pitch_diameter_mm, contact_angle_deg: the bearing's geometry.
        orders: in place of the geometry, `bpfo`, `bpfi`, `bsf` and `ftf` as multiples of the shaft's speed.
            With neither, no defect is named, but a family of lines is still reported by its order.
        pulse_times_s: in place of `speed_rpm`, a tachometer's pulses in seconds from the first sample.
        tachometer: in place of those, its (n,) signal.
        pulses_per_revolution: of the bearing's shaft.
        speed_tolerance: the share by which a single `speed_rpm` may be off.

    Raises:
        ValueError: if an argument is missing or impossible.
    """
    signal = _series("samples", samples)
    for name, value in {"sample_rate_hz": sample_rate_hz, "pulses_per_revolution": pulses_per_revolution}.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be above zero, not {value}")
    if not 0 <= speed_tolerance <= 0.1:
        raise ValueError(f"speed_tolerance is a share from 0 to 0.1, not {speed_tolerance}")
    duration_s = len(signal) / sample_rate_hz
    if tachometer is not None:
        pulse_times_s = pulse_times(_series("tachometer", tachometer), sample_rate_hz)
    if pulse_times_s is not None:
        rotation = Rotation.from_pulses(_series("pulse_times_s", pulse_times_s), pulses_per_revolution, duration_s)
    elif speed_rpm is None:
        raise ValueError("the shaft's speed is needed: give speed_rpm, pulse_times_s or tachometer")
    elif len(speeds := _series("speed_rpm", speed_rpm)) > 1:
        rotation = Rotation.from_speeds(speeds, duration_s)
    elif speeds[0] > 0:
        rotation = Rotation.steady(float(speeds[0]), duration_s, speed_tolerance)
    else:
        raise ValueError(f"speed_rpm must be above zero, not {speeds[0]:g}")
    known = bearing_orders(elements, element_diameter_mm, pitch_diameter_mm, contact_angle_deg, orders)
    return examine(signal, sample_rate_hz, rotation, known)


def bearing_orders(
    elements: int | None,
    element_diameter_mm: float | None,
    pitch_diameter_mm: float | None,
    contact_angle_deg: float,
    orders: Mapping[str, float] | None,
) -> Orders | None:
    """Return the orders from a whole geometry or a catalogue's four, or None with neither. Raises `ValueError`."""
    if elements is None and element_diameter_mm is None and pitch_diameter_mm is None:
        if orders and set(orders) != set(Orders._fields):
            raise ValueError("the orders must be all of bpfo, bpfi, bsf and ftf")
        return Orders(**orders).checked() if orders else None
    if orders:
        raise ValueError("give the elements and diameters, or the four orders, but not both")
    if elements is None or element_diameter_mm is None or pitch_diameter_mm is None:
        raise ValueError("a geometry needs all of elements, element_diameter_mm and pitch_diameter_mm")
    return Orders.of(elements, element_diameter_mm, pitch_diameter_mm, contact_angle_deg)


def _series(name: str, values: ArrayLike) -> Floats:
    series = np.atleast_1d(np.asarray(values, np.float64).squeeze())
    if series.ndim > 1 or not len(series):
        raise ValueError(f"{name} must be one series of numbers, not an array shaped {np.shape(values)}")
    if not np.isfinite(series).all():
        raise ValueError(f"{name} has an empty or infinite value, first at position {np.argmin(np.isfinite(series))}")
    return series
