"""The entries that people make with `bearingwatch log` or its form. They are kept in the workspace."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import pandas as pd
from filelock import FileLock
from pydantic import BaseModel, ValidationError

from bearingwatch.errors import InputError
from bearingwatch.site.events import COLUMNS, FAULT_FOUND, SENSOR_FAULT_FOUND, WITHDRAWN_FAILURE
from bearingwatch.site.sections import Moment
from bearingwatch.storage.files import write_text
from bearingwatch.storage.paths import Workspace

Work = Literal["inspection", "repair", "replacement", "regrease", "sensor_change", "failure", "stop"]
Found = Literal["nothing", "bearing", "lubrication", "cooling", "sensor", "other"]


class Signature(BaseModel):
    by: str
    at: Moment


class Entry(BaseModel):
    """An empty `bearing` means all of the unit's. Where the data have no times, `age_h` places it."""

    number: int
    unit: str
    bearing: str
    work: Work
    time: Moment
    age_h: float | None = None
    found: Found | None = None
    note: str = ""
    recorded: Signature
    withdrawn: Signature | None = None

    @property
    def event(self) -> str:
        """What the event log calls it."""
        if self.work != "inspection":
            return self.work
        return {"nothing": "inspected_ok", "sensor": SENSOR_FAULT_FOUND}.get(self.found or "", FAULT_FOUND)

    @property
    def title(self) -> str:
        """Where, what and when, in a line."""
        place, found = f"{self.unit} {self.bearing}".strip(), f", found {self.found}" if self.found else ""
        return f"{place}, {self.work.replace('_', ' ')}{found}, {self.time:%Y-%m-%d %H:%M} UTC"

    @property
    def words(self) -> str:
        signed = "; ".join(filter(None, [self.found and f"found: {self.found}", f"by {self.recorded.by}"]))
        return f"{self.note} ({signed})" if self.note else signed


class _Content(BaseModel):
    entries: list[Entry] = []


@dataclass(frozen=True)
class Logbook:
    """It has its own lock, so an entry can be made while a run holds the workspace."""

    path: Path

    @classmethod
    def of(cls, workspace: Workspace, site: str) -> Self:
        return cls(workspace.dataset("logbook", site))

    def entries(self) -> list[Entry]:
        try:
            return _Content.model_validate_json(self.path.read_bytes()).entries
        except FileNotFoundError:
            return []
        except ValidationError as error:
            raise InputError(
                self.path, "is no longer as bearingwatch wrote it.", "Restore it from a backup."
            ) from error

    @contextmanager
    def changing(self) -> Iterator[list[Entry]]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path.with_name(".lock")):
                yield (entries := self.entries())
                write_text(self.path, _Content(entries=entries).model_dump_json(indent=1))
        except PermissionError as error:
            raise InputError(self.path, "cannot be written to.", "Ask for the right to write to its folder.") from error

    def events(self) -> pd.DataFrame:
        """Return the entries that stand, as rows of the event log with a further column, `found`."""
        rows = [
            (one.unit, one.bearing, one.time if one.age_h is None else None, None, event, note, one.age_h, one.found)
            for one in self.entries()
            for event, note in [(WITHDRAWN_FAILURE, "") if one.withdrawn else (one.event, one.words)]
            if not one.withdrawn or one.work == "failure"
        ]
        columns = COLUMNS | {"found": "str"}
        return pd.DataFrame(rows, columns=list(columns), dtype=object).astype(columns)
