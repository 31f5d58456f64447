"""The data behind a bearing's temperature plot: the figures that its reason gives, in the same words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.explain.lasting import SLOW_GUARDS, Rise, worth_naming
from bearingwatch.explain.reasons import floored, sentence
from bearingwatch.explain.remarks import run_start
from bearingwatch.monitor.figures import HOUR
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import URGENCY
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.physics.heat import Floats
from bearingwatch.report.rendering import packed
from bearingwatch.site.events import WITHDRAWN_FAILURE, EventLog
from bearingwatch.site.names import spoken
from bearingwatch.site.tables import DAY

_MOST_STOPS = 40
_DIGITS = {str(status): str(rank) for status, rank in URGENCY.items()}


class Told(NamedTuple):
    """An alert as it was published: its status, its `since`, and the status before it, if there was one."""

    status: str
    since: str
    before: str


def temperature_plot(
    timeline: Timeline, neighbours: Sequence[str], events: EventLog, most_days: int, told: Told | None
) -> dict[str, Any]:
    """Return what `temperature.js` draws, with the day in progress, whose hours may have raised an alert."""
    days, guards = timeline.days.iloc[-most_days:], {one.guard for one in timeline.alerts}
    hot, modelled = guards & {Guard.LIMIT, Guard.HOUR, Guard.SUDDEN}, days["level_k"].notna().any()
    rises = _rises(timeline, neighbours, len(days))
    first, last = days.index[[0, -1]]
    log = events.entries(timeline.unit, timeline.bearing)
    log = [entry for entry in log if entry.time >= first and entry.event not in ("message", WITHDRAWN_FAILURE)]
    old_stops = set([place for place, entry in enumerate(log) if entry.event == "stop"][:-_MOST_STOPS])
    return {
        "start": f"{first:%Y-%m-%d}",
        "measured": packed(days["measured_c"], 1),
        "residual": packed(days["residual_k"], 1),
        "rises": rises if modelled else [],
        "status": "".join(map(_DIGITS.__getitem__, _as_told(days["status"], told).tolist())),
        "hottest": packed(days["hottest_c"], 1) if hot or not modelled else None,
        "limit_c": timeline.limit_c if Guard.LIMIT in guards or not modelled else None,
        "events": [
            _mark(entry.time, entry.event, entry.note, last + DAY)
            for place, entry in enumerate(log)
            if place not in old_stops
        ],
    }


def _mark(time: pd.Timestamp, event: str, note: str, end: pd.Timestamp) -> list[str]:
    """Return an entry's mark. An entry that is later than the plot is marked at its end, and says when it was."""
    later = f"on {time:%Y-%m-%d}, after the data end. " * (time > end)
    return [f"{min(time, end):%Y-%m-%d %H:%M}", event, later + note]


def _as_told(statuses: pd.Series, told: Told | None) -> pd.Series:
    """Return the replayed statuses with the alert beginning on its `since`, wherever a later champion would put it."""
    if told is None or statuses.iloc[-1] != told.status:
        return statuses
    since = pd.Timestamp(told.since, tz="UTC")
    early = (statuses.index >= run_start(statuses)) & (statuses.index < since)
    return statuses.mask(statuses.index >= since, told.status).mask(early, told.before or told.status)


def _rises(timeline: Timeline, neighbours: Sequence[str], days: int) -> list[dict[str, Any]]:
    """Return the week's rise; that beside its neighbours; and the figure of each other alert that its reason names."""
    table, seen = timeline.days, timeline.seen
    last = table.loc[timeline.last_judged] if timeline.last_judged else timeline.today
    shown = {"Warmer than expected": (table["level_k"].to_numpy(), last["watch_k"], last["act_k"])}
    if table["local_k"].notna().any():
        limit_k = last["local_watch_k"] if last["local_watch_k"] < Policy.quieter_share * last["watch_k"] else None
        shown[f"Warmer than its {spoken(neighbours)} accounts for"] = table["local_k"].to_numpy(), limit_k, None
    for alert in worth_naming(timeline.alerts) if seen else ():
        assert seen is not None
        if alert.guard in SLOW_GUARDS and (rise := Rise.of(timeline, alert, neighbours)):
            level, limits = rise.days["level_k"].reindex(table.index).to_numpy(), rise.days.iloc[-1]
            shown[sentence(rise.words)] = level, limits["watch_k"], limits["act_k"]
        elif alert.guard == Guard.HOUR:
            shown["Warmest hour, over expected"] = seen.own.found["figures"][:, HOUR], None, alert.act
        elif alert.guard == Guard.OFFSET:
            found = seen.own.found
            shown["Its own normal, over others' or before"] = found["offset_k"], found["offset_limit_k"][-1], None
    return [_rise(name, kelvin[-days:], watch=watch, act=act) for name, (kelvin, watch, act) in shown.items()]


def _rise(name: str, kelvin: Floats, **limits: float | None) -> dict[str, Any]:
    """Return one line of the plot. Limits are rounded down, as in the reason."""
    lines = {status: float(floored(k)) for status, k in limits.items() if k and np.isfinite(k)}
    return {"name": name, "values": packed(kelvin, 1), "limits": lines}
