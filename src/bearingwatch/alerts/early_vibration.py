"""Keep the measurements that make each bearing's early level, so that they outlive their files."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bearingwatch.features.runs import EARLY_ROWS, Trajectory
from bearingwatch.monitor.memory import Memory
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import SNAPSHOT_COLUMNS, TIME_DTYPE, vibration_kind
from bearingwatch.site.vibration import Snapshots
from bearingwatch.storage.migrations import without_misread
from bearingwatch.tasks.base import digest

_KEYS = ["unit", "bearing"]


def vibration_mapping(site: Site, of_release_2: bool = False) -> str:
    """Return a digest of the settings that give the measurements their meaning, now or as release 0.2 made it."""
    if site.vibration is None:
        return digest(None)
    meaning = site.vibration.model_dump(mode="json", include={"columns", "bearings"}) | {"snapshots": None}
    if spec := site.vibration.snapshots:
        scale = {"unit": spec.unit, "full_scale": spec.full_scale or 1.0, "velocity_band_hz": spec.velocity_band_hz}
        meaning["snapshots"] = scale
        if not of_release_2:
            mounts = {name: spec.of(name) for name in ("", *spec.bearings)}
            meaning["scales"] = {name: own for name, mount in mounts.items() if (own := _own_scale(mount, spec))}
    return digest(meaning)


def _own_scale(mount: Snapshots, spec: Snapshots) -> dict[str, object]:
    """Return the settings by which one bearing's or channel's measurements differ from the site's."""
    keys = ("unit", "full_scale")
    own = {key: getattr(mount, key) for key in keys if getattr(mount, key) != getattr(spec, key)}
    own |= {f"{name}.{key}": getattr(one, key) for name, one in mount.channels.items() for key in keys}
    return {key: value for key, value in (own | {"envelope_band_hz": mount.envelope_band_hz}).items() if value}


def restore_early_rows(site: Site, table: pd.DataFrame, memory: Memory) -> pd.DataFrame:
    """Put back the measurements that make each bearing's early level, where their files have been archived."""
    clock, early = "time" if "time" in table else "age_h", pd.DataFrame(memory.early_vibration)
    mappings = vibration_mapping(site), vibration_mapping(site, of_release_2=True)
    if table.empty or clock not in early or memory.vibration_mapping not in mappings or site.vibration is None:
        return table
    early = early.reindex(columns=table.columns)
    if clock == "time":
        early["time"] = pd.to_datetime(early["time"], format="ISO8601").astype(TIME_DTYPE)
    first = early.join(table.groupby(_KEYS)[clock].min().rename("first"), on=_KEYS)["first"]
    archived = early[early[clock] < first].astype(table.dtypes)
    if memory.vibration_mapping != mappings[0]:
        kinds = {name: kind for name in table if (kind := vibration_kind(name))}
        on_alert = [key for key, alerts in memory.open_alerts.items() if alerts]
        archived = without_misread(archived, table, kinds, on_alert, site.vibration.watch_ratio, EARLY_ROWS)
    return pd.concat([archived, table]).sort_values([*_KEYS, clock], ignore_index=True) if len(archived) else table


def early_rows(whole: Sequence[Trajectory], judged: Sequence[Trajectory]) -> list[dict[str, object]]:
    """Return the rows that give the early levels of the runs in service, as they were measured."""
    rows: list[dict[str, object]] = []
    for run, kept in zip(whole, judged, strict=True):
        signals = kept.table[list(filter(vibration_kind, kept.table))].to_numpy(np.float64)
        known, among_first = (
            np.column_stack([~np.isnan(signals), np.ones(len(signals), bool)]),
            np.zeros(len(signals), bool),
        )
        for like in kept.like_rows:
            among_first[like] = (known[like] & (known[like].cumsum(axis=0) <= EARLY_ROWS)).any(axis=1)
        early = run.table.loc[kept.table.index[among_first]]
        early = early.drop(columns=["sensor", *SNAPSHOT_COLUMNS], errors="ignore")
        if run.dated:
            early = early.drop(columns="age_h").assign(time=early["time"].map(pd.Timestamp.isoformat))
        else:
            early = early.assign(age_h=early["age_h"] + run.start_h)
        rows += early.assign(unit=run.unit, bearing=run.bearing).to_dict("records") if run.in_service else []
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in rows]
