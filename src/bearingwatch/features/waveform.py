"""The features of one channel of a vibration snapshot."""

from collections.abc import Mapping

import numpy as np
from scipy import fft

from bearingwatch.physics.heat import Floats

#: Each band is an octave, and the last ends at half the sample rate.
_BAND_EDGES = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
_SLIP = 0.02  # a defect frequency may lie this far from its kinematic value


def time_features(signal: Floats) -> dict[str, float]:
    """RMS with the mean left in, Pearson's kurtosis, the largest absolute value, and their crest factor."""
    squares = np.square(signal - signal.mean())
    rms, peak = np.sqrt(signal @ signal / len(signal)), np.abs(signal).max()
    kurtosis = squares @ squares * len(signal) / squares.sum() ** 2
    return {"rms": float(rms), "kurtosis": float(kurtosis), "peak": float(peak), "crest": float(peak / rms)}


def spectral_features(signal: Floats, sample_rate_hz: float, defects_hz: Mapping[str, float]) -> dict[str, float]:
    """The RMS in each band, whose squares sum to the variance, and the envelope's amplitude at each defect."""
    size = len(signal)
    spectrum, frequency = fft.rfft(signal - signal.mean()) / size, fft.rfftfreq(size)
    power = np.abs(spectrum) ** 2 * np.where(frequency < 0.5, 2, 1)
    energies = np.add.reduceat(power, frequency.searchsorted(_BAND_EDGES[:-1]))
    features = {f"band_{number}": float(np.sqrt(energy)) for number, energy in enumerate(energies, 1)}
    if defects_hz:
        # Impacts ring at resonances far above the shaft's own tones, so the lowest band is left out.
        envelope = np.abs(fft.ifft(2 * size * spectrum * (frequency >= _BAND_EDGES[1]), size))
        window = np.hanning(size)
        amplitude = 2 * np.abs(fft.rfft((envelope - envelope.mean()) * window)) / window.sum()
        for name, hertz in defects_hz.items():
            near = np.abs(frequency * sample_rate_hz - hertz) <= max(_SLIP * hertz, sample_rate_hz / size)
            features[f"envelope_{name}"] = float(amplitude[near].max()) if near.any() else np.nan
    return features
