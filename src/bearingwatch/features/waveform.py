"""The features of one channel of a vibration snapshot. None counts a sensor's offset, or gravity."""

from collections.abc import Mapping

import numpy as np
import scipy

from bearingwatch.diagnosis.rotation import Rotation
from bearingwatch.diagnosis.verdict import SLIP
from bearingwatch.physics.heat import Floats

#: Each band is an octave, and the last ends at half the sample rate.
_BAND_EDGES = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
#: Impacts ring at resonances above this, and the shafts' own tones lie under it.
_RINGING_HZ = 500.0
#: Under this many times the median around it, a line is noise, whose ups and downs would raise false alerts.
_NOISE, _AROUND = 3.0, 64
#: A band's RMS is erratic unless the recording holds this many periods of its lower edge.
_FEWEST_PERIODS = 5
_G_MM_S2 = 9806.65


def time_features(signal: Floats) -> dict[str, float]:
    """Return the RMS, Pearson's kurtosis, the largest absolute value and the crest factor, all about the mean."""
    squares = np.square(signal - signal.mean())
    rms, peak = np.sqrt(squares.mean()), np.sqrt(squares.max())
    kurtosis = squares @ squares * len(signal) / squares.sum() ** 2
    return {"rms": float(rms), "kurtosis": float(kurtosis), "peak": float(peak), "crest": float(peak / rms)}


def spectral_features(
    signal: Floats,
    sample_rate_hz: float,
    defects_hz: Mapping[str, float],
    rotation: Rotation | None = None,
    envelope_band_hz: tuple[float, float] | None = None,
) -> dict[str, float]:
    """Return the RMS in each band, whose squares sum to the variance, and the envelope's amplitude at each defect.

    With a `rotation`, the defects' frequencies are those at its mean speed.
    """
    size = len(signal)
    spectrum, frequency = scipy.fft.rfft(signal - signal.mean()) / size, scipy.fft.rfftfreq(size)
    power = np.abs(spectrum) ** 2 * np.where(frequency < 0.5, 2, 1)
    energies = np.add.reduceat(power, frequency.searchsorted(_BAND_EDGES[:-1]))
    features = {f"band_{number}": float(np.sqrt(energy)) for number, energy in enumerate(energies, 1)}
    if defects_hz:
        low, high = np.divide(envelope_band_hz or (min(_RINGING_HZ, sample_rate_hz / 8), np.inf), sample_rate_hz)
        envelope = np.abs(scipy.fft.ifft(2 * size * spectrum * ((frequency >= low) & (frequency <= high)), size))
        envelope, window = rotation.by_angle(envelope) if rotation else envelope, np.hanning(size)
        amplitude = 2 * np.abs(scipy.fft.rfft((envelope - envelope.mean()) * window)) / window.sum()
        reach = SLIP + (rotation.tolerance if rotation else 0)
        for name, hertz in defects_hz.items():
            apart = np.abs(np.arange(len(amplitude)) - (middle := hertz * size / sample_rate_hz))
            if (near := apart <= max(reach * middle, 1)).any():
                noise = _NOISE * np.median(amplitude[apart <= _AROUND])
                features[f"envelope_{name}"] = float(max(amplitude[near].max(), noise))
    return features


def band_rms(signal: Floats, sample_rate_hz: float, band_hz: tuple[float, float], velocity: bool = False) -> float:
    """Return a band's RMS in g, or in mm/s as a velocity, from (n,) acceleration in g; NaN if out of reach."""
    (low, high), frequency = band_hz, scipy.fft.rfftfreq(len(signal), 1 / sample_rate_hz)
    if low * len(signal) / sample_rate_hz < _FEWEST_PERIODS or high > 1.001 * sample_rate_hz / 2:
        return np.nan
    # Without a window, slow sway would leak into the band, where integration magnifies it.
    inside, window = (frequency >= low) & (frequency <= high), np.hanning(len(signal))
    amplitude = np.abs(scipy.fft.rfft((signal - signal.mean()) * window)[inside])
    amplitude *= _G_MM_S2 / (2 * np.pi * frequency[inside]) if velocity else 1
    return float(np.sqrt(2 * (amplitude @ amplitude) / (len(signal) * (window @ window))))
