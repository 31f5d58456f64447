"""The memory that a site's runs hand on."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from bearingwatch.alerts.memory import ALERT_COLUMNS, Memory, stamp
from bearingwatch.datasets.base import AtPath
from bearingwatch.datasets.migrations import migrated_memory, with_entry
from bearingwatch.errors import InputError
from bearingwatch.monitor.status import URGENCY
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.storage.files import write_text


class AlertMemory(AtPath):
    """Open alerts and the history. Where there is none, as in format 1, `alerts.csv` gives the history."""

    def __init__(self, path: str, alerts_csv: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._alerts_csv = Path(alerts_csv["path"])  # Kedro makes a path absolute only under that key

    def load(self) -> Memory:
        if not self._path.exists():
            return Memory(history=self._published()) if self._alerts_csv.exists() else Memory()
        try:
            return Memory.model_validate(migrated_memory(json.loads(self._path.read_bytes()), self._alerts_csv.parent))
        except (ValueError, KeyError, AttributeError) as error:
            remedy = "Restore it from a backup; or move it away, and the open alerts are taken from alerts.csv."
            raise InputError(self._path, "is no longer as bearingwatch wrote it.", remedy) from error

    def save(self, data: Memory) -> None:
        if data.as_of:
            write_text(self._path, data.model_dump_json())

    def _published(self) -> list[dict[str, str]]:
        """Someone may have sorted the file. Dates that a spreadsheet has re-spelt are refused, not guessed at."""
        try:
            table = from_csv(self._alerts_csv.read_text(encoding="utf-8-sig"))[ALERT_COLUMNS]
            as_of, since = (pd.to_datetime(table[name], format="ISO8601", utc=True) for name in ("as_of", "since"))
            if as_of.isna().any() or since.isna().any() or not table["status"].isin(URGENCY).all():
                raise ValueError("a date is empty or a status is unknown")
        except (KeyError, ValueError) as error:
            remedy = "Restore it from the last MLflow run's artifacts, or move it away to start a new alert history."
            raise InputError(self._alerts_csv, "is no longer as bearingwatch wrote it.", remedy) from error
        table = table.assign(as_of=as_of.map(stamp), since=since.dt.strftime("%Y-%m-%d"))
        return list(map(with_entry, table.sort_values("as_of", kind="stable").to_dict("records")))
