"""The catalog's datasets."""

import shutil
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import pandas as pd
from kedro.io import AbstractDataset

from bearingwatch.alerts.actions import ALERT_COLUMNS
from bearingwatch.alerts.status import URGENCY
from bearingwatch.errors import InputError
from bearingwatch.report.results import Results
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.site.fleet import Fleet

_PARTITION = "turbine="


class _Folder:
    def __init__(self, path: str) -> None:
        self._path = Path(path)

    def _describe(self) -> dict[str, Any]:
        return {"path": self._path}


class TurbineTables(_Folder, AbstractDataset[dict[str, pd.DataFrame], Fleet]):
    """Parquet partitioned by turbine. A run's first save replaces the folder; later ones add to it."""

    _saves = 0

    def save(self, data: dict[str, pd.DataFrame]) -> None:
        if self._saves == 0 and self._path.exists():
            shutil.rmtree(self._path)
        for unit, table in data.items():
            folder = self._path / (_PARTITION + quote(unit, safe=""))
            folder.mkdir(parents=True, exist_ok=True)
            table.to_parquet(folder / f"{self._saves:06d}.parquet", index=False)
        self._saves += 1

    def load(self) -> Fleet:
        folders = self._path.glob(f"{_PARTITION}*")
        return Fleet({unquote(f.name.removeprefix(_PARTITION)): partial(_read_parts, f) for f in folders})


def _read_parts(folder: Path) -> pd.DataFrame:
    return pd.concat(map(pd.read_parquet, sorted(folder.iterdir())), ignore_index=True)


class Cache(AbstractDataset[pd.DataFrame, pd.DataFrame]):
    """A Parquet table that can be made again, and so is empty if it is missing or damaged."""

    def __init__(self, filepath: str) -> None:
        self._path = Path(filepath)

    def load(self) -> pd.DataFrame:
        try:
            return pd.read_parquet(self._path)
        except (OSError, ValueError):
            return pd.DataFrame()

    def save(self, data: pd.DataFrame) -> None:
        if len(data):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            data.to_parquet(self._path)

    def _describe(self) -> dict[str, Any]:
        return {"filepath": self._path}


class Collected(AbstractDataset[Iterable[Any], list[Any]]):
    """In memory, everything that a node has returned or yielded."""

    def __init__(self) -> None:
        self._items: list[Any] = []

    def save(self, data: Iterable[Any]) -> None:
        self._items += data

    def load(self) -> list[Any]:
        return self._items

    def _describe(self) -> dict[str, Any]:
        return {}


class PublishedAlerts(AbstractDataset[None, pd.DataFrame]):
    """`alerts.csv` as the last run left it. It is written with the other results."""

    def __init__(self, filepath: str) -> None:
        self._path = Path(filepath)

    def load(self) -> pd.DataFrame:
        if not self._path.exists():
            return pd.DataFrame(columns=ALERT_COLUMNS, dtype="str")
        try:
            table = from_csv(self._path.read_text(encoding="utf-8-sig"))[ALERT_COLUMNS]
            pd.to_datetime(table["since"], format="%Y-%m-%d")
            if not table["status"].isin(URGENCY).all():
                raise ValueError("a status is unknown")
        except (KeyError, ValueError) as error:
            remedy = "Restore it from the last MLflow run's artifacts, or move it away to start a new alert history."
            raise InputError(self._path, "is no longer as bearingwatch wrote it.", remedy) from error
        return table

    def save(self, data: None) -> None:
        raise NotImplementedError("alerts.csv is saved as part of `results`")

    def _describe(self) -> dict[str, Any]:
        return {"filepath": self._path}


class ResultFiles(_Folder, AbstractDataset[Results, None]):
    """The site's result folder. Every file is written in full before any replaces its forerunner."""

    def save(self, data: Results) -> None:
        folder = self._path / data.subfolder
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in data.files.items():
            (folder / f".{name}.new").write_text(text, encoding="utf-8", newline="")
        for name in data.files:
            (folder / f".{name}.new").replace(folder / name)

    def load(self) -> None:
        raise NotImplementedError("results are for people and their scripts")
