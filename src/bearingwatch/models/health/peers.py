"""Estimate, from the other turbines, the part of a day's residual that the whole fleet shares."""

import numpy as np

from bearingwatch.features.days import Days
from bearingwatch.features.windows import Mask, running_quantile
from bearingwatch.physics.heat import Floats

#: The most that the other turbines can excuse, or that a single one can hold against a turbine, K.
LARGEST_SHIFT_K = 3.0

_ODD_PEER_K = 2.0


def median(values: Floats) -> Floats:
    """As `numpy.nanmedian` along the first axis, which is slow on short columns."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, known = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, middle, axis=0)[0] for middle in ((known - 1) // 2, known // 2))
    return (low + high) / 2


def middles_of_others(values: Floats) -> tuple[Floats, Floats]:
    """For each place along the first axis, the lower and the upper median of the others; NaN where there are none."""
    # One sort serves every turbine: leaving one out only moves the ranks above it down by one.
    ordered = np.concatenate([np.sort(values, axis=0), np.full_like(values[:1], np.nan)])
    others = np.isfinite(values).sum(axis=0) - np.isfinite(values)
    middles = (np.maximum(others - 1, 0) // 2, others // 2)
    ranks = (middle + (np.take_along_axis(ordered, middle, axis=0) >= values) for middle in middles)
    low, high = (np.where(others > 0, np.take_along_axis(ordered, rank, axis=0), np.nan) for rank in ranks)
    return low, high


def _lately(daily: Floats, count: int, before: int = 0) -> Floats:
    """By turbine and day, the median of the `count` calendar days that end so many days `before`."""
    delayed = np.pad(daily, [(0, 0), (before, 0)], constant_values=np.nan)[:, : daily.shape[1]]
    return running_quantile(delayed, count, fewest=3)


def _cooled(daily: Floats, unfamiliar: Mask) -> Mask:
    """The turbines that have cooled for a cause of their own, such as a new cooler or a loose probe.

    A season that the model misjudges cools all but the faulty ones, and slowly. So a turbine counts as cooled if it
    is cool while two others are not, or from when it drops and another does not, in weather that the model knows.
    """
    week, earlier = _lately(daily, 7), _lately(daily, 21, before=4)
    day = np.arange(daily.shape[1])
    known = day - np.maximum.accumulate(np.where(unfamiliar, day, -5), axis=1) >= 5
    warmest = np.fmax.reduce(week, axis=0)
    apart = (week < -_ODD_PEER_K) & ((week > -_ODD_PEER_K / 2).sum(axis=0) >= 2)

    def drops(level: Floats) -> Mask:
        change = level - earlier
        steadiest = np.fmax.reduce(change, axis=0)
        return (change < np.minimum(steadiest, 0.5) - 1.25 * _ODD_PEER_K) & (steadiest > -0.75 * _ODD_PEER_K) & known

    marks = drops(_lately(daily, 5)), (week > -_ODD_PEER_K) & (week > warmest - _ODD_PEER_K)
    dropped, back = (np.maximum.accumulate(np.where(mark, day, -1), axis=1) for mark in marks)
    return apart | ((dropped >= back) & (dropped >= 0)) | drops(daily)


def _median_of_peers(anomaly: Floats, left_out: Mask, coolest_k: Floats | float = -LARGEST_SHIFT_K) -> Floats:
    low, high = middles_of_others(np.where(left_out[..., None], np.nan, anomaly))
    return ((low + high) / 2).clip(coolest_k, LARGEST_SHIFT_K)


def fleet_shift(days: Days, anomaly: Floats, unfamiliar: Mask) -> Floats:
    """For each turbine, day and band, the median anomaly of the others in K.

    A turbine that has run warmer than the fleet over the last week is no one's peer. Nor is one that has cooled,
    however many have, since that says nothing against the rest.
    """
    daily = days.over_bands(anomaly)
    cooled = _cooled(daily, unfamiliar)
    odd = cooled | (_lately(daily - median(np.where(cooled, np.nan, daily)), 7) > _ODD_PEER_K)
    peers = np.isfinite(daily) & ~odd
    # A model that reads several turbines as far too cool would hide a fault on another.
    coolest_k = np.where(peers.sum(axis=0) - peers > 1, -np.inf, -LARGEST_SHIFT_K)
    return _median_of_peers(anomaly, odd, coolest_k[..., None])


def first_fleet_shift(days: Days, anomaly: Floats) -> Floats:
    """`fleet_shift` as release 0.1 computed it, for the models of that release, whose limits were set with it."""
    daily = days.over_bands(anomaly)
    return _median_of_peers(anomaly, np.abs(_lately(daily - median(daily), 7)) > _ODD_PEER_K)
