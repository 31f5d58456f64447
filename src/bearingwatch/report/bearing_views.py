"""Gather what the page shows of each bearing: its row in the list, and the plots that it opens to."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.alerts.indicators import by_bearing
from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.life import duration
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS
from bearingwatch.monitor.status import ALERTS
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.monitor.vibration import VIBRATION_GUARDS, Track
from bearingwatch.report.coverage import sight, sources
from bearingwatch.report.fatigue import fatigue_plot
from bearingwatch.report.indicators import indicator_plots
from bearingwatch.report.life import temperature_trend, vibration_trends
from bearingwatch.report.run_result import RunResult
from bearingwatch.report.spectrum import spectrum_plot
from bearingwatch.report.temperature import Told, temperature_plot
from bearingwatch.site.events import CONFIRMING, REMARK, VISITS
from bearingwatch.site.names import anchor, spoken

#: The page shows this much history; `health.csv` has all of it. On a large site, a bearing with no alert gets half.
HISTORY_DAYS, _LARGE_SITE = 730, 150
_SPARK_DAYS, _INDICATOR_POINTS = 90, 200
_MOST_ENTRIES = 30


def bearing_views(run_result: RunResult) -> list[dict[str, Any]]:
    """Return the rows of `actions.csv`, with None for a missing figure, each with its `number` and its `plots`."""
    scored = run_result.scored
    timelines = {(timeline.unit, timeline.bearing): timeline for timeline in scored.timelines}
    tracks = {(track.run.unit, track.run.bearing): track for track in scored.tracks if track.run.in_service}
    statuses = {(one.unit, one.bearing): one for one in scored.bearing_statuses}
    actions = run_result.actions.astype(object).where(run_result.actions.notna(), None).to_dict("records")
    indicators = by_bearing(scored.indicators)
    for number, action in enumerate(actions):
        key = action["unit"], action["bearing"]
        action |= _details(run_result, statuses[key], action["since"], timelines.get(key), tracks.get(key))
        action["number"] = number
        points = _INDICATOR_POINTS // (5 if len(actions) > _LARGE_SITE and action["status"] not in ALERTS else 1)
        action["plots"]["indicators"] = indicator_plots(indicators.get(key, ()), run_result.events, points)
        action["sources"] += [spoken([one.name]) for one in indicators.get(key, ())]
    return actions


def _details(
    run_result: RunResult, one: BearingStatus, since: str, timeline: Timeline | None, track: Track | None
) -> dict[str, Any]:
    """Return what a bearing's row shows beyond `actions.csv`, and under `plots` what it opens to."""
    site, estimate, life = run_result.site, one.life_estimate, run_result.outcome("life")
    history = timeline.health_index[:-1] if timeline else track.rows["health_index"] if track else None
    days = HISTORY_DAYS // (2 if len(run_result.actions) > _LARGE_SITE and one.status not in ALERTS else 1)
    guards, family = {alert.guard for alert in one.alerts}, life.serving.model.family if life and life.serving else None
    dated = not track or track.run.dated
    log = run_result.events.entries(one.unit, one.bearing, {*VISITS, *CONFIRMING, REMARK}, dated)
    began = since if one.status in ALERTS and (timeline or (track and dated)) else None
    told = Told(one.status, began, _status_before(run_result, one, began)) if began else None
    return {
        "anchor": anchor(one.unit, one.bearing),
        "spark": "" if history is None else _spark(history),
        "life": duration(estimate.hours[1]) if estimate.stated and np.isfinite(estimate.hours[1]) else "",
        "plan": one.plan,
        "sources": sources(one, timeline, track, site.bearing(one.bearing).neighbours),
        "plots": {
            "temperature": timeline
            and temperature_plot(timeline, site.bearing(one.bearing).neighbours, run_result.events, days, told),
            "vibration": vibration_trends(track, family, estimate, site) if track else [],
            "forecast": temperature_trend(timeline, estimate, site)
            if timeline and estimate.source == "temperature"
            else None,
            "spectrum": spectrum_plot(track.run, one.defect) if track and track.run.has_snapshots else None,
            "fatigue": one.wear and fatigue_plot(one.wear, run_result.now, bool(site.fatigue.assumptions())),
            "advice": "" if one.status in ALERTS else one.advice,
            "sight": sight(one),
            "began": began,
            "warm": bool(guards & TEMPERATURE_GUARDS),
            "shaken": bool(guards & VIBRATION_GUARDS),
            "log": [
                [f"at {row.age_h:.4g} h" if pd.isna(row.time) else f"{row.time:%Y-%m-%d %H:%M}", row.event, row.note]
                for row in reversed(log[-_MOST_ENTRIES:])
            ],
        },
    }


def _status_before(run_result: RunResult, one: BearingStatus, since: str) -> str:
    """Return the status that was published for the days before `since`, or an empty string."""
    rows = run_result.published
    own = rows["status"][(rows["unit"] == one.unit) & (rows["bearing"] == one.bearing) & (rows["since"] < since)]
    return own.iloc[-1] if len(own) else ""


def _spark(index: pd.Series) -> str:
    """Return the points of a 90 × 24 line through the latest health indices, on one scale for all bearings."""
    heights = (23 - 21 * index.to_numpy(float)[-_SPARK_DAYS:].clip(0, 1)).round(1).tolist()
    offset = _SPARK_DAYS - len(heights)
    return " ".join(f"{offset + day},{height:g}" for day, height in enumerate(heights) if math.isfinite(height))
