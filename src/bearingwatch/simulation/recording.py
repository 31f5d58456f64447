"""An accelerometer's recording of a bearing, with or without a defect (after McFadden and Smith, 1984)."""

import numpy as np
from scipy.signal import lfilter

from bearingwatch.physics.heat import Floats
from bearingwatch.physics.kinematics import Orders

_DAMPING = 0.05
_TAPS = 16


def shaft_angle(speed_rpm: float | Floats, sample_rate_hz: float, samples: int) -> Floats:
    """Return (samples,) revolutions so far, at one speed or a speed for each sample."""
    return np.cumsum(np.broadcast_to(speed_rpm, samples)) / 60 / sample_rate_hz


def impacts(
    rng: np.random.Generator,
    angle: Floats,
    order: float,
    modulation: float = 0.0,
    jitter: float = 0.01,
    resonance: float = 0.3,
) -> Floats:
    """Return a resonance that is struck `order` times a revolution, with an RMS of 1.

    angle: (n,) the shaft's, in revolutions. modulation: the order at which the defect passes the load zone.
    jitter: the scatter of each interval, as a share of it. resonance: its frequency, as a share of the sample rate.
    """
    struck = np.cumsum(rng.normal(1, jitter, int(1.2 * angle[-1] * order) + 2)) / order
    struck = struck[struck < angle[-1]]
    # An impact falls between two samples, and the logger's anti-aliasing filter spreads it over its neighbours.
    places = np.interp(struck, angle, np.arange(len(angle)))[:, None]
    near = (places.astype(int) + np.arange(1 - _TAPS, _TAPS + 1)).clip(0, len(angle) - 1)
    spread = np.sinc(0.9 * (near - places)) * np.cos(np.pi / 2 * (near - places) / _TAPS) ** 2
    strength = (1 + np.cos(2 * np.pi * modulation * struck[:, None])) ** 2
    force = np.bincount(near.ravel(), (strength * spread).ravel(), len(angle))
    radius = np.exp(-2 * np.pi * resonance * _DAMPING)
    ringing = lfilter([1, 0, -1], [1, -2 * radius * np.cos(2 * np.pi * resonance), radius**2], force)
    return ringing / ringing.std()


def record(
    rng: np.random.Generator,
    angle: Floats,
    orders: Orders,
    defect: str | None,
    severity: float = 1.0,
    slip: float = 0.0,
) -> Floats:
    """Return (n,) acceleration: noise of RMS 1, unbalance, a gear's mesh, and a defect of RMS `severity`.

    slip: the share by which the defect's impacts come more slowly than its geometry says.
    """
    turn = 2 * np.pi * angle
    mesh = sum(np.sin(23 * n * turn + rng.uniform(0, 7)) / n for n in (1, 2, 3))
    signal = rng.normal(size=len(angle)) + 0.5 * np.sin(turn) + (1 + 0.3 * np.cos(turn)) * mesh
    if defect is None:
        return signal
    modulation = {"inner_race": 1.0, "element": orders.ftf}.get(defect, 0.0)
    return signal + severity * impacts(rng, angle, orders.impacts[defect] * (1 - slip), modulation, jitter=0.005)
