"""Where a workspace keeps its runs and models."""

import getpass
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import mlflow
import psutil
from alembic.util import CommandError
from mlflow.exceptions import MlflowException
from mlflow.tracking._tracking_service import utils as tracking_state
from sqlalchemy.exc import SQLAlchemyError

from bearingwatch.errors import InputError
from bearingwatch.redaction import describe
from bearingwatch.storage import workspace as layout
from bearingwatch.storage.files import remove
from bearingwatch.storage.paths import Workspace
from bearingwatch.tracking import database

_URI_VARIABLE = "MLFLOW_TRACKING_URI"
#: MLflow takes these from the environment alone.
_SETTINGS = {
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # Give up on a server within a minute or two, not a quarter of an hour.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}
#: Their messages quote the store's address, password and all.
_LOGGERS = [logging.getLogger(name) for name in ("mlflow", "alembic", "urllib3")]

#: The ways in which a store fails, as opposed to our own code.
FAILURES = (MlflowException, OSError, SQLAlchemyError, sqlite3.Error, CommandError)


def _users_uri() -> str | None:
    """Return `MLFLOW_TRACKING_URI` as the user set it.

    `mlflow.set_tracking_uri` overwrites that variable, but is about the caller's own runs. Once it has been called,
    the value that the program was started with counts.
    """
    if tracking_state._tracking_uri is None:
        return os.environ.get(_URI_VARIABLE)
    return psutil.Process().environ().get(_URI_VARIABLE)


_USERS_URI = _users_uri()


@contextmanager
def quiet_mlflow() -> Iterator[None]:
    """Make MLflow silent and quick to give up, and then leave the caller's environment and logging as they were."""
    unset = {name: value for name, value in _SETTINGS.items() if name not in os.environ}
    levels = {logger: logger.level for logger in _LOGGERS if logger.level != logging.CRITICAL}
    os.environ.update(unset)
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)
        for logger, level in levels.items():
            logger.setLevel(level)


class Store:
    """`mlflow.db` and `mlruns/` in the workspace, unless `MLFLOW_TRACKING_URI` names another store.

    It is reached through `client` alone. MLflow's global address and active run belong to the calling program.
    """

    def __init__(self, workspace: Path) -> None:
        self.workspace = workspace.resolve()
        self.owner = layout.identity(self.workspace)
        self._database = Workspace(self.workspace).mlflow_database
        self._artifacts = Workspace(self.workspace).mlflow_artifacts
        self.uri = _USERS_URI or database.uri_of(self._database)
        #: Once the store has failed, a run leaves it alone.
        self.failure: str | None = None

    @property
    def exists(self) -> bool:
        return bool(_USERS_URI) or self._database.exists()

    @cached_property
    def client(self) -> mlflow.MlflowClient:
        if self.uri == database.uri_of(self._database):
            database.prepare(self._database)
        try:
            return mlflow.MlflowClient(self.uri, self.uri)
        except ImportError as error:
            raise InputError(_URI_VARIABLE, f"needs a driver ({error}).", "Install it with pip.") from error

    @contextmanager
    def tolerated(self) -> Iterator[None]:
        """End the block on a failure of the store, and note it, so that the night goes on."""
        try:
            with quiet_mlflow():
                yield
        except FAILURES as error:
            self.failure = self.failure or describe(error)

    @contextmanager
    def required(self) -> Iterator[None]:
        """Guard a block of a command that can do nothing without the store."""
        with self.tolerated():
            yield
        if self.failure:
            remedy = "Check MLFLOW_TRACKING_URI and its server, or the workspace's mlflow.db."
            raise InputError("The MLflow store", f"cannot be used ({self.failure}).", remedy)

    def training_pages(self) -> dict[str, str]:
        """Return where the UI lists each experiment's runs, by its name."""
        view = "workflowType=machine_learning"  # or it opens on the GenAI view
        experiments = (one for one in pages(self.client.search_experiments) if one.experiment_id != "0")
        return dict(sorted((one.name, f"#/experiments/{one.experiment_id}/runs?{view}") for one in experiments))

    def artifact_location(self, experiment: str) -> str | None:
        """Return where a site's artifacts go. A tracking server chooses its own."""
        return None if self.uri.startswith("http") else (self._artifacts / experiment).as_uri()

    def discard_artifacts(self, uri: str) -> None:
        """Delete the artifacts in the workspace. A server's are left to `mlflow gc`."""
        if uri.startswith(self._artifacts.as_uri() + "/"):
            folder = Path(url2pathname(urlsplit(uri).path))
            remove(folder.parent if folder.name == "artifacts" else folder)


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "an unnamed user"


def pages(search: Any, *arguments: Any, **options: Any) -> list[Any]:
    """Return all that one of the client's searches finds."""
    found = list(page := search(*arguments, **options))
    while page.token:
        found += (page := search(*arguments, **options, page_token=page.token))
    return found
