"""A recording as one row of the vibration table: each channel's features, and the diagnosis."""

import json
from typing import Any

import numpy as np

from bearingwatch.diagnosis.rotation import Rotation
from bearingwatch.diagnosis.verdict import Diagnosis, examine
from bearingwatch.features.waveform import band_rms, spectral_features, time_features
from bearingwatch.readers.recordings import Acceleration, Recording
from bearingwatch.site.tables import DEFECT_LINES, NO_DEFECT
from bearingwatch.site.vibration import Recorded, Snapshots

_PLOTTED_POINTS = 700


def diagnose_channels(recording: Recording, rotation: Rotation, spec: Recorded) -> dict[str, Diagnosis]:
    """Diagnose each channel that has a rate. They come by name, with the one that shows the most first."""
    found = {
        one.name: examine(one.samples, one.sample_rate_hz, rotation.during(one.duration_s), spec.known_orders)
        for one in recording.channels.values()
        if one.sample_rate_hz
    }
    return dict(sorted(found.items(), key=lambda pair: (pair[1].defect is None, -pair[1].score)))


def _features(channel: Acceleration, rotation: Rotation | None, spec: Snapshots) -> dict[str, float]:
    signal, rate, orders = channel.samples, channel.sample_rate_hz, spec.known_orders
    if not rate:
        return time_features(signal) | spectral_features(signal, 1.0, {})
    defects_hz = {}
    if rotation and orders:
        rotation = rotation.during(channel.duration_s)
        defects_hz = {DEFECT_LINES[name]: order * rotation.speed_rpm / 60 for name, order in orders.impacts.items()}
    features = time_features(signal) | spectral_features(signal, rate, defects_hz, rotation, spec.envelope_band_hz)
    features["velocity_rms"] = band_rms(signal, rate, spec.velocity_band_hz, velocity=True)
    if spec.acceleration_band_hz:
        features["band_rms"] = band_rms(signal, rate, spec.acceleration_band_hz)
    return features


def measure(recording: Recording, rotation: Rotation | None, spec: Snapshots) -> dict[str, Any]:
    """Return a recording's row. Without a `rotation` there is no diagnosis, and without a sample rate no velocity."""
    row: dict[str, Any] = {
        f"{name}_{key}" if key else name: value
        for key, one in recording.channels.items()
        for name, value in _features(one, rotation, spec).items()
    }
    if rotation is None:
        return row
    channel, best = next(iter(diagnose_channels(recording, rotation, spec).items()))
    found: dict[str, Any] = {"defect": best.defect or NO_DEFECT} if best.conclusive else {}
    if best.family:
        found |= {"line_order": best.order, "line_score": best.score, "spectrum": _plotted(best, channel)}
    return row | found


def _plotted(diagnosis: Diagnosis, channel: str) -> str:
    """Return what the page draws, as JSON. Each point is the highest of those that it stands for."""
    spectrum = next(filter(None, [diagnosis.spectrum]))
    shown = spectrum.prominence[spectrum.orders <= diagnosis.top_order]
    step = -(-len(shown) // _PLOTTED_POINTS)
    heights = np.maximum.reduceat(shown, np.arange(0, len(shown), step)).astype(float)
    content = {
        "words": str(diagnosis),
        "band": f"{channel}, {spectrum.band}",
        "first": round(float(spectrum.orders[:step].mean()), 6),
        "step": round(float(spectrum.orders[step]), 6),
        "heights": heights.round(1).tolist(),
        "expected": {name: round(order, 4) for name, order in diagnosis.expected.items()},
        "harmonics": np.round(list(diagnosis.harmonics.values()), 3).tolist(),
        "sidebands": np.round(list(diagnosis.sidebands.values()), 3).tolist(),
    }
    return json.dumps(content, separators=(",", ":"))
