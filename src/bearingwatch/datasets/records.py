"""Small typed values, kept as JSON."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from kedro.utils import load_obj
from pydantic import TypeAdapter, ValidationError

from bearingwatch.alerts.clock import Clock
from bearingwatch.datasets.base import AtPath
from bearingwatch.storage.files import write_text


class Record(AtPath):
    """A value of the type whose dotted path is `of`. An `optional` one is None if it is missing or damaged."""

    def __init__(self, path: str, of: str, optional: bool = False, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._of, self._optional = of, optional

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(load_obj(self._of))

    def load(self) -> Any:
        try:
            return self._adapter.validate_json(self._path.read_bytes())
        except (FileNotFoundError, ValidationError):
            if self._optional:
                return None
            raise

    def save(self, data: Any) -> None:
        write_text(self._path, self._adapter.dump_json(data).decode())


class ClockRecord(Record):
    """A run's `Clock`, which is told when it was written."""

    def __init__(self, path: str, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, "bearingwatch.alerts.clock.Clock", metadata=metadata)

    def load(self) -> Clock:
        clock: Clock = super().load()
        return replace(clock, read_s=self._path.stat().st_mtime)
