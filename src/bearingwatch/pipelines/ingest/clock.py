"""How far the data reach, what moment the results are for, and whether the feed has stopped."""

import pandas as pd

from bearingwatch.alerts.clock import Reach
from bearingwatch.alerts.stopped_feed import StoppedFeed
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.survey import Survey
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.outcome import Problem

#: By source and unit, where the data end.
Ends = dict[str, dict[str, pd.Timestamp]]

_SECOND = pd.Timedelta(seconds=1)
_MANY_GONE = 0.25
_MOST_NAMED = 5
_RESTORE = "Open alerts stand. Restore the exports, or look back with --as-of."


def real_time() -> pd.Timestamp:
    """Return the time by this machine's clock."""
    return pd.Timestamp.now("UTC").floor("min")


def measure_reach(site: Site, options: Options, survey: Survey, vibration: pd.DataFrame, memory: Memory) -> Reach:
    """Find where tonight's data end, and compare that with what earlier runs saw."""
    ends, problems = _ends(site, survey, vibration, memory)
    end, furthest = Reach(ends, [], cut_short=False).end, _furthest(memory)
    if end is None or (options.cutoff and furthest and options.cutoff < furthest):
        return Reach(ends, problems, cut_short=False)

    cut_short = furthest is not None and end < furthest - DAY and bool(memory.as_of or site.now != "clock")
    if cut_short:
        message = f"The data end on {end:%Y-%m-%d}, though they have reached {furthest:%Y-%m-%d} before. {_RESTORE}"
        problems.append(Problem(message, degrading=True))
    else:
        problems += _lost_units(site, ends, memory)

    advanced_at, stopped = _last_advance(ends, memory), None
    if site.now == "auto" and options.cutoff is None and real_time() - advanced_at >= _patience(site, ends, end):
        stopped = StoppedFeed(data_end=end, advanced_at=advanced_at)
        problems.append(Problem(stopped.words, degrading=True))
    return Reach(ends, problems, cut_short, advanced_at, stopped)


def tell_time(site: Site, options: Options, reach: Reach, memory: Memory) -> pd.Timestamp:
    """Return the moment that the results are for. Only `--as-of` can turn it back."""
    if site.now != "clock" and (end := reach.end):
        furthest = _furthest(memory) or end
        return min(end, options.cutoff) if options.cutoff and options.cutoff < furthest else max(end, furthest)
    clock = real_time()
    return min(clock, options.cutoff or clock)


def _ends(site: Site, survey: Survey, vibration: pd.DataFrame, memory: Memory) -> tuple[Ends, list[Problem]]:
    """Return where the data end, leaving out and naming a last day of vibration that may be mistyped."""
    ends: Ends = {}
    problems = []
    if site.scada:
        ends["scada"] = {unit: pd.Timestamp(extent.end) for unit, extent in survey.extents.items()}
    if "time" in vibration:
        if day := _lone_day(site, vibration["time"], ends.get("scada", {}), memory):
            units = _named(sorted(set(vibration["unit"][vibration["time"] >= day])))
            message = f"The vibration of {units} on {day:%Y-%m-%d} is dated long after all other data. Check the date."
            problems.append(Problem(f"{message} It is judged, but moves the results' date only once more data follow."))
            vibration = vibration[vibration["time"] < day]
        ends["vibration"] = (vibration.groupby("unit")["time"].max().dt.ceil("s") + _SECOND).to_dict()
    return ends, problems


def _lone_day(site: Site, times: pd.Series, scada_ends: dict[str, pd.Timestamp], memory: Memory) -> pd.Timestamp | None:
    """Return the last day of vibration if nothing bears its date out, and otherwise None.

    People type these dates, and the results' date never goes back. A day is borne out by other data shortly before
    it, by an earlier run that reached it, or by the clock.
    """
    days = times.dt.floor("D").drop_duplicates().sort_values()
    if site.vibration is None or len(days) < 2:
        return None
    last, earlier = days.iloc[-1], days.iloc[:-1]
    stale_after = site.vibration.stale_days * DAY
    if real_time() - last < stale_after:
        return None
    usual_gap = earlier.diff().median() if len(earlier) > 1 else stale_after
    reached = max([earlier.iloc[-1], *scada_ends.values(), *memory.data_ends.get("vibration", {}).values()])
    return last if last - reached > 2 * usual_gap else None


def _furthest(memory: Memory) -> pd.Timestamp | None:
    """Return how far the published results have seen. Where only the history is known, its last entry has to tell."""
    if memory.as_of is None:
        return max((pd.Timestamp(row["as_of"]) for row in memory.history), default=None)
    ends = [end for units in memory.data_ends.values() for end in units.values()]
    return pd.Timestamp(min(max(ends), memory.as_of)) if ends else None


def _lost_units(site: Site, ends: Ends, memory: Memory) -> list[Problem]:
    """Name the units whose data end earlier than they did, and those that are gone if they are many."""
    problems = []
    for source, units in ends.items():
        before = memory.data_ends.get(source, {})
        retired = set(respell(pd.Series(site.retired, dtype="str"), before))
        lost = [unit for unit in before if unit in units and units[unit] < before[unit] - DAY]
        gone = [unit for unit in before if unit not in units and unit not in retired]
        if len(gone) > max(1, _MANY_GONE * len(before)):
            lost += gone
        if lost:
            problems.append(Problem(f"The latest {source} data of {_named(lost)} are gone. {_RESTORE}", degrading=True))
    return problems


def _last_advance(ends: Ends, memory: Memory) -> pd.Timestamp:
    """Return when, by the clock, a run last found that a source had reached further. A first look counts as that."""
    for source, units in ends.items():
        before = memory.data_ends.get(source)
        if units and (not before or max(units.values()) > max(before.values())):
            return real_time()
    return pd.Timestamp(memory.advanced_at or real_time())


def _patience(site: Site, ends: Ends, end: pd.Timestamp) -> pd.Timedelta:
    """Return how long the data may stand still: the least `stale_days` of the sources that were fresh at their end."""
    limits = {"scada": site.alerts.stale_days * DAY}
    if site.vibration:
        limits["vibration"] = site.vibration.stale_days * DAY
    return min(limits[source] for source, units in ends.items() if units and end - max(units.values()) < limits[source])


def _named(units: list[str]) -> str:
    names = ", ".join(units[:_MOST_NAMED])
    return names if len(units) <= _MOST_NAMED else f"{names} and {len(units) - _MOST_NAMED} more"
