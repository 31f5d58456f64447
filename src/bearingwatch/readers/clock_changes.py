"""Notice that stamps without a zone follow a clock that changes for the summer."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

#: One zone for each of the world's rules, which differ in their dates or their hour.
_ZONES = (
    *("Europe/Paris", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland", "Africa/Cairo", "Asia/Jerusalem", "America/Mexico_City"),
)
_HOUR = np.timedelta64(1, "h")
#: A repeated hour has twice the rows for each stamp, less a few that may be missing.
_REPEATED = 1.75

Stamps = NDArray[np.datetime64]


def clock_change_in(stamps: pd.Series) -> str | None:
    """Describe an hour that these naive stamps skip or repeat just when a zone's clocks do, or return None."""
    times = np.sort(stamps.dropna().to_numpy(), kind="stable")
    if not len(times):
        return None
    first, last = times[0], times[-1]
    for year in range(max(pd.Timestamp(first).year, 1990), min(pd.Timestamp(last).year, 2100) + 1):
        for hour, is_skipped, zone in _changes(year):
            if not first < hour < last:
                continue
            nearby = times[times.searchsorted(hour - 3 * _HOUR) : times.searchsorted(hour + 4 * _HOUR, "right")]
            test, verb = (_skips, "skip") if is_skipped else (_repeats, "repeat")
            # A stamp at the end of its period lies in the hour that it closes.
            if test(nearby, hour) or test(nearby - np.timedelta64(1, "us"), hour):
                return f"{verb} the hour from {pd.Timestamp(hour):%Y-%m-%d %H:%M}, as the clocks of {zone} do"
    return None


@cache
def _changes(year: int) -> list[tuple[np.datetime64, bool, str]]:
    """List the local hours of a year that some zone skips (True) or repeats (False)."""
    hours = pd.date_range(f"{year}-01-01", f"{year}-12-31", freq="h", tz="UTC")
    changes = []
    for zone in _ZONES:
        local = hours.tz_convert(zone).tz_localize(None).to_numpy()
        steps = np.diff(local)
        changes += [(hour + _HOUR, True, zone) for hour in local[:-1][steps > _HOUR]]
        changes += [(hour, False, zone) for hour in local[:-1][steps < _HOUR]]
    return changes


def _skips(times: Stamps, hour: np.datetime64) -> bool:
    """Tell whether the stamps are regular, but for a gap of just this hour."""
    distinct = np.unique(times)
    before, after = distinct[distinct < hour], distinct[distinct >= hour]
    if len(distinct) < 4 or not len(before) or not len(after) or after[0] < hour + _HOUR:
        return False
    step = np.median(np.diff(distinct))
    return bool(step <= _HOUR and after[0] - before[-1] <= _HOUR + 1.5 * step)


def _repeats(times: Stamps, hour: np.datetime64) -> bool:
    """Tell whether this hour's stamps come twice as often as those of the hours on either side."""
    hours = [times[(times >= start) & (times < start + _HOUR)] for start in (hour - _HOUR, hour, hour + _HOUR)]
    if not all(map(len, hours)):
        return False
    before, during, after = (len(one) / len(np.unique(one)) for one in hours)
    return during >= _REPEATED * max(before, after)
