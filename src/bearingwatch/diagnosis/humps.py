"""Find the broad humps that impacts leave in an envelope spectrum when they come in short spells.

A ball turns about more than one axis, so its defect meets the races only now and then
(Smith and Randall, 2015, doi:10.1016/j.ymssp.2015.04.021).
Each spell has a phase of its own, and their lines run together into humps that no single line stands out of.
"""

import numpy as np
import scipy

from bearingwatch.diagnosis.envelope import EnvelopeSpectrum, Line
from bearingwatch.diagnosis.families import Family
from bearingwatch.physics.heat import Floats

#: A hump's width as a share of its order, which is that of spells of some 40 impacts; and the bins that it must span.
WIDTH = 0.024
_FEWEST_BINS = 8
#: The first two harmonics' median amplitudes must be so many times that of the spectrum around them.
_LEAST_HEIGHTS = (2.5, 1.5)
#: No other hump may reach this share of the first one's height.
_RIVAL_SHARE = 0.8


def hump_near(spectrum: EnvelopeSpectrum, order: float, reach: float) -> Family | None:
    """Return the family of humps within a share `reach` of an order, if it is the spectrum's greatest by far."""
    orders = spectrum.orders
    if WIDTH * order * spectrum.revolutions < _FEWEST_BINS or orders[-1] < 2.5 * order:
        return None
    level = scipy.ndimage.median_filter(spectrum.depth[orders <= 2.5 * order], int(orders.searchsorted(WIDTH * order)))
    orders = orders[: len(level)]

    def heights(around: float) -> Floats:
        return level / max(np.median(spectrum.depth[: len(level)][np.abs(orders - around) <= order / 2]), 1e-30)

    first, near = heights(order), np.flatnonzero(np.abs(orders / order - 1) <= reach)
    top = near[first[near] >= first[near].max()]
    middle, height = float(orders[top].mean()), float(first[top[0]])
    second = float(heights(2 * middle)[np.abs(orders - 2 * middle) <= WIDTH * order / 2].max())
    rivals = first[(orders > order / 4) & (np.abs(orders - middle) > 2 * WIDTH * order)]
    if height < _LEAST_HEIGHTS[0] or second < _LEAST_HEIGHTS[1] or rivals.max() >= _RIVAL_SHARE * height:
        return None
    return Family(middle, (height * second) ** 0.5, {1: Line(middle, height), 2: Line(2 * middle, second)}, spectrum)
