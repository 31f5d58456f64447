"""The stores in which nodes keep what they have worked out for each day, so that a night does only what is new."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bearingwatch.datasets.base import AtPath
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.storage.arrays import BundleFolder, Bundles
from bearingwatch.storage.file_cache import FileCache


@dataclass(frozen=True)
class DayStores:
    """By default they are empty, and held in memory."""

    #: Each turbine's daily summaries, which outlive the exports.
    day_book: Bundles = field(default_factory=dict)
    #: The monitor's state at midnight.
    checkpoints: Bundles = field(default_factory=dict)
    #: The models' daily values.
    daily_cache: DailyCache = field(default_factory=DailyCache)


class DayFolders(AtPath):
    """Loads `DayStores` whose day book is at `path`. Nodes add to them as they go, so nothing is saved here."""

    def __init__(
        self,
        path: str,
        checkpoints: dict[str, str],
        daily_cache: dict[str, str],
        metadata: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(path, metadata)
        checkpoint_folder, cache = BundleFolder(Path(checkpoints["path"])), FileCache(Path(daily_cache["path"]))
        self._stores = DayStores(BundleFolder(self._path), checkpoint_folder, DailyCache(cache))

    def load(self) -> DayStores:
        return self._stores
