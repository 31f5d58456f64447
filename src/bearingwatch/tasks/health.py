"""The health task: a detector is judged by the smallest fault that it sees at the site's false-alarm budget."""

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.windows import Mask
from bearingwatch.models.health.base import Detector, HealthModel, Healthy, Life, over_the_week, warm_scatter
from bearingwatch.models.health.baselines import Baselines, Residuals
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel
from bearingwatch.models.thermal.base import FreeRunning
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.sensitivity import DRIFT_K_A_DAY, WITHIN_DAYS
from bearingwatch.site.tables import CONDITIONS, DAY
from bearingwatch.tasks.base import HOLDOUT, Score, Split, Task, digest, over_units
from bearingwatch.tasks.bearing_data import BearingData, identify

_VALIDATION_SHARE = 1 / 3
_ONSET_EVERY_DAYS, _RUN_UP_DAYS, _FEWEST_FAULTY_DAYS = 15, 60, 7
#: The planted steps, as multiples of the limit. The smallest that is seen is found between them.
_STEPS = np.array([0.0, 0.5, 1.0, 2.0, 4.0])
_LEAST_LIMIT_K = 0.1


class HealthTask(Task[Healthy, Mask]):
    """A test is a mask of healthy days, by turbine and day."""

    kind = "health"
    objective = "smallest_rise_k"
    baselines = {"index": "zscore"}
    bundle = HealthModel
    fewest_gate_rows = 20

    def __init__(
        self,
        position: BearingData,
        expected: FreeRunning,
        with_neighbours: FreeRunning | None = None,
    ) -> None:
        site, self.position, self.training_end = position.site, position, position.period[1]
        self._normal_model = NormalBehaviourModel.around(expected, position.curve)
        self._local_model = with_neighbours and NormalBehaviourModel.around(with_neighbours, position.curve)
        embedded = digest([model.digest() for model in (self._normal_model, self._local_model) if model])
        self.identity = identify(site, self.kind, position.bearing, f"{position.fingerprint}-{embedded}")
        # Every detector is judged on tonight's residuals, since those are what the monitor will give it.
        self._days = position.residuals(self._normal_model)
        self._local_days = self._local_model and position.residuals(self._local_model)

        dates, healthy = position.dates, position.healthy_days()
        self._train = healthy & (dates + DAY <= position.holdout_start)
        self._holdout = healthy & (dates >= position.holdout_start)
        needed, trained = site.alerts.learning_days, self._days.only(self._train)
        lives = reversed(list(trained.lives()))
        self._baselines_from = {place: span[needed - 1] for place, _, span in lives if len(span) >= needed}
        if not self._baselines_from:
            raise TooLittleDataError(f"no turbine has {needed} healthy operating days before the holdout")
        # Validation takes the last third of the days, or what is left once one turbine has a baseline.
        two_thirds = np.quantile(np.isfinite(trained.residual_k).nonzero()[1], 1 - _VALIDATION_SHARE)
        self._later = np.arange(len(dates)) > max(two_thirds, min(self._baselines_from.values()))

    def _healthy(self, days: Mask) -> Healthy:
        policy, local = self.position.site.alerts, None
        if self._local_model and self._local_days:
            local = Healthy(self._local_model, self._local_days.only(days), policy)
        return Healthy(self._normal_model, self._days.only(days), policy, local)

    def outdated(self, model: Detector) -> str | None:
        if self._local_days and not model.local and np.isfinite(self._local_days.residual_k).any():
            return "does not read the neighbours"
        return None

    def validation(self) -> list[Split[Healthy, Mask]]:
        return [Split(self._healthy(self._train & ~self._later), {"time": self._train & self._later})]

    def final(self) -> Split[Healthy, Mask]:
        return Split(self._healthy(self._train), {HOLDOUT: self._holdout})

    def unseen(self) -> Split[Healthy, Mask] | None:
        if len(self._baselines_from) < 2:
            return None
        left_out = (np.arange(len(self._train)) == max(self._baselines_from))[:, None]
        return Split(self._healthy(self._train & ~left_out), {f"unseen_turbine_{HOLDOUT}": self._holdout & left_out})

    def measure(self, model: Detector, test: Mask) -> Score:
        """Measure a detector on the test's days. With neighbours, the objective is the mean over the two residuals."""
        score = self._measure(model, self._days, test)
        local = model.local and self._local_days and self._measure(model.local, self._local_days, test)
        if not (local and local.rows):
            return score
        mean = (score.metrics[self.objective] + local.metrics[self.objective]) / 2
        named = {f"local_{name}": value for name, value in local.metrics.items()}
        return score._replace(metrics=score.metrics | named | {self.objective: mean})

    def _lives(self, days: Residuals) -> list[tuple[int, np.ndarray, Life]]:
        """Return the lives under baselines from the training days, which are the same for every detector."""
        baselines = Baselines.learn(days.only(self._train & ~self._later), self.position.site.alerts.learning_days)
        return list(baselines.lives(days))

    def _measure(self, model: Detector, days: Residuals, test: Mask) -> Score:
        """Measure it on one residual.

        The limit is what the monitor would set if these days were its record, without the site's floors.
        """
        sampled = set(self.position.some_units)
        lives = [(life, tested) for place, span, life in self._lives(days) if (tested := test[place, span]).any()]
        if not (lives := [(life, tested) for life, tested in lives if life.unit in sampled]):
            return Score({self.objective: np.nan}, 0)
        own = np.concatenate([model.level(life)[tested] for life, tested in lives])
        usual = np.concatenate([over_the_week(life.residual) for life, _ in lives])
        scatter = max(warm_scatter(own), model.widening * warm_scatter(usual))
        limit_k = max(Policy.of(self.position.site.alerts).deviations * scatter, _LEAST_LIMIT_K)
        by_unit: dict[str, list[tuple[float, float]]] = {}
        for life, tested in lives:
            onsets = np.flatnonzero(tested)[: max(tested.sum() - _FEWEST_FAULTY_DAYS, 1) : _ONSET_EVERY_DAYS]
            by_unit.setdefault(life.unit, []).extend(_planted(model, life, onset, limit_k) for onset in onsets)
        names = self.objective, "delay_days"
        figures = {
            unit: dict(zip(names, np.mean(found, axis=0).tolist(), strict=True)) for unit, found in by_unit.items()
        }
        score = over_units(figures)
        return Score(score.metrics | {"watch_k": limit_k}, len(own), figures)

    def residuals(self, model: Detector, test: Mask) -> pd.DataFrame:
        power = CONDITIONS.index("power")
        lives = [
            pd.DataFrame(
                {"unit": life.unit, "time": self._days.dates[span], "power": life.conditions[:, power]}
                | {"residual_k": life.residual}
            )[test[place, span]]
            for place, span, life in self._lives(self._days)
        ]
        return pd.concat(lives, ignore_index=True)

    def example(self) -> pd.DataFrame:
        return self.position.example(days=3)


def _planted(model: Detector, life: Life, onset: int, limit_k: float) -> tuple[float, float]:
    """Return the smallest step from a day on that reaches the limit within a month, in K; and a drift's days to it.

    Adding a fault to the corrected residual is exact, since no turbine corrects itself.
    """
    near = slice(max(onset - _RUN_UP_DAYS, 0), onset + WITHIN_DAYS)
    age = np.arange(len(life.residual))[near] - onset

    def levels(heat_k: np.ndarray) -> np.ndarray:
        return model.level(Life(life.unit, life.residual[near] + heat_k, life.conditions[near]))[age >= 0]

    reached = np.maximum.accumulate([levels(step * limit_k * (age >= 0)).max() for step in _STEPS])
    drifting = np.maximum.accumulate(levels(DRIFT_K_A_DAY * age.clip(0)))
    seen = np.flatnonzero(drifting >= limit_k)
    delay = seen[0] if len(seen) else len(drifting) + (limit_k - drifting[-1]) / DRIFT_K_A_DAY
    return float(np.interp(limit_k, reached, _STEPS * limit_k)), float(delay)
