"""Find stretches of the training period in which a bearing already ran warm, so that they are not learned.

The screen needs no champion and no alert history: it is a function of the data and the log alone. It compares
every day with the start of the record, which a slow fault cannot reach back and change.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.windows import Mask, Positions
from bearingwatch.models.base import FitConfig
from bearingwatch.models.health.baselines import REFERENCE_DAYS, SEASONAL_DRIFT_K, Baselines
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel
from bearingwatch.models.thermal.lagged_regression import LaggedRegression
from bearingwatch.quality.findings import Finding, count
from bearingwatch.site.events import Span
from bearingwatch.site.tables import DAY, temperature_column
from bearingwatch.tasks.bearing_data import LEAD_DAYS, BearingData, DaysByModel, Rows

_WARM_SPREADS = 1.5
#: Other turbines take the seasons out, so a fleet needs no whole year to show what is normal.
_FLEET_REFERENCE_DAYS = 90
_WINDOW_DAYS = 15
_PASSED_SPELL_K = 5.0
_ROUNDS = 3
_MOST_ROWS = 100_000


def screened(position: BearingData) -> BearingData:
    """The position as it may be trained on: screened now, if that was put off."""
    if position.screening_put_off:
        with suppress(TooLittleDataError):  # training will say so
            return screen(position.with_changes(screening_put_off=False))
    return position


def screen(position: BearingData) -> BearingData:
    """The position with its suspect stretches marked. Each round refits without the last one's finds."""
    read = DaysByModel(position)
    for _ in range(_ROUNDS):
        suspect = _suspect(position, read)
        if suspect == position.suspect:
            break
        position = position.with_changes(suspect=suspect)
    return position


def _suspect(position: BearingData, read: DaysByModel) -> dict[str, list[Span]]:
    reference = list(Rows(position, position.some_units, end=position.reference_end, most=_MOST_ROWS))
    normal_model = NormalBehaviourModel.around(LaggedRegression().fit(reference, FitConfig()), reference)
    days = read(normal_model)
    policy, reference_days = position.site.alerts, _FLEET_REFERENCE_DAYS if len(days.units) > 2 else REFERENCE_DAYS
    baselines = Baselines.learn(days.only(position.healthy_days()), policy.learning_days, reference_days)
    departure = baselines.apply(days)
    residual = departure.residual - np.isnan(departure.fleet_shift) * SEASONAL_DRIFT_K
    judged = days.valid & ~departure.learning

    warm = np.zeros_like(judged)
    for unit, _, span in days.lives(judged):
        series = pd.Series(residual[unit, span])
        # The day-to-day scatter, which a slow fault does not inflate.
        spread = series.diff().abs().median() * 1.4826 / np.sqrt(2)
        level = series.rolling(_WINDOW_DAYS).median().to_numpy()
        warm_k = max(policy.min_watch_k, _WARM_SPREADS * spread)
        for first, after in _runs(level > warm_k / 2):
            # Faults do not heal. A mild spell that passed by itself is part of normal, and is learned as such.
            if level[first:after].max() > (warm_k if after == len(span) else max(_PASSED_SPELL_K, 2 * warm_k)):
                # A dip does not end a fault: it began where all the days since have been warmest, taken together.
                first = min(first, int(np.argmin(np.append(0.0, np.nancumsum(level[:first] - warm_k / 2)))))
                warm[unit, max(span[first] - LEAD_DAYS, span[0]) : span[after - 1] + 1] = True
    return {unit: _spans(days.dates, marks) for unit, marks in zip(days.units, warm, strict=True) if marks.any()}


def _runs(marks: Mask) -> Positions:
    """The first position of each run of marks, and the one after its last."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)


def _spans(dates: pd.DatetimeIndex, marks: Mask) -> list[Span]:
    return [(dates[first], dates[after - 1] + DAY) for first, after in _runs(marks)]


def withheld_rows(position: BearingData) -> list[Finding]:
    """Count the training period's rows that the log or the screen keeps from training."""
    signal, logged_only, findings = (
        temperature_column(position.bearing),
        position.with_changes(suspect={}, alerted={}),
        [],
    )
    for unit in position.units:
        if position.healthy(unit, position.recorded_days, DAY).all():
            continue
        time = position.training_times(unit)
        clear = logged_only.healthy(unit, time)
        findings += count(unit, signal, "not_trained_logged", time[~clear])
        findings += count(unit, signal, "not_trained_warm", time[clear & ~position.healthy(unit, time)])
    return findings
