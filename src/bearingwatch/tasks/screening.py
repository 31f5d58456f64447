"""Find the stretches of the training period in which a bearing already ran warm, so that they are not learned.

The monitor's rolling model finds them. It needs no champion and no alert history, only the data and the log.
"""

import numpy as np

from bearingwatch.features.day_book import Channel, DayBook
from bearingwatch.features.windows import Mask
from bearingwatch.monitor.streams import Streams
from bearingwatch.quality.findings import Finding, count
from bearingwatch.site.events import Span
from bearingwatch.site.tables import DAY, EPOCH, temperature_column
from bearingwatch.tasks.bearing_data import LEAD_DAYS, BearingData


def screened(position: BearingData) -> BearingData:
    """Return the position as it may be trained on: screened now, if that was put off."""
    return screen(position) if position.screening_put_off else position


def screen(position: BearingData) -> BearingData:
    """Return the position with its suspect stretches marked."""
    if not len(position.recorded_days):  # training will say so
        return position
    streams = position.streams or _own_streams(position)
    own, neighbours = streams.judge(Channel(position.bearing)), streams.neighbours(position.bearing)
    first = own.days["day"][0, 0]
    unfit = own.found["warm"] | own.normal_too_high
    for channel in (Channel(position.bearing, neighbours), *map(Channel, neighbours)) if neighbours else ():
        unfit |= streams.judge(channel, first).found["warm"]
    if position.until is not None:
        unfit[:, max((position.until - EPOCH) // DAY - first, 0) :] = False
    by_unit = zip(streams.book.units, unfit, own.found["life"], strict=True)
    suspect = {unit: _spans(first, marks, life) for unit, marks, life in by_unit if marks.any()}
    return position.with_changes(suspect=suspect, screening_put_off=False)


def _own_streams(position: BearingData) -> Streams:
    end = position.until or position.recorded_days[-1] + DAY
    return Streams(DayBook(position.site, position.turbines, end), position.events, [position.bearing], {})


def _spans(first_day: int, unfit: Mask, life: np.ndarray) -> list[Span]:
    """Return each run of unfit days, with the days before it in the same life. `first_day` is the first's number."""
    runs = np.flatnonzero(np.diff(unfit, prepend=False, append=False)).reshape(-1, 2)
    start = EPOCH + first_day * DAY
    return [(start + max(first - LEAD_DAYS, life[first]) * DAY, start + after * DAY) for first, after in runs]


def withheld_rows(position: BearingData) -> list[Finding]:
    """Count the training period's rows that the log or the screen keeps from training."""
    signal, findings = temperature_column(position.bearing), []
    logged_only = position.with_changes(suspect={}, alerted={})
    for unit in position.units:
        if position.healthy(unit, position.recorded_days, DAY).all():
            continue
        time = position.training_times(unit)
        clear = logged_only.healthy(unit, time)
        findings += count(unit, signal, "not_trained_logged", time[~clear])
        findings += count(unit, signal, "not_trained_warm", time[clear & ~position.healthy(unit, time)])
    return findings
