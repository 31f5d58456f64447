"""Say in plain words why a bearing has its status."""

from collections.abc import Sequence

import pandas as pd
from scipy.stats import theilslopes

from bearingwatch.alerts.replay import FURTHER_RISE_K, Timeline
from bearingwatch.alerts.status import ALERTS, DataStatus, Status
from bearingwatch.models.health.limits import CLEAR_DAYS, CLEAR_SHARE, Limits
from bearingwatch.site.tables import DAY

_TREND_DAYS = 28
_RECENT_DAYS = 7
_STEADY_K_A_WEEK = 0.2
_NOTABLE_FLEET_SHIFT_K = 1.0
_NOTABLE_BASELINE_K = 5.0


def run_start(marks: pd.Series) -> pd.Timestamp:
    """The first date of the run of equal values with which a daily series ends."""
    return marks.index[marks != marks.shift()][-1]


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def reason(timeline: Timeline, position: Sequence[Timeline], learning_days: int) -> str:
    """`position` holds the timelines of the same bearing on every turbine."""
    today = timeline.today
    life = timeline.present_life
    judged = life[life["level_k"].notna()]
    if today["status"] in ALERTS and timeline.limits:
        parts = [_warmth(life, judged, timeline.limits), _peers(timeline, position, judged)]
    elif today["status"] in (Status.BAD_SENSOR, Status.NO_DATA):
        parts = []
    elif timeline.limits is None:
        parts = ["no health model is in use yet"]
    elif judged.empty:
        parts = [f"learning its normal temperature: {life['residual_k'].count()} of {learning_days} operating days"]
    elif today["acknowledged"]:
        inspected = f"inspected on {run_start(life['acknowledged']):%Y-%m-%d} and found in order"
        parts = [f"{judged['level_k'].iloc[-1]:.1f} K warmer than expected", inspected]
        parts += [f"the alert returns on a rise of {FURTHER_RISE_K:g} K since then"]
    else:
        parts = [_normal(judged)]
    return sentence("; ".join(filter(None, [*parts, data_remark(timeline)])))


def data_remark(timeline: Timeline) -> str:
    days, today = timeline.days, timeline.today
    since = run_start(days["data_status"])
    if today["data_status"] == DataStatus.BAD_SENSOR:
        return today["fault"] + ("" if "stayed" in today["fault"] else f", since {since:%Y-%m-%d}")
    if today["data_status"] == DataStatus.STALE:
        if timeline.last_data is None:
            return "no usable data"
        if timeline.last_data >= since:
            return f"too little usable data to judge since {since:%Y-%m-%d}"
        return f"no usable data since {timeline.last_data:%Y-%m-%d}"
    if today["data_status"] == DataStatus.STOPPED and timeline.limits:
        return f"stopped, idling or curtailed since {since:%Y-%m-%d}"
    return ""


def _warmth(life: pd.DataFrame, judged: pd.DataFrame, limits: Limits) -> str:
    last = judged.index[-1]
    lasted = (last - run_start(life["alarm"] > 0)) // DAY + 1
    level = judged["level_k"].iloc[-1]
    if level < CLEAR_SHARE * limits.watch_k:
        peak = judged["level_k"][last - lasted * DAY :].max()
        return f"was {peak:.1f} K warmer than expected and has cooled; it clears after {CLEAR_DAYS} such days"
    text = f"{level:.1f} K warmer than expected"
    recent = judged["residual_k"][last - _TREND_DAYS * DAY :]
    trend = ""
    if len(recent) >= _RECENT_DAYS:
        slope, _, low, high = theilslopes(recent, (recent.index - last) / (7 * DAY), alpha=0.9)
        clear = abs(slope) >= _STEADY_K_A_WEEK and low * high > 0
        trend = f", {'rising' if slope > 0 else 'falling'} {abs(slope):.1f} K a week" if clear else ", no clear trend"
    return f"{text}, on alert for {plural(lasted, 'day')}{trend}"


def _peers(timeline: Timeline, position: Sequence[Timeline], judged: pd.DataFrame) -> str:
    shift = judged["fleet_shift_k"].tail(_RECENT_DAYS).mean()
    if others := sum(other.today["status"] in ALERTS for other in position if other is not timeline):
        return f"also on alert on {plural(others, 'other turbine')}"
    if pd.isna(shift):
        return "no other turbine to compare with"
    if abs(shift) >= _NOTABLE_FLEET_SHIFT_K:
        return f"the other turbines run {abs(shift):.1f} K {'warm' if shift > 0 else 'cool'}, which is allowed for"
    return "the other turbines are steady"


def _normal(judged: pd.DataFrame) -> str:
    residual, baseline = judged[["residual_k", "baseline_k"]].tail(_RECENT_DAYS).median()
    text = f"within its limits ({round(residual, 1) + 0.0:+.1f} K over its last operating week)"
    if baseline >= _NOTABLE_BASELINE_K:
        text += f"; its normal is itself {baseline:.0f} K above the fleet's"
    return text
