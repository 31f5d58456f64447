"""Small typed values, kept as JSON."""

from typing import Any

from kedro.utils import load_obj
from pydantic import TypeAdapter, ValidationError

from bearingwatch.datasets.base import AtPath
from bearingwatch.storage.files import write_text


class Record(AtPath):
    """A value of the type whose dotted path is `of`. An `optional` one is None if it is missing or damaged."""

    def __init__(self, path: str, of: str, optional: bool = False, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._of, self._optional = of, optional

    def load(self) -> Any:
        try:
            return TypeAdapter(load_obj(self._of)).validate_json(self._path.read_bytes())
        except (FileNotFoundError, ValidationError):
            if self._optional:
                return None
            raise

    def save(self, data: Any) -> None:
        write_text(self._path, TypeAdapter(load_obj(self._of)).dump_json(data).decode())
