"""Compare each turbine with the others. The first axis of every array here is the turbine."""

import numpy as np

from bearingwatch.physics.heat import Floats


def middles_of_others(values: Floats) -> tuple[Floats, Floats]:
    """Return, for each turbine, the lower and the upper median of the others' values; NaN where there are none."""
    # One sort serves every turbine: leaving one out only moves the ranks above it down by one.
    flat = values.reshape(len(values), -1)
    known, columns = np.isfinite(flat), np.arange(flat.shape[1])
    ordered = np.concatenate([np.sort(flat, axis=0), np.full_like(flat[:1], np.nan)])
    others = known.sum(axis=0) - known
    middles = (np.maximum(others - 1, 0) // 2, others // 2)
    ranks = (middle + (ordered[middle, columns] >= flat) for middle in middles)
    low, high = (np.where(others > 0, ordered[rank, columns], np.nan).reshape(values.shape) for rank in ranks)
    return low, high


def median_of_others(values: Floats) -> Floats:
    """Return, for each turbine, the median of the others' values; NaN where there are none."""
    low, high = middles_of_others(values)
    return (low + high) / 2
