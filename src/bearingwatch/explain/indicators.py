"""Say what a bearing's indicators have read, beside their limits."""

from collections.abc import Iterable, Sequence

import numpy as np

from bearingwatch.explain.reasons import KEPT_OPEN, to_clear
from bearingwatch.features.indicator_days import SPAN_DAYS
from bearingwatch.monitor.indicators import STATED, Indicator
from bearingwatch.monitor.latch import Alarm, OpenAlert, to_moment
from bearingwatch.monitor.policy import Policy
from bearingwatch.site.names import spoken

_LIMITS = ("learned_watch", "watch", "act")
_MOST_NAMED = 3


def amount(value: float) -> str:
    """Return a number to three figures, or whole with its thousands marked."""
    return f"{value:,.0f}" if abs(value) >= 100 else np.format_float_positional(value, 3, False, False, "-")


def describe_alerts(alerted: Sequence[Indicator], unread: Sequence[OpenAlert], policy: Policy) -> str:
    """Return the words for the indicators that are on alert, the gravest first, and for alerts that have no values."""
    words = [_describe(own, policy) for own in alerted[:_MOST_NAMED]]
    if more := [own.name for own in alerted[_MOST_NAMED:]]:
        words.append(f"so are {spoken(more)} on alert")
    words += dict.fromkeys(f"for its {spoken([alert.signal])}, {KEPT_OPEN}" for alert in unread)
    return "; ".join(words)


def _describe(indicator: Indicator, policy: Policy) -> str:
    """Return the words for an indicator's most urgent alert, from its latest reading and the limit that was passed."""
    alert = max(indicator.alerts, key=lambda one: (one.alarm, one.subject == STATED))
    is_stated, name, per_day = alert.subject == STATED, spoken([indicator.name]), " a day" * indicator.is_counter
    days = indicator.days[np.isfinite(indicator.days["value" if is_stated else "figure"])]
    limit = alert.act if alert.alarm == Alarm.ACT else alert.watch
    if not len(days) or limit is None or alert.peak is None:
        return f"for its {name}, {KEPT_OPEN}"
    last, own = days[-1], days[~days["repeated"]][-1]
    figure = own["value" if is_stated else "figure"]
    when = f"on {to_moment(own['time']):%Y-%m-%d}"
    if not is_stated and (indicator.is_counter or figure != own["value"]):
        when = f"in the {SPAN_DAYS} days to {to_moment(own['time']):%Y-%m-%d}"
    reading = {"<": "under ", ">": "over "}.get(own["bound"], "") * int(figure == own["value"]) + amount(figure)
    basis = [f"{'the stated' if is_stated else 'its learned'} {alert.alarm.status} limit is {amount(limit)}"]
    for column, whose in (("own_level", "its usual level"), ("fleet_level", "the other turbines'")):
        basis += [f"{whose} {amount(last[column])}"] if np.isfinite(last[column]) else []
    basis_words = f"({', '.join(basis)})"
    if figure >= limit and own["bound"] != "<":
        return f"its {name} read {reading}{per_day} {when} {basis_words}"
    peak = f"its {name} reached {amount(alert.peak)}{per_day} on {alert.peak_at:%Y-%m-%d} {basis_words}"
    readings, span = (
        to_clear(alert, count, policy) for count in (policy.indicators.clear_readings, policy.indicators.clear_days)
    )
    if own["diluted"]:
        return f"{peak}, and {reading} {when} is no recovery, since fresh grease had diluted it"
    if own["too_low"]:
        return f"{peak}, and {reading} {when} is too low to show a recovery, so check the sensor and the unit"
    return f"{peak} and read {reading} {when}; it clears after {readings} normal readings over {span} days"


def describe_calm(indicators: Sequence[Indicator], accepted: Sequence[str]) -> list[str]:
    """Return what is to be said of indicators that are on no alert."""
    latest = {one.name: one.days[-1] for one in indicators if one.name not in accepted}
    judged = {name: last["time"] for name, last in latest.items() if np.isfinite([last[key] for key in _LIMITS]).any()}

    def named(names: Iterable[str]) -> str:
        return spoken(names) if len(names := list(names)) <= _MOST_NAMED else f"{len(names)} indicators"

    words = [f"an inspection accepted its {named(accepted)}, and a further rise is an alert"] if accepted else []
    if judged:
        words.append(f"its {named(judged)} raised nothing up to {to_moment(max(judged.values())):%Y-%m-%d}")
    if unjudged := [name for name in latest if name not in judged]:
        words.append(f"there is nothing yet to hold its {named(unjudged)} against")
    return words
