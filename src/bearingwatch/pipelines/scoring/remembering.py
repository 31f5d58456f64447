"""What a run hands on to the next."""

from typing import Any

from bearingwatch.alerts.clock import Clock
from bearingwatch.alerts.early_vibration import vibration_mapping
from bearingwatch.alerts.scoring import Scored
from bearingwatch.monitor.memory import BearingMemory, Memory
from bearingwatch.site.schema import Site


def _bearings(memory: Memory, scored: Scored) -> list[BearingMemory]:
    kept = {(one.unit, one.bearing): one.model_copy(update={"alerts": ()}) for one in memory.bearings}
    for line in scored.timelines:
        known = kept.get((line.unit, line.bearing), BearingMemory(unit=line.unit, bearing=line.bearing))
        first_day = min(line.first_day, known.first_day or line.first_day)
        kept[line.unit, line.bearing] = known.model_copy(update={"first_day": first_day})
    for one in (one for one in scored.bearing_statuses if one.alerts):
        known = kept.get((one.unit, one.bearing), BearingMemory(unit=one.unit, bearing=one.bearing))
        kept[one.unit, one.bearing] = known.model_copy(update={"alerts": one.alerts})
    return list(kept.values())


def remember(
    site: Site, memory: Memory, clock: Clock, scored: Scored, changes: list[dict[str, str]], early: list[dict[str, Any]]
) -> Memory:
    ends, mapping = {}, vibration_mapping(site)
    for source, units in clock.reach.ends.items():
        before = memory.data_ends.get(source, {})
        ends[source] = before | {unit: max(end, before.get(unit, end)) for unit, end in units.items()}
    if memory.vibration_mapping == mapping:  # a bearing that is missing tonight may come back
        present = {(track.run.unit, track.run.bearing) for track in scored.tracks}
        early = early + [row for row in memory.early_vibration if (row["unit"], row["bearing"]) not in present]
    return Memory(
        as_of=clock.now,
        history=[*memory.history, *changes],
        bearings=_bearings(memory, scored),
        data_ends=ends,
        advanced_at=clock.reach.advanced_at,
        early_vibration=early,
        vibration_mapping=mapping,
    )
