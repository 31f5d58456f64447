"""What our datasets share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kedro.io import AbstractDataset, DataCatalog, DatasetError, MemoryDataset


class AtPath(AbstractDataset[Any, Any]):
    """A dataset that is kept at one place in the workspace."""

    def __init__(self, path: str, metadata: dict[str, Any] | None = None) -> None:
        self._path, self.metadata = Path(path), metadata

    def save(self, data: Any) -> None:
        raise DatasetError(f"{type(self).__name__} is only read.")

    def _describe(self) -> dict[str, Any]:
        return {"path": self._path}

    def _exists(self) -> bool:
        return self._path.exists()


class Location(AtPath):
    """Loads as its path, for a library that reads and writes the file itself."""

    def load(self) -> Path:
        return self._path


class KeptInMemory(MemoryDataset):
    """A dataset that can still be loaded after the run, though its last node is done with it."""

    def _release(self) -> None:
        """Keep the data."""


class Linked(AtPath):
    """A dataset that needs others of its catalog, such as the site file, in order to load."""

    catalog: DataCatalog


def link(catalog: DataCatalog, names: Iterable[str]) -> None:
    """Give each `Linked` dataset among these its catalog."""
    for name in names:
        if isinstance(dataset := catalog.get(name), Linked):
            dataset.catalog = catalog
