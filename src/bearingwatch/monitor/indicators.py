"""The guard table's rows for indicators: laboratory values, debris counts and a vibration system's trends."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bearingwatch.features.indicator_days import indicator_days
from bearingwatch.features.summaries import Records
from bearingwatch.features.windows import Mask, last_marked
from bearingwatch.monitor.indicator_limits import with_limits
from bearingwatch.monitor.latch import Alarm, Evidence, Guard, Log, OpenAlert, Times, latch
from bearingwatch.monitor.logged import log_of
from bearingwatch.monitor.policy import IndicatorPolicy, Policy
from bearingwatch.physics.heat import Floats
from bearingwatch.site.events import RESETS, EventLog
from bearingwatch.site.indicators import is_debris, is_vibration, is_water, is_wear_metal
from bearingwatch.site.tables import DAY_US, microseconds

INDICATOR_GUARDS = frozenset({Guard.METAL, Guard.TREND, Guard.WATER, Guard.INDICATOR})
#: Those that tell of damage to the bearing itself.
WEAR_GUARDS = frozenset({Guard.METAL, Guard.TREND})
#: The `subject` of an alert on a limit that the site file or the laboratory gives. One on a learned limit has none.
STATED = "stated"


@dataclass(frozen=True)
class Indicator:
    """One indicator of one bearing, and its alerts that are open."""

    unit: str
    bearing: str
    name: str
    is_counter: bool
    days: Records  # of `indicator_limits.DAY`
    alerts: tuple[OpenAlert, ...]

    @property
    def guard(self) -> Guard:
        return guard_of(self.name, self.is_counter)


def guard_of(name: str, is_counter: bool) -> Guard:
    """Tell by an indicator's name what its rise is a sign of."""
    if is_water(name):
        return Guard.WATER
    if is_counter or is_wear_metal(name) or is_debris(name):
        return Guard.METAL
    return Guard.TREND if is_vibration(name) else Guard.INDICATOR


def follow_indicators(
    values: pd.DataFrame,
    events: EventLog,
    policy: Policy,
    now: pd.Timestamp,
    remembered: Mapping[tuple[str, str], Sequence[OpenAlert]],
) -> list[Indicator]:
    """Judge a site's table of indicators. A sample that is later than the other data counts at once."""
    if values.empty:
        return []
    followed, last = [], max(now, values["time"].max())
    for bearing, position in values.groupby("bearing"):
        logs: dict[tuple[str, ...], dict[str, Log]] = {}
        for name, rows in position.groupby("name"):
            guard = guard_of(name, is_counter := bool(rows["counter"].any()))
            if (kinds := _renewing(guard)) not in logs:
                units = position["unit"].unique()
                logs[kinds] = {unit: log_of(events, unit, bearing, last, renewing=kinds) for unit in units}
            renewals = {unit: log.resets for unit, log in logs[kinds].items()}
            judged = with_limits(indicator_days(rows), renewals, position["name"].nunique(), policy.indicators)
            for unit, days in judged.items():
                log, earlier = logs[kinds][unit], remembered.get((unit, bearing), ())
                kept = [alert for alert in earlier if (alert.guard, alert.signal) == (guard, name)]
                level = np.where(np.isnan(days["own_level"]), days["fleet_level"], days["own_level"])
                days["too_low"] = (level > 0) & (days["figure"] < policy.indicators.low_share * level)
                if not (is_counter or guard == Guard.TREND):
                    fell = days["figure"] + days["resolution"] < policy.indicators.low_sample_share * level
                    days["too_low"] &= last_marked(fell & (days["bound"] != "<")) > last_marked(~days["too_low"])
                    days["diluted"] = _soon_after(log.regreasings, days["time"], policy.indicators)
                table = _evidence(guard, name, days, kept, policy.indicators)
                days["alarm"], days["acknowledged"], alerts = latch(table, days["time"], log, policy, kept)
                followed.append(Indicator(unit, bearing, name, is_counter, days, alerts))
    return followed


def _renewing(guard: Guard) -> tuple[str, ...]:
    """Return the events that end an alert. A new probe or accelerometer takes no metal or water out of the grease."""
    return ("replacement",) if guard in (Guard.METAL, Guard.WATER) else RESETS


def unread_alerts(
    remembered: Iterable[OpenAlert],
    indicators: Iterable[Indicator],
    events: EventLog,
    key: tuple[str, str],
    now: pd.Timestamp,
) -> list[OpenAlert]:
    """Return a bearing's alerts on indicators that have no values tonight, unless a logged entry has ended them."""
    read = {(one.guard, one.name) for one in indicators}
    return [
        alert
        for alert in remembered
        if alert.guard in INDICATOR_GUARDS and (alert.guard, alert.signal) not in read
        if not alert.closed_by(log_of(events, *key, now, renewing=_renewing(alert.guard)))
    ]


def _soon_after(regreasings: Iterable[int], times: Times, policy: IndicatorPolicy) -> Mask:
    starts = np.array([-np.inf, *sorted(regreasings)])
    return times - starts[starts.searchsorted(times, side="right") - 1] < policy.diluted_days * DAY_US


def _evidence(
    guard: Guard, name: str, days: Records, remembered: Sequence[OpenAlert], policy: IndicatorPolicy
) -> list[Evidence]:
    """Return the rows for the learned limits and for the stated ones.

    Nothing is proved by a reading that is diluted, only a lower bound, or far too low, as a dead counter's is.
    """
    figure, value, bound = days["figure"], days["value"], days["bound"]
    waited = np.diff(days["day"], prepend=0)
    share = np.minimum(1 / policy.clear_readings, waited / policy.clear_days)
    share[days["diluted"] | days["repeated"] | (bound == ">") | days["too_low"]] = np.nan

    def recovery(level: Floats, normal: Floats) -> Floats:
        unknown = np.isnan(level + normal) | ((bound == "<") & (level > normal))
        return np.where(unknown, np.nan, share * (level <= normal))

    # Limits that were learned again, as from a shorter export, may have taken the fault for the bearing's level.
    held = min((alert.watch for alert in remembered if alert.watch and not alert.subject), default=np.inf)
    confirmed = np.append(False, (figure >= days["learned_act"])[:-1]) & ~days["repeated"]
    stated_watch, stated_act = np.fmin(days["watch"], days["act"]), days["act"]
    return [
        Evidence(
            guard=guard,
            signal=name,
            figure=np.where(bound == "<", np.nan, figure),
            watch=days["learned_watch"],
            act=days["learned_act"] if guard in WEAR_GUARDS else np.inf,
            capped=~confirmed,
            recovery=recovery(figure, np.minimum(days["clear"], np.nextafter(held, -np.inf))),
            accepted=days["accepted"],
        ),
        Evidence(
            guard=guard,
            signal=name,
            subject=STATED,
            figure=np.where(bound == "<", np.nan, value),
            watch=np.where(np.isnan(stated_watch), np.inf, stated_watch),
            act=np.where(np.isnan(stated_act), np.inf, stated_act),
            recovery=recovery(value, stated_watch),
            # What was accepted under the act limit does not excuse reaching it.
            accepted=np.fmin(
                value + np.abs(value) * (policy.least_ratio - 1), np.where(value < stated_act, stated_act, np.inf)
            ),
        ),
    ]


def daily_alarms(indicator: Indicator, dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the `Alarm` at the end of each day."""
    alarms = np.append(Alarm.OK, indicator.days["alarm"])
    return alarms[indicator.days["day"].searchsorted(microseconds(dates) // DAY_US, side="right")]
