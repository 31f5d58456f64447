"""Cut a turbine's record at the starts of months, so that each part can be cleaned and stored by itself."""

import hashlib
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.features.cleaning import moments_within
from bearingwatch.site.tables import DAY_US, microseconds

#: The first part holds this many months in which the rotor turned, since later parts learn from it what is usual.
_FIRST_PART_MONTHS = 6
#: Rows this recent may still be corrected, so a month has no part of its own until it is this old.
_YOUNGEST_PART_US = 7 * DAY_US
#: Rows that are further apart than this have a gap between them.
_LONGEST_STEP_US = DAY_US // 24


class Month(NamedTuple):
    """What one file holds of one turbine in one month of UTC. Times are in microseconds since 1970."""

    number: int  # of months since January 1970
    first_us: int
    last_us: int
    rotor_turned: bool
    digest: str  # changes if any of its rows does


def month_start_us(number: int) -> int:
    return int(np.datetime64(number, "M").astype("M8[us]").view(np.int64))


def months_in(rows: pd.DataFrame, stamp: Literal["start", "end"]) -> list[Month]:
    """Describe each month among a turbine's raw rows, which have `time` and a column of numbers for each signal."""
    numbers = moments_within(rows["time"], stamp).view("M8[us]").astype("M8[M]").view(np.int64)
    order = np.argsort(numbers, kind="stable")
    columns = {name: microseconds(cells) if name == "time" else cells.to_numpy() for name, cells in rows.items()}
    months = []
    for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        cells = {name: values[own] for name, values in columns.items()}
        digest = hashlib.sha256(repr(list(cells)).encode())
        for values in cells.values():
            digest.update(values.tobytes())
        span, turned = (int(cells["time"].min()), int(cells["time"].max())), np.any(cells.get("rotor_speed", 0) > 0)
        months.append(Month(int(numbers[own[0]]), *span, bool(turned), digest.hexdigest()[:12]))
    return months


def cuts(months: Iterable[Month]) -> list[int]:
    """Return the numbers of the months that begin a new part, in order, given the months of all of a turbine's files.

    A cut needs a row that begins or ends exactly there and another beside it, so that no row lies across it.
    Before the latest year only January begins a part, since a few large files are much quicker to read than many.
    """
    first_us: dict[int, int] = {}
    last_us: dict[int, int] = {}
    turned = set()
    for month in months:
        first_us[month.number] = min(month.first_us, first_us.get(month.number, month.first_us))
        last_us[month.number] = max(month.last_us, last_us.get(month.number, month.last_us))
        turned |= {month.number} if month.rotor_turned else set()
    numbers, found = sorted(first_us), []
    turned_so_far = accumulate(number in turned for number in numbers)
    for (before, number), turning_months in zip(pairwise(numbers), turned_so_far, strict=False):
        start, ends = month_start_us(number), (last_us[before], first_us[number])
        is_joint = start in ends and ends[1] - ends[0] <= _LONGEST_STEP_US
        if is_joint and turning_months >= _FIRST_PART_MONTHS and last_us[numbers[-1]] - start >= _YOUNGEST_PART_US:
            found.append(number)
    return [number for number in found if number % 12 == 0 or number // 12 == found[-1] // 12]
