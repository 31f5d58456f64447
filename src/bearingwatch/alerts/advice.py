"""What a technician should check for each alert, and what else was going on in those days."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bearingwatch.alerts.bearing_status import BearingStatus
from bearingwatch.alerts.guards import TEMPERATURE_GUARDS
from bearingwatch.alerts.latch import Guard
from bearingwatch.alerts.life import LifeEstimate
from bearingwatch.alerts.reasons import plural
from bearingwatch.alerts.status import ALERTS, Cause, DataStatus
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY

_ADVICE = {
    Cause.BEARING: (
        "Check its lubrication, sample the grease or oil for metal, and measure its vibration. "
        "If any is bad, inspect the rollers and raceways"
    ),
    Cause.COOLING: "Check the cooler, its fan and thermostat, the pump and filter, and the oil or coolant level",
    Cause.SENSOR: ("Check the probe and its wiring against a hand thermometer; once mended, log a sensor_change"),
    Cause.SITE: "Look for what the turbines share: the weather, a new setting or software, a change of oil or grease",
    Cause.UNKNOWN: "Check the reading with a hand thermometer, then the cooling, lubrication and vibration",
}
_NO_BEARING = "Check the reading with a hand thermometer, then the cooling"
_SHAKEN = "Check the accelerometer's mounting, have a spectrum analysed, and sample the grease or oil for metal"
_FAILED = "Replace it and log the replacement; or log an inspection, if it is found sound"
_BAD_SENSOR = "Mend the sensor first, since nothing can be followed without it"

#: Fresh grease churns, and runs warm for about this long.
_FRESH_GREASE = 7 * DAY
_MESSAGES_BEFORE, _MOST_MESSAGES, _LONGEST_MESSAGE = 3 * DAY, 3, 80
_ABOUT_HEAT = re.compile(
    r"temp|\bhot\b|heat|cool|\boil|greas|lubric|\bfans?\b|ventil|pump|filter|bear|vibr", re.IGNORECASE
)


def advise(statuses: Sequence[BearingStatus], site: Site, events: EventLog, now: pd.Timestamp) -> list[BearingStatus]:
    """Give every alert a `cause` and `advice`. Those that its source has given stand."""
    alerts = {(one.unit, one.bearing): one for one in statuses if one.status in ALERTS}
    for (unit, bearing), one in list(alerts.items()):
        for name in site.bearing(bearing).neighbours if one.cause == Cause.COOLING else ():
            if (
                (other := alerts.get((unit, name)))
                and other.cause == Cause.UNKNOWN
                and not site.bearing(name).is_bearing
            ):
                alerts[unit, name] = other.put_down_to(Cause.COOLING, f"it is the same fault that warms {bearing}")
    return [
        _advised(alerts[key], site, events, now) if (key := (one.unit, one.bearing)) in alerts else one
        for one in statuses
    ]


def _advised(one: BearingStatus, site: Site, events: EventLog, now: pd.Timestamp) -> BearingStatus:
    guards, cause = {alert.guard for alert in one.alerts}, Cause(one.cause or Cause.UNKNOWN)
    if Guard.FAILED in guards:
        cause = Cause.BEARING if site.bearing(one.bearing).is_bearing else Cause.UNKNOWN
        return replace(one, cause=cause.value, advice=_FAILED)
    advice = [one.advice or _ADVICE[cause]]
    if cause == Cause.UNKNOWN and not one.advice and not guards & TEMPERATURE_GUARDS:
        advice = [_SHAKEN]
    elif cause == Cause.UNKNOWN and not site.bearing(one.bearing).is_bearing:
        advice = [_NO_BEARING]
    advice += [_BAD_SENSOR] * (one.data_status == DataStatus.BAD_SENSOR)
    raised = pd.Timestamp(min((alert.raised for alert in one.alerts), default=one.since))
    context = [_regreasing(one, events, raised, now), _messages(one, events, raised)]
    return replace(
        one,
        cause=cause.value,
        advice=". ".join(advice),
        reason=". ".join(filter(None, [one.reason, *context])),
        life_estimate=one.life_estimate if cause in (Cause.BEARING, Cause.UNKNOWN) else LifeEstimate(),
    )


def _regreasing(one: BearingStatus, events: EventLog, raised: pd.Timestamp, now: pd.Timestamp) -> str:
    done = events.of(one.unit, one.bearing, ["regrease"])["time"]
    if len(done := done[(done >= raised - _FRESH_GREASE) & (done <= now)]):
        fresh = now - done.max() <= 2 * _FRESH_GREASE
        return f"It was regreased on {done.max():%Y-%m-%d}" + ", and fresh grease can run warm for a week" * fresh
    due = one.wear.regrease_due if one.wear else None
    return f"Its regreasing has been overdue since {due:%Y-%m-%d}" if due is not None and due < now else ""


def _messages(one: BearingStatus, events: EventLog, raised: pd.Timestamp) -> str:
    """The commonest entries of the status log that are about heat, lubrication or vibration."""
    log = events.of(one.unit, one.bearing, ("stop", "message"))
    counts = log["note"][log["time"] >= raised - _MESSAGES_BEFORE].value_counts()
    named = [
        f'"{note[:_LONGEST_MESSAGE]}" ({plural(count, "time")})'
        for note, count in counts.items()
        if _ABOUT_HEAT.search(note)
    ]
    return f"In those days the turbine logged {', '.join(named[:_MOST_MESSAGES])}" if named else ""
