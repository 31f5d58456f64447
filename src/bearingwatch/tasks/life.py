"""The life task: predictions along whole bearings that were left out, judged on ln(remaining life)."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.hazard import HAZARD_COLUMNS
from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import Serializable
from bearingwatch.models.life.base import LifeFamily, LifeModel, Runs, checkpoints
from bearingwatch.models.life.forecast import HIGH, LEVELS, LOW, MEDIAN, pinball_loss
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import is_vibration_signal
from bearingwatch.tasks.base import HOLDOUT, Identity, Score, Split, Task, digest, over_units, split_units

#: With fewer failures than this, choosing among families would mostly fit noise.
ENOUGH_TO_CHOOSE = 20
CALIBRATION_LEVELS = (5, 25, 50, 75, 95)

_BLEND = "blend"
_MOST_OUTER_FOLDS, _INNER_FOLDS = 20, 3
_EXAMPLE_ROWS = 60


def identify_life(site: Site, fingerprint: str = "") -> Identity:
    meaning = site.vibration and site.vibration.model_dump(mode="json", include={"columns", "bearings", "bins"})
    policy = site.life.model_dump(exclude={"forecast_days"})
    return Identity(site.name, LifeTask.kind, "", digest([meaning, policy, site.horizon_days]), fingerprint)


class LifeTask(Task[Runs, Sequence[Trajectory]]):
    """All bearings of a unit stay on one side of every split. An outer fold is the task again, with some `held` out."""

    kind = "life"
    objective = "pinball"
    baselines = {"life": "age_only"}
    bundle = LifeModel
    gated_on_folds = True

    def __init__(
        self,
        site: Site,
        runs: Sequence[Trajectory],
        held: Sequence[Trajectory] = (),
        state_index: StateIndex | None = None,
    ) -> None:
        """`state_index` has been weighed on all of `runs`, so only the final fit may use it."""
        self._state_index = state_index
        self.site, self.runs, self._held = site, [run for run in runs if len(run.age)], held
        if not self.runs:
            raise TooLittleDataError("there is no vibration measurement in the training period")
        ends = [run.moment(run.end_h) for run in self.runs if run.dated]
        self.training_end = max(ends, default=None)
        self._failed_units = sorted({run.unit for run in self.runs if run.failed})
        self._failures = sum(run.failed for run in self.runs)
        self.favourite = _BLEND if self._failures < ENOUGH_TO_CHOOSE else None

    @cached_property
    def identity(self) -> Identity:  # type: ignore[override]
        fingerprint = hashlib.sha256()
        for run in self.runs:
            fingerprint.update(repr((run.name, run.end_h, run.failed, list(run.table))).encode())
            fingerprint.update(pd.util.hash_pandas_object(run.table, index=False).to_numpy().tobytes())
        return identify_life(self.site, fingerprint.hexdigest()[:16])

    def _parts(self, count: int) -> list[tuple[list[Trajectory], list[Trajectory]]]:
        """Return, for each fold, the runs to learn from and the failed runs to test on."""
        if self._failures < FEWEST_FAILURES or len(self._failed_units) < 2:
            return []
        return [
            ([run for run in self.runs if run.unit not in held], [r for r in self.runs if r.unit in held and r.failed])
            for held in split_units(self._failed_units, count)
        ]

    def entrants(self, families: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return the families to fit.

        With too few failures to compare on, only the blend and its baseline are fitted.
        """
        wanted = (_BLEND, *self.baselines.values())
        return families if self._parts(2) else {name: family for name, family in families.items() if name in wanted}

    def validation(self) -> list[Split[Runs, Sequence[Trajectory]]]:
        return [Split(Runs(train, self.site.life), {"bearings": test}) for train, test in self._parts(_INNER_FOLDS)]

    def final(self) -> Split[Runs, Sequence[Trajectory]]:
        return Split(Runs(self.runs, self.site.life, self._state_index), {HOLDOUT: self._held} if self._held else {})

    def folds(self) -> list["LifeTask"]:
        count = _MOST_OUTER_FOLDS if len(self._failed_units) <= _MOST_OUTER_FOLDS else _MOST_OUTER_FOLDS // 2
        return [LifeTask(self.site, train, test) for train, test in self._parts(count)]

    def measure(self, model: LifeFamily, test: Sequence[Trajectory]) -> Score:
        return over_units({run.name: _figures(model, run) for run in test if run.end_h > 0})

    def assemble(self, slots: Mapping[str, Serializable]) -> LifeModel:
        model = super().assemble(slots)
        bins = self.site.vibration.bins.model_dump() if self.site.vibration else {}
        model.notes = {"bins": bins, "like_duty": not bins.get("edges"), "horizon_h": 24 * self.site.horizon_days}
        return model

    def example(self) -> pd.DataFrame:
        signals = sorted(
            {name for run in self.runs for name in run.table if is_vibration_signal(name)} - set(HAZARD_COLUMNS)
        )
        latest = {(run.unit, run.bearing): run for run in self.runs}
        tables = [
            run.table.head(_EXAMPLE_ROWS)
            .reindex(columns=["age_h", *signals])
            .astype(np.float64)
            .assign(unit=run.unit, bearing=run.bearing)
            for run in list(latest.values())[:3]
        ]
        keys = ["unit", "bearing"] if any(run.bearing for run in self.runs) else ["unit"]
        return pd.concat(tables, ignore_index=True)[[*keys, "age_h", *signals]]


def _figures(model: LifeFamily, run: Trajectory) -> dict[str, float]:
    """Return the figures over predictions at 1, 2, … 99 % of a failed bearing's life."""
    ages = checkpoints(run, 99)
    truth, quantiles = np.log(run.end_h - ages), model.forecast(run, ages).log_quantiles
    error, pinball = truth[:, None] - quantiles, pinball_loss(quantiles, truth)
    covered = (error[:, LOW] >= 0) & (error[:, HIGH] <= 0)
    figures = {
        "pinball": pinball.mean(),
        "abs_log_error": np.abs(error[:, MEDIAN]).mean(),
        "coverage": covered.mean(),
        "last_tenth_pinball": pinball[-10:].mean(),
        "last_tenth_coverage": covered[-10:].mean(),
    }
    figures |= {f"failed_by_p{p:02d}": (error[:, np.isclose(LEVELS, p / 100)] < 0).mean() for p in CALIBRATION_LEVELS}
    return {name: float(value) for name, value in figures.items()}


def challenge_score(actual: Any, predicted: Any) -> Any:
    """Return the IEEE PHM 2012 score of predictions: 1 if exact, halved by each 5 % late or 20 % early."""
    error = 100 * (actual - predicted) / actual
    return 0.5 ** np.maximum(-error / 5, error / 20)
