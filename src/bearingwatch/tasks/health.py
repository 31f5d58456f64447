"""The health task: detectors are judged on false alarms, and on their delay for faults added to real days."""

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.windows import Mask, Positions
from bearingwatch.models.base import FitConfig
from bearingwatch.models.health.base import Detector, HealthModel, Healthy, Life, Rehearsal
from bearingwatch.models.health.limits import on_alert
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel
from bearingwatch.models.thermal.base import FreeRunning, Nowcast
from bearingwatch.site.tables import CONDITIONS, DAY
from bearingwatch.tasks.base import HOLDOUT, Score, Split, Task, digest
from bearingwatch.tasks.bearing_data import BearingData, DaysByModel, Rows, identify

#: K a day.
DRIFTS = (0.1, 0.2)
#: A fault that is not caught in this many days counts as this late.
LONGEST_DELAY_DAYS = 60
#: An alarm on a healthy bearing for 1 % of the time costs as much as a day of delay.
FALSE_ALARM_COST_DAYS = 100

_ONSET_EVERY_DAYS = 15
_VALIDATION_SHARE = 1 / 3
_RUN_UP_DAYS = 60
_MOST_FAULTED_UNITS = 12


class HealthTask(Task[Healthy, Mask]):
    """A test is a mask of healthy days, by turbine and day."""

    kind = "health"
    objective = "cost_days"
    baselines = {"index": "zscore"}
    bundle = HealthModel
    fewest_gate_rows = 20

    def __init__(
        self,
        position: BearingData,
        expected: FreeRunning,
        most_rows: int,
        nowcast: Nowcast | None = None,
        effort: FitConfig | None = None,
        with_neighbours: FreeRunning | None = None,
    ) -> None:
        """`effort` is for fitting the temperature models' families again, on earlier days alone."""
        site, bearing = position.site, position.bearing
        self.position = position
        self.training_end = position.period[1]
        end = min(position.holdout_start, position.reference_end)
        self._rows, self._effort = Rows(position, position.some_units, end=end, most=most_rows), effort or FitConfig()
        self._normal_model = NormalBehaviourModel.around(expected, self._rows, nowcast)
        self._local_model = NormalBehaviourModel.around(with_neighbours, self._rows) if with_neighbours else None
        embedded = self._normal_model.digest()
        embedded = digest([embedded, self._local_model.digest()]) if self._local_model else embedded
        fingerprint = f"{position.fingerprint}-{embedded}"
        self._rehearsals: dict[NormalBehaviourModel, Rehearsal | None] = {}
        self.identity = identify(site, self.kind, bearing, fingerprint)
        self._days = DaysByModel(position)  # each model is judged on the residuals of the model that it embeds

        dates, healthy = position.dates, position.healthy_days()
        self._train = healthy & (dates + DAY <= position.holdout_start)
        self._holdout = healthy & (dates >= position.holdout_start)
        operating = self._train & self._days(self._normal_model).valid
        needed = site.alerts.learning_days
        lives = self._days(self._normal_model).lives(operating)
        self._baselines_from = {unit: span[needed - 1] for unit, _, span in reversed(lives) if len(span) >= needed}
        if not self._baselines_from:
            raise TooLittleDataError(f"no turbine has {needed} healthy operating days before the holdout")
        # Validation takes the last third of the days, or what is left once one turbine has a baseline.
        first_baseline = min(self._baselines_from.values())
        last_fitted = max(np.quantile(operating.nonzero()[1], 1 - _VALIDATION_SHARE), first_baseline)
        self._later = np.arange(len(dates)) > last_fitted

    def _rehearse(self, model: NormalBehaviourModel) -> Rehearsal | None:
        """A few turbines' days, read by a model of the same recipe that has seen only two thirds of them.

        It sees a year at most, so that on a long record it stays the same from night to night.
        """
        expected, unread = model.parts["expected"], set(self.position.site.neighbours(self.position.bearing))
        position = self.position.with_changes(dead=unread - set(model.neighbours))
        operating = (self._train & self._days(self._normal_model).valid).nonzero()[1]
        end = min(position.dates[int(np.quantile(operating, 1 - _VALIDATION_SHARE))], position.reference_end.floor("D"))
        earlier = list(self._rows.where(position=position, end=end))
        try:
            normal_model = NormalBehaviourModel.around(
                type(expected)(**expected.settings).fit(earlier, self._effort), earlier
            )
        except TooLittleDataError:
            return None
        return Rehearsal(position.with_changes(units=position.some_units).days(normal_model), position.dates >= end)

    def _healthy(self, days: Mask) -> Healthy:
        local = self._read_by(self._local_model, days) if self._local_model else None
        return self._read_by(self._normal_model, days)._replace(local=local)

    def _read_by(self, model: NormalBehaviourModel, days: Mask) -> Healthy:
        if model not in self._rehearsals:
            self._rehearsals[model] = self._rehearse(model)
        if rehearsal := self._rehearsals[model]:
            sampled = np.isin(self.position.units, rehearsal.days.units)
            rehearsal = rehearsal._replace(days=rehearsal.days.only(days[sampled]))
        return Healthy(model, self._days(model).only(days), self.position.site.alerts, rehearsal)

    def outdated(self, model: Detector) -> str | None:
        if self._local_model and not model.local and self._days(self._local_model).valid.any():
            return "does not read the neighbours"
        return None if model.has_quick_limits else "has no limits of its own for the quick guards"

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
        """With neighbours, the cost is the mean over the two residuals."""
        score, local = self._measure(model, test), model.local and self._measure(model.local, test)
        if not (local and local.rows):
            return score
        cost = (score.metrics[self.objective] + local.metrics[self.objective]) / 2
        named = {f"local_{name}": value for name, value in local.metrics.items()}
        return Score(score.metrics | named | {self.objective: cost}, score.rows)

    def _measure(self, model: Detector, test: Mask) -> Score:
        days = self._days(model.normal_model)
        judged = raised = in_alarm = 0
        delays: list[float] = []
        units = np.flatnonzero((test & days.valid).any(axis=1))
        faulted = units[:: len(units) // _MOST_FAULTED_UNITS + 1]
        for unit, span, life in model.lives(days, model.departure(days)):
            tested = test[unit, span]
            if not tested.any():
                continue
            alarm = on_alert(model.lasting_rise(life), model.limits)
            judged += int(tested.sum())
            in_alarm += int((alarm & tested).sum())
            raised += int((alarm & ~np.append(False, alarm[:-1]) & tested).sum())
            delays += _delays(model, life, span, tested) if unit in faulted else []
        if not delays:
            return Score({self.objective: np.nan}, 0)
        delay, share = float(np.mean(delays)), in_alarm / judged
        metrics = {
            "delay_days": delay,
            "false_alarm_share": share,
            "false_alarms_per_year": raised / judged * 365.25,
        }
        return Score({self.objective: delay + FALSE_ALARM_COST_DAYS * share, **metrics}, judged)

    def residuals(self, model: Detector, test: Mask) -> pd.DataFrame:
        days = self._days(model.normal_model)
        unit, day = (test & days.valid).nonzero()
        return pd.DataFrame(
            {
                "unit": np.array(days.units)[unit],
                "time": days.dates[day],
                "power": days.conditions[unit, day, CONDITIONS.index("power")],
                "residual_k": model.departure(days).residual[unit, day],
            }
        )

    def example(self) -> pd.DataFrame:
        return self.position.example(days=3)


def _delays(model: Detector, life: Life, span: Positions, tested: Mask) -> list[float]:
    """The days to an alarm for drifts that start at intervals through the tested days.

    Adding a drift to the corrected residual is exact, since no turbine corrects itself.
    """
    first, last = span[tested][[0, -1]]
    delays = []
    for onset in range(first, max(last - LONGEST_DELAY_DAYS // 2, first) + 1, _ONSET_EVERY_DAYS):
        end = min(onset + LONGEST_DELAY_DAYS, last)
        near = slice(max(np.searchsorted(span, onset) - _RUN_UP_DAYS, 0), np.searchsorted(span, end, side="right"))
        age = span[near] - onset
        if not tested[near][age >= 0].all() or not (age >= 0).any():
            continue
        for drift in DRIFTS:
            faulty = Life(life.unit, life.residual[near] + drift * age.clip(0), life.conditions[near])
            caught = on_alert(model.lasting_rise(faulty), model.limits) & (age >= 0)
            delays.append(float(age[caught][0] if caught.any() else LONGEST_DELAY_DAYS))
    return delays
