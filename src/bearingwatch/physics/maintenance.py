"""What it costs to put off a repair (Kamariotis et al., Reliability Engineering & System Safety 242, 2024)."""

import numpy as np

from bearingwatch.physics.heat import Floats


def added_cost(failed: Floats, repair: Floats, failure: Floats) -> Floats:
    """Return the expected cost of repairing at each of (m,) rising times from now, less that of repairing at once.

    failed: (m,) chance of having failed by then, from 0 at the first.
    repair, failure: (m,) cost of each if it happens then. If they are constant, this is (failure − repair)·failed.
    """
    failing = np.append(0, np.cumsum(np.diff(failed) * (failure[1:] + failure[:-1]) / 2))
    return failing + (1 - failed) * repair - repair[0]


def running_hours(hours: Floats, failed: Floats) -> Floats:
    """Return its expected running hours if it is left until each of (m,) hours: the life that a repair now wastes."""
    return np.append(0, np.cumsum(np.diff(hours) * (1 - (failed[1:] + failed[:-1]) / 2)))


def latest_hour(hours: Floats, cost: Floats, allowance: float) -> float:
    """Return when the added cost first stands `allowance` above its lowest so far; the last hour if it never does."""
    excess = np.maximum.accumulate(cost - np.minimum.accumulate(cost)) - allowance
    if not (excess > 0).any():
        return float(hours[-1])
    after = (excess > 0).argmax()
    return float(np.interp(0, excess[after - 1 : after + 1], hours[after - 1 : after + 1]))
