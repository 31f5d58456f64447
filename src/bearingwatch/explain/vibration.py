"""Put a bearing's vibration into words, with its life."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.defects import ADVICE, describe_lines, recurring_order, repeated_defect
from bearingwatch.explain.life import Basis, LifeEstimate, life_from_vibration
from bearingwatch.explain.reasons import KEPT_OPEN, floored, sentence, to_clear
from bearingwatch.explain.remarks import calm_since, run_start
from bearingwatch.features.runs import EARLY_ROWS, Trajectory
from bearingwatch.monitor.latch import Alarm, Guard, OpenAlert
from bearingwatch.monitor.policy import VIBRATION, Policy
from bearingwatch.monitor.status import ALERTS, Cause, DataStatus, Status
from bearingwatch.monitor.vibration import VIBRATION_GUARDS, Track
from bearingwatch.monitor.vibration_limits import held_level, worst_limited
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, vibration_kind
from bearingwatch.site.vibration import Vibration
from bearingwatch.tasks.outcome import Trained

_DOUBTS = {
    "frozen": "the vibration readings are frozen",
    "fallen": "the vibration readings have fallen too far to be real, so check the sensor and the unit",
    "leapt": "the vibration readings leapt as they would on a change of unit, so check that first",
}


def assess_vibration(
    track: Track, model: Trained | None, site: Site, spec: Vibration, now: pd.Timestamp
) -> BearingStatus:
    run = track.run
    if not len(run.age):
        why = "no vibration has been measured at a usable duty in this bearing's life"
        return BearingStatus(run.unit, run.bearing, Status.NO_DATA, now, DataStatus.STALE, sentence(why))
    last, last_data = track.rows.iloc[-1], run.moment(run.age[-1]) if run.dated else None
    status, data_status, remark = last["status"], last["data_status"], _DOUBTS.get(last["doubt"], "")
    since = run.moment(run.age[run_start(track.rows["status"])]) if run.dated else now
    if last_data is not None and now - last_data >= spec.stale_days * DAY:
        data_status, remark = DataStatus.STALE, f"no vibration data since {last_data:%Y-%m-%d}"
        if status not in ALERTS:
            status, since = Status.NO_DATA, last_data + spec.stale_days * DAY
    elif data_status == DataStatus.STALE:
        remark = "the vibration readings are empty"
    elif status == Status.LEARNING:
        remark = "learning the early level of vibration again, after the logged change"
    judged = status in (*ALERTS, Status.OK)
    defects = sorted((one for one in track.alerts if one.guard == Guard.DEFECT), key=lambda one: one.confirmed)
    defect = defects[-1].subject if defects else repeated_defect(run)
    grown = any(alert.guard == Guard.LINES for alert in track.alerts)
    words = [*_describe(track, spec), describe_lines(run, defect, grown)] if judged else []
    defect, life_estimate = defect if status in ALERTS else "", LifeEstimate()
    if judged and data_status == DataStatus.GOOD:
        life_estimate = life_from_vibration(run, status in ALERTS, model.model.family if model else None, site)
        life_estimate = replace(life_estimate, made=last_data)
        if life_estimate.basis == Basis.NO_DEGRADATION and recurring_order(run):  # those lines may be a defect's
            life_estimate = LifeEstimate()
    return BearingStatus(
        run.unit,
        run.bearing,
        str(status),
        since,
        str(data_status),
        sentence("; ".join(filter(None, [*words, remark]))),
        last_data,
        track.rows["health_index"].ffill().iloc[-1],
        (model.label,) if model else (),
        life_estimate,
        alerts=track.alerts,
        guards=VIBRATION_GUARDS,
        acknowledged=bool(last["acknowledged"]),
        cause=Cause.BEARING.value if defect else "",
        defect=defect,
        advice=ADVICE.get(defect, ""),
        calm_since=run.moment(run.age[calm]) if run.dated and (calm := calm_since(track.rows["status"])) else None,
    )


def _describe(track: Track, spec: Vibration) -> list[str]:
    run, sound = track.run, np.flatnonzero(track.rows["sound"])
    alerts = {alert.guard: alert for alert in sorted(track.alerts, key=lambda one: (one.alarm, not one.signal))}
    if not len(sound):
        return [KEPT_OPEN] if track.alerts else []
    ratios = np.exp(run.rise[[name for name in run.rise if vibration_kind(name)]].iloc[sound[-1]])
    if (alert := alerts.get(Guard.VIBRATION)) and alert.signal in ratios:
        ratios = ratios[[alert.signal]]
    verb = "is" if sound[-1] == len(run.age) - 1 else "was"
    text, parts = f"vibration ({ratios.idxmax()}) {verb} {floored(ratios.max())} times its early level", []
    if alert := alerts.get(Guard.VIBRATION):
        limit = spec.act_ratio if alert.alarm == Alarm.ACT else spec.watch_ratio
        if ratios.max() >= limit:
            parts.append(f"{text} ({alert.alarm.status} limit {limit:g})")
        else:
            peak = f"after {np.exp(alert.peak):.1f} times" if alert.peak else "after more"
            needed = to_clear(alert, VIBRATION.clear_measurements, Policy())
            parts.append(f"{text}, {peak}; it clears after {needed} normal measurements")
    if (alert := alerts.get(Guard.IMPACTS)) and not any(a.alarm == Alarm.ACT for a in track.alerts if a is not alert):
        both = f"kurtosis and amplitude both reached {np.exp(alert.peak or 0):.1f} times their early levels"
        parts.append(f"{both}, as they do when a damaged surface makes impacts")
    if alert := alerts.get(Guard.ROUGH_START):
        ratio, before = np.exp(alert.peak or 0), "its early level before the logged change"
        parts.append(f"vibration has been {ratio:.1f} times {before} (limit {floored(np.exp(alert.watch or 0))})")
    if alert := alerts.get(Guard.VIBRATION_LIMIT):
        parts.insert(0, describe_limit(run, alert, spec))
    if alerts:
        return parts or [text]
    if track.rows["acknowledged"].iloc[-1]:
        return [text, "it was inspected and found in order, and the alert returns if it rises by a fifth"]
    if (latest := run.latest_ratio) >= spec.watch_ratio:
        return [f"its last measurement was {latest:.1f} times its early level; an alert needs three of the last five"]
    if len(run.age) < EARLY_ROWS:
        return [f"vibration is within its limits, but its early level has {len(run.age)} of {EARLY_ROWS} measurements"]
    return ["vibration is within its limits"]


def describe_limit(run: Trajectory, alert: OpenAlert, spec: Vibration) -> str:
    if (worst := worst_limited(run, spec)) is None:
        return "vibration was over an absolute limit, which can no longer be measured"
    name, unit, limit = worst
    value = held_level(run, name).iloc[-1]
    if value < (limit.act if alert.alarm == Alarm.ACT else limit.watch):
        needed = to_clear(alert, VIBRATION.clear_measurements, Policy())
        back = f"it clears after {needed} measurements well under {limit.watch:g} {unit}"
        return f"vibration was over its {alert.alarm.status} limit, and {name} is now {value:.3g} {unit}; {back}"
    bound = limit.act if alert.alarm == Alarm.ACT else limit.watch
    return f"vibration ({name}) is {value:.3g} {unit} ({alert.alarm.status} limit {bound:g} {unit})"
