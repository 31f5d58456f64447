"""What a technician should check for each alert, and what else was going on in those days."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.life import LifeEstimate
from bearingwatch.explain.reasons import plural
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.status import ALERTS, Cause, DataStatus, Status
from bearingwatch.site.events import VISITS, EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, EPOCH, HOUR

_ADVICE = {
    Cause.BEARING: (
        "Check its lubrication, sample the grease or oil for metal, and measure its vibration. "
        "If any is bad, inspect the rollers and raceways"
    ),
    Cause.COOLING: "Check the cooler, its fan and thermostat, the pump and filter, and the oil or coolant level",
    Cause.SENSOR: ("Check the probe and its wiring against a hand thermometer; once mended, log a sensor_change"),
    Cause.SEAL: "Check the seals and the breather, renew the grease or oil, and sample it again for water",
    Cause.SITE: "Look for what the turbines share: the weather, a new setting or software, a change of oil or grease",
    Cause.UNKNOWN: "Check the reading with a hand thermometer, then the cooling, lubrication and vibration",
}
_NO_BEARING = "Check the reading with a hand thermometer, then the cooling"
_SHAKEN = "Check the accelerometer's mounting, have a spectrum analysed, and sample the grease or oil for metal"
_FAILED = "Replace it and log the replacement; or log an inspection, if it is found sound"
_BAD_SENSOR = "Mend the sensor first, since nothing can be followed without it"
_UNSEEN: dict[str, str] = {
    Status.BAD_SENSOR: f"{_ADVICE[Cause.SENSOR]}. Until then a fault of the bearing would go unseen",
    Status.TOO_NOISY: "Check the probe and its wiring. Meanwhile, rely on vibration or samples of the lubricant",
}
#: By what a visit found: the cause that it settles, the finding in words, and the next step.
_FINDINGS = {
    "bearing": (Cause.BEARING, "damage to the bearing", "Order the part and plan its replacement, then log that"),
    "lubrication": (Cause.BEARING, "poor lubrication", "Renew the grease or oil, mend its supply, and log a repair"),
    "cooling": (Cause.COOLING, "a fault of the cooling", "Mend the cooling, and log a repair"),
    "sensor": (Cause.SENSOR, "a fault of the sensor", "Mend or change the sensor, and log a sensor_change"),
    "other": (None, "another fault", "Mend what was found, and log a repair"),
}
_REPAIRED = "See that its readings come back to normal after the repair; if they do not, inspect it again"

#: Fresh grease churns, and runs warm for about this long.
_FRESH_GREASE = 7 * DAY
_MESSAGES_BEFORE, _MOST_MESSAGES, _LONGEST_MESSAGE = 3 * DAY, 3, 80
_ABOUT_HEAT = re.compile(
    r"temp|\bhot\b|heat|cool|\boil|greas|lubric|\bfans?\b|ventil|pump|filter|bear|vibr", re.IGNORECASE
)


def advise(statuses: Sequence[BearingStatus], site: Site, events: EventLog, now: pd.Timestamp) -> list[BearingStatus]:
    """Give every alert a `cause`, and it and a bad or noisy sensor `advice`. A visit's finding outweighs the data."""
    alerts = {(one.unit, one.bearing): one for one in statuses if one.status in ALERTS}
    for (unit, bearing), one in list(alerts.items()):
        for name in site.bearing(bearing).neighbours if one.cause == Cause.COOLING else ():
            if (
                (other := alerts.get((unit, name)))
                and other.cause == Cause.UNKNOWN
                and not site.bearing(name).is_bearing
            ):
                alerts[unit, name] = other.put_down_to(Cause.COOLING, f"it is the same fault that warms {bearing}")

    def advised(one: BearingStatus) -> BearingStatus:
        if alert := alerts.get((one.unit, one.bearing)):
            return _advised(alert, site, events, now)
        return replace(one, advice=_UNSEEN[one.status]) if one.status in _UNSEEN else one

    return list(map(advised, statuses))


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
    raised = pd.Timestamp(min((alert.raised for alert in one.alerts), default=one.since))
    context = [_regreasing(one, events, raised, now), _messages(one, events, raised)]
    found, when, repaired = _last_finding(one, events, raised)
    if found:
        settled, finding, step = _FINDINGS[found]
        context.append(f"The visit{when} found {finding}" + ", which settles the cause" * bool(settled))
        cause, advice = settled or cause, [step]
    advice = [_REPAIRED] if repaired else advice
    advice += [_ADVICE[Cause.SEAL]] * (Guard.WATER in guards and cause != Cause.SEAL)
    advice += [_BAD_SENSOR] * (one.data_status == DataStatus.BAD_SENSOR)
    return replace(
        one,
        found=found,
        cause=cause.value,
        advice=". ".join(advice),
        reason=". ".join(filter(None, [one.reason, *context])),
        life_estimate=one.life_estimate if cause in (Cause.BEARING, Cause.UNKNOWN) else LifeEstimate(),
    )


def _last_finding(one: BearingStatus, events: EventLog, raised: pd.Timestamp) -> tuple[str, str, bool]:
    """Return what was last found since the alert was `raised`, its day in words, and whether a repair followed."""
    log = events.of(one.unit, one.bearing, VISITS)
    if log.empty:  # a rig's entries have ages, which count as hours since 1970
        log = events.of(one.unit, one.bearing, VISITS, dated=False)
    moment = log["time"].fillna(EPOCH + log["age_h"] * HOUR)
    found, when, repaired = "", "", False
    for entry in log[moment >= raised].to_dict("records"):
        if entry.get("found") in _FINDINGS:
            found, repaired = entry["found"], False
            when = "" if pd.isna(entry["time"]) else f" of {entry['time']:%Y-%m-%d}"
        repaired = repaired or entry["event"] == "repair"
    return found, when, repaired


def _regreasing(one: BearingStatus, events: EventLog, raised: pd.Timestamp, now: pd.Timestamp) -> str:
    done = events.of(one.unit, one.bearing, ["regrease"])["time"]
    if len(done := done[(done >= raised - _FRESH_GREASE) & (done <= now)]):
        fresh = now - done.max() <= 2 * _FRESH_GREASE
        return f"It was regreased on {done.max():%Y-%m-%d}" + ", and fresh grease can run warm for a week" * fresh
    due = one.wear.regrease_due if one.wear and one.wear.regreasing_logged else None
    return f"Its regreasing has been overdue since {due:%Y-%m-%d}" if due is not None and due < now else ""


def _messages(one: BearingStatus, events: EventLog, raised: pd.Timestamp) -> str:
    """Return the commonest entries of the status log that are about heat, lubrication or vibration."""
    log = events.of(one.unit, one.bearing, ("stop", "message"))
    counts = log["note"][log["time"] >= raised - _MESSAGES_BEFORE].value_counts()
    named = [
        f'"{note[:_LONGEST_MESSAGE]}" ({plural(count, "time")})'
        for note, count in counts.items()
        if _ABOUT_HEAT.search(note)
    ]
    return f"In those days the turbine logged {', '.join(named[:_MOST_MESSAGES])}" if named else ""
