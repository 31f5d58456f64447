"""How far the data reach, and what moment the results are for."""

import pandas as pd

from bearingwatch.alerts.memory import Memory
from bearingwatch.datasets.site_data import Reach
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.survey import Survey
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.outcome import Problem

_SECOND = pd.Timedelta(seconds=1)
_MANY_GONE = 0.25
_MOST_NAMED = 5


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
