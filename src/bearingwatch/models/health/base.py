"""What the health families share: residuals in, a level in kelvin out, and limits on that level."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.days import FIRST_LIFE, Days
from bearingwatch.features.windows import Mask, Positions, running_quantile
from bearingwatch.models.base import FitConfig, Model, Serializable
from bearingwatch.models.health.baselines import SEASONAL_DRIFT_K, Baselines, Departure, Levels
from bearingwatch.models.health.limits import (
    LEAST_QUICK,
    WANDER_SPREADS,
    Limits,
    QuickLimits,
    calibrate,
    floors,
    quick_limit,
    recurring_heat,
)
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel
from bearingwatch.models.inputs import SCADA_INPUTS, turbine_tables
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import flag_readings
from bearingwatch.site.schema import Alerts

#: The health index of a bearing with no rise. It is 1 at the site's `limit_k`.
HEALTHY_INDEX = 0.05

_LEAST_SPREAD_K = 0.1
_QUIETER = 0.75
#: Two residuals share one false-alarm budget. The quieter keeps its limit, and the other's is this much wider.
_SHARING = 1.3
#: A few months' peaks give an erratic limit. With this many later days, theirs counts as much as the training days'.
_CREDIBLE_DAYS = 365


def health_index(level: Floats, limit_k: float) -> Floats:
    """Scale a lasting rise in K so that none gives 0.05 and `limit_k` gives 1."""
    return HEALTHY_INDEX + (1 - HEALTHY_INDEX) * np.maximum(level, 0) / limit_k


def over_the_week(residual: Floats, quantile: float = 0.5) -> Floats:
    """Return a running quantile of the last seven operating days, with three days of 0 K put before the first."""
    return running_quantile(np.append(np.zeros(3), residual), 7, quantile)[3:]


class Rehearsal(NamedTuple):
    """Out-of-sample residuals for setting limits: their temperature model was not fitted on the `later` days."""

    days: Days
    later: Mask  # by day


class Healthy(NamedTuple):
    """What a health family is fitted on."""

    normal_model: NormalBehaviourModel
    days: Days  # that model's daily residuals, on the healthy training days only
    policy: Alerts  # the site file's `alerts`
    rehearsal: Rehearsal | None = None
    local: "Healthy | None" = None  # the same again, from a model that reads the neighbours


class Life(NamedTuple):
    """One bearing's operating days, oldest first, from the end of its learning period. Idle days are left out.

    unit: the turbine's name.
    residual: (days,) measured less expected temperature in K, less the bearing's baseline and the fleet's shift.
    conditions: (days, 4) daily means of wind speed in m/s (NaN if not measured), power in kW, rotor speed in rpm
        and ambient temperature in °C.
    """

    unit: str
    residual: Floats
    conditions: Floats


@dataclass(frozen=True)
class Assessment:
    """A detector's results, as arrays shaped (turbines, days) that are NaN on days it cannot judge."""

    days: Days
    departure: Departure
    level: Floats  # the lasting rise, K
    index: Floats


class Detector(Model[Healthy]):
    """The base of the health families, which tell a lasting rise in a bearing's residual from its daily scatter.

    A family implements `level`, and `fit_lives` if it learns anything. This class learns each bearing's baseline,
    and sets the alarm limits on the family's levels of healthy days.

    Example:
        class RunningMedian(Detector):
            space = {"days": Choice(7, (5, 7, 9))}

            def level(self, life):
                return pd.Series(life.residual).rolling(self.settings["days"], min_periods=1).median().to_numpy()
    """

    slot = "index"

    def fit_lives(self, lives: list[Life], effort: FitConfig) -> None:
        """Learn from healthy bearings, into `learned`, `notes` or `parts`. `spread_k` is already set."""

    @abstractmethod
    def level(self, life: Life) -> Floats:
        """Return the lasting rise in K, shaped (days,) like `life.residual`. A day's value may read no later day."""

    @property
    def normal_model(self) -> NormalBehaviourModel:
        return self.parts["meter"]

    @property
    def local(self) -> "Detector | None":
        """The same family again, on the residual that the bearing's neighbours do not explain."""
        return self.parts.get("local")

    @property
    def local_alarms(self) -> bool:
        """Whether that residual is clearly the quieter. Otherwise its alerts would add only false ones."""
        return self.local is not None and self.local.spread_k < _QUIETER * self.spread_k

    @property
    def drift_k(self) -> float:
        """How far its residual is allowed to wander with the seasons, where no other turbine shows how far it has."""
        return min(SEASONAL_DRIFT_K, self.spread_k) if self.normal_model.neighbours else SEASONAL_DRIFT_K

    @property
    def spread_k(self) -> float:
        """The standard deviation of a healthy day's residual, which turns residuals into z-scores."""
        return self.notes["spread_k"]

    @property
    def limits(self) -> Limits:
        return Limits(*self.notes["limits"])

    @property
    def has_quick_limits(self) -> bool:
        """False for a model stored by release 0.1, whose only limits are those on the family's own `level`."""
        return "quick_limits" in self.notes

    @property
    def quick_limits(self) -> QuickLimits:
        if self.has_quick_limits:
            return QuickLimits(*self.notes["quick_limits"])
        return QuickLimits.from_spread(self.spread_k)

    def lasting_rise(self, life: Life) -> Floats:
        """Return the family's `level` in K, raised to the residual that five of the last seven days reached."""
        level = self.level(life)
        return np.maximum(level, over_the_week(life.residual, 1 / 3)) if self.has_quick_limits else level

    @property
    def known_resets(self) -> dict[str, list[pd.Timestamp]]:
        """By turbine, the days of the replacements and sensor changes in the training period."""
        return {
            unit: [pd.Timestamp.fromordinal(life, tz="UTC").as_unit("us") for life in lives]
            for unit, lives in self.notes["resets"].items()
        }

    def fit(self, data: Healthy, effort: FitConfig) -> Self:
        normal_model, days, policy, rehearsal, local = data
        self.parts = {"meter": normal_model, "baselines": Baselines.learn(days, policy.learning_days)}
        if not self.parts["baselines"].notes["lives"]:
            raise TooLittleDataError(f"no turbine has {policy.learning_days} healthy operating days to learn from")
        departure = self.departure(days)
        alone = bool(np.isnan(departure.fleet_shift[days.valid]).mean() > 0.5)
        resets = {
            unit: sorted(set(life.tolist()) - {FIRST_LIFE}) for unit, life in zip(days.units, days.life, strict=True)
        }
        self.notes = {"alone": alone, "limit_k": policy.limit_k, "resets": resets}
        self.notes["spread_k"] = SEASONAL_DRIFT_K  # `lives` needs one, for the days without peers
        lives = [life for _, _, life in self.lives(days, departure)]
        spread = median_abs_deviation(np.concatenate([life.residual for life in lives]), scale="normal")
        self.notes["spread_k"] = max(float(spread), _LEAST_SPREAD_K)
        self.fit_lives(lives, effort)
        self.notes["quick_limits"] = LEAST_QUICK
        self._set_limits(days, departure, policy, rehearsal)
        with suppress(TooLittleDataError):  # the drivers' residual serves alone
            unreported = replace(effort, report=lambda _: None)  # a fit has one learning curve
            self.parts |= {"local": type(self)(**self.settings).fit(local, unreported)} if local else {}
        if self.local_alarms:
            watch_k, act_k = self.limits
            self.notes["limits"] = [_SHARING * watch_k, max(act_k, _SHARING**2 * watch_k)]
        return self

    def _set_limits(self, days: Days, departure: Departure, policy: Alerts, rehearsal: Rehearsal | None) -> None:
        """Set the limits on the training days. The policy's minimum and the out-of-sample days can raise them."""
        trained, quick = self._limits_on(days, departure, np.ones(len(days.dates), bool), policy)
        limits = trained or Limits(2 * self.spread_k, 4 * self.spread_k)
        slow = np.maximum(limits, floors(policy, self.spread_k)) + self.drift_k * self.notes["alone"]
        slow = np.maximum(slow, np.multiply(WANDER_SPREADS, self.spread_k))
        quick = np.where(np.isnan(quick), QuickLimits.from_spread(self.spread_k), np.fmax(quick, LEAST_QUICK))
        if rehearsal:
            baselines = Baselines.learn(rehearsal.days.only(~rehearsal.later), policy.learning_days)
            ahead, later = self._limits_on(rehearsal.days, baselines.apply(rehearsal.days), rehearsal.later, policy)
            count = (rehearsal.days.valid & rehearsal.later).sum()
            if ahead and trained:
                slow = np.maximum(slow, np.average([trained, ahead], axis=0, weights=[_CREDIBLE_DAYS, count]))
            quick = np.fmax(quick, later)
        self.notes |= {"limits": slow.tolist(), "quick_limits": quick.tolist()}

    def _limits_on(self, days: Days, departure: Departure, among: Mask, policy: Alerts) -> tuple[Limits | None, Floats]:
        levels, peaks = [], []
        for unit, span, life in self.lives(days, departure):
            levels.append(self.lasting_rise(life)[among[span]])
            hour = days.hour[unit, span] - departure.baseline[unit, span]
            peaks.append(np.array([hour, days.sudden[unit, span], recurring_heat(life.residual)])[:, among[span]])
        quick = [quick_limit((life[kind] for life in peaks), policy) for kind in range(len(LEAST_QUICK))]
        return calibrate(levels, policy), np.array(quick)

    def departure(self, days: Days, remembered: Levels | None = None) -> Departure:
        return self.parts["baselines"].apply(days, remembered)

    def lives(self, days: Days, departure: Departure) -> Iterator[tuple[int, Positions, Life]]:
        """Yield each life past its learning period, after its row and its columns in the arrays of `days`."""
        residual = departure.residual
        if not self.notes["alone"]:  # the limits assume peers, so a day without any gets the allowance instead
            allowance = np.isnan(departure.fleet_shift) * self.drift_k
            residual = residual - residual.clip(-allowance, allowance)
        for unit, _, span in days.lives(days.valid & ~departure.learning):
            yield unit, span, Life(days.units[unit], residual[unit, span], days.conditions[unit, span])

    def assess(self, days: Days, remembered: Levels | None = None) -> Assessment:
        departure = self.departure(days, remembered)
        level = np.full(days.valid.shape, np.nan)
        for unit, span, life in self.lives(days, departure):
            level[unit, span] = self.lasting_rise(life)
        return Assessment(days, departure, level, health_index(level, self.notes["limit_k"]))

    def coefficients(self) -> dict[str, float]:
        own = {"spread_k": self.spread_k, **self.limits._asdict(), **self.quick_limits._asdict()}
        return own | (
            {"local_spread_k": self.local.spread_k, "local_watch_k": self.local.limits.watch_k} if self.local else {}
        )


class HealthModel(Serializable):
    """What `<site>.health.<bearing>` holds. It knows of the replacements that were logged before its training."""

    required_inputs = SCADA_INPUTS

    @property
    def detector(self) -> Detector:
        return self.parts[Detector.slot]

    def predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return `date`, `unit`, `residual_k` and `health_index` for each turbine and UTC day that has input.

        A model with neighbours gives their residual where it can, the higher index, and `residual_from_drivers_k`.
        """
        local = self.detector.local
        found = turbine_tables(frame, neighbours=local.normal_model.neighbours if local else ())
        tables = {unit: flag_readings(table) for unit, table, _, _ in found}
        days = _by_day(self.detector, tables)
        if local is None:
            return days
        own = _by_day(local, tables)
        return days.assign(
            residual_k=own["residual_k"].fillna(days["residual_k"]),
            health_index=np.fmax(own["health_index"], days["health_index"]),
            residual_from_drivers_k=days["residual_k"],
        )


def _by_day(detector: Detector, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=["date", "unit", "residual_k", "health_index"])
    resets = detector.known_resets
    means = {unit: detector.normal_model.read(table, resets.get(unit, [])).means for unit, table in tables.items()}
    seen = {unit: pd.DatetimeIndex(table["time"].dt.floor("D").unique()) for unit, table in tables.items()}
    dates = pd.date_range(min(s[0] for s in seen.values()), max(s[-1] for s in seen.values()), unit="us")
    assessment = detector.assess(Days.stack(means, dates, resets))
    rows = [
        pd.DataFrame(
            {
                "date": dates.strftime("%Y-%m-%d"),
                "unit": unit,
                "residual_k": assessment.departure.residual[position],
                "health_index": assessment.index[position],
            }
        )[dates.isin(seen[unit])]
        for position, unit in enumerate(means)
    ]
    return pd.concat(rows, ignore_index=True)
