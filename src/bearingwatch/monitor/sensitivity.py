"""Say how small a fault each bearing's monitor would see, by planting faults in its own sound days.

Every one of those days was judged by a model that had not seen it.
"""

import numpy as np

from bearingwatch.features.windows import Mask, running_quantile
from bearingwatch.models.health.peers import median_of_others
from bearingwatch.monitor.figures import FIGURES, FORTNIGHT, WEEK, running
from bearingwatch.monitor.guards import Position
from bearingwatch.monitor.streams import Stream
from bearingwatch.physics.heat import Floats

#: A rise is seen if it is flagged within so many days, with this chance.
WITHIN_DAYS, CHANCE = 30, 0.9
DRIFT_K_A_DAY = 0.1

#: The days to come stray further than past ones did, so the rise that is stated is this much larger.
_ALLOWANCE = 1.1
_ONSET_EVERY_DAYS = 10
_ONSETS, _FEWEST_ONSETS = 27, 6
_RUN_UP_DAYS, _LONGEST_DRIFT_DAYS, _DRIFT_ONSETS = 30, 200, 8


def smallest_rise(position: Position) -> Floats:
    """Return (turbines, days) K: the smallest lasting rise that would be seen, as known on each day."""
    own = _smallest_rise(position.own)
    if position.local is None:
        return own
    return np.where(_sharpened(position), np.fmin(own, _smallest_rise(position.local)), own)


def _sharpened(position: Position) -> Mask:
    """Return the (turbines, days) on which the neighbours count. One that has fallen silent sharpens nothing."""
    assert position.local is not None
    own, local = (
        running_quantile(stream.found["figures"][..., WEEK], FIGURES[WEEK].among, 1.0)
        for stream in (position.own, position.local)
    )
    return position.local_counts & ~(np.isnan(local) & np.isfinite(own))


def _smallest_rise(stream: Stream) -> Floats:
    """Return one stream's (turbines, days) K. A step moves each figure by its own size once its days have passed, so
    the least margin left is what it needs.
    """
    found, days = stream.found, stream.found.shape[1]
    sound = ~(found["warm"] | found["doubted"])[..., None] & found["settled"]
    margins = np.where(sound, found["usual_limits"] - found["figures"], np.nan)
    ends = np.arange(0, days, _ONSET_EVERY_DAYS)
    needed = np.full((len(found), len(ends)), np.nan)
    for figure in (WEEK, FORTNIGHT):
        for back in range(1, WITHIN_DAYS - FIGURES[figure].among + 2):
            needed = np.fmin(needed, np.where(ends >= back, margins[:, (ends - back).clip(0), figure], np.nan))
    usual = found["usual_limits"][:, ends, WEEK]
    # As a share of the limit, since that narrows while the record grows.
    shares = running_quantile(needed / usual, _ONSETS, CHANCE, _FEWEST_ONSETS)
    shares = np.where(np.isnan(shares), np.nan_to_num(median_of_others(shares), nan=1.0), shares)
    limits, usual = found["limits"][..., WEEK], found["usual_limits"][..., WEEK]
    usual = np.where(np.isfinite(usual), usual, np.nan)  # the first days have no limits yet
    # A bearing that has come to read cool, as under a mast that reads high, has that much further to go.
    level = running_quantile(found["figures"][..., WEEK], FIGURES[WEEK].among)
    cool_k = np.where(level < -usual, -level, 0.0)
    return _ALLOWANCE * np.repeat(shares, _ONSET_EVERY_DAYS, axis=1)[:, :days] * usual + limits - usual + cool_k


def days_to_detect(position: Position) -> Floats:
    """Return (turbines,) median days to an alert for a drift, under today's limits."""
    own = _days_to_detect(position.own)
    if position.local is None:
        return own
    return np.where(_sharpened(position)[:, -1], np.fmin(own, _days_to_detect(position.local)), own)


def _days_to_detect(stream: Stream) -> Floats:
    """Return one stream's (turbines,) days.

    The latest year of sound days is read as a ring, so that a drift may begin anywhere in it.
    """
    found, age = stream.found, np.arange(-_RUN_UP_DAYS, _LONGEST_DRIFT_DAYS)
    sound = np.isfinite(found["figures"][..., WEEK]) & ~(found["warm"] | found["doubted"])
    drift_k, delays = DRIFT_K_A_DAY * (age + 0.5).clip(0), []
    for residuals, among, limits in zip(found["residual_k"], sound, found["limits"][:, -1], strict=True):
        year = residuals[among][-365:] if among.any() else np.zeros(1)
        onsets = np.linspace(0, len(year), _DRIFT_ONSETS, endpoint=False).astype(int)
        planted = year.take(onsets[:, None] + age, mode="wrap") + drift_k
        seen = (running(planted, WEEK) >= limits[WEEK]) | (running(planted, FORTNIGHT) >= limits[FORTNIGHT])
        seen[:, -1] = True
        delays.append(np.median(seen[:, _RUN_UP_DAYS:].argmax(axis=1) + 1))
    return np.array(delays)
