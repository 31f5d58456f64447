"""Carry a site from one run to the next, whatever has happened to its exports in between."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from bearingwatch.alerts.memory import BearingMemory, Memory
from bearingwatch.features.runs import EARLY_ROWS, Trajectory
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.survey import Survey
from bearingwatch.report.run_result import RunResult
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, TIME_DTYPE
from bearingwatch.tasks.base import digest
from bearingwatch.tasks.bearing_data import identify
from bearingwatch.tasks.outcome import Problem

_SECOND = pd.Timedelta(seconds=1)
_MANY_GONE = 0.25
_MOST_NAMED = 5


@dataclass(frozen=True)
class Reach:
    """How far tonight's data go, beside earlier runs'."""

    ends: dict[str, dict[str, pd.Timestamp]]  # by source and unit; data with ages alone have no end
    problems: list[Problem]
    #: The whole site's data end earlier than they did.
    cut_short: bool

    @property
    def end(self) -> pd.Timestamp | None:
        return max((end for units in self.ends.values() for end in units.values()), default=None)


def _furthest(memory: Memory) -> pd.Timestamp | None:
    """How far the published results have seen. Where only the history is known, its last entry has to tell."""
    if memory.as_of is None:
        return max((pd.Timestamp(row["as_of"]) for row in memory.history), default=None)
    ends = [end for units in memory.data_ends.values() for end in units.values()]
    return pd.Timestamp(min(max(ends), memory.as_of)) if ends else None


def measure_reach(site: Site, options: Options, survey: Survey, vibration: pd.DataFrame, memory: Memory) -> Reach:
    ends = {"scada": {unit: pd.Timestamp(extent.end) for unit, extent in survey.extents.items()}} if site.scada else {}
    if "time" in vibration:
        ends["vibration"] = (vibration.groupby("unit")["time"].max().dt.ceil("s") + _SECOND).to_dict()
    end, furthest = Reach(ends, [], False).end, _furthest(memory)
    if end is None or furthest is None or (options.cutoff and options.cutoff < furthest):
        return Reach(ends, [], False)
    remedy = "Open alerts stand. Restore the exports, or look back with --as-of."
    if end < furthest - DAY and (memory.as_of or site.now == "data_end"):
        message = f"The data end on {end:%Y-%m-%d}, though they have reached {furthest:%Y-%m-%d} before. {remedy}"
        return Reach(ends, [Problem(message, degrading=True)], True)
    problems = []
    for source, units in ends.items():
        before = memory.data_ends.get(source, {})
        retired = set(respell(pd.Series(site.retired, dtype="str"), before))
        short = [unit for unit in before if unit in units and units[unit] < before[unit] - DAY]
        gone = [unit for unit in before if unit not in units and unit not in retired]
        if lost := short + gone * (len(gone) > max(1, _MANY_GONE * len(before))):
            names = ", ".join(lost[:_MOST_NAMED]) + (f" and {len(lost) - _MOST_NAMED} more" * (len(lost) > _MOST_NAMED))
            problems.append(Problem(f"The latest {source} data of {names} are gone. {remedy}", degrading=True))
    return Reach(ends, problems, False)


def tell_time(site: Site, options: Options, reach: Reach, memory: Memory) -> pd.Timestamp:
    """The moment that the results are for. Only `--as-of` can turn it back."""
    if site.now == "data_end" and (end := reach.end):
        furthest = _furthest(memory) or end
        return min(end, options.cutoff) if options.cutoff and options.cutoff < furthest else max(end, furthest)
    clock = pd.Timestamp.now("UTC").floor("min")
    return min(clock, options.cutoff or clock)


def temperature_mapping(site: Site, bearing: str) -> str:
    """A digest of the columns and units that give a bearing's baselines their meaning."""
    return identify(site, "thermal", bearing).site_key


def _vibration_mapping(site: Site) -> str:
    meaning = {"columns": True, "bearings": True, "snapshots": {"unit", "full_scale"}}
    return digest(site.vibration and site.vibration.model_dump(mode="json", include=meaning))  # type: ignore[arg-type]


def restore_early_vibration(site: Site, table: pd.DataFrame, memory: Memory) -> pd.DataFrame:
    """Put back the measurements that make each bearing's early level, where their files have been archived."""
    clock, early = "time" if "time" in table else "age_h", pd.DataFrame(memory.early_vibration)
    if table.empty or clock not in early or memory.vibration_mapping != _vibration_mapping(site):
        return table
    early = early.reindex(columns=table.columns)
    if clock == "time":
        early["time"] = pd.to_datetime(early["time"], format="ISO8601").astype(TIME_DTYPE)
    keys = ["unit", "bearing"]
    first = early.join(table.groupby(keys)[clock].min().rename("first"), on=keys)["first"]
    archived = early[early[clock] < first].astype(table.dtypes)
    return pd.concat([archived, table]).sort_values([*keys, clock], ignore_index=True) if len(archived) else table


def _early_rows(whole: Sequence[Trajectory], judged: Sequence[Trajectory]) -> list[dict[str, object]]:
    """As they were measured, the rows that give the early levels of the runs in service."""
    rows: list[dict[str, object]] = []
    for run, kept in zip(whole, judged, strict=True):
        groups = kept.table.reindex(columns=["bin", "sensor"], fill_value=0)
        early = run.table.loc[groups.groupby(["bin", "sensor"]).head(EARLY_ROWS).index].drop(columns="sensor")
        if run.dated:
            early = early.drop(columns="age_h").assign(time=early["time"].map(pd.Timestamp.isoformat))
        else:
            early = early.assign(age_h=early["age_h"] + run.start_h)
        rows += early.assign(unit=run.unit, bearing=run.bearing).to_dict("records") if run.in_service else []
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in rows]


def remember(run_result: RunResult, memory: Memory, reach: Reach, whole_runs: list[Trajectory]) -> Memory:
    """What the next run starts from. An experiment, or a look back, leaves it as it was."""
    if run_result.experiment is not None or memory.looks_back(run_result.now):
        return memory
    site = run_result.site
    kept = {(one.unit, one.bearing): one.model_copy(update={"alerts": ()}) for one in memory.bearings}
    for line in (line for line in run_result.scored.timelines if line.bounds and line.baselines.lives):
        mapping = temperature_mapping(site, line.bearing)
        kept[line.unit, line.bearing] = BearingMemory(
            unit=line.unit, bearing=line.bearing, baselines=line.baselines, mapping=mapping
        )
    for one in (one for one in run_result.scored.bearing_statuses if one.alerts):
        known = kept.get((one.unit, one.bearing), BearingMemory(unit=one.unit, bearing=one.bearing))
        kept[one.unit, one.bearing] = known.model_copy(update={"alerts": one.alerts})

    ends = {}
    for source, units in reach.ends.items():
        before = memory.data_ends.get(source, {})
        ends[source] = before | {unit: max(end, before.get(unit, end)) for unit, end in units.items()}
    early = _early_rows(whole_runs, [track.run for track in run_result.scored.tracks])
    if memory.vibration_mapping == _vibration_mapping(site):  # a bearing that is missing tonight may come back
        present = {(run.unit, run.bearing) for run in whole_runs}
        early += [row for row in memory.early_vibration if (row["unit"], row["bearing"]) not in present]
    return Memory(
        as_of=run_result.now,
        history=[*memory.history, *run_result.changes.to_dict("records")],
        bearings=list(kept.values()),
        data_ends=ends,
        early_vibration=early,
        vibration_mapping=_vibration_mapping(site),
    )
