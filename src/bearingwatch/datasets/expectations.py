"""The Great Expectations suites."""

from pathlib import Path
from typing import Any

from bearingwatch.datasets.base import AtPath
from bearingwatch.quality.suites import Suites, read_suites


class ExpectationSuites(AtPath):
    """The suite files at `shipped`, with the user's own at `path` added to them."""

    def __init__(self, path: str, shipped: str, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._shipped = Path(shipped)

    def load(self) -> Suites:
        return read_suites(self._shipped, self._path)

    def _exists(self) -> bool:
        return self._shipped.exists()
