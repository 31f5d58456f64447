"""The memory that a site's runs hand on."""

import json
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bearingwatch.datasets.base import AtPath
from bearingwatch.errors import InputError
from bearingwatch.monitor.memory import ALERT_COLUMNS, Memory
from bearingwatch.monitor.status import URGENCY
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.storage.files import write_text
from bearingwatch.storage.migrations import history_from_alerts, migrated_memory
from bearingwatch.storage.paths import Workspace


class AlertMemory(AtPath):
    """Open alerts and the history. Where there is none, as in format 1, `alerts.csv` gives the history.

    It is read once, so that every node of a run has it as the last run left it, though one of them writes it anew.
    """

    _memory: Memory | None = None

    def __init__(self, path: str, alerts_csv: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._alerts_csv = Path(alerts_csv["path"])  # Kedro makes a path absolute only under that key

    @classmethod
    def of(cls, workspace: Workspace, site: str) -> Self:
        """Return a site's dataset, for use outside a pipeline."""
        return cls(str(workspace.dataset("memory", site)), {"path": str(workspace.results(site) / "alerts.csv")})

    def load(self) -> Memory:
        if self._memory is None:
            self._memory = self._read()
        return self._memory

    def _release(self) -> None:
        self._memory = None

    def _read(self) -> Memory:
        if not self._path.exists():
            return Memory(history=self._published()) if self._alerts_csv.exists() else Memory()
        try:
            return Memory.model_validate(migrated_memory(json.loads(self._path.read_bytes()), self._result))
        except (ValueError, KeyError, AttributeError) as error:
            remedy = "Restore it from a backup; or move it away, and the open alerts are taken from alerts.csv."
            raise InputError(self._path, "is no longer as bearingwatch wrote it.", remedy) from error

    def save(self, data: Memory) -> None:
        self._memory = None
        if data.as_of:
            write_text(self._path, data.model_dump_json())

    def _result(self, name: str) -> pd.DataFrame | None:
        """Return one of the last run's CSV files as text, or None if there is none."""
        path = self._alerts_csv.with_name(name)
        return from_csv(path.read_text(encoding="utf-8-sig")) if path.exists() else None

    def _published(self) -> list[dict[str, str]]:
        try:
            return history_from_alerts(from_csv(self._alerts_csv.read_text("utf-8-sig"))[ALERT_COLUMNS], URGENCY)
        except (KeyError, ValueError) as error:
            remedy = "Restore it from the last MLflow run's artifacts, or move it away to start a new alert history."
            raise InputError(self._alerts_csv, "is no longer as bearingwatch wrote it.", remedy) from error
