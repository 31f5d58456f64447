"""What the health families share: daily residuals go in, and the lasting rise in kelvin comes out."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.windows import running_quantile
from bearingwatch.models.base import FitConfig, Model, Serializable
from bearingwatch.models.health.baselines import Baselines, Life, Residuals
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel
from bearingwatch.models.inputs import SCADA_INPUTS, turbine_tables
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import flag_readings
from bearingwatch.site.schema import Alerts

__all__ = ["Detector", "HealthModel", "Healthy", "Life"]

#: The health index of a bearing with no rise.
HEALTHY_INDEX = 0.05

_LEAST_SPREAD_K = 0.1
#: About this many days of a large fleet are enough to show how a level scatters.
_MOST_DAYS = 10_000
_DEVIATIONS_A_MEDIAN_ERROR = 1.4826


def health_index(level: Floats, limit_k: Floats | float) -> Floats:
    """Scale a lasting rise in K so that none gives 0.05 and `limit_k` gives 1."""
    return HEALTHY_INDEX + (1 - HEALTHY_INDEX) * np.maximum(level, 0) / limit_k


def over_the_week(residual: Floats) -> Floats:
    """Return the median of the last seven operating days, with days of 0 K put before the first."""
    return running_quantile(np.append(np.zeros(6), residual), 7)[6:]


def warm_scatter(level: Floats) -> float:
    """Return the standard deviation that a healthy level has on its warm side, which is where false alarms are."""
    return float(np.sqrt(2 * np.mean(np.square(level.clip(0)))))


class Healthy(NamedTuple):
    """What a health family is fitted on."""

    normal_model: NormalBehaviourModel
    days: Residuals  # that model's, on the healthy training days only
    policy: Alerts  # the site file's `alerts`
    local: "Healthy | None" = None  # the same again, from a model that reads the neighbours


class Detector(Model[Healthy]):
    """The base of the health families, which tell a lasting rise in a bearing's residual from its daily scatter.

    A family implements `level`, and `fit_lives` if it learns anything. On the days after its training, the champion's
    level is the figure that the monitor holds against each bearing's weekly limits.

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
    def spread_k(self) -> float:
        """The standard deviation of a healthy day's residual, which turns residuals into z-scores."""
        return self.notes["spread_k"]

    @property
    def widening(self) -> float:
        """How much wider its limits must be than those on a week's median, because its level scatters more."""
        return self.notes.get("widening", 1.0)

    @property
    def known_resets(self) -> dict[str, list[pd.Timestamp]]:
        """By turbine, the days of the replacements and sensor changes in the training period."""
        return {
            unit: [pd.Timestamp.fromordinal(life, tz="UTC").as_unit("us") for life in lives]
            for unit, lives in self.notes["resets"].items()
        }

    def fit(self, data: Healthy, effort: FitConfig) -> Self:
        normal_model, days, policy, local = data
        self.parts = {"meter": normal_model, "baselines": Baselines.learn(days, policy.learning_days)}
        if not self.parts["baselines"].notes["lives"]:
            raise TooLittleDataError(f"no turbine has {policy.learning_days} healthy operating days to learn from")
        resets = {unit: sorted(set(life.tolist()) - {0}) for unit, life in zip(days.units, days.life, strict=True)}
        lives = [life for _, _, life in self.parts["baselines"].lives(days)]
        spread = _DEVIATIONS_A_MEDIAN_ERROR * np.median(np.abs(np.concatenate([life.residual for life in lives])))
        self.notes = {"limit_k": policy.limit_k, "resets": resets, "spread_k": max(float(spread), _LEAST_SPREAD_K)}
        self.fit_lives(lives, effort)
        some = lives[:: sum(len(life.residual) for life in lives) // _MOST_DAYS + 1]
        own = warm_scatter(np.concatenate([self.level(life) for life in some]))
        usual = warm_scatter(np.concatenate([over_the_week(life.residual) for life in some]))
        self.notes["widening"] = max(own / max(usual, _LEAST_SPREAD_K), 1.0)
        with suppress(TooLittleDataError):  # the drivers' residual serves alone
            unreported = replace(effort, report=lambda _: None)  # a fit has one learning curve
            self.parts |= {"local": type(self)(**self.settings).fit(local, unreported)} if local else {}
        return self

    def coefficients(self) -> dict[str, float]:
        own = {"spread_k": self.spread_k, "widening": self.widening}
        return own | ({"local_spread_k": self.local.spread_k} if self.local else {})


class HealthModel(Serializable):
    """What `<site>.health.<bearing>` holds. It knows of the replacements that were logged before its training."""

    required_inputs = SCADA_INPUTS
    revision = 2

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
    daily = {unit: detector.normal_model.daily(table) for unit, table in tables.items()}
    dates = pd.date_range(min(d.index[0] for d in daily.values()), max(d.index[-1] for d in daily.values()), unit="us")
    days = Residuals.stack(daily, dates, detector.known_resets)
    residual, level = np.full((2, len(daily), len(dates)), np.nan)
    for place, span, life in detector.parts["baselines"].lives(days):
        residual[place, span], level[place, span] = life.residual, detector.level(life)
    index, names = health_index(level, detector.notes["limit_k"]), dates.strftime("%Y-%m-%d")
    rows = [
        pd.DataFrame({"date": names, "unit": unit, "residual_k": residual[place], "health_index": index[place]})[
            dates.isin(daily[unit].index)
        ]
        for place, unit in enumerate(daily)
    ]
    return pd.concat(rows, ignore_index=True)
