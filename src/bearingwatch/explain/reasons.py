"""Say in plain words why a bearing's temperature has its status, from the figures that set it."""

import numpy as np

from bearingwatch.explain.coverage import rounded_up
from bearingwatch.explain.lasting import SLOW_GUARDS, Rise, worth_naming
from bearingwatch.explain.remarks import data_remarks, neighbour_remark
from bearingwatch.features.load_bands import BANDS
from bearingwatch.monitor.figures import FIGURES, HOT_DAYS
from bearingwatch.monitor.guards import CLEAR_DAYS, NEW_NORMAL, RECURRING, Position
from bearingwatch.monitor.latch import Alarm, Guard, OpenAlert
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import Status
from bearingwatch.monitor.streams import Stream
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.names import spoken
from bearingwatch.site.schema import Site

#: The words for an alert about which tonight's data say nothing.
KEPT_OPEN = "the alert stays open, since nothing has shown it to be over"

_WEEK_DAYS = 7
_NOTABLE_FLEET_SHIFT_K = 1.0
_NOTABLE_OFFSET_K = 4.0


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def floored(value: float) -> str:
    """Return a number to a tenth, rounded down, so that a figure under a limit never reads as if it had reached it."""
    return f"{np.floor(10 * value + 1e-4) / 10 + 0.0:.1f}"


def reason(timeline: Timeline, seen: Position, others_on_alert: int, site: Site) -> str:
    """Return the reason. `others_on_alert` counts the other turbines on which the same bearing has an alert."""
    status, found, neighbours = timeline.today["status"], seen.own.found, site.bearing(timeline.bearing).neighbours
    if timeline.alerts:
        parts = list(
            dict.fromkeys(_alert(alert, timeline, seen, neighbours) for alert in worth_naming(timeline.alerts))
        )
        parts.append(_peers(timeline, seen, others_on_alert))
    elif status == Status.LEARNING and found["learning"][-1]:
        days = (found["operating"] & (found["life"] == found["life"][-1]))[:-1].sum()
        needed = site.alerts.learning_days
        parts = [f"learning its normal temperature: {min(days, needed - 1)} of {needed} operating days"]
    elif status == Status.LEARNING:
        parts = ["it has not had a day of production yet"]
    else:
        parts = _normal(timeline, seen, neighbours) if status in (Status.OK, Status.TOO_NOISY) else []
    parts += [*data_remarks(timeline, seen), neighbour_remark(timeline, seen, neighbours)]
    return sentence("; ".join(filter(None, parts)))


def over_limit(alert: OpenAlert) -> str:
    return f"reached {alert.peak:.0f} °C on {alert.peak_at:%Y-%m-%d at %H:%M} (limit {alert.act:g} °C)"


def to_clear(alert: OpenAlert, readings: int, policy: Policy) -> int:
    """Return how many normal readings end an alert that would take so many if it were no relapse."""
    return readings * (policy.relapse_proof if alert.relapse else 1)


def _alert(alert: OpenAlert, timeline: Timeline, seen: Position, neighbours: list[str]) -> str:
    if alert.subject == NEW_NORMAL:
        return _offset(alert, seen.neighbours[alert.signal]) if alert.signal in seen.neighbours else KEPT_OPEN
    if alert.guard in SLOW_GUARDS:
        rise = Rise.of(timeline, alert, neighbours)
        return _lasting(rise, seen.policy) if rise else KEPT_OPEN
    if alert.peak is None:
        return KEPT_OPEN
    if alert.guard == Guard.OFFSET:
        return _offset(alert, seen.own)
    when = f"{alert.peak_at:%Y-%m-%d at %H:%M}"
    if alert.guard == Guard.LIMIT:
        text = over_limit(alert)
    elif alert.guard == Guard.HOUR:
        text = f"ran {alert.peak:.1f} K warmer than expected for an hour on {when} (limit {floored(alert.act or 0)} K)"
    elif alert.guard == Guard.SUDDEN:
        text = f"warmed faster than its load explains in the three hours to {when}"
    else:
        _, hot, among, *_ = FIGURES[RECURRING[alert.subject]]
        text = f"ran {alert.peak:.1f} K or more warmer than expected on {hot} operating days of {among}"
        text += f" (limit {floored(alert.watch or 0)} K), last on {alert.confirmed:%Y-%m-%d}"
    needed = to_clear(alert, CLEAR_DAYS[alert.guard], seen.policy)
    if normal := round(alert.proof * needed):
        text += f", and has been normal for {normal} of the {needed} operating days that clear it"
    return text


def _lasting(rise: Rise, policy: Policy) -> str:
    alert, last = rise.alert, rise.days.iloc[-1]
    level, whose = last["level_k"], f"its {spoken([alert.signal])} " if alert.signal else ""
    if level < last["watch_k"] and (cool_k := last["hidden_k"]):
        hidden = "whatever cools them, or air that reads high, may hide its heat"
        return f"{whose}stands {level + cool_k:.1f} K above the other turbines, and {hidden}"
    if level < last["watch_k"]:
        was = f"was {alert.peak:.1f} K warmer than {rise.than}{rise.when}" if alert.peak else "has been warm"
        days = " to ".join(str(to_clear(alert, days, policy)) for days in (policy.well_clear_days, policy.clear_days))
        now = f"is now at {floored(level)} K, under its watch limit of {floored(last['watch_k'])} K"
        return f"{whose}{was}, and {now}; it clears after {days} normal operating days in a row"
    limit = (
        f"act limit {floored(last['act_k'])}" if level >= last["act_k"] else f"watch limit {floored(last['watch_k'])}"
    )
    text = f"{whose}{'is ' * bool(whose)}{level:.1f} K warmer than {rise.than}{rise.when} ({limit} K)"
    rate, step = rise.trend if alert.subject in ("", "fortnight") else (0.0, None)
    if step:
        text += f", after a step of {step.size_k:.1f} K (if work was done then, log it)"
    if rate:
        text += f", {'rising' if rate > 0 else 'falling'} {7 * abs(rate):.1f} K a week"
    if alert.alarm == Alarm.ACT and level < last["act_k"]:
        text += f"; it stays act until it has kept well under {floored(alert.act or last['act_k'])} K"
    if alert.guard == Guard.LOCAL and alert.alarm == Alarm.WATCH and level >= last["act_k"]:
        text += "; it stays watch while it is not clearly warm for its load too"
    if last["unsure"]:
        text += "; the weather or the load is outside the range of its training, so its limits are wider"
    return text


def _apart(stream: Stream) -> tuple[float, str]:
    """Return how far a bearing's normal lies above the fleet's or its old one, whichever counts, and which that is."""
    today = stream.found[-1]
    load = (*BANDS, "like load")[today["offset_band"]]
    if today["offset_k"] == today["over_fleet_k"]:
        return today["over_fleet_k"], f"the other turbines at {load}"
    return today["over_old_k"], f"before the logged change at {load}"


def _offset(alert: OpenAlert, stream: Stream) -> str:
    (gap, other), limit = _apart(stream), stream.found["offset_limit_k"][-1]
    whose = f"its {spoken([alert.signal])} " if alert.signal else ""
    if np.isnan(gap):
        return KEPT_OPEN
    if gap < limit:
        return f"{whose or 'its own normal '}stood {alert.peak:.1f} K too warm, and now {floored(gap)} K"
    too_much = f"too much to be learned as normal (limit {floored(limit)} K)"
    return f"{whose}runs {gap:.1f} K warmer than {other}, {too_much}"


def _fleet_shift(timeline: Timeline, seen: Position) -> float:
    """Return the mean K that the other turbines shared over its last week of judged days, or NaN."""
    shifts = seen.own.found["fleet_shift_k"][timeline.days["judged"].to_numpy()][-_WEEK_DAYS:]
    return float(np.nanmean(shifts)) if np.isfinite(shifts).any() else np.nan


def _shared_rise(shift_k: float) -> str:
    if not abs(shift_k) >= _NOTABLE_FLEET_SHIFT_K:
        return ""
    return f"{abs(shift_k):.1f} K is allowed for, since the other turbines run {'warm' if shift_k > 0 else 'cool'}"


def _peers(timeline: Timeline, seen: Position, others_on_alert: int) -> str:
    if others_on_alert:
        return f"also on alert on {plural(others_on_alert, 'other turbine')}"
    if timeline.last_judged is None:
        return ""
    if np.isnan(shift_k := _fleet_shift(timeline, seen)):
        return "no other turbine to compare with"
    if seen.own.found["fleet_cool_k"][-1] or shift_k < -0.3 * timeline.today["watch_k"]:
        return "the other turbines run cool"
    return _shared_rise(shift_k) or "the other turbines are steady"


def _normal(timeline: Timeline, seen: Position, neighbours: list[str]) -> list[str]:
    days, today, policy = timeline.days, timeline.today, seen.policy
    judged = np.flatnonzero(days["level_k"].notna().to_numpy() & (seen.own.found["life"] == seen.own.found["life"][-1]))
    if not len(judged):
        return ["it was inspected and found in order" if today["acknowledged"] else "no fault was found in it"]
    level, watch_k = (days[name].to_numpy()[judged[-1]] for name in ("level_k", "watch_k"))
    if today["acknowledged"]:
        further_k = max(policy.further_rise_k, policy.further_rise_share * watch_k)
        parts = [f"{level:.1f} K warmer than expected"] if level >= watch_k else []
        inspected = "it was inspected and found in order"
        return [*parts, inspected, f"the alert returns on a rise of {further_k:.1f} K since then"]
    rise = f"a rise of {rounded_up(today['smallest_rise_k']):.1f} K"
    last, beside = days.iloc[judged[-1]], ""
    if np.isfinite(last["local_k"]) and seen.local_counts[judged[-1]]:  # the sharper figure gives the rise
        level, watch_k, beside = last["local_k"], last["local_watch_k"], f", beside its {spoken(neighbours)}"
    figures = f"(lasting rise {floored(max(level, 0))} K, watch limit {floored(watch_k)} K{beside})"
    if today["status"] == Status.TOO_NOISY:
        parts = [
            f"too noisy to call ok: only {rise} would show, and {policy.limit_k:g} K is a failing bearing {figures}"
        ]
    else:
        parts = [f"within its limits {figures}", f"would show {rise}"]
    lately, found = judged[-FIGURES[HOT_DAYS].among :], seen.own.found
    if len(hot := lately[found["residual_k"][lately] >= found["limits"][lately, HOT_DAYS]]):
        parts.append(f"it had a hot day on {days.index[hot[-1]]:%Y-%m-%d} ({found['residual_k'][hot[-1]]:+.1f} K)")
    if level < -policy.cool_k:
        parts.append(f"it reads {-level:.0f} K under its normal, so log any work that was done, or check the probe")
    if (apart := _apart(seen.own))[0] >= _NOTABLE_OFFSET_K:
        parts.append(f"its normal is itself {apart[0]:.0f} K warmer than {apart[1]}")
    return [*parts, _shared_rise(_fleet_shift(timeline, seen))]
