"""What a run keeps of its inputs, so that it can be replayed after the logs, the alerts and the exports have moved on.

The small tables are kept whole. Of the SCADA and the vibration it keeps where they ended, and a digest.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import BaseModel

from bearingwatch.alerts.memory import Memory
from bearingwatch.datasets.site_data import Reach, SiteData
from bearingwatch.errors import InputError
from bearingwatch.features.runs import clock_of
from bearingwatch.quality.survey import Survey
from bearingwatch.quality.validated import Validated
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.sections import Timestamp

#: Among the run's artifacts.
FOLDER = "inputs"
_RECORD = "inputs.json"


class RunInputs(BaseModel, ser_json_inf_nan="constants"):
    now: Timestamp
    #: The moment after the last row of any table. None where the data have ages and no times.
    cutoff: Timestamp | None
    reach: Reach
    survey: Survey
    memory: Memory
    #: By unit, the time or age of its last vibration measurement, in hours.
    vibration_ends_h: dict[str, float]
    #: By names such as "the SCADA of WT01".
    digests: dict[str, str]

    @classmethod
    def read(cls, artifacts: Path) -> Self:
        return cls.model_validate_json((artifacts / FOLDER / _RECORD).read_bytes())

    def restore(self, today: SiteData, artifacts: Path) -> tuple[SiteData, list[str]]:
        """Return the site's data as the run had them, and the names of those whose rows have changed since."""
        ends = {unit: pd.Timestamp(extent.end) for unit, extent in self.survey.extents.items()}
        if gone := sorted(set(ends) - set(today.fleet)):
            cause = f"the exports no longer hold {', '.join(gone)} for the time of that run."
            raise InputError(today.site.folder, cause, "Name a folder that does with --data.")
        vibration = today.vibration
        if len(vibration):
            vibration = vibration[_hours(vibration) <= vibration["unit"].map(self.vibration_ends_h).astype(float)]
        events, grease, indicators = (pd.read_parquet(artifacts / name) for name in _small_tables(today))
        data = replace(
            today,
            fleet=_CutFleet(today.fleet, ends),
            vibration=vibration.reset_index(drop=True),
            events=EventLog(events),
            grease=grease,
            indicators=indicators,
            survey=self.survey,
            memory=self.memory,
            reach=self.reach,
            now=self.now,
        )
        digests = _digests(data)
        return data, [name for name, digest in self.digests.items() if digests.get(name) != digest]


def input_files(data: SiteData) -> dict[str, str | bytes]:
    """Return the files that a run keeps, by their paths among its artifacts."""
    vibration = data.vibration
    ends = [data.reach.end, vibration["time"].max() + pd.Timedelta(seconds=1) if "time" in vibration else None]
    record = RunInputs(
        now=data.now,
        cutoff=max((end for end in ends if end is not None and pd.notna(end)), default=None),
        reach=data.reach,
        survey=replace(data.survey, validated=Validated()),
        memory=data.memory,
        vibration_ends_h=_hours(vibration).groupby(vibration["unit"]).max().to_dict() if len(vibration) else {},
        digests=_digests(data),
    )
    tables = {name: table.to_parquet() for name, table in _small_tables(data).items()}
    return tables | {f"{FOLDER}/{_RECORD}": record.model_dump_json()}


def _small_tables(data: SiteData) -> dict[str, pd.DataFrame]:
    tables = {"events": data.events.table, "grease": data.grease, "indicators": data.indicators}
    return {f"{FOLDER}/{name}.parquet": table for name, table in tables.items()}


def _hours(vibration: pd.DataFrame) -> pd.Series:
    return pd.Series(clock_of(vibration, dated="time" in vibration), vibration.index)


def _digests(data: SiteData) -> dict[str, str]:
    marks = {f"the SCADA of {unit}": data.fleet.marks(unit) for unit in data.survey.extents}
    rows = pd.util.hash_pandas_object(data.vibration, index=False).groupby(data.vibration["unit"])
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
