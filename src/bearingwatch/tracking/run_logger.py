"""The MLflow runs: a parent for each pipeline run, a child for each family, and under that its trials."""

import json
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, Concatenate, NamedTuple, ParamSpec
from uuid import uuid4

import pandas as pd
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag

from bearingwatch.site.tables import DAY, EPOCH
from bearingwatch.stopping import Stopped, raise_if_stopped
from bearingwatch.storage.paths import Workspace
from bearingwatch.tasks.base import Identity, Task
from bearingwatch.tasks.fits import Entry, Trial, flatten
from bearingwatch.tasks.outcome import Trained
from bearingwatch.tracking.packaging import Origin, log_model, schema_of
from bearingwatch.tracking.store import Store, login_name, pages, quiet_mlflow

_Point = tuple[str, float, int]  # a metric's name, value and step
P = ParamSpec("P")

_HEADLINE = re.compile(r"^bearings\.|\.(drift|live)\.|\.(champion|baseline)\.(holdout|later)_\w+(?<!_low)(?<!_high)$")
#: PostgreSQL refuses a longer one.
_LONGEST_TAG = 5000


class _FamilyRun(NamedTuple):
    """What a family's model takes from its run, once the gate has decided."""

    run_id: str
    params: Mapping[str, object]
    metrics: Mapping[str, float]
    logged_ms: int


def headline(metrics: Mapping[str, float]) -> dict[str, float]:
    """Return what the parent run shows of `metrics.json`: statuses, drift, and the champions' and baselines' tests."""
    return {name: value for name, value in metrics.items() if _HEADLINE.search(name)}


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

    def __init__(self, store: Store, provenance: Mapping[str, object], site_file: Path | None = None) -> None:
        self.store, self._provenance, self._site_file = store, dict(provenance), site_file
        self._families: dict[tuple[Identity, str], _FamilyRun] = {}
        self.experiment, self.run_id = "", uuid4().hex
        self._began = False
        self._last_entry_ms = _now_ms()

    @classmethod
    @contextmanager
    def open(
        cls, store: Store, site: str, command: str, provenance: Mapping[str, object], site_file: Path | None = None
    ) -> Iterator["RunLogger"]:
        """Open the parent run, which ends as FAILED or KILLED unless the block finishes. Hold the workspace first."""
        run_logger, status = cls(store, provenance, site_file), "FAILED"
        try:
            try:
                run_logger._begin(site, command)
                with quiet_mlflow():
                    yield run_logger
            finally:
                raise_if_stopped()
            status = "FAILED" if store.failure else "FINISHED"
        except (KeyboardInterrupt, Stopped):
            status = "KILLED"
            raise
        finally:
            if run_logger._began:
                with store.tolerated():
                    store.client.set_terminated(run_logger.run_id, status)

    @_while_the_store_works
    def _begin(self, site: str, command: str) -> None:
        client = self.store.client
        found = client.get_experiment_by_name(site)
        if found and found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        location = self.store.artifact_location(site)
        self.experiment = found.experiment_id if found else client.create_experiment(site, location)
        # This process holds the workspace, so any run of it that is still going was cut off, unless it has paused.
        experiments = [one.experiment_id for one in pages(client.search_experiments)]
        is_turn = Workspace(self.store.workspace).paused.exists()
        own = f"tags.workspace = '{self.store.owner}' and attributes.status = 'RUNNING'"
        for orphan in () if is_turn else pages(client.search_runs, experiments, own):
            client.set_terminated(orphan.info.run_id, "KILLED")
        name = f"{command} {time.strftime('%m-%d %H:%M', time.gmtime())}"
        tags = {"level": "run", "command": command, "workspace": self.store.owner, "mlflow.source.name": "bearingwatch"}
        run = client.create_run(self.experiment, tags=tags | {"mlflow.user": login_name()}, run_name=name)
        self.run_id, self._began = run.info.run_id, True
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
        """Log one family's run, with its plots and trials. `log_dataset`, `mark` and `offer` complete it."""
        from bearingwatch.tracking import figures  # Matplotlib is slow to load, and scoring does not need it

        identity, model, client = task.identity, entry.model, self.store.client
        tags = {"task": identity.kind, "bearing": identity.bearing, "slot": model.slot, "family": entry.family}
        baseline = str(entry.family == task.baselines[model.slot]).lower()
        own_tags = {"level": "family", "baseline": baseline, "mlflow.parentRunId": self.run_id}
        params = self._provenance | {"family": entry.family, "data_fingerprint": identity.data_fingerprint}
        params |= model.settings
        metrics = flatten(entry.scores) | {"validation_loss": entry.validation_loss, "tuning_gain": entry.tuning_gain}
        points = _points(metrics) + _tuning_history(trials)
        for step, train_loss, validation_loss in entry.curve:
            points += [("curve_train_loss", train_loss, step), ("curve_validation_loss", validation_loss, step)]

        with self._run(name := _run_name(identity, entry.family), tags | own_tags, self._last_entry_ms) as run:
            self._write(run, params, points, now_ms := _now_ms())
            if coefficients := model.coefficients():
                client.log_dict(run, coefficients, "coefficients.json")
            if len(residuals := entry.residuals.dropna()):
                title = f"{identity.key} {entry.family}: holdout"
                client.log_figure(run, figures.residual_plots(residuals, title), "residuals.png")
            for trial in sorted(trials) if model.space else ():
                self._record_trial(run, f"#{trial.number} {name}", trial, tags)
        self._families[identity, entry.family] = _FamilyRun(run, params, metrics, now_ms)
        self._last_entry_ms = _now_ms()

    @_while_the_store_works
    def mark(self, identity: Identity, family: str, winner: bool, description: str) -> None:
        """Say on a family's run whether it won its slot, and why."""
        tags = {
            "winner": str(winner).lower(),
            "mlflow.runName": "★ " * winner + _run_name(identity, family),
            "mlflow.note.content": description[:_LONGEST_TAG],
        }
        run = self._families[identity, family].run_id
        self.store.client.log_batch(run, tags=[RunTag(name, value) for name, value in tags.items()])

    @_while_the_store_works
    def offer(self, identity: Identity, family: str, model: Trained, example: pd.DataFrame) -> None:
        """Log a model that can be registered under a family's run, with the run's parameters and figures."""
        run, params, metrics, logged_ms = self._families[identity, family]
        logged = log_model(self.store.client, Origin(self.experiment, run, family, params), model, example)
        # With the time that they have in the run, they are linked to the model and not added again.
        self._write(run, {}, _points(metrics), logged_ms, logged.model_id)
        self._last_entry_ms = _now_ms()

    @_while_the_store_works
    def log_dataset(self, task: Task[Any, Any], families: Sequence[str], example: pd.DataFrame) -> None:
        """Log the dataset on the parent and the families' runs.

        Its digest is the data's, and its source the site file.
        """
        dataset = Dataset(
            task.identity.key,
            task.identity.data_fingerprint,
            source_type="local",
            source=json.dumps({"uri": str(self._site_file or "")}),
            schema=json.dumps({"mlflow_colspec": schema_of(example, example.columns).to_dict()}),
            profile=json.dumps({"training_end": task.training_end and task.training_end.isoformat()}),
        )
        for run in (self.run_id, *(self._families[task.identity, family].run_id for family in families)):
            self.store.client.log_inputs(run, [DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])])

    def _record_trial(self, parent: str, name: str, trial: Trial, tags: Mapping[str, str]) -> None:
        tags = {**tags, "level": "trial", "pruned": str(trial.loss is None).lower(), "mlflow.parentRunId": parent}
        metrics = flatten({f"validation_{test}": score for test, score in trial.scores.items()})
        points = _points(metrics | ({} if trial.loss is None else {"validation_loss": trial.loss}))
        points += [("curve_validation_loss", loss, step) for step, loss in trial.curve.items()]
        with self._run(name, tags, _now_ms()) as run:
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

    def _write(
        self,
        run: str,
        params: Mapping[str, object],
        points: Sequence[_Point],
        at_ms: int = 0,
        model_id: str | None = None,
    ) -> None:
        at_ms = at_ms or _now_ms()
        metrics = [
            Metric(name, value, at_ms, step, model_id=model_id) for name, value, step in points if math.isfinite(value)
        ]
        self.store.client.log_batch(run, metrics, [Param(name, str(value)) for name, value in params.items()])


def _run_name(identity: Identity, family: str) -> str:
    """Return a short name for a run.

    The UI's column shows some fifteen characters. The one beside it names the dataset, and so the task.
    """
    return f"{family} {identity.bearing or identity.kind}"


def _tuning_history(trials: Sequence[Trial]) -> list[_Point]:
    """Return each trial's loss and the lowest so far, by its number. A pruned trial has only the latter."""
    points, best = [], math.inf
    for trial in sorted(trials):
        best = min(best, loss := math.inf if trial.loss is None else trial.loss)
        points += [("tuning_loss", loss, trial.number), ("tuning_best_loss", best, trial.number)]
    return points


def _points(metrics: Mapping[str, float]) -> list[_Point]:
    return [(name, value, 0) for name, value in metrics.items()]


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
