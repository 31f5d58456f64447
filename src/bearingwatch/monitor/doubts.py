"""Find what no single signal shows: a copy of another, a driver that reads wrongly, and a turbine under a new name."""

import re
from collections.abc import Sequence

import numpy as np

from bearingwatch.features.load_bands import BANDS
from bearingwatch.features.summaries import INPUTS, Records
from bearingwatch.features.windows import Mask, last_marked, running_quantile
from bearingwatch.models.health.peers import middles_of_others
from bearingwatch.monitor.policy import Policy
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import CONDITIONS

_AIR = CONDITIONS.index("ambient_temperature")
#: Turbines produce at different hours, so one day's mean air proves nothing.
_AIR_DAYS = 5
_FULL_LOAD, _LOAD = BANDS.index("full load"), INPUTS.index("load_30min")
#: A turbine's greatest power is read over so many of the days on which it reached full load.
_CEILING_DAYS = 30
#: One name's rows end and another's begin within so many days. Names often change during an outage, or at a handover.
_RENAMING_DAYS = 45
#: Or the two exports overlap, by so many days at most.
_OVERLAP_DAYS = 7


def copies(fingerprints: Sequence[Floats]) -> list[Mask]:
    """Return, for each temperature's (turbines, days) fingerprints, where it has come to read just as another does.

    All must end on the same day. Which of two is the copy cannot be told, so both are marked.
    """
    days = max(one.shape[1] for one in fingerprints)
    padded = (np.pad(one, [(0, 0), (days - one.shape[1], 0)], constant_values=np.nan) for one in fingerprints)
    every = np.concatenate(list(padded))
    order = np.argsort(every, axis=0)
    same = np.diff(np.take_along_axis(every, order, axis=0), axis=0) == 0
    alike = np.zeros(every.shape, bool)
    np.put_along_axis(alike, order, np.pad(same, [(1, 0), (0, 0)]) | np.pad(same, [(0, 1), (0, 0)]), axis=0)
    once_its_own = np.logical_or.accumulate(np.isfinite(every) & ~alike, axis=1)
    return np.split(alike & once_its_own, len(fingerprints))


def air_errors(days: Records, changed: Mask, policy: Policy) -> Floats:
    """Return (turbines, days) K by which the air has lately read warmer beside the other turbines' than it used to."""
    errors = _errors(days["conditions"][..., _AIR], changed, policy.air_k, policy.learning_days)
    return running_quantile(errors, _AIR_DAYS, fewest=_AIR_DAYS // 2 + 1)


def overrated(days: Records, changed: Mask, policy: Policy) -> Mask:
    """Return the (turbines, days) on which a turbine's greatest power has come to lie above the rating and the others'.

    A meter that reads high makes the models expect more heat than the bearing has had reason to make.
    """
    ceilings = np.full(days.shape, np.nan)
    for ceiling, loads in zip(ceilings, days["inputs"][..., _FULL_LOAD, _LOAD], strict=True):
        known = np.isfinite(loads)
        ceiling[:] = np.append(np.nan, running_quantile(loads[known], _CEILING_DAYS, 1.0))[known.cumsum()]
    over_the_others = _errors(ceilings, changed, policy.power_share, policy.learning_days)
    return np.minimum(over_the_others, ceilings - 1) > policy.power_share


def _errors(readings: Floats, changed: Mask, tolerance: float, learning_days: int) -> Floats:
    """Return how much higher (turbines, days) readings lie beside the other turbines' than they used to.

    What they used to be is learned as a normal is: from the first days after the sensor was `changed`, and from later
    ones that agree with those. A return to what the others read is no error.
    """
    apart, begun = readings - np.clip(readings, *middles_of_others(readings)), last_marked(changed).clip(0)

    def since_change(values: Floats) -> Floats:
        total = values.cumsum(axis=1)
        return total - np.take_along_axis(total - values, begun, axis=1)

    def mean_of(among: Mask) -> Floats:
        return since_change(np.where(among, apart, 0.0)) / np.maximum(since_change(among.astype(float)), 1)

    known = np.isfinite(apart)
    first_days = known & (since_change(known.astype(float)) <= learning_days)
    usual = mean_of(first_days | (np.abs(apart - mean_of(first_days)) < tolerance))
    return apart - np.clip(apart, np.minimum(usual, 0), np.maximum(usual, 0))


def renamings(days: Records, units: Sequence[str]) -> list[tuple[int, int, int]]:
    """Return each turbine that ends just as one other begins, that other, and the position of the day that follows.

    Where several end and begin together, or the two overlap, their names must end in the same number.
    """
    recorded = days["recorded"] > 0
    first, last = recorded.argmax(axis=1), recorded.shape[1] - 1 - recorded[:, ::-1].argmax(axis=1)
    gap = first - last[:, None]
    follows = (gap <= _RENAMING_DAYS) & (first > first[:, None]) & (last > last[:, None])
    numbers = np.array([float(["nan", *re.findall(r"\d+", unit)][-1]) for unit in units])
    numbered = _one_to_one(follows & (gap >= -_OVERLAP_DAYS) & (numbers == numbers[:, None]))
    unpaired = ~numbered.any(axis=0) & ~numbered.any(axis=1, keepdims=True)
    certain = numbered | _one_to_one(follows & (gap >= 0) & unpaired)
    found = sorted(zip(*np.nonzero(certain), strict=True), key=lambda pair: last[pair[0]])
    rows: dict[int, int] = {}  # a turbine that is renamed twice goes on in its first row
    for old, new in found:
        rows[new] = rows.get(old, old)
    return [(rows[new], new, last[old] + 1) for old, new in found]


def _one_to_one(pairs: Mask) -> Mask:
    """Keep the pairs that are alone in their row and in their column."""
    return pairs & (pairs.sum(axis=0) == 1) & (pairs.sum(axis=1, keepdims=True) == 1)
