"""Keep the measurements that make each bearing's early level, so that they outlive their files."""

from collections.abc import Sequence

import pandas as pd

from bearingwatch.alerts.memory import Memory
from bearingwatch.features.runs import EARLY_ROWS, Trajectory
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import SNAPSHOT_COLUMNS, TIME_DTYPE
from bearingwatch.tasks.base import digest


def vibration_mapping(site: Site) -> str:
    meaning = {"columns": True, "bearings": True, "snapshots": {"unit", "full_scale", "velocity_band_hz"}}
    return digest(site.vibration and site.vibration.model_dump(mode="json", include=meaning))  # type: ignore[arg-type]


def restore_early_rows(site: Site, table: pd.DataFrame, memory: Memory) -> pd.DataFrame:
    """Put back the measurements that make each bearing's early level, where their files have been archived."""
    clock, early = "time" if "time" in table else "age_h", pd.DataFrame(memory.early_vibration)
    if table.empty or clock not in early or memory.vibration_mapping != vibration_mapping(site):
        return table
    early = early.reindex(columns=table.columns)
    if clock == "time":
        early["time"] = pd.to_datetime(early["time"], format="ISO8601").astype(TIME_DTYPE)
    keys = ["unit", "bearing"]
    first = early.join(table.groupby(keys)[clock].min().rename("first"), on=keys)["first"]
    archived = early[early[clock] < first].astype(table.dtypes)
    return pd.concat([archived, table]).sort_values([*keys, clock], ignore_index=True) if len(archived) else table


def early_rows(whole: Sequence[Trajectory], judged: Sequence[Trajectory]) -> list[dict[str, object]]:
    """As they were measured, the rows that give the early levels of the runs in service."""
    rows: list[dict[str, object]] = []
    for run, kept in zip(whole, judged, strict=True):
        groups = kept.table.reindex(columns=["bin", "sensor"], fill_value=0)
        early = run.table.loc[groups.groupby(["bin", "sensor"]).head(EARLY_ROWS).index]
        early = early.drop(columns=["sensor", *SNAPSHOT_COLUMNS], errors="ignore")
        if run.dated:
            early = early.drop(columns="age_h").assign(time=early["time"].map(pd.Timestamp.isoformat))
        else:
            early = early.assign(age_h=early["age_h"] + run.start_h)
        rows += early.assign(unit=run.unit, bearing=run.bearing).to_dict("records") if run.in_service else []
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in rows]
