"""Say in one line what is wrong with a bearing, and what to do about it."""

import numpy as np
import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.life import duration
from bearingwatch.explain.plan import Plan
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.status import Cause, DataStatus, Status

LONGEST_HEADLINE = 120
FAILED, OVERHEATED = "failed", "overheated"

_CAUSES: dict[str, str] = {
    Cause.COOLING: "poor cooling",
    Cause.SENSOR: "probably a sensor fault",
    Cause.SEAL: "water in the lubricant, probably a seal",
    Cause.SITE: "warm, like the whole site",
}


def emergency(one: BearingStatus) -> str:
    """Return `failed` after a logged failure, `overheated` over the absolute limit, or else an empty string."""
    guards = {alert.guard for alert in one.alerts}
    return FAILED if Guard.FAILED in guards else OVERHEATED if Guard.LIMIT in guards else ""


def headline(one: BearingStatus, now: pd.Timestamp) -> str:
    """Return at most 120 characters, or an empty string if nobody need do anything. A long name is cut to fit."""
    if one.plan:
        words = f"{_trouble(one)}{_life_left(one)}. {_steps(one.plan, now, damaged=one.found == 'bearing')}."
    elif one.status == Status.BAD_SENSOR:
        words = "a sensor is faulty, so it is not monitored. Mend it on the next visit."
    elif one.status == Status.NO_DATA and one.data_status == DataStatus.STALE:
        words = f"{_silence(one, now)}. Check its exports."
    else:
        return ""
    name, room = " ".join(f"{one.unit} {one.bearing}".split()), LONGEST_HEADLINE - len(words) - len(": ")
    return f"{name if len(name) <= room else name[: room - 1] + '…'}: {words}"


def _silence(one: BearingStatus, now: pd.Timestamp) -> str:
    """Say since when a bearing has been silent. Stray rows may have come since it could last be judged."""
    if one.last_data and one.last_data > one.since:
        return "too little usable data to judge"
    return "no usable data" + (f" since {_day(one.last_data, now)}" if one.last_data else "")


def _trouble(one: BearingStatus) -> str:
    guards = {alert.guard for alert in one.alerts}
    if words := emergency(one) or _CAUSES.get(one.cause):
        return words
    if one.defect:
        return f"{one.defect.replace('_', ' ')} damage"
    if one.found == "lubrication":
        return "poor lubrication"
    if guards == {Guard.INDICATOR}:
        return "an indicator is high"
    if guards - {Guard.WATER, Guard.INDICATOR} == {Guard.METAL} and one.found != "bearing":
        return "metal in the lubricant"
    # Heat alone may come from the bearing's grease as well as from its raceways.
    heat_alone = guards <= {*TEMPERATURE_GUARDS, Guard.WATER, Guard.INDICATOR} and one.found != "bearing"
    if not heat_alone:
        return "bearing damage" if one.cause == Cause.BEARING else "signs of wear"
    if one.cause == Cause.BEARING:
        return "the bearing ran warm, and has cooled" if one.cooled else "the bearing runs warm"
    return "was warm, cause unknown" if one.cooled else "warm, cause unknown"


def _life_left(one: BearingStatus) -> str:
    median_h = one.life_estimate.hours[1]
    return f", about {duration(median_h)} left" if one.life_estimate.stated and np.isfinite(median_h) else ""


def _steps(plan: Plan, now: pd.Timestamp, damaged: bool) -> str:
    def when(day: pd.Timestamp) -> str:
        return "today" if day <= now else f"by {_day(day, now)}"

    if plan.order_by is None:
        return f"{'Order the part, climb' if damaged else 'Climb'} {when(plan.visit_by)}"
    if plan.order_by == plan.visit_by:
        return f"Order and climb {when(plan.visit_by)}"
    return f"Order {when(plan.order_by)}, climb {when(plan.visit_by)}"


def _day(day: pd.Timestamp, now: pd.Timestamp) -> str:
    """Return a day as `26 June`, with its year if it is over half a year away."""
    return f"{day.day} {day.month_name()}" + f" {day.year}" * (abs((day - now).days) > 183)
