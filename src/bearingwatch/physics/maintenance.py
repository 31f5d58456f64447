"""What it costs to put off a repair (Kamariotis et al., Reliability Engineering & System Safety 242, 2024)."""

import numpy as np

from bearingwatch.physics.heat import Floats


def cost_of_waiting(hours: Floats, failed: Floats, repair: Floats, failure: Floats, hourly_worth: float) -> Floats:
    """The expected cost of repairing at each of (m,) rising hours from now, less that of repairing at once.

    failed: (m,) chance of having failed by then, from 0 at the first.
    repair, failure: (m,) cost of each if it happens then, with its lost production.
    hourly_worth: what an hour of a bearing's life costs in the long run, and so what using up this one saves.
    """
    failing = np.append(0, np.cumsum(np.diff(failed) * (failure[1:] + failure[:-1]) / 2))
    used_h = np.append(0, np.cumsum(np.diff(hours) * (1 - (failed[1:] + failed[:-1]) / 2)))
    return failing + (1 - failed) * repair - hourly_worth * used_h - repair[0]


def latest_hour(hours: Floats, cost: Floats, slack: float) -> float:
    """From the first dip in the cost of waiting, the last hour before it has risen by more than `slack`."""
    too_late = cost > np.minimum.accumulate(cost) + slack
    return float(hours[too_late.argmax() - 1 if too_late.any() else -1])


def hourly_worth(repair: float, mean_life_h: float) -> float:
    """A policy that warns in time gets about three quarters of the mean life from each repair."""
    return repair / (0.75 * mean_life_h)
