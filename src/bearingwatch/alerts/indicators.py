"""Add what a bearing's indicators say to its status, and let sources that agree raise it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.indicators import describe_alerts, describe_calm
from bearingwatch.explain.reasons import sentence
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS
from bearingwatch.monitor.indicators import INDICATOR_GUARDS, Indicator, daily_alarms
from bearingwatch.monitor.latch import Alarm, Guard, OpenAlert
from bearingwatch.monitor.memory import Key
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import ALERTS, URGENCY, Cause, Status
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.monitor.vibration import VIBRATION_GUARDS

#: The independent signs of damage. A vibration system's trend may come from the very sensor whose recordings we read.
_SOURCES = {"heat": TEMPERATURE_GUARDS, "vibration": VIBRATION_GUARDS | {Guard.TREND}, "metal": {Guard.METAL}}
_ADVICE = {
    Guard.METAL: "Take another sample, measure its vibration, and inspect the rollers and raceways",
    Guard.TREND: "Check the accelerometer's mounting, have a spectrum analysed, and sample the grease or oil for metal",
    Guard.INDICATOR: "Have the reading repeated, and ask whoever measured it what it points to",
}
_AGREED = "Inspect the rollers and raceways, and plan for a replacement"


def by_bearing(indicators: Iterable[Indicator]) -> dict[Key, list[Indicator]]:
    found: dict[Key, list[Indicator]] = {}
    for one in indicators:
        found.setdefault((one.unit, one.bearing), []).append(one)
    return found


def with_indicators(
    one: BearingStatus, indicators: Sequence[Indicator], unread: Sequence[OpenAlert], policy: Policy
) -> BearingStatus:
    """Return a bearing with its indicators' alerts. Those that are `unread` have no values tonight, and stay open.

    A normal sample is too rare to earn an `ok`, so it changes no status.
    """
    one = replace(one, guards=one.guards | INDICATOR_GUARDS)
    alerted = sorted((own for own in indicators if own.alerts), key=lambda own: -max(a.alarm for a in own.alerts))
    if not (alerts := [*(alert for own in alerted for alert in own.alerts), *unread]):
        accepted = [own.name for own in indicators if own.days["acknowledged"][-1]]
        reason = ". ".join(filter(None, [one.reason, *map(sentence, describe_calm(indicators, accepted))]))
        return replace(one, reason=reason, acknowledged=one.acknowledged or bool(accepted))
    return one.with_alerts(alerts, describe_alerts(alerted, unread, policy))


def with_cause(one: BearingStatus) -> BearingStatus:
    """Settle the cause and advice of a bearing on which an indicator is on alert. If two sources agree, it is `act`."""
    guards = {alert.guard for alert in one.alerts}
    if not guards & INDICATOR_GUARDS or Guard.FAILED in guards:
        return one
    began = {
        source: min(alert.raised for alert in one.alerts if alert.guard in own)
        for source, own in _SOURCES.items()
        if guards & own
    }
    advice = [text for guard, text in _ADVICE.items() if guard in guards]
    if len(began) > 1 and guards & {Guard.METAL, Guard.TREND}:
        doubted = one.cause not in ("", Cause.BEARING, Cause.UNKNOWN)
        evidence = (
            f"{' and '.join(began).replace(' and ', ', ', len(began) - 2)} agree"
            + ", which outweighs any other explanation of the heat" * doubted
        )
        since = one.since if one.status == Status.ACT else pd.Timestamp(sorted(began.values())[1])
        one = replace(one.put_down_to(Cause.BEARING, evidence), status=Status.ACT.value, since=since)
        advice = [one.advice or _AGREED]
    elif Guard.METAL in guards:
        one = one.put_down_to(Cause.BEARING, "it sheds metal")
    elif guards - INDICATOR_GUARDS:  # water does not explain the other alerts, which keep their own cause and advice
        return one
    elif Guard.WATER in guards and Guard.TREND not in guards:
        return one.put_down_to(Cause.SEAL, "water gets in, with no sign of damage yet")
    return replace(one, advice=". ".join(advice))


def with_indicator_days(
    health: pd.DataFrame, indicators: Iterable[Indicator], timelines: Iterable[Timeline]
) -> pd.DataFrame:
    """Return `health.csv` with each day's status raised as the action list's is."""
    alerted = by_bearing(one for one in indicators if one.days["alarm"].any())
    if not alerted:
        return health
    status, rows = health["status"].copy(), health.groupby(["unit", "bearing"]).indices
    heat = {(one.unit, one.bearing): one.days["alarm"] for one in timelines}
    for key in alerted.keys() & rows.keys():
        dates = pd.DatetimeIndex(health["date"].iloc[rows[key]], tz="UTC")
        before, alarms = status.iloc[rows[key]], {guard: np.zeros(len(dates), int) for guard in INDICATOR_GUARDS}
        for one in alerted[key]:
            alarms[one.guard] = np.maximum(alarms[one.guard], daily_alarms(one, dates))
        is_warm = heat[key].reindex(dates).to_numpy() > 0 if key in heat else False
        metal, trend = alarms[Guard.METAL] > 0, alarms[Guard.TREND] > 0
        agree = (metal & (trend | before.isin(ALERTS))) | (trend & is_warm)
        alarm = np.where(agree, Alarm.ACT, np.max(list(alarms.values()), axis=0))
        status.iloc[rows[key]] = [
            min(old, Alarm(new).status.value, key=URGENCY.__getitem__) if new else old
            for old, new in zip(before, alarm, strict=True)
        ]
    return health.assign(status=status)
