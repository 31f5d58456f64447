"""Ten-minute weather from hourly weather (Yucesan and Viana, appendix)."""

import numpy as np

from bearingwatch.physics.heat import Floats


def hourly_to_ten_minutes(hourly: Floats, rng: np.random.Generator) -> Floats:
    """Keep each hour's row, and draw five more from the same three hours of that day and the six before it.

    The paper's week slides; here it trails, so that no value comes from a later day. Time is the first axis, and
    starts at midnight.
    """
    hour = np.arange(len(hourly))[:, None]
    days_back = rng.integers(np.minimum(hour // 24, 6) + 1, size=(len(hourly), 5))
    drawn = np.minimum(hour // 3 * 3 + rng.integers(3, size=days_back.shape) - 24 * days_back, len(hourly) - 1)
    return hourly[np.column_stack([hour, drawn]).ravel()]
