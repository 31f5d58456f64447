"""A recording as one row of the vibration table: each channel's features, and the diagnosis."""

import json
from typing import Any

import numpy as np

from bearingwatch.diagnosis.rotation import Rotation
from bearingwatch.diagnosis.verdict import Diagnosis, examine
from bearingwatch.features.waveform import band_rms, spectral_features, time_features
from bearingwatch.readers.channels import Recording
from bearingwatch.site.tables import DEFECT_LINES, NO_DEFECT
from bearingwatch.site.vibration import Recorded, Snapshots

_PLOTTED_POINTS = 700


def diagnose_channels(recording: Recording, rotation: Rotation, spec: Recorded) -> dict[str, Diagnosis]:
    """By the file's name for each channel, with the one that shows the most first."""
    rate = recording.sample_rate_hz or np.nan
    found = (examine(signal, rate, rotation, spec.known_orders) for signal in recording.channels.values())
    named = zip(recording.taken, found, strict=True)
    return dict(sorted(named, key=lambda pair: (pair[1].defect is None, -pair[1].score)))


def measure(recording: Recording, rotation: Rotation | None, spec: Snapshots) -> dict[str, Any]:
    """Without a `rotation` there is no diagnosis, and without a sample rate no velocity."""
    rate, orders = recording.sample_rate_hz, spec.known_orders
    row: dict[str, Any] = {}
    impacts = orders.impacts if orders else {}
    defects = {DEFECT_LINES[name]: one * rotation.speed_rpm / 60 for name, one in impacts.items()} if rotation else {}
    for channel, signal in recording.channels.items():
        features = time_features(signal) | spectral_features(signal, rate or 1.0, defects, rotation)
        if rate:
            features["velocity_rms"] = band_rms(signal, rate, spec.velocity_band_hz, velocity=True)
        if rate and spec.acceleration_band_hz:
            features["band_rms"] = band_rms(signal, rate, spec.acceleration_band_hz)
        row |= {f"{name}_{channel}" if channel else name: value for name, value in features.items()}
    if rotation is None:
        return row
    channel, best = next(iter(diagnose_channels(recording, rotation, spec).items()))
    found: dict[str, Any] = {"defect": best.defect or NO_DEFECT} if best.conclusive else {}
    if best.family:
        found |= {"line_order": best.order, "line_score": best.score, "spectrum": _plotted(best, channel)}
    return row | found


def _plotted(diagnosis: Diagnosis, channel: str) -> str:
    """As JSON, what the page draws. Each point is the highest of those that it stands for."""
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
