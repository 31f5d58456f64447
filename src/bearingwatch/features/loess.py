"""A LOESS curve with its noise band, for display: it looks both ways, so no prediction may use it."""

import numpy as np

from bearingwatch.physics.heat import Floats


def loess_band(x: Floats, y: Floats, at: Floats, span: float = 0.2) -> tuple[Floats, Floats]:
    """Return the local linear fit with tricube weights at each of `at`, and the local standard deviation about it."""
    offset = x - at[:, None]
    neighbours = min(max(int(span * len(x)), 5), len(x))
    reach = np.partition(np.abs(offset), neighbours - 1, axis=1)[:, neighbours - 1 : neighbours]
    weight = (1 - (np.abs(offset) / (1.001 * reach + 1e-300)).clip(max=1) ** 3) ** 3
    weight /= weight.sum(axis=1, keepdims=True)
    centre, mean = (weight * offset).sum(axis=1), weight @ y
    spread = offset - centre[:, None]
    slope = (weight * spread) @ y / np.maximum((weight * spread**2).sum(axis=1), 1e-300)
    residual = y - mean[:, None] - slope[:, None] * spread
    return mean - slope * centre, np.sqrt((weight * residual**2).sum(axis=1))
