"""The catalog's datasets."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
from kedro.io import AbstractDataset
from pydantic import ValidationError

from bearingwatch.alerts.memory import ALERT_COLUMNS, Memory, stamp
from bearingwatch.alerts.status import URGENCY
from bearingwatch.errors import InputError
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.report.results import Results
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.storage.file_cache import FileCache
from bearingwatch.storage.files import remove, replacing, write_text, write_together
from bearingwatch.storage.turbines import TurbineTables


class _AtPath(AbstractDataset[Any, Any]):
    def __init__(self, path: str) -> None:
        self._path = Path(path)

    def save(self, data: Any) -> None:
        raise NotImplementedError("it is not written through the catalog")

    def _describe(self) -> dict[str, Any]:
        return {"path": self._path}


class ShelfFolder(_AtPath):
    """A folder that a node adds to piece by piece, perhaps from other machines, and so is handed whole."""

    def load(self) -> FileCache:
        return FileCache(self._path)


class DaybookFolder(_AtPath):
    def load(self) -> DailyCache:
        return DailyCache(FileCache(self._path))


class TurbineFolder(_AtPath):
    def load(self) -> TurbineTables:
        return TurbineTables(self._path)


class Cache(_AtPath):
    """A Parquet table that can be made again, and so is empty if it is missing or damaged."""

    def load(self) -> pd.DataFrame:
        try:
            return pd.read_parquet(self._path)
        except (OSError, ValueError):
            return pd.DataFrame()

    def save(self, data: pd.DataFrame) -> None:
        if len(data):
            with replacing(self._path) as draft:
                data.to_parquet(draft)


class Count(_AtPath):
    def load(self) -> int | None:
        return json.loads(self._path.read_bytes()) if self._path.exists() else None

    def save(self, data: int) -> None:
        write_text(self._path, json.dumps(data))


class AlertMemory(_AtPath):
    """Open alerts, baselines and the history. Where there is none, as in format 1, `alerts.csv` gives the history."""

    def __init__(self, path: str, alerts_csv: dict[str, str]) -> None:
        super().__init__(path)
        self._alerts_csv = Path(alerts_csv["path"])  # Kedro makes a path absolute only under that key

    def load(self) -> Memory:
        if not self._path.exists():
            return Memory(history=self._published()) if self._alerts_csv.exists() else Memory()
        try:
            return Memory.model_validate_json(self._path.read_bytes())
        except ValidationError as error:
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
        return table.sort_values("as_of", kind="stable").to_dict("records")


class ResultFiles(_AtPath):
    """The site's result folder. A node that loads it runs only once the files are in place."""

    def save(self, data: Results) -> None:
        write_together(self._path / data.subfolder, data.files)
        self._saved = data

    def load(self) -> Results:
        return self._saved


class TextFolder(_AtPath):
    """Text files by name. No file of an earlier run stays among them."""

    def load(self) -> dict[str, str]:
        return {path.name: path.read_text(encoding="utf-8") for path in self._path.iterdir()}

    def save(self, data: dict[str, str]) -> None:
        write_together(self._path, data)
        for path in self._path.iterdir():
            if path.name not in data:
                remove(path)


class AllSites(_AtPath):
    """The folder of all result folders: it gives each site's last results, and takes the files that merge them."""

    def load(self) -> dict[str, dict[str, str]]:
        names = "run.json", "actions.csv"
        folders = sorted(path.parent for path in self._path.glob("[!.]*/actions.csv"))
        return {
            folder.name: {name: (folder / name).read_text("utf-8-sig", "replace") for name in names}
            for folder in folders
            if (folder / "run.json").exists()
        }

    def save(self, data: dict[str, str]) -> None:
        for name, text in data.items():
            write_text(self._path / name, text)
