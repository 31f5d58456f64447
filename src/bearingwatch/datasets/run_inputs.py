"""What a run keeps of its inputs, so that it can be replayed after the logs, the alerts and the exports have moved on.

The small tables are kept whole. Of the SCADA and the vibration it keeps where they ended, and a digest.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel

from bearingwatch.alerts.clock import Clock
from bearingwatch.errors import InputError
from bearingwatch.features.runs import clock_of
from bearingwatch.monitor.memory import Memory
from bearingwatch.quality.survey import Survey
from bearingwatch.quality.validated import Validated
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.sections import Timestamp

#: Among the run's artifacts.
FOLDER = "inputs"
_RECORD = "inputs.json"
_SMALL_TABLES = ("events", "grease", "indicators")


class RunInputs(BaseModel, ser_json_inf_nan="constants"):
    clock: Clock
    #: The moment after the last row of any table. None where the data have ages and no times.
    cutoff: Timestamp | None
    survey: Survey
    memory: Memory
    #: By unit, the time or age of its last vibration measurement, in hours.
    vibration_ends_h: dict[str, float]
    #: By names such as "the SCADA of WT01".
    digests: dict[str, str]

    @classmethod
    def read(cls, artifacts: Path) -> Self:
        return cls.model_validate_json((artifacts / FOLDER / _RECORD).read_bytes())

    def restore(
        self, exports: Path, fleet: Fleet, vibration: pd.DataFrame, artifacts: Path
    ) -> tuple[dict[str, Any], list[str]]:
        """Return the tables as the run had them, by their names in the catalog, and the data that have changed since.

        `fleet` and `vibration` are what the folder `exports` holds today.
        """
        ends = {unit: pd.Timestamp(extent.end) for unit, extent in self.survey.extents.items()}
        if gone := sorted(set(ends) - set(fleet)):
            cause = f"the exports no longer hold {', '.join(gone)} for the time of that run."
            raise InputError(exports, cause, "Name a folder that does with --data.")
        if len(vibration):
            vibration = vibration[_hours(vibration) <= vibration["unit"].map(self.vibration_ends_h).astype(float)]
        fleet, vibration = _CutFleet(fleet, ends), vibration.reset_index(drop=True)
        tables: dict[str, Any] = {name: pd.read_parquet(artifacts / _path_of(name)) for name in _SMALL_TABLES}
        tables |= {"scada": fleet, "vibration": vibration}
        tables |= {"survey": self.survey, "memory": self.memory, "clock": self.clock}
        digests = _digests(fleet, self.survey, vibration)
        return tables, [name for name, digest in self.digests.items() if digests.get(name) != digest]


def input_files(
    fleet: Fleet,
    survey: Survey,
    vibration: pd.DataFrame,
    small_tables: Mapping[str, pd.DataFrame],
    memory: Memory,
    clock: Clock,
) -> dict[str, str | bytes]:
    """Return the files that a run keeps, by their paths among its artifacts."""
    ends = [clock.reach.end, vibration["time"].max() + pd.Timedelta(seconds=1) if "time" in vibration else None]
    record = RunInputs(
        clock=clock,
        cutoff=max((end for end in ends if end is not None and pd.notna(end)), default=None),
        survey=replace(survey, validated=Validated()),
        memory=memory,
        vibration_ends_h=_hours(vibration).groupby(vibration["unit"]).max().to_dict() if len(vibration) else {},
        digests=_digests(fleet, survey, vibration),
    )
    tables = {_path_of(name): small_tables[name].to_parquet() for name in _SMALL_TABLES}
    return tables | {f"{FOLDER}/{_RECORD}": record.model_dump_json()}


def _path_of(table: str) -> str:
    return f"{FOLDER}/{table}.parquet"


def _hours(vibration: pd.DataFrame) -> pd.Series:
    return pd.Series(clock_of(vibration, dated="time" in vibration), vibration.index)


def _digests(fleet: Fleet, survey: Survey, vibration: pd.DataFrame) -> dict[str, str]:
    marks = {f"the SCADA of {unit}": fleet.marks(unit) for unit in survey.extents}
    rows = pd.util.hash_pandas_object(vibration, index=False).groupby(vibration["unit"])
    marks |= {f"the vibration of {unit}": own for unit, own in rows}
    return {name: hashlib.sha256(own.to_numpy().tobytes()).hexdigest()[:16] for name, own in marks.items()}


class _CutFleet(Fleet):
    """Some turbines of a fleet, each up to its own end. One whose export was late must not get its later rows."""

    def __init__(self, whole: Fleet, ends: Mapping[str, pd.Timestamp]) -> None:
        super().__init__(ends)
        self._whole, self._ends = whole, ends

    def __getitem__(self, unit: str) -> pd.DataFrame:
        return self.part(unit)

    def part(
        self,
        unit: str,
        columns: Sequence[str] | None = None,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
    ) -> pd.DataFrame:
        return self._whole.part(unit, columns, start, min(self._ends[unit], end or self._ends[unit]))
