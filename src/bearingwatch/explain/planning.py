"""Give every alert its plan."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.plan import Deadline, plan_by_costs, plan_by_status, within_life
from bearingwatch.explain.since import starts
from bearingwatch.explain.waiting import monthly_power_kw
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.memory import Memory
from bearingwatch.monitor.status import ALERTS, Status
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, HOUR

ACT_DAYS = 7

_URGENT = (Guard.FAILED, Guard.LIMIT, Guard.HOUR, Guard.SUDDEN)
_POWER_YEARS = 3


def with_plans(
    statuses: Sequence[BearingStatus], site: Site, fleet: Fleet, events: EventLog, memory: Memory, now: pd.Timestamp
) -> list[BearingStatus]:
    def planned(one: BearingStatus, told: pd.Timestamp) -> BearingStatus:
        life = one.life_estimate
        deadline, costs = _deadline(one, told, site, events, now), site.costs and site.costs.of(one.bearing)
        if not life.stated or not costs:
            lacking = "its remaining life is not known" if costs else "the site file gives no costs for this bearing"
            deadline = within_life(deadline, life, now)
            return replace(one, plan=plan_by_status(deadline, now, f"Waiting cannot be priced, since {lacking}"))
        start = now - _POWER_YEARS * 365 * DAY
        power = monthly_power_kw(fleet.part(one.unit, ["power"], start, now)) if one.unit in fleet else None
        elapsed_h = 0.0 if life.made is None else max((now - life.made) / HOUR, 0.0)
        return replace(one, plan=plan_by_costs(deadline, life, elapsed_h, costs, power, site, now))

    pairs = zip(statuses, starts(statuses, memory, now), strict=True)
    return [planned(one, start.told) if one.status in ALERTS else one for one, start in pairs]


def _deadline(one: BearingStatus, told: pd.Timestamp, site: Site, events: EventLog, now: pd.Timestamp) -> Deadline:
    """Return the last day for a visit.

    It counts from when the status was first `told`, or from the last visit, and so does not slip from day to day.
    """
    visits = events.visits(one.unit, one.bearing)["time"]
    visited = len(visits) and visits.max() >= told
    start = min(visits.max(), now) if visited else told
    if any(alert.guard in _URGENT and not (visits >= alert.confirmed).any() for alert in one.alerts):
        return Deadline(start.floor("D"), "a failure or sudden heat cannot wait", True)
    since = "the last visit" if visited else "the alert"
    if one.status == Status.ACT:
        days = min(ACT_DAYS, site.horizon_days)
        return Deadline((start + days * DAY).floor("D"), f"act means within {days:g} days of {since}", True)
    why = f"watch means the next visit, within {site.horizon_days:g} days of {since}"
    return Deadline((start + site.horizon_days * DAY).floor("D"), why, False)
