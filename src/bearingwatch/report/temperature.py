"""The data behind a bearing's temperature plot: the figures that its reason gives, in the same words."""

from typing import Any

import numpy as np

from bearingwatch.alerts.latch import Guard
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.status import URGENCY
from bearingwatch.report.rendering import packed
from bearingwatch.site.events import WITHDRAWN_FAILURE, EventLog

_MOST_STOPS = 40
_DIGITS = {str(status): str(rank) for status, rank in URGENCY.items()}


def temperature_plot(timeline: Timeline, events: EventLog, most_days: int) -> dict[str, Any]:
    """With the day in progress, whose hours may have raised an alert."""
    days, local, alerts = timeline.days.tail(most_days), timeline.local, {one.guard: one for one in timeline.alerts}
    hot, modelled = alerts.keys() & {Guard.LIMIT, Guard.HOUR, Guard.SUDDEN}, days["measured_c"].notna().any()
    rises = [_rise("Warmer than expected", days["level_k"], timeline.bounds and timeline.bounds.lasting._asdict())]
    if local:
        limits = local.bounds.lasting._asdict() if Guard.LOCAL in alerts else {}
        name = f"Warmer than its {local.named} accounts for"
        rises.append(_rise(name, local.days["level_k"].tail(most_days), limits))
    if hour := alerts.get(Guard.HOUR):
        rises.append(_rise("Warmest hour, over expected", days["hour_k"], {"act_k": hour.act}))
    if offset := alerts.get(Guard.OFFSET):
        gap = days["own_k"] - np.fmin(days["fleet_k"].fillna(0), days["old_k"])
        rises.append(_rise("Its own normal, over others' or before", gap, {"watch_k": offset.watch}))
    first, last = days.index[[0, -1]]
    log = events.entries(timeline.unit, timeline.bearing)
    log = [entry for entry in log if entry.time >= first and entry.event not in ("message", WITHDRAWN_FAILURE)]
    old_stops = set([place for place, entry in enumerate(log) if entry.event == "stop"][:-_MOST_STOPS])
    return {
        "start": f"{first:%Y-%m-%d}",
        "measured": packed(days["measured_c"], 1),
        "residual": packed(days["residual_k"], 1),
        "rises": rises if modelled else [],
        "status": "".join(map(_DIGITS.__getitem__, days["status"].tolist())),
        "hottest": packed(days["hottest_c"], 1) if hot or not modelled else None,
        "limit_c": timeline.limit_c if Guard.LIMIT in alerts or not modelled else None,
        "events": [
            [f"{min(entry.time, last):%Y-%m-%d %H:%M}", entry.event, entry.note]
            for place, entry in enumerate(log)
            if place not in old_stops
        ],
    }


def _rise(name: str, kelvin: Any, limits: dict[str, float | None] | None) -> dict[str, Any]:
    """Limits are rounded down, as in the reason."""
    lines = {key.removesuffix("_k"): np.floor(10 * k) / 10 for key, k in (limits or {}).items() if k and np.isfinite(k)}
    return {"name": name, "values": packed(kelvin, 1), "limits": lines}
