"""Join what temperature, vibration, the log and earlier runs say of a bearing into one status."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.coverage import Remedy, Sensitivity
from bearingwatch.explain.fatigue import FatigueStatus
from bearingwatch.explain.life import LifeEstimate
from bearingwatch.explain.reasons import KEPT_OPEN, over_limit, sentence
from bearingwatch.monitor.latch import Guard, OpenAlert
from bearingwatch.monitor.logged import log_of, outage_from, outages, withdrawn_failures
from bearingwatch.monitor.memory import Key
from bearingwatch.monitor.status import ALERTS, URGENCY, Cause, DataStatus, Status
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.events import EventLog


def unavailable(unit: str, bearing: str, now: pd.Timestamp, why: str, bad_sensor: bool = False) -> BearingStatus:
    """Return a bearing about which the data say nothing. It keeps its row, since silence is never `ok`."""
    status, data = (Status.BAD_SENSOR, DataStatus.BAD_SENSOR) if bad_sensor else (Status.NO_DATA, DataStatus.STALE)
    blind = Sensitivity(remedies=(Remedy.SENSOR if bad_sensor else Remedy.DATA,))
    return BearingStatus(unit, bearing, status.value, now.floor("D"), data.value, sentence(why), sensitivity=blind)


def with_limit_alone(bearing_status: BearingStatus, timeline: Timeline) -> BearingStatus:
    """Return the status of a turbine that is set aside. The absolute limit needs none of its other signals."""
    bearing_status = replace(bearing_status, guards=frozenset({Guard.LIMIT}))
    for alert in (alert for alert in timeline.alerts if alert.guard == Guard.LIMIT):
        return replace(bearing_status.with_alerts([alert], over_limit(alert)), health_index=1.0)
    return bearing_status


def with_open_alerts(
    bearing_status: BearingStatus,
    remembered: Mapping[Key, Sequence[OpenAlert]],
    events: EventLog,
    now: pd.Timestamp,
    dated: bool,
) -> BearingStatus:
    """Add a failure that has not been mended, and the earlier alerts that no guard could look at tonight."""
    key = bearing_status.unit, bearing_status.bearing
    earlier = [alert for alert in remembered.get(key, ()) if alert.guard not in bearing_status.guards]
    log = log_of(events, *key, now, dated)
    if held := [alert for alert in earlier if alert.guard != Guard.FAILED and not alert.closed_by(log)]:
        bearing_status = bearing_status.with_alerts(held, KEPT_OPEN)
    logged = {pd.Timestamp(alert.raised) for alert in earlier if alert.guard == Guard.FAILED}
    failures = [outage_from(time, events, *key, dated) for time in logged - withdrawn_failures(events, *key, dated)]
    failures += outages(events, *key, dated)
    if unmended := [outage for outage in failures if outage.mended is None]:
        alert = max(unmended).alert
        when = f" (logged for {alert.raised:%Y-%m-%d})" if dated else ""
        words = f"it has failed{when}, and no replacement or inspection is logged since"
        failed = bearing_status.with_alerts([alert], words)
        return replace(
            failed,
            life_estimate=LifeEstimate(),
            health_index=np.fmax(failed.health_index, 1.0),
            since=failed.since if dated else now,
        )
    if dated and bearing_status.status not in ALERTS and (mended := [one.mended for one in failures if one.mended]):
        ended = max(filter(None, [min(max(mended), now), bearing_status.calm_since]))
        return replace(bearing_status, since=max(bearing_status.since, ended), calm_since=ended)
    return bearing_status


def precedence(status: str) -> int:
    """Return a status's rank, lowest first.

    Of two sources, an alert or a bad sensor leads; then one that can judge comes before one that cannot.
    """
    return URGENCY[status] + len(URGENCY) * (status in (Status.NO_DATA, Status.LEARNING, Status.TOO_NOISY))


def merge(temperature: Iterable[BearingStatus], vibration: Iterable[BearingStatus]) -> list[BearingStatus]:
    """Return one status for each bearing."""
    merged = {(one.unit, one.bearing): one for one in temperature}
    for shaken in vibration:
        warm = merged.get((shaken.unit, shaken.bearing))
        merged[shaken.unit, shaken.bearing] = _both(warm, shaken) if warm else shaken
    return list(merged.values())


def with_wear(bearing_statuses: Iterable[BearingStatus], wears: Iterable[FatigueStatus]) -> list[BearingStatus]:
    by_bearing = {(wear.unit, wear.bearing): wear for wear in wears}
    return [
        replace(one, wear=wear, models=(*one.models, wear.model))
        if (wear := by_bearing.get((one.unit, one.bearing)))
        else one
        for one in bearing_statuses
    ]


def _both(warm: BearingStatus, shaken: BearingStatus) -> BearingStatus:
    lead, other = sorted((warm, shaken), key=lambda one: (precedence(one.status), one.since))
    # Vibration is nearer to the damage, so its life stands unless only the temperature shows any.
    by_temperature = warm.status in ALERTS and (shaken.status not in ALERTS or not shaken.life_estimate.stated)
    texts = [
        f"{'Temperature' if one is warm else 'Vibration'}: {one.reason[0].lower()}{one.reason[1:]}"
        for one in (lead, other)
        if one.reason
    ]
    texts = [text.replace("Vibration: vibration", "Vibration") for text in texts]
    # Damage that is heard outweighs any other explanation of the heat.
    named = min(lead, other, key=lambda one: (one.cause != Cause.BEARING, one.status not in ALERTS, one is warm))
    agree = warm.cause == Cause.UNKNOWN and shaken.status in ALERTS and shaken.data_status == DataStatus.GOOD
    return replace(
        lead,
        cause=Cause.BEARING.value if agree else named.cause,
        defect=shaken.defect,
        advice=shaken.advice,
        reason=". ".join(texts),
        health_index=np.fmax(warm.health_index, shaken.health_index),
        models=warm.models + shaken.models,
        life_estimate=(warm if by_temperature else shaken).life_estimate
        if lead.status in (*ALERTS, Status.OK)
        else LifeEstimate(),
        sensitivity=warm.sensitivity,
        acknowledged=warm.acknowledged or shaken.acknowledged,
        alerts=warm.alerts + shaken.alerts,
        guards=warm.guards | shaken.guards,
    )
