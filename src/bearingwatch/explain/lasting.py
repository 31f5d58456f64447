"""The days behind an alert on a lasting rise, and its shape. The reason, the cause and the life all read them here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bearingwatch.explain.trend import Trend, trend_of
from bearingwatch.monitor.figures import WEEK
from bearingwatch.monitor.guards import LASTING, may_be_hidden
from bearingwatch.monitor.latch import Guard, OpenAlert
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.names import spoken
from bearingwatch.site.tables import DAY

SLOW_GUARDS = (Guard.LASTING, Guard.LOCAL, Guard.COOLING)
#: An alert on the left is not named beside one on the right that is as grave: they have seen the same heat.
_IMPLIED = {Guard.SUDDEN: Guard.HOUR, Guard.RECURRING: Guard.LASTING, Guard.LOCAL: Guard.LASTING}


def worth_naming(alerts: Sequence[OpenAlert]) -> list[OpenAlert]:
    """Return each guard's gravest alert, the gravest first. Of like ones, that whose figure is still high leads."""
    subjects, leading = list(LASTING), dict[Guard, OpenAlert]()

    def order(alert: OpenAlert) -> tuple[object, ...]:
        return (
            -alert.alarm,
            alert.proof > 0,
            list(Guard).index(alert.guard),
            alert.subject in subjects and subjects.index(alert.subject),
        )

    for alert in sorted(alerts, key=order):
        if _IMPLIED.get(alert.guard) not in leading:
            leading.setdefault(alert.guard, alert)
    return list(leading.values())


@dataclass(frozen=True)
class Rise:
    """One alert of the `SLOW_GUARDS`, with the days of the present life on which its figure was judged.

    `days` has `residual_k` and `fleet_shift_k`; the figure as `level_k`, with its `watch_k` and `act_k`; the week's
    median as `week_k`; `hidden_k`, the other turbines' coolness where it may hide the heat, or else 0; `end_k`, the
    end of life; and `unsure`, where the model's uncertainty has set the limits.
    """

    alert: OpenAlert
    days: pd.DataFrame
    than: str  # what it is warmer than, in words

    @classmethod
    def of(cls, timeline: Timeline, alert: OpenAlert, neighbours: Sequence[str]) -> "Rise | None":
        """Return None if no day since the alert was raised could be judged."""
        if (seen := timeline.seen) is None or alert.subject not in LASTING:
            return None
        stream = {Guard.LOCAL: seen.local, Guard.COOLING: seen.neighbours.get(alert.signal)}.get(alert.guard, seen.own)
        if stream is None:
            return None
        found, figure = stream.found, LASTING[alert.subject]
        level_k, usual_k, cool_k = found["figures"][:, figure], found["usual_limits"][:, figure], found["fleet_cool_k"]
        days = {
            "residual_k": found["residual_k"],
            "fleet_shift_k": found["fleet_shift_k"],
            "level_k": level_k,
            "watch_k": found["limits"][:, figure],
            "act_k": seen.act_limit(stream, figure),
            "week_k": found["figures"][:, WEEK],
            "hidden_k": cool_k * may_be_hidden(level_k, usual_k, cool_k, seen.policy),
            "end_k": seen.end_of_life_k,
            "unsure": seen.policy.deviations * found["doubt_k"] > usual_k,
        }
        judged = np.isfinite(level_k) & (found["life"] == found["life"][-1])
        table = pd.DataFrame(days, timeline.days.index).iloc[:-1][judged[:-1]]
        if table.empty or table.index[-1] < pd.Timestamp(alert.raised).floor("D"):
            return None
        return cls(alert, table, f"its {spoken(neighbours)} accounts for" if alert.guard == Guard.LOCAL else "expected")

    @property
    def when(self) -> str:
        """The days or the load that its figure is about, in words."""
        return {"": "", "fortnight": " through the last fortnight"}.get(self.alert.subject, f" at {self.alert.subject}")

    @property
    def words(self) -> str:
        return f"{f'its {spoken([self.alert.signal])}: ' * bool(self.alert.signal)}warmer than {self.than}{self.when}"

    @cached_property
    def trend(self) -> Trend:
        return self.trend_until(self.days.index[-1])

    def trend_until(self, day: pd.Timestamp) -> Trend:
        """Return the trend as it was known on a day.

        Where the other turbines had moved too, the allowance for them ended when they went on alert. That is no step,
        so the trend is then the bearing's own.
        """
        days, raised = self.days[:day], pd.Timestamp(self.alert.raised)
        watch_k, shift_k = days["watch_k"].iloc[-1], days["fleet_shift_k"].fillna(0.0)
        shared = shift_k.rolling("14D").median()[raised - 30 * DAY :].max() > watch_k
        return trend_of((days["residual_k"] + shared * shift_k).astype(float), raised, 0.7 * watch_k)


def has_cooled(timeline: Timeline, neighbours: Sequence[str]) -> bool:
    """Return whether every alert that its reason names is open only until enough normal days have passed."""

    def cooled(alert: OpenAlert) -> bool:
        if alert.guard in SLOW_GUARDS and (rise := Rise.of(timeline, alert, neighbours)):
            last = rise.days.iloc[-1]
            return bool(last["level_k"] < last["watch_k"] and not last["hidden_k"])
        return alert.proof > 0

    return bool(timeline.alerts) and all(map(cooled, worth_naming(timeline.alerts)))


def own_rise(timeline: Timeline, neighbours: Sequence[str]) -> Rise | None:
    """Return the bearing's own rise at all loads that its reason describes, and whose trend a life carries on."""
    alerts = (one for one in worth_naming(timeline.alerts) if one.guard in (Guard.LASTING, Guard.LOCAL))
    alert = next((one for one in alerts if one.subject in ("", "fortnight")), None)
    return Rise.of(timeline, alert, neighbours) if alert else None
