"""The workspace's own SQLite store: made in one step, and mended after a move or an upgrade of MLflow."""

import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import mlflow
from mlflow.exceptions import MlflowException

from bearingwatch.storage.files import replacing
from bearingwatch.storage.paths import Workspace

#: MLflow keeps absolute paths in these.
_PATHS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
]


def uri_of(database: Path) -> str:
    """Return a database's URI. SQLAlchemy decodes the path, and ends it at a question mark."""
    return "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")


def prepare(database: Path) -> None:
    if not database.exists():
        # MLflow builds its tables in many steps, and cannot go on from half of them.
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch, replacing(database) as draft:
            mlflow.MlflowClient(uri_of(Path(scratch, "new.db"))).search_experiments(max_results=1)
            shutil.copy(Path(scratch, "new.db"), draft)
    try:
        mlflow.MlflowClient(uri_of(database))
    except MlflowException as error:
        if "out-of-date database schema" not in str(error):
            raise
        with replacing(database) as draft:
            shutil.copy(database, draft)
            _upgrade(draft)
    _follow_move(database)


def _upgrade(database: Path) -> None:
    command = [sys.executable, "-m", "mlflow", "db", "upgrade", uri_of(database)]
    if (done := subprocess.run(command, capture_output=True, text=True, errors="replace")).returncode == 0:
        return
    if "Can't locate revision" in done.stderr:
        raise MlflowException(f"mlflow.db is from a newer MLflow than this one, {mlflow.__version__}. Upgrade MLflow.")
    last_words = done.stderr.strip().rpartition("\n")[2]
    raise MlflowException(f"mlflow.db could not be upgraded to MLflow {mlflow.__version__}: {last_words}")


def _follow_move(database: Path) -> None:
    """Point at this workspace's `mlruns/`. Otherwise a copy would read and write the original's."""
    here = f"{Workspace(database.parent).mlflow_artifacts.as_uri()}/"
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        locations = connection.execute("SELECT artifact_location FROM experiments WHERE experiment_id != 0")
        roots = {found[1] for (place,) in locations if (found := re.fullmatch(r"(file:.*/mlruns/)[^/]+", place or ""))}
        for old in roots - {here}:
            for table, column in _PATHS:
                moved = f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1)"
                connection.execute(f"{moved} WHERE instr({column}, :old) = 1", {"old": old, "new": here})
