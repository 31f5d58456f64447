"""Fetch what an earlier run kept, and the versions that it scored with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import mlflow

from bearingwatch.errors import InputError
from bearingwatch.tasks.outcome import Trained
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.registry import Registry

_RUN_ID = re.compile(r"[0-9a-f]{32}")
_RETENTION = "Raise `retention` in the site file to keep more, or replay in a backup of the workspace."


@dataclass(frozen=True)
class PastRun:
    registry: Registry
    #: MLflow's `Run`.
    run: Any

    @classmethod
    def find(cls, registry: Registry, site: str, run_id: str) -> Self:
        """Return a run of the site of that name, or raise an `InputError` that says why there is none."""
        run = registry.run(run_id) if _RUN_ID.fullmatch(run_id) else None
        if run is None or run.data.params.get("site") != site:
            raise InputError(f"Run {run_id}", f"is no run of {site}.", "Give a `run_id` from the site's alerts.csv.")
        if run.info.lifecycle_stage != "active":
            raise InputError(f"Run {run_id}", "has been pruned.", _RETENTION)
        return cls(registry, run)

    @property
    def run_id(self) -> str:
        return self.run.info.run_id

    @property
    def code_version(self) -> str:
        return self.run.data.params.get("code_version", "")

    def download(self, artifacts: Sequence[str], folder: Path) -> None:
        """Copy these of the run's top-level files and folders into `folder`."""
        store = self.registry.store
        held = {one.path for one in store.client.list_artifacts(self.run_id)}
        if not held.issuperset(artifacts):
            cause = "did not keep its inputs: it published no statuses, or is from a release before 0.3."
            raise InputError(f"Run {self.run_id}", cause, "`bearingwatch run --as-of DATE` looks back with new models.")
        for path in artifacts:
            mlflow.artifacts.download_artifacts(
                run_id=self.run_id, artifact_path=path, dst_path=str(folder), tracking_uri=store.uri
            )

    def model(self, name: str, version: str | None) -> Trained:
        """Return one of the versions in the run's `run.json`, whatever has become of its aliases."""
        if version is None:
            cause = f"scored with a candidate for {name} that was never registered."
            raise InputError(f"Run {self.run_id}", cause, "Only a run that used registered versions can be replayed.")
        try:
            return self.registry.version(name, version)
        except DamagedModelError as error:
            cause = f"scored with {name}/{version}, which cannot be loaded: {error}."
            raise InputError(f"Run {self.run_id}", cause, _RETENTION) from error
