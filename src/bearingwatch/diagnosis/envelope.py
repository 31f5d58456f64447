"""Squared envelope spectra of a recording, against the shaft's angle (Randall and Antoni, 2011).

Impacts ring at a resonance that is not known beforehand, so several bands are demodulated. Each is taken as it is,
and whitened: that removes the tones of gears and shafts, and keeps a bearing's impacts, whose timing slips.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from bearingwatch.diagnosis.rotation import Rotation
from bearingwatch.physics.heat import Floats

#: A peak is a line at this many times the median around it. One bin of noise in 2 ** (4 ** 2) gets so far.
LINE_PROMINENCE = 4.0

#: The upper edges of overlapping octaves, as shares of half the sample rate.
_OCTAVES = (1, 3 / 4, 1 / 2, 3 / 8, 1 / 4, 1 / 8)
_PADDING = 2  # points of a spectrum for each bin that the recording resolves
_BLOCK = 64  # the bins that give one median
_USABLE = 0.8  # a band shows modulation up to this share of its width
#: Two orders are the same within half a bin and this share, by which speed and slip wander during a recording.
_WANDER = 0.001


class Line(NamedTuple):
    """A peak of an envelope spectrum."""

    order: float  # a multiple of the shaft's speed
    prominence: float  # a multiple of the median around it


@dataclass(frozen=True)
class EnvelopeSpectrum:
    """The spectrum of one band's squared envelope."""

    band_hz: tuple[float, float]
    whitened: bool
    revolutions: float
    depth: Floats  # the amplitude, as a multiple of the squared envelope's mean
    prominence: Floats  # the same, as a multiple of the median around it
    #: The amplitude of the recording's own spectrum, by bin, and the greatest in this band.
    tones: Floats
    loudest: float

    @property
    def orders(self) -> Floats:
        """The multiple of the shaft's speed at each point of `prominence`."""
        return np.arange(len(self.prominence)) / (_PADDING * self.revolutions)

    @property
    def band(self) -> str:
        return f"{self.band_hz[0]:.0f}–{self.band_hz[1]:.0f} Hz{', whitened' * self.whitened}"

    @cached_property
    def _peaks(self) -> tuple[list[float], list[float]]:
        """The orders and prominences of the lines, each placed between points by a parabola."""
        high = np.flatnonzero(self.prominence[1:-1] >= LINE_PROMINENCE) + 1
        before, top, after = (self.prominence[high + step].astype(np.float64) for step in (-1, 0, 1))
        peak = (top > before) & (top >= after)
        places = high[peak] + (before - after)[peak] / (2 * (before - 2 * top + after)[peak])
        return (places / (_PADDING * self.revolutions)).tolist(), top[peak].tolist()

    @cached_property
    def strongest(self) -> float:
        return max(self._peaks[1], default=0.0)

    def tolerance(self, order: float) -> float:
        """Return how far a line may lie from this order, and still be at it."""
        return 0.5 / self.revolutions + _WANDER * order

    def lines(self, low: float, high: float, most: int) -> list[Line]:
        """Return the `most` strongest lines between two orders, strongest first."""
        orders, heights = self._peaks
        inside = range(bisect_left(orders, low), bisect_right(orders, high))
        return [Line(orders[n], heights[n]) for n in sorted(inside, key=heights.__getitem__, reverse=True)[:most]]

    def line_at(self, order: float, leeway: float = 0.0) -> Line | None:
        reach = self.tolerance(order) + leeway
        return next(iter(self.lines(order - reach, order + reach, 1)), None)

    def height_at(self, order: float) -> float:
        """Return the prominence at an order, be there a line or not; 1 beyond the spectrum's end."""
        point = round(order * _PADDING * self.revolutions)
        return max(float(self.prominence[point]), 1.0) if point < len(self.prominence) else 1.0

    def depth_of(self, line: Line) -> float:
        return float(self.depth[round(line.order * _PADDING * self.revolutions)])

    def tone_at(self, order: float) -> float:
        """Return the amplitude of the recording's own spectrum at an order, as a multiple of the band's loudest."""
        middle, reach = order * self.revolutions, self.tolerance(order) * self.revolutions + 1
        return (
            float(self.tones[max(round(middle - reach), 1) : round(middle + reach) + 1].max(initial=0)) / self.loudest
        )


def envelope_spectra(
    signal: Floats, sample_rate_hz: float, rotation: Rotation, top_order: float
) -> list[EnvelopeSpectrum]:
    """Return the spectra of (n,) samples up to `top_order`: of the whole whitened signal, and of each octave."""
    centred = signal - signal.mean()
    spectrum = scipy.fft.rfft((centred / np.abs(centred).max()).astype(np.float32))
    tones = np.abs(spectrum)
    white = spectrum / np.maximum(tones, np.float32(1e-7 * tones.max()))
    found = []
    for first, last, versions in _bands(spectrum / tones.max(), white):
        bins = min(round(top_order * rotation.revolutions), round(_USABLE * (last - first)))
        if bins < 8 or not (loudest := float(tones[first:last].max())):
            continue
        # The square is as wide as the band; with this many points, none of it folds back onto the bins that are kept.
        size = scipy.fft.next_fast_len(last - first + bins * (2 if rotation.varies else 1), real=True)
        window = np.sin(np.arange(size, dtype=np.float32) * np.float32(np.pi / size)) ** 2
        band_hz = (first * sample_rate_hz / len(signal), last * sample_rate_hz / len(signal))
        for whitened, source in versions.items():
            analytic = scipy.fft.ifft(source[first:last], size, norm="forward")
            squared = rotation.by_angle(analytic.real**2 + analytic.imag**2)
            power = max(squared @ window, 1e-30)
            amplitude = np.abs(
                scipy.fft.rfft((squared - power / window.sum()) * window, _PADDING * size)[: _PADDING * bins]
            ) * (2 / power)
            found.append(
                EnvelopeSpectrum(
                    band_hz, whitened, rotation.revolutions, amplitude, _over_median(amplitude), tones, loudest
                )
            )
    return found


def unbalance_order(signal: Floats, rotation: Rotation, tolerance: float) -> float | None:
    """Return the order of the recording's own line within a share `tolerance` of the shaft's speed, if it has one."""
    step = max(int(len(signal) / rotation.revolutions / 32), 1)
    slow = rotation.by_angle(signal[: len(signal) // step * step].reshape(-1, step).mean(axis=1))
    revolutions = rotation.revolutions * len(slow) * step / len(signal)
    if tolerance * revolutions < 0.5 or len(slow) < 4 * revolutions:
        return None
    amplitude = np.abs(scipy.fft.rfft((slow - slow.mean()) * np.hanning(len(slow)), _PADDING * len(slow)))
    spectrum = EnvelopeSpectrum((0, 0), False, revolutions, amplitude, _over_median(amplitude), amplitude, 1.0)
    return next((line.order for line in spectrum.lines(1 - tolerance, 1 + tolerance, 1)), None)


def _bands(spectrum: np.ndarray, white: np.ndarray) -> Iterator[tuple[int, int, dict[bool, np.ndarray]]]:
    """Yield each band's first and last bin, and by whether they are whitened the spectra that it is cut from."""
    bins = len(spectrum) - 1
    yield 1, bins, {True: white}
    for top in _OCTAVES:
        yield round(bins * top / 2), round(bins * top), {True: white, False: spectrum}


def _over_median(amplitude: Floats) -> Floats:
    """Divide by the medians of blocks of bins, joined by straight lines."""
    resolved = amplitude[::_PADDING]
    block = min(_BLOCK, len(resolved))
    blocks = resolved[: len(resolved) // block * block].reshape(-1, block)
    medians = np.sort(blocks, axis=1)[:, block // 2]
    # Rounding error is all that lies between the lines of a signal without noise.
    medians = np.maximum(medians, max(1e-4 * amplitude.max(), 1e-30))
    width = _PADDING * block
    slopes = medians[:-1, None] + np.diff(medians)[:, None] * (np.arange(width, dtype=np.float32) / width)
    floor = np.full_like(amplitude, medians[-1])
    floor[: width // 2], floor[width // 2 : width // 2 + slopes.size] = medians[0], slopes.ravel()
    return amplitude / floor
