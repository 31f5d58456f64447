"""What the life families share, and the registered model that holds one."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.features.duty import at_like_duty
from bearingwatch.features.hazard import with_hazard_curves
from bearingwatch.features.outages import bridge_outages
from bearingwatch.features.runs import Trajectory, in_bins
from bearingwatch.models.base import FitConfig, Model, Serializable
from bearingwatch.models.life.forecast import LEVELS, Forecast
from bearingwatch.models.life.weibull import FEWEST_FAILURES, Weibull
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import is_vibration_signal
from bearingwatch.site.vibration import Bins, LifePolicy

#: A prediction is kept between these multiples of the bearing's age.
_SHORTEST, _LONGEST = 1e-3, 1e3


class Runs(NamedTuple):
    """What a life family is fitted on.

    runs: a `Trajectory` for each life of each bearing, whether it failed, was replaced or still runs.
    policy: the site file's `life`, whose priors stand in while there are too few failures.
    """

    runs: Sequence[Trajectory]
    policy: LifePolicy
    state_index: Any = None  # a `StateIndex` that has been weighed on these very runs

    @property
    def failed(self) -> list[Trajectory]:
        return [run for run in self.runs if run.failed]


def checkpoints(run: Trajectory, count: int) -> Floats:
    """Return ages spread evenly through a run: for 99, at 1, 2, … 99 % of it."""
    return run.end_h * np.arange(1, count + 1) / (count + 1)


def readable(run: Trajectory, ages: Floats) -> Floats:
    """Keep the ages, in hours, that have a measurement at or before them."""
    return ages[(run.rows_at(ages) >= run.first_reading) & (ages > 0)]


class LifeFamily(Model[Runs]):
    """The base of the life families, which forecast a bearing's remaining hours from its vibration so far.

    A family implements `log_quantiles`, and `fit_runs` if it learns anything. This class fits a Weibull law of age
    at failure, which answers wherever the family gives NaN or nothing has been measured.

    Example:
        class SinceOnset(LifeFamily):
            # A degrading bearing has about as long left as it has been degrading.
            def log_quantiles(self, run, ages):
                onset = run.onset[run.rows_at(ages)]
                hours = np.where(onset >= 0, ages - run.age[onset], np.nan)
                return np.log(hours)[:, None] + 0.8 * NORMAL_SCORES
    """

    slot = "life"

    def fit_runs(self, data: Runs, effort: FitConfig) -> None:
        """Learn from the bearings, into `learned`, `notes` or `parts`. `parts["weibull"]` is already fitted."""

    @abstractmethod
    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        """Return quantiles of ln(remaining hours), shaped (n, len(LEVELS)), with a row of NaN for no answer.

        ages: (n,) hours since installation, each with a measurement at or before it. The answer at an age may read
        only the rows up to `run.rows_at(age)`, and neither `run.end_h` nor `run.failed`.
        """

    @property
    def informed(self) -> bool:
        """Whether recorded failures, rather than priors, have shaped it."""
        return self.notes["failures"] >= FEWEST_FAILURES

    @property
    def calibrated(self) -> bool:
        """Whether its intervals were set on bearings that it was not fitted on."""
        return False

    @property
    def state_index(self) -> Any:
        """The `StateIndex` that it extrapolates, if it has one."""
        return self.parts.get("index")

    def fit_law(self, data: Runs) -> None:
        self.notes |= {"failures": len(data.failed), "bridges_outages": True}
        self.parts["weibull"] = Weibull.learn(data.runs, data.policy)

    def fit(self, data: Runs, effort: FitConfig) -> Self:
        self.fit_law(data)
        self.fit_runs(data._replace(runs=[bridge_outages(run) for run in data.runs]), effort)
        return self

    def bounded_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        """Return `log_quantiles` sorted, and kept between a thousandth of the age and a thousand times it."""
        if self.notes.get("bridges_outages"):  # a model that was stored without the note keeps its answers
            run = bridge_outages(run)
        bounds = (np.log(share * ages)[:, None] for share in (_SHORTEST, _LONGEST))
        return np.sort(self.log_quantiles(run, ages), axis=1).clip(*bounds)

    def forecast(self, run: Trajectory, ages: Floats) -> Forecast:
        """Forecast the remaining life at each of (n,) ages in hours, from the measurements up to that age."""
        quantiles = self.parts["weibull"].log_quantiles(ages)
        if (known := np.isin(ages, readable(run, ages))).any():
            own = self.bounded_quantiles(run, ages[known])
            quantiles[known] = np.where(np.isnan(own).any(axis=1, keepdims=True), quantiles[known], own)
        return Forecast(quantiles)

    def coefficients(self) -> dict[str, float]:
        return {f"weibull_{name}": value for name, value in self.parts["weibull"].notes.items()}


class AgeOnly(LifeFamily):
    """The baseline: the Weibull law alone."""

    @property
    def calibrated(self) -> bool:
        """True once it is fitted on failures, since two parameters cannot overfit much."""
        return self.informed

    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        return np.full((len(ages), len(LEVELS)), np.nan)


class LifeModel(Serializable):
    """What `<site>.life` holds: a family, with the site's bins and horizon in `notes`."""

    required_inputs = ("unit", "age_h")

    @property
    def family(self) -> LifeFamily:
        return self.parts[LifeFamily.slot]

    def predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return each bearing's remaining hours (5, 50 and 95 %) and `p_failure`, as of its last row."""
        if "unit" not in frame or "age_h" not in frame:
            raise ValueError("The input needs the columns unit and age_h.")
        if not (np.isfinite(frame["age_h"]) & (frame["age_h"] >= 0)).all() or frame["unit"].isna().any():
            raise ValueError("Every row needs a unit, and an age_h of zero or more.")
        keys = [key for key in ("unit", "bearing") if key in frame]
        signals = [name for name in frame if is_vibration_signal(name)]
        rows = []
        for key, history in frame.fillna(dict.fromkeys(keys, "")).groupby(keys, sort=False):
            table = history[["age_h", *signals]].astype(np.float64).groupby("age_h", as_index=False).last()
            run = Trajectory("", "", table, table["age_h"].iloc[-1])
            run = at_like_duty(run) if self.notes.get("like_duty") else in_bins(run, Bins(**self.notes["bins"]))
            run = with_hazard_curves(run)
            forecast = self.family.forecast(run, np.array([run.end_h]))
            rows.append((*key, *forecast.hours[0], *forecast.failure_probability(self.notes["horizon_h"])))
        return pd.DataFrame(rows, columns=[*keys, "rul_p05_h", "rul_p50_h", "rul_p95_h", "p_failure"])
