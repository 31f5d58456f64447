"""How a shaft turned during a recording: at a stated speed, or as a tachometer saw it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from bearingwatch.physics.heat import Floats

#: How far a stated speed may be from the true one, as a share of it.
STATED_TOLERANCE = 0.015

_FEWEST_PULSES = 3
_NEIGHBOURS = 9  # the intervals whose median tells a missed or a doubled pulse
_MOST_IRREGULAR = 0.2
_KNOTS = 2048


@dataclass(frozen=True)
class Rotation:
    """The shaft's angle, in revolutions from 0, at times in seconds that span the recording."""

    times_s: Floats
    angle: Floats
    tolerance: float = 0.0

    @classmethod
    def steady(cls, speed_rpm: float, duration_s: float, tolerance: float = STATED_TOLERANCE) -> Self:
        return cls(np.array([0, duration_s]), np.array([0, duration_s * speed_rpm / 60]), tolerance)

    @classmethod
    def from_speeds(cls, speeds_rpm: Floats, duration_s: float) -> Self:
        """Build it from speeds at even steps through the recording. Raises `ValueError` if the shaft stops."""
        if not (np.isfinite(speeds_rpm) & (speeds_rpm > 0)).all():
            raise ValueError("the speed is not above zero throughout")
        angle = np.append(0.0, np.cumsum(speeds_rpm / 60 * duration_s / len(speeds_rpm)))
        times = np.linspace(0, duration_s, _KNOTS)
        return cls(times, np.interp(times, np.linspace(0, duration_s, len(angle)), angle), STATED_TOLERANCE)

    @classmethod
    def from_pulses(cls, pulse_times_s: Floats, pulses_per_revolution: float, duration_s: float) -> Self:
        """Build it from a tachometer's pulses, timed from the recording's start.

        The odd missed or doubled one is mended.

        Raises `ValueError` if they are too few or too irregular, or cover under half of the recording.
        """
        times, count = _counted(pulse_times_s)
        if min(times[-1], duration_s) - max(times[0], 0) < duration_s / 2:
            raise ValueError("the tachometer's pulses cover under half of the recording, counted in s from its start")
        # Marks are seldom evenly spaced around a shaft, so only one of them is followed.
        same_mark = count % max(round(pulses_per_revolution), 1) == 0
        if same_mark.sum() > _NEIGHBOURS:
            times, count = times[same_mark], count[same_mark]
        spline, at = (
            scipy.interpolate.CubicSpline(times, count / pulses_per_revolution, bc_type="natural"),
            np.linspace(0, duration_s, _KNOTS),
        )
        inside = at.clip(times[0], times[-1])
        angle = spline(inside) + spline(inside, 1) * (at - inside)
        return cls(at, np.maximum.accumulate(angle - angle[0]))

    @property
    def revolutions(self) -> float:
        return float(self.angle[-1])

    @property
    def speed_rpm(self) -> float:
        """The mean over the recording."""
        return 60 * self.revolutions / float(self.times_s[-1])

    @property
    def varies(self) -> bool:
        return len(self.angle) > 2

    def during(self, duration_s: float) -> Self:
        """Return the same rotation over another time from its start. Past its end, the mean speed goes on."""
        if np.isclose(duration_s, self.times_s[-1]):
            return self
        times = np.linspace(0, duration_s, len(self.times_s))
        beyond = np.maximum(times - self.times_s[-1], 0) * self.speed_rpm / 60
        return type(self)(times, np.interp(times, self.times_s, self.angle) + beyond, self.tolerance)

    def by_angle(self, values: Floats) -> Floats:
        """Resample (n,) values at even steps of time to n at even steps of angle."""
        if not self.varies:
            return values
        steps = np.arange(len(values))
        places = np.interp(steps / len(values), self.angle / self.revolutions, self.times_s / self.times_s[-1])
        return np.interp(places * len(values), steps, values).astype(values.dtype)


def pulse_times(tachometer: Floats, sample_rate_hz: float) -> Floats:
    """Return the times in seconds at which a tachometer's signal rises through two thirds of its range.

    It must fall below one third in between, so that noise on an edge makes no second pulse.
    """
    low, high = tachometer.min() + np.ptp(tachometer) * np.array([1 / 3, 2 / 3])
    decided = np.flatnonzero((tachometer < low) | (tachometer > high))
    rising = decided[1:][np.diff((tachometer[decided] > high).astype(np.int8)) > 0]
    return (rising - (tachometer[rising] - high) / (tachometer[rising] - tachometer[rising - 1])) / sample_rate_hz


def _counted(times: Floats) -> tuple[Floats, Floats]:
    """Return the true pulses, and the number of each with the missed ones counted."""
    if len(times) < _FEWEST_PULSES or not (np.diff(times) > 0).all():
        raise ValueError(f"the tachometer needs {_FEWEST_PULSES} or more pulses, in order of time")
    usual = scipy.ndimage.median_filter(np.diff(times), _NEIGHBOURS, mode="mirror")
    kept, count = [times[0]], [0]
    for time, interval in zip(times[1:].tolist(), usual.tolist(), strict=True):
        steps = (time - kept[-1]) / interval
        if steps > 0.75:
            kept.append(time)
            count.append(count[-1] + round(steps))
    if len(kept) < _FEWEST_PULSES or np.mean(np.abs(np.diff(times) / usual - 1) > 0.25) > _MOST_IRREGULAR:
        raise ValueError("the tachometer's pulses are too irregular to follow")
    return np.array(kept), np.array(count, np.float64)
