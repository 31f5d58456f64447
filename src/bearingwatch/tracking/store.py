"""Where a workspace keeps its runs and models."""

import logging
import os
from pathlib import Path

import mlflow

logging.getLogger("mlflow").setLevel(logging.ERROR)
logging.getLogger("alembic").setLevel(logging.ERROR)
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")

# Read once, since MLflow writes this variable whenever it is pointed at a store.
_USERS_URI = os.environ.get("MLFLOW_TRACKING_URI")


class Store:
    """`mlflow.db` and `mlruns/` in the workspace, unless `MLFLOW_TRACKING_URI` names another store."""

    def __init__(self, workspace: Path) -> None:
        self.workspace = workspace.resolve()
        self._database = self.workspace / "mlflow.db"
        self.uri = _USERS_URI or f"sqlite:///{self._database.as_posix()}"

    @property
    def exists(self) -> bool:
        return bool(_USERS_URI) or self._database.exists()

    def connect(self) -> mlflow.MlflowClient:
        mlflow.set_tracking_uri(self.uri)
        mlflow.set_registry_uri(self.uri)
        return mlflow.MlflowClient()

    def artifact_location(self, experiment: str) -> str | None:
        """A tracking server chooses its own."""
        return None if self.uri.startswith("http") else (self.workspace / "mlruns" / experiment).as_uri()
