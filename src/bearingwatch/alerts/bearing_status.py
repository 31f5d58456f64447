"""What is said of one bearing tonight, from all its sources and from the alerts that were open before."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bearingwatch.alerts.causes import explain
from bearingwatch.alerts.coverage import Remedy, Sensitivity, sensitivities
from bearingwatch.alerts.fatigue import FatigueStatus
from bearingwatch.alerts.lasting import has_cooled, own_rise, worth_naming
from bearingwatch.alerts.life import LifeEstimate, life_from_temperature
from bearingwatch.alerts.memory import Key
from bearingwatch.alerts.plan import Plan
from bearingwatch.alerts.reasons import KEPT_OPEN, over_limit, reason, sentence
from bearingwatch.alerts.remarks import calm_since, run_start
from bearingwatch.alerts.site_wide import SiteMove
from bearingwatch.alerts.timeline import Timeline
from bearingwatch.features.load_bands import BANDS
from bearingwatch.models.health.base import health_index
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS, Position
from bearingwatch.monitor.latch import Alarm, Guard, OpenAlert
from bearingwatch.monitor.logged import log_of, outage_from, outages, withdrawn_failures
from bearingwatch.monitor.status import ALERTS, URGENCY, Cause, DataStatus, Status
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site

#: The guards whose figure is a residual, and so has a place on the scale of the health index.
_IN_KELVIN = (Guard.HOUR, Guard.RECURRING, Guard.OFFSET)
#: An index of 1 is the end of life, which no bearing has reached while it is only on `watch`.
_WORST_ON_WATCH = 0.8
_CAUSES = {
    Cause.BEARING: "It points to the bearing",
    Cause.COOLING: "It points to the cooling",
    Cause.SENSOR: "It points to a sensor",
    Cause.SEAL: "It points to a seal",
    Cause.SITE: "It points to the whole site",
    Cause.UNKNOWN: "The heat alone does not show the cause",
}


@dataclass(frozen=True)
class BearingStatus:
    unit: str
    bearing: str
    status: str
    since: pd.Timestamp
    data_status: str
    reason: str
    last_data: pd.Timestamp | None = None
    health_index: float = np.nan
    models: tuple[str, ...] = ()
    life_estimate: LifeEstimate = field(default_factory=LifeEstimate)
    wear: FatigueStatus | None = None
    alerts: tuple[OpenAlert, ...] = ()
    #: The guards that have looked at it. Only they can end their alerts.
    guards: frozenset[Guard] = frozenset()
    #: An inspection keeps an alert quiet.
    acknowledged: bool = False
    #: On an alert: its `Cause`, the part of the bearing that is damaged if that is known, and what to check.
    cause: str = ""
    defect: str = ""
    advice: str = ""
    #: What the last visit since the alert found, in the logbook's word.
    found: str = ""
    plan: Plan | None = None
    sensitivity: Sensitivity = Sensitivity()  # noqa: RUF009 (a tuple)
    #: Its temperature is back under its limits, though its alert is still open.
    cooled: bool = False
    #: Where it has no alert: when its last one ended.
    calm_since: pd.Timestamp | None = None

    def put_down_to(self, cause: Cause, evidence: str) -> "BearingStatus":
        """Return it with a cause, and with the evidence in its reason. Only a bearing's own trouble has a life."""
        words = evidence and f"{_CAUSES[cause]}: {evidence}"
        life = self.life_estimate if cause in (Cause.BEARING, Cause.UNKNOWN) else LifeEstimate()
        # What was said of an unknown cause, or of this one, gives way. The sentences after it are other sources'.
        outdated = tuple(f"{_CAUSES[one]}: " for one in (Cause.UNKNOWN, cause))
        reason = ". ".join(part for part in self.reason.split(". ") if not part.startswith(outdated))
        return replace(self, cause=cause.value, reason=". ".join(filter(None, [reason, words])), life_estimate=life)

    def with_alerts(self, alerts: Sequence[OpenAlert], words: str) -> "BearingStatus":
        """With further alerts, which `words` explain. What was said of a sound bearing no longer holds."""
        status = min([self.status, *(alert.alarm.status for alert in alerts)], key=URGENCY.__getitem__)
        said = "" if self.status in (Status.OK, Status.TOO_NOISY, Status.LEARNING) else self.reason
        return replace(
            self,
            status=str(status),
            since=self.since if status == self.status else pd.Timestamp(min(alert.raised for alert in alerts)),
            reason=". ".join(filter(None, [sentence(words), said])),
            life_estimate=self.life_estimate if self.status in ALERTS else LifeEstimate(),
            alerts=(*self.alerts, *alerts),
            calm_since=None,
        )


def from_timelines(
    position: Sequence[Timeline], move: SiteMove | None, site: Site, models: tuple[str, ...] = ()
) -> list[BearingStatus]:
    """Put one bearing's timelines on every turbine into words. `move` is theirs as a whole."""
    on_alert, statuses = sum(bool(timeline.alerts) for timeline in position), []
    for timeline, sensitivity in zip(position, sensitivities(position), strict=True):
        seen, today = timeline.seen, timeline.today
        assert seen is not None
        rise = own_rise(timeline, site.bearing(timeline.bearing).neighbours)
        one = BearingStatus(
            unit=timeline.unit,
            bearing=timeline.bearing,
            status=today["status"],
            since=run_start(timeline.days["status"]),
            data_status=today["data_status"],
            reason=reason(timeline, seen, on_alert - bool(timeline.alerts), site),
            last_data=timeline.last_data,
            health_index=_index(timeline, seen),
            models=models,
            life_estimate=life_from_temperature(timeline, rise, site),
            alerts=timeline.alerts,
            guards=TEMPERATURE_GUARDS,
            acknowledged=bool(today["acknowledged"]),
            sensitivity=sensitivity,
            cooled=has_cooled(timeline, site.bearing(timeline.bearing).neighbours),
            calm_since=calm_since(timeline.days["status"]),
        )
        statuses.append(one.put_down_to(*explain(timeline, seen, rise, move, site)) if timeline.alerts else one)
    return statuses


def _index(timeline: Timeline, seen: Position) -> float:
    """Return the present life's latest health index, or that of the worst heat that is on alert."""
    life = seen.own.found["life"]
    daily = timeline.health_index.to_numpy()[life == life[-1]]
    indices = list(daily[np.isfinite(daily)][-1:])
    for alert in worth_naming(timeline.alerts):
        if alert.guard in _IN_KELVIN or (alert.guard == Guard.LASTING and alert.subject in BANDS):
            index = health_index(np.array(alert.peak or 0), seen.end_of_life_k[-1])
            indices.append(index if alert.alarm == Alarm.ACT else min(index, _WORST_ON_WATCH))
        indices += [1.0] * (alert.guard in (Guard.LIMIT, Guard.SUDDEN))
    return float(max(indices, default=np.nan))


def unavailable(unit: str, bearing: str, now: pd.Timestamp, why: str, bad_sensor: bool = False) -> BearingStatus:
    """A bearing about which the data say nothing. It keeps its row, since silence is never `ok`."""
    status, data = (Status.BAD_SENSOR, DataStatus.BAD_SENSOR) if bad_sensor else (Status.NO_DATA, DataStatus.STALE)
    blind = Sensitivity(remedies=(Remedy.SENSOR if bad_sensor else Remedy.DATA,))
    return BearingStatus(unit, bearing, status.value, now.floor("D"), data.value, sentence(why), sensitivity=blind)


def with_limit_alone(bearing_status: BearingStatus, timeline: Timeline) -> BearingStatus:
    """For a turbine that is set aside: the absolute limit needs none of its other signals."""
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
    """Of two sources, an alert or a bad sensor leads; then one that can judge comes before one that cannot."""
    return URGENCY[status] + len(URGENCY) * (status in (Status.NO_DATA, Status.LEARNING, Status.TOO_NOISY))


def merge(temperature: Iterable[BearingStatus], vibration: Iterable[BearingStatus]) -> list[BearingStatus]:
    """One status for each bearing."""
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
