"""The MLflow runs: a parent for each pipeline run, a child for each family, and under that its trials."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import mlflow
from mlflow.entities import Metric, Param

from bearingwatch.evaluation.selection import Entry, flatten
from bearingwatch.evaluation.task import HOLDOUT, Task
from bearingwatch.tracking.store import Store
from bearingwatch.tracking.tuning import Trial

_Point = tuple[str, float, int]  # a metric's name, value and step


class Logbook:
    """Writes under one parent run. `provenance` is repeated on every child, so that any two can be compared."""

    def __init__(self, client: mlflow.MlflowClient, run: Any, provenance: Mapping[str, object]) -> None:
        self._client, self._experiment, self._provenance = client, run.info.experiment_id, dict(provenance)
        self.run_id: str = run.info.run_id
        self._last_entry_ms = _now_ms()

    @classmethod
    @contextmanager
    def open(cls, store: Store, site: str, command: str, provenance: Mapping[str, object]) -> Iterator["Logbook"]:
        """The parent run, which ends as FAILED or KILLED unless the block finishes."""
        client = store.connect()
        found = client.get_experiment_by_name(site)
        if found and found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        experiment = found.experiment_id if found else client.create_experiment(site, store.artifact_location(site))
        name = f"{command} {time.strftime('%Y-%m-%d %H:%M', time.gmtime())}"
        run = mlflow.start_run(experiment_id=experiment, run_name=name, tags={"level": "run", "command": command})
        status = "FAILED"
        try:
            logbook = cls(client, run, provenance)
            logbook.log(params=provenance)
            yield logbook
            status = "FINISHED"
        except KeyboardInterrupt:
            status = "KILLED"
            raise
        finally:
            mlflow.end_run(status)

    def log(self, params: Mapping[str, object] = {}, metrics: Mapping[str, float] = {}) -> None:
        self._write(self.run_id, params, _points(metrics))

    def attach(self, files: Mapping[str, str]) -> None:
        for name, text in files.items():
            self._client.log_text(self.run_id, text, name)

    def record(self, task: Task[Any, Any], entry: Entry, trials: Sequence[Trial]) -> None:
        """Log one family's model, with its plots and trials."""
        from bearingwatch.tracking import figures  # Matplotlib is slow to load, and scoring does not need it

        identity, model = task.identity, entry.model
        tags = {
            "task": identity.kind,
            "bearing": identity.bearing,
            "slot": model.slot,
            "family": entry.family,
        }
        title = f"{identity.key} {entry.family}"
        coefficients = model.coefficients()
        points = _points(flatten(entry.scores) | {"validation_loss": entry.validation_loss})
        for step, train_loss, validation_loss in entry.curve:
            points += [
                ("curve_train_loss", train_loss, step),
                ("curve_validation_loss", validation_loss, step),
            ]
        params = self._provenance | {"family": entry.family, "data_fingerprint": identity.data_fingerprint}

        with self._child(self.run_id, title, tags | {"level": "family"}, self._last_entry_ms) as run:
            self._write(run, params | model.settings, points)
            if coefficients:
                self._client.log_dict(run, coefficients, "coefficients.json")
            holdout = task.final().tests.get(HOLDOUT)
            if holdout is not None and len(residuals := task.residuals(model, holdout).dropna()):
                self._client.log_figure(run, figures.residual_plots(residuals, f"{title}: holdout"), "residuals.png")
            for trial in sorted(trials) if model.space else ():
                self._record_trial(run, trial, tags)
        self._last_entry_ms = _now_ms()

    def _record_trial(self, parent: str, trial: Trial, tags: Mapping[str, str]) -> None:
        tags = {**tags, "level": "trial", "pruned": str(trial.loss is None).lower()}
        metrics = flatten({f"validation_{test}": score for test, score in trial.scores.items()})
        points = _points(metrics | ({} if trial.loss is None else {"validation_loss": trial.loss}))
        points += [("curve_validation_loss", loss, step) for step, loss in trial.curve.items()]
        with self._child(parent, f"trial {trial.number}", tags, _now_ms()) as run:
            self._write(run, trial.settings, points)

    @contextmanager
    def _child(self, parent: str, name: str, tags: Mapping[str, str], start_ms: int) -> Iterator[str]:
        run = self._client.create_run(self._experiment, start_ms, {**tags, "mlflow.parentRunId": parent}, name)
        status = "FAILED"
        try:
            yield run.info.run_id
            status = "FINISHED"
        finally:
            self._client.set_terminated(run.info.run_id, status)

    def _write(self, run: str, params: Mapping[str, object], points: Sequence[_Point]) -> None:
        now = _now_ms()
        metrics = [Metric(name, value, now, step) for name, value, step in points if math.isfinite(value)]
        self._client.log_batch(run, metrics, [Param(name, str(value)) for name, value in params.items()])


def _points(metrics: Mapping[str, float]) -> list[_Point]:
    return [(name, value, 0) for name, value in metrics.items()]


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
