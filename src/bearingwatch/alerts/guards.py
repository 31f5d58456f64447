"""What each temperature guard sees of one bearing, day by day."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.alerts.baselines import KeptBaselines
from bearingwatch.alerts.latch import Evidence, Guard, OpenAlert, Times
from bearingwatch.features.days import FEWEST_ROWS_A_DAY
from bearingwatch.features.windows import Mask, running_quantile
from bearingwatch.models.health.base import Assessment, Detector, over_the_week
from bearingwatch.models.health.baselines import SEASONAL_DRIFT_K
from bearingwatch.models.health.limits import LEAST_QUICK, Limits, QuickLimits, on_alert, recovery, recurring_heat
from bearingwatch.models.health.peers import LARGEST_SHIFT_K, middles_of_others
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import Columns, microseconds

#: The normal operating days in a row that end each of these alerts.
CLEAR_DAYS = {Guard.LIMIT: 30, Guard.HOUR: 14, Guard.SUDDEN: 14, Guard.RECURRING: 10}
TEMPERATURE_GUARDS = frozenset({*CLEAR_DAYS, Guard.LASTING, Guard.LOCAL, Guard.OFFSET})

_LEAST_FURTHER_RISE_K = 1.0
_LEAST_OFFSET_K = 8.0
_LEAST_COOL_K = 4.0
_LEAST_COLD_K, _COLD_SPREADS = 10.0, 6
#: Training seldom holds much curtailment, so the expected temperature may be this far out on such a day.
_CURTAILED_ALLOWANCE_K = 4.0
_FEWEST_LEARNING_DAYS = 3
#: The K that a model may be out for each K of ambient beyond its training, with and without peers that share it.
_LEEWAY_WITH_PEERS, _LEEWAY_ALONE = 0.2, 2.0
_WEEK_DAYS = 7


class Bounds(NamedTuple):
    """All of a position's limits on the residual, K."""

    lasting: Limits
    quick: QuickLimits
    cold_k: float

    @classmethod
    def of(cls, detector: Detector) -> "Bounds":
        return cls(detector.limits, detector.quick_limits, max(_LEAST_COLD_K, _COLD_SPREADS * detector.spread_k))

    def times(self, scale: float) -> "Bounds":
        """With every limit on heat multiplied."""
        lasting, quick = (scale * np.array(limits) for limits in (self.lasting, self.quick))
        return Bounds(Limits(*lasting), QuickLimits(*quick), self.cold_k)

    @property
    def offset_k(self) -> float:
        """How far a bearing's normal may lie above the fleet's, or above its old one."""
        return max(_LEAST_OFFSET_K, 2 * self.lasting.watch_k)

    @property
    def cool_k(self) -> float:
        """How far under its normal a bearing may read and still count as having recovered."""
        return max(_LEAST_COOL_K, self.lasting.act_k)

    @property
    def further_rise_k(self) -> float:
        """An acknowledged alert comes back when the bearing is this much warmer than at the inspection."""
        return max(_LEAST_FURTHER_RISE_K, self.lasting.watch_k / 3)


NO_MODEL = Bounds(Limits(np.inf, np.inf), QuickLimits(np.inf, np.inf, np.inf), np.inf)


def within(values: Floats, among: Mask, spans: Iterable[Mask], function: Callable[[Floats], Floats]) -> Floats:
    """A function of a series, applied within each span to the days `among`. The others are NaN."""
    result = np.full(len(values), np.nan)
    for span in spans:
        if (rows := among & span).any():
            result[rows] = function(values[rows])
    return result


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _running_median(values: Floats) -> Floats:
    return pd.Series(values).expanding(_FEWEST_LEARNING_DAYS).median().to_numpy()


def residual_days(assessment: Assessment) -> list[Columns]:
    """Each turbine's days. `normal_k` is the raw residual that its life usually has, `fleet_k` that of the other
    turbines and `old_k` that of its life before; each is NaN where it is not known."""
    days, departure = assessment.days, assessment.departure
    normal, old = np.full((2, *days.life.shape), np.nan)
    places = {unit: place for place, unit in enumerate(days.units)}
    for (unit, life), levels in sorted(departure.levels.items(), key=lambda item: item[0]):
        if (place := places.get(unit)) is not None:
            normal[place, (days.life[place] == life) & ~departure.learning[place]] = levels.mean()
            old[place, days.life[place] > life] = levels.mean()
    beyond = departure.beyond
    # Turbines that were all changed and all run warm must not excuse each other.
    proven = np.where(old > -_LEAST_COLD_K, np.fmin(normal, old), normal)
    vouched = (middles_of_others(beyond)[0] >= beyond / 2) & (departure.fleet_shift < 0.9 * LARGEST_SHIFT_K)
    columns = {
        "residual_k": departure.residual,
        "level_k": assessment.level,
        "health_index": assessment.index,
        "fleet_shift_k": departure.fleet_shift,
        "measured_c": days.measured,
        "expected_c": days.expected,
        "normal_k": normal,
        "fleet_k": middles_of_others(proven)[1],  # of two, the warmer: the other's probe may be loose
        "old_k": old,
        "leeway_k": beyond * np.where(vouched, _LEEWAY_WITH_PEERS, _LEEWAY_ALONE),
        "learning": departure.learning,
        "life": days.life,
    }
    return [{name: rows[place] for name, rows in columns.items()} for place in places.values()]


def _offset(own: Floats, days: Columns | pd.DataFrame) -> Floats:
    """How far a raw residual lies above the fleet's or the old life's. A return to the fleet's is no rise.

    With no other turbine, the fleet is the model itself.
    """
    fleet, old = np.asarray(days["fleet_k"]), np.asarray(days["old_k"])
    return np.fmax(own - _or_zero(fleet), np.where(np.isnan(old), np.nan, np.fmin(own - old, 2 * (own - fleet))))


def with_figures(days: Columns, bounds: Bounds) -> Columns:
    """Add the guards' figures to `residual_days`, joined to the peaks and with a `fault` and a `displaced_k`.

    A day that is far too `cold` is a sensor's fault, and says nothing of the bearing.
    """
    residual, learning, normal = days["residual_k"], days["learning"], days["normal_k"]
    lives = [days["life"] == life for life in np.unique(days["life"])]
    # Its normal may itself be a fault that has gone, or have been learned from a loose probe.
    raw, under = residual + _or_zero(normal), residual + _or_zero(_offset(normal, days)).clip(0)
    cold = ~learning & (under < -bounds.cold_k)
    cold |= (raw < -1.5 * bounds.cold_k) & (learning | (normal < -bounds.cold_k))
    judged = np.isfinite(residual) & ~cold & ~learning
    week = within(residual, judged, lives, over_the_week)
    first_days = within(raw, np.isfinite(raw) & learning & ~cold, lives, _running_median)

    fleet: Floats = days["fleet_k"]
    assumed = np.where(np.isnan(fleet), _or_zero(days["old_k"]), fleet) + bounds.offset_k / 2
    against = np.where(learning, assumed, normal)
    blind, loaded = days["displaced_k"] > 0, days["loaded_k"] - against
    curtailed = np.isnan(residual) & (days["curtailed_rows"] >= FEWEST_ROWS_A_DAY) & pd.isna(days["fault"])
    curtailed &= ~learning & (loaded > -bounds.cold_k)
    day = np.where(curtailed, loaded - _CURTAILED_ALLOWANCE_K, np.where(judged, residual, np.nan))
    warm_too = days["sudden_residual_k"] - against >= LEAST_QUICK.hour_k / 2
    return days | {
        "cold": cold,
        "too_cool": judged & (under < -bounds.cool_k),
        "judged": judged | (curtailed & (loaded < bounds.quick.day_k)),
        "curtailed": curtailed,
        "leeway_k": within(days["leeway_k"], judged, lives, partial(over_the_week, quantile=2 / 3)),
        "level_k": np.where(judged, days["level_k"], np.nan),
        "week_k": week,
        "day_k": day,
        "recurring_k": np.minimum(day, within(day, np.isfinite(day), lives, recurring_heat)),
        "hour_k": np.where(blind, np.nan, days["hour_k"] - against),
        "sudden_k": np.where(warm_too & ~blind, days["sudden_k"], np.nan),
        "own_k": np.where(learning, first_days, normal + week.clip(max=0)),
    }


def _caught_up(level: Floats, fleet_shift: Floats, limits: Limits) -> Floats:
    """By day, how far the other turbines have warmed since an alert began. That is no recovery of this one."""
    judged, result = ~np.isnan(level), np.full(len(level), np.nan)
    shift = over_the_week(_or_zero(fleet_shift[judged]))
    began = np.diff(on_alert(level[judged], limits).astype(int), prepend=0) > 0
    then = np.append(0.0, shift[began])[began.cumsum()].clip(0)
    result[judged] = (shift - then - SEASONAL_DRIFT_K).clip(0)
    return result


def lasting(
    guard: Guard, days: pd.DataFrame, bounds: Bounds, remembered: Sequence[OpenAlert], baselines: KeptBaselines
) -> Evidence:
    """What a guard on the lasting rise sees in `with_figures`, or in the like for another residual."""
    names = "level_k", "week_k", "life", "leeway_k", "too_cool", "cold", "day_k", "fleet_shift_k"
    level, week, life, leeway, too_cool, cold, day, shift = (days[name].to_numpy() for name in names)
    watch_k = min([bounds.lasting.watch_k, *(a.watch for a in remembered if a.guard == guard and a.watch)])
    rise = np.fmax(level, week) + _caught_up(level, shift, Limits(watch_k, np.inf))
    # In weather that the model does not know, a low residual proves nothing; nor does one far under normal.
    back = np.where(np.isnan(week) | (leeway >= watch_k) | too_cool, np.nan, recovery(rise, watch_k))
    back[cold | (day >= bounds.quick.day_k)] = 0.0
    raised = (alert.raised for alert in remembered if alert.guard == guard and alert.life == life[-1])
    if (baseline := baselines.lives.get(life[-1])) and any(day < baseline.learned_from for day in raised):
        back[life == life[-1]] = np.nan  # its normal was learned from the fault
    weather = level - leeway < bounds.lasting.act_k
    return Evidence(guard, level, *bounds.lasting, back, level + bounds.further_rise_k, None, weather, True)


def evidence(
    days: pd.DataFrame, bounds: Bounds, limit_c: float, remembered: Sequence[OpenAlert], baselines: KeptBaselines
) -> list[Evidence]:
    """What each guard on the residual from the drivers sees in `with_figures`."""
    slow = lasting(Guard.LASTING, days, bounds, remembered, baselines)
    back, warm, further = slow.recovery, np.maximum(slow.figure, 0), bounds.further_rise_k

    starts = microseconds(days.index)

    def quick(guard: Guard, figure: str, limit: float, accepted: Floats, at: str) -> Evidence:
        when: Times = np.maximum(microseconds(days[at]), starts)
        return Evidence(guard, days[figure].to_numpy(), limit, limit, np.sign(back) / CLEAR_DAYS[guard], accepted, when)

    offset = _offset(days["own_k"].to_numpy(), days)
    settled = np.fmax(offset, _offset(days["normal_k"].to_numpy(), days))
    closer = np.where(np.isnan(offset), np.nan, recovery(offset, bounds.offset_k))
    recurring = np.sign(back) / CLEAR_DAYS[Guard.RECURRING]
    hottest_lately = running_quantile(days["day_k"].to_numpy(), _WEEK_DAYS, 1.0)
    never = np.full(len(days), np.nan)
    return [
        quick(Guard.LIMIT, "hottest_c", limit_c, never, "hottest_at"),
        quick(Guard.HOUR, "hour_k", bounds.quick.hour_k, bounds.quick.hour_k + warm, "hour_at"),
        quick(Guard.SUDDEN, "sudden_k", bounds.quick.sudden_k, never, "sudden_at"),
        slow,
        Evidence(
            Guard.RECURRING,
            days["recurring_k"].to_numpy(),
            bounds.quick.day_k,
            np.inf,
            recurring,
            np.maximum(hottest_lately + further, bounds.quick.day_k + np.nan_to_num(warm)),
        ),
        Evidence(Guard.OFFSET, offset, bounds.offset_k, 2 * bounds.offset_k, closer, settled + further, eases=True),
    ]
