"""Say in plain words why a bearing's temperature has its status, from the figures that set it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bearingwatch.alerts.guards import CLEAR_DAYS, Bounds
from bearingwatch.alerts.latch import Alarm, Guard, OpenAlert
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.status import FOUND_IN_ORDER, DataStatus, Status
from bearingwatch.alerts.trend import Trend, trend_of
from bearingwatch.models.health import limits
from bearingwatch.site.names import spoken
from bearingwatch.site.schema import Site

SLOW_GUARDS = (Guard.LASTING, Guard.LOCAL)

_RECENT_DAYS = 7
_NOTABLE_FLEET_SHIFT_K = 1.0
_NOTABLE_OFFSET_K = 4.0


def run_start(marks: pd.Series) -> pd.Timestamp:
    """The first date of the run of equal values with which a daily series ends."""
    other = np.flatnonzero(marks.array != marks.iloc[-1])
    return marks.index[other[-1] + 1 if len(other) else 0]


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def floored(value: float) -> str:
    """To a tenth, rounded down, so that a figure under a limit never reads as if it had reached it."""
    return f"{np.floor(10 * value) / 10 + 0.0:.1f}"


def reason(timeline: Timeline, position: Sequence[Timeline], site: Site) -> str:
    """`position` holds the timelines of the same bearing on every turbine."""
    status, life, bounds = timeline.today["status"], timeline.present_life, timeline.bounds
    if timeline.alerts:
        judged = timeline.judged()[0]
        parts = list(dict.fromkeys(_alert(alert, timeline, judged) for alert in worth_naming(timeline.alerts)))
        parts += [_peers(timeline, position, judged)] if len(judged) else []
    elif status not in (Status.OK, Status.LEARNING):
        parts = []
    elif bounds is None:
        parts = ["no health model is in use yet"]
    elif status == Status.LEARNING and timeline.today["learning"]:
        days = f"{life['residual_k'].count()} of {site.alerts.learning_days} operating days"
        parts = [f"learning its normal temperature: {days}"]
    elif status == Status.LEARNING:
        parts = ["it has not had a day of production yet"]
    else:
        parts = _normal(timeline, bounds)
    return sentence("; ".join(filter(None, [*parts, data_remark(timeline), _neighbour_remark(timeline, site)])))


def _neighbour_remark(timeline: Timeline, site: Site) -> str:
    """Which of its neighbours it is judged without, and why."""
    if not site.bearing(timeline.bearing).neighbours and timeline.local is None:
        return ""
    judged, local = timeline.judged()[0], timeline.local
    if judged.empty:
        return ""
    unread = [name for name in site.bearing(timeline.bearing).neighbours if not local or name not in local.neighbours]
    if local is None:
        why = f"{spoken(unread)} had too few readings to learn from" if unread else ""
    elif (own := local.days.loc[judged.index])["doubted"].iloc[-1]:
        why = f"{local.named} has read too low for its load since {run_start(own['doubted']):%Y-%m-%d}"
    elif (dead := own["measured_c"].isna()).iloc[-1]:
        why = f"{spoken(local.neighbours, 'or')} has had no usable readings since {run_start(dead):%Y-%m-%d}"
    else:
        return f"judged without {spoken(unread)}, which had too few readings" if unread else ""
    return why and f"{why}, so it is judged on ambient temperature, speed and power alone"


def data_remark(timeline: Timeline) -> str:
    days, today = timeline.days, timeline.today
    since, lacking = run_start(days["data_status"]), days["lacking"].dropna()
    remarks = []
    if today["data_status"] == DataStatus.BAD_SENSOR:
        remarks.append(f"{today['fault']}, since {since:%Y-%m-%d}")
    elif today["data_status"] == DataStatus.STALE:
        if timeline.last_data is None:
            remarks.append("no usable data")
        elif timeline.last_data >= since:
            remarks.append(f"too little usable data to judge since {since:%Y-%m-%d}")
        else:
            remarks.append(f"no usable data since {timeline.last_data:%Y-%m-%d}")
    elif today["data_status"] == DataStatus.STOPPED and (timeline.bounds or today["status"] == Status.NO_DATA):
        unjudged = ", too long to vouch for it" * (today["status"] == Status.NO_DATA)
        remarks.append(f"stopped or idling since {since:%Y-%m-%d}{unjudged}")
    elif len(running := days["curtailed"][days["day_k"].notna()]) and running.iloc[-1]:
        unjudged = ", and too warm for its load to vouch for" * (today["status"] == Status.NO_DATA)
        remarks.append(f"curtailed since {run_start(running):%Y-%m-%d}{unjudged}")
    if signals := lacking.iloc[-1]:
        verb = "signals are" if "," in signals else "signal is"
        remarks.append(f"the {signals} {verb} empty since {run_start(lacking):%Y-%m-%d}")
    return "; ".join(remarks)


def worth_naming(alerts: Sequence[OpenAlert]) -> list[OpenAlert]:
    """The graver first. Two guards that have seen the same heat are not both named."""
    guards = {alert.guard: alert for alert in alerts}
    implied = {Guard.SUDDEN: Guard.HOUR, Guard.RECURRING: Guard.LASTING}
    if (slow := guards.get(Guard.LASTING)) and (local := guards.get(Guard.LOCAL)):
        both = slow.alarm >= local.alarm and slow.unsettled >= local.unsettled
        implied |= (
            {Guard.LOCAL: Guard.LASTING} if both else {Guard.LASTING: Guard.LOCAL} if local.alarm >= slow.alarm else {}
        )
    named = (alert for alert in alerts if implied.get(alert.guard) not in guards)
    return sorted(named, key=lambda alert: (-alert.alarm, list(Guard).index(alert.guard)))


def kept_open(alert: OpenAlert) -> str:
    """For an alert about which tonight's data say nothing."""
    return f"the alert of {alert.raised:%Y-%m-%d} stays open, since nothing has shown it to be over"


def over_limit(alert: OpenAlert) -> str:
    return f"reached {alert.peak:.0f} °C on {alert.peak_at:%Y-%m-%d at %H:%M} (limit {alert.act:g} °C)"


def _alert(alert: OpenAlert, timeline: Timeline, judged: pd.DataFrame) -> str:
    if alert.guard in SLOW_GUARDS:
        judged, bounds = timeline.judged(alert.guard)
        than = (
            f"its {timeline.local.named} accounts for" if alert.guard == Guard.LOCAL and timeline.local else "expected"
        )
        return (
            _lasting(alert, judged, bounds, than) if bounds and judged.index.max() >= alert.raised else kept_open(alert)
        )
    if alert.peak is None:
        return kept_open(alert)
    if alert.guard == Guard.OFFSET:
        return _offset(alert, timeline.present_life)
    when = f"{alert.peak_at:%Y-%m-%d at %H:%M}"
    if alert.guard == Guard.LIMIT:
        text = over_limit(alert)
    elif alert.guard == Guard.HOUR:
        text = f"ran {alert.peak:.1f} K warmer than expected for an hour on {when} (limit {floored(alert.act or 0)} K)"
    elif alert.guard == Guard.SUDDEN:
        text = f"warmed faster than its load explains in the three hours to {when}"
    else:
        text = f"ran {alert.peak:.1f} K or more warmer than expected on {limits.HOT_DAYS} operating days"
        text += f" of {limits.HOT_AMONG_DAYS} (limit {floored(alert.watch or 0)} K), last on {alert.confirmed:%Y-%m-%d}"
    if normal := len(judged[judged.index > alert.unsettled]):
        needed = alert.patience * CLEAR_DAYS[alert.guard]
        text += f", and has been normal for {normal} of the {needed} operating days that clear it"
    return text


def shape(alert: OpenAlert, judged: pd.DataFrame, bounds: Bounds) -> Trend:
    return trend_of(judged["residual_k"], pd.Timestamp(alert.raised), limits.CLEAR_SHARE * bounds.lasting.watch_k)


def _lasting(alert: OpenAlert, judged: pd.DataFrame, bounds: Bounds, than: str) -> str:
    last, (watch_k, act_k) = judged.iloc[-1], bounds.lasting
    level, raised = last["level_k"], f"on alert since {alert.raised:%Y-%m-%d}"
    if level < watch_k:
        was = f"was {alert.peak:.1f} K warmer than {than} on {alert.peak_at:%Y-%m-%d}" if alert.peak else raised
        days = f"{alert.patience * limits.WELL_CLEAR_DAYS} to {alert.patience * limits.CLEAR_DAYS} operating days"
        return f"{was}, and is now at {floored(level)} K; it clears after {days} back at its own normal"
    limit = f"act limit {floored(act_k)}" if level >= act_k else f"watch limit {floored(watch_k)}"
    text = f"{level:.1f} K warmer than {than} ({limit} K), {raised}"
    rate, step = shape(alert, judged, bounds)
    if step:
        text += f", after a step of {step.size_k:.1f} K on {step.day:%Y-%m-%d} (if work was done then, log it)"
    if rate:
        text += f", {'rising' if rate > 0 else 'falling'} {7 * abs(rate):.1f} K a week"
    elif not step:
        text += ", no clear trend"
    if alert.alarm == Alarm.ACT and level < act_k:
        text += f"; it stays act until it has kept well under {floored(alert.act or act_k)} K"
    held_back = bool(alert.alarm == Alarm.WATCH and level >= act_k)
    if alert.guard == Guard.LOCAL:
        text += "; it stays watch while it is not clearly warm for its load too" * held_back
    elif held_back or (alert.alarm == Alarm.WATCH and level - last["leeway_k"] < watch_k):
        text += "; the ambient temperature has been outside the range of its training, which may explain it"
    return text


def _apart(day: Mapping[str, float]) -> tuple[float, str]:
    """How far a bearing's own normal lies above the fleet's or its old one, whichever is further, and which."""
    gaps = {
        "the other turbines" if pd.notna(day["fleet_k"]) else "the model expects": day["own_k"]
        - np.nan_to_num(day["fleet_k"])
    }
    gaps |= {"before the logged change": day["own_k"] - day["old_k"]} if pd.notna(day["old_k"]) else {}
    return max((gap, name) for name, gap in gaps.items())


def _offset(alert: OpenAlert, life: pd.DataFrame) -> str:
    if (known := life.dropna(subset="own_k")).empty:
        return kept_open(alert)
    gap, other = _apart(known.iloc[-1])
    if gap < (alert.watch or 0):
        return f"its own normal stood {alert.peak:.1f} K too warm on {alert.peak_at:%Y-%m-%d}, and now {floored(gap)} K"
    limit = f"limit {floored(alert.watch or 0)} K"
    return f"runs {gap:.1f} K warmer than {other} at like load, too much to be learned as normal ({limit})"


def _shared_rise(judged: pd.DataFrame) -> str:
    if not abs(shift := judged["fleet_shift_k"].tail(_RECENT_DAYS).mean()) >= _NOTABLE_FLEET_SHIFT_K:
        return ""
    return f"{abs(shift):.1f} K is allowed for, since the other turbines run {'warm' if shift > 0 else 'cool'}"


def _peers(timeline: Timeline, position: Sequence[Timeline], judged: pd.DataFrame) -> str:
    if others := sum(bool(other.alerts) for other in position if other is not timeline):
        return f"also on alert on {plural(others, 'other turbine')}"
    if judged["fleet_shift_k"].tail(_RECENT_DAYS).isna().all():
        return "no other turbine to compare with"
    return _shared_rise(judged) or "the other turbines are steady"


def _normal(timeline: Timeline, bounds: Bounds) -> list[str]:
    life, judged, today = timeline.present_life, timeline.lately, timeline.today
    level = judged["level_k"].iloc[-1] if len(judged) else np.nan
    if today["acknowledged"]:
        parts = [f"{level:.1f} K warmer than expected"] if level >= bounds.lasting.watch_k else []
        inspected = f"inspected on {run_start(life['acknowledged']):%Y-%m-%d} and {FOUND_IN_ORDER}"
        return [*parts, inspected, f"the alert returns on a rise of {bounds.further_rise_k:.1f} K since then"]
    if judged.empty:
        return ["no fault was found in it"]
    parts = [f"within its limits (lasting rise {floored(max(level, 0))} K, watch limit {bounds.lasting.watch_k:.1f} K)"]
    month = life["day_k"].to_numpy()[-30:]
    lately = np.flatnonzero(~np.isnan(month))[-limits.HOT_AMONG_DAYS :]
    if len(hot := lately[month[lately] >= bounds.quick.day_k]):
        parts.append(f"it had a hot day on {life.index[hot[-1] - len(month)]:%Y-%m-%d} ({month[hot[-1]]:+.1f} K)")
    if (apart := _apart({name: judged[name].iloc[-1] for name in ("own_k", "fleet_k", "old_k")}))[
        0
    ] >= _NOTABLE_OFFSET_K:
        parts.append(f"its normal is itself {apart[0]:.0f} K warmer than {apart[1]}")
    return [*parts, _shared_rise(judged)]
