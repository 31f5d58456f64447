"""The MLflow runs: a parent for each pipeline run, a child for each family, and under that its trials."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, Concatenate, ParamSpec
from uuid import uuid4

import mlflow
import pandas as pd
from mlflow.entities import Metric, Param

from bearingwatch.site.tables import DAY, EPOCH
from bearingwatch.stopping import Stopped, raise_if_stopped
from bearingwatch.tasks.base import HOLDOUT, Task
from bearingwatch.tasks.fits import Entry, Trial, flatten
from bearingwatch.tracking.store import Store, pages

_Point = tuple[str, float, int]  # a metric's name, value and step
P = ParamSpec("P")


def _while_the_store_works(
    write: Callable[Concatenate["RunLogger", P], None],
) -> Callable[Concatenate["RunLogger", P], None]:
    @wraps(write)
    def tolerant(self: "RunLogger", /, *args: P.args, **kwargs: P.kwargs) -> None:
        if not self.store.failure:
            with self.store.tolerated():
                write(self, *args, **kwargs)

    return tolerant


class RunLogger:
    """Writes under one parent run. `provenance` is repeated on every child, so that any two can be compared.

    If the store fails, that is noted as its `failure`, and nothing more is written.
    """

    def __init__(self, store: Store, provenance: Mapping[str, object]) -> None:
        self.store, self._provenance = store, dict(provenance)
        self.experiment, self.run_id = "", uuid4().hex
        self._last_entry_ms = _now_ms()

    @classmethod
    @contextmanager
    def open(cls, store: Store, site: str, command: str, provenance: Mapping[str, object]) -> Iterator["RunLogger"]:
        """The parent run, which ends as FAILED or KILLED unless the block finishes. Hold the workspace first."""
        run_logger, status = cls(store, provenance), "FAILED"
        try:
            try:
                run_logger._begin(site, command)
                yield run_logger
            finally:
                raise_if_stopped()
            status = "FAILED" if store.failure else "FINISHED"
        except (KeyboardInterrupt, Stopped):
            status = "KILLED"
            raise
        finally:
            with store.tolerated():
                mlflow.end_run(status)

    @_while_the_store_works
    def _begin(self, site: str, command: str) -> None:
        client = self.store.client
        found = client.get_experiment_by_name(site)
        if found and found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        location = self.store.artifact_location(site)
        self.experiment = found.experiment_id if found else client.create_experiment(site, location)
        # This process holds the workspace, so any run of it that is still going was cut off.
        experiments = [one.experiment_id for one in pages(client.search_experiments)]
        own = f"tags.workspace = '{self.store.owner}' and attributes.status = 'RUNNING'"
        for orphan in pages(client.search_runs, experiments, own):
            client.set_terminated(orphan.info.run_id, "KILLED")
        name = f"{command} {time.strftime('%Y-%m-%d %H:%M', time.gmtime())}"
        tags = {"level": "run", "command": command, "workspace": self.store.owner, "mlflow.source.name": "bearingwatch"}
        self.run_id = mlflow.start_run(experiment_id=self.experiment, run_name=name, tags=tags).info.run_id
        self.log(params=self._provenance)

    @_while_the_store_works
    def log(self, params: Mapping[str, object] = {}, metrics: Mapping[str, float] = {}) -> None:
        self._write(self.run_id, params, _points(metrics))

    @_while_the_store_works
    def attach(self, files: Mapping[str, str | bytes]) -> None:
        with TemporaryDirectory() as scratch:
            for name, content in files.items():
                (path := Path(scratch, PurePosixPath(name))).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.encode() if isinstance(content, str) else content)
            self.store.client.log_artifacts(self.run_id, scratch)

    @_while_the_store_works
    def follow(self, metrics: Mapping[str, float], moment: pd.Timestamp) -> None:
        """Add a night's points to the site's one `monitoring` run, whose charts then show them over time."""
        found = self.store.client.search_runs([self.experiment], "tags.level = 'monitoring'", max_results=1)
        points = [(name, value, (moment - EPOCH) // DAY) for name, value in metrics.items()]
        if found:
            self._write(found[0].info.run_id, {}, points, moment.value // 10**6)
            return
        with self._run("monitoring", {"level": "monitoring"}, _now_ms()) as run:
            self._write(run, {}, points, moment.value // 10**6)

    @_while_the_store_works
    def record(self, task: Task[Any, Any], entry: Entry, trials: Sequence[Trial]) -> None:
        """Log one family's model, with its plots and trials."""
        from bearingwatch.tracking import figures  # Matplotlib is slow to load, and scoring does not need it

        identity, model, client = task.identity, entry.model, self.store.client
        tags = {"task": identity.kind, "bearing": identity.bearing, "slot": model.slot, "family": entry.family}
        title = f"{identity.key} {entry.family}"
        points = _points(flatten(entry.scores) | {"validation_loss": entry.validation_loss})
        for step, train_loss, validation_loss in entry.curve:
            points += [("curve_train_loss", train_loss, step), ("curve_validation_loss", validation_loss, step)]
        params = self._provenance | {"family": entry.family, "data_fingerprint": identity.data_fingerprint}

        with self._run(
            title, tags | {"level": "family", "mlflow.parentRunId": self.run_id}, self._last_entry_ms
        ) as run:
            self._write(run, params | model.settings, points)
            if coefficients := model.coefficients():
                client.log_dict(run, coefficients, "coefficients.json")
            holdout = task.final().tests.get(HOLDOUT)
            if holdout is not None and len(residuals := task.residuals(model, holdout).dropna()):
                client.log_figure(run, figures.residual_plots(residuals, f"{title}: holdout"), "residuals.png")
            for trial in sorted(trials) if model.space else ():
                self._record_trial(run, trial, tags)
        self._last_entry_ms = _now_ms()

    def _record_trial(self, parent: str, trial: Trial, tags: Mapping[str, str]) -> None:
        tags = {**tags, "level": "trial", "pruned": str(trial.loss is None).lower(), "mlflow.parentRunId": parent}
        metrics = flatten({f"validation_{test}": score for test, score in trial.scores.items()})
        points = _points(metrics | ({} if trial.loss is None else {"validation_loss": trial.loss}))
        points += [("curve_validation_loss", loss, step) for step, loss in trial.curve.items()]
        with self._run(f"trial {trial.number}", tags, _now_ms()) as run:
            self._write(run, trial.settings, points)

    @contextmanager
    def _run(self, name: str, tags: Mapping[str, str], start_ms: int) -> Iterator[str]:
        run = self.store.client.create_run(self.experiment, start_ms, {**tags, "workspace": self.store.owner}, name)
        status = "FAILED"
        try:
            yield run.info.run_id
            status = "FINISHED"
        except (KeyboardInterrupt, Stopped):
            status = "KILLED"
            raise
        finally:
            self.store.client.set_terminated(run.info.run_id, status)

    def _write(self, run: str, params: Mapping[str, object], points: Sequence[_Point], at_ms: int = 0) -> None:
        at_ms = at_ms or _now_ms()
        metrics = [Metric(name, value, at_ms, step) for name, value, step in points if math.isfinite(value)]
        self.store.client.log_batch(run, metrics, [Param(name, str(value)) for name, value in params.items()])


def _points(metrics: Mapping[str, float]) -> list[_Point]:
    return [(name, value, 0) for name, value in metrics.items()]


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
