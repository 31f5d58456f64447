"""Put a temperature alert down to a cause, and give the evidence. Where that is thin, the cause is `unknown`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation

from bearingwatch.alerts.latch import Guard
from bearingwatch.alerts.life import slow_alert
from bearingwatch.alerts.local import Local
from bearingwatch.alerts.reasons import shape
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.site_wide import SiteMove
from bearingwatch.alerts.status import Cause
from bearingwatch.features.rest import RESTS
from bearingwatch.models.health.limits import CLEAR_SHARE
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.bearing_data import LEAD_DAYS

_WARM_DAYS = 7
#: What a neighbour showed counts for this many warm days after its sensor has died.
_NEIGHBOUR_DAYS = 30
#: The heat is a bearing's own if its neighbours have warmed by under the first share, and shared over the second.
_OWN_SHARE, _SHARED_SHARE = 0.45, 0.6
#: Neighbours that move the expected temperature by less than this, for each K, cannot show whether they have warmed.
_LEAST_COUPLING = 0.3
#: A bearing has cooled once a healthy one keeps no more than this share of its heat.
_COOLED_SHARE = 0.75
_FEWEST_RESTS_BEFORE, _RESTS_BEFORE, _RESTS_SINCE = 5, 30, 6
#: At rest, an excess is undiminished above the first share of that in production, and has faded under the second.
_UNDIMINISHED, _FADED = 0.75, 0.6


class Explanation(NamedTuple):
    cause: Cause
    evidence: str = ""


class _AtRest(NamedTuple):
    """The excess in K after a rest and in production on the same days, and the standard error of the first."""

    hours: int
    resting_k: float
    running_k: float
    error_k: float
    heat_kept: float  # the most that real heat could have kept, as a share

    @property
    def undiminished(self) -> bool:
        alike = _UNDIMINISHED * self.running_k <= self.resting_k <= self.running_k + 3 * self.error_k
        beyond_heat = self.resting_k >= max(2.5 * self.error_k, self.heat_kept * self.running_k + self.error_k / 2)
        return alike and beyond_heat and self.heat_kept <= _COOLED_SHARE

    @property
    def faded(self) -> bool:
        return self.resting_k <= min(_FADED * self.running_k, self.running_k - 2 * self.error_k)


def _at_rest(days: pd.DataFrame, raised: pd.Timestamp) -> _AtRest | None:
    """From one life's days; None unless the rests before the alert and since tell one way or the other."""
    before, since = days[: raised - LEAD_DAYS * DAY], days[raised:]
    if before["heat_kept"].count() < _FEWEST_RESTS_BEFORE:
        before = days[: raised - _WARM_DAYS * DAY]
    kept_a_rest = float(np.clip(before["heat_kept"].dropna().tail(_RESTS_BEFORE).median(), 0, 1))
    for hours, column in RESTS.items():
        usual, now = before[column].dropna().tail(_RESTS_BEFORE), since[column].dropna().tail(_RESTS_SINCE)
        kept = kept_a_rest ** (hours / min(RESTS))
        if len(usual) >= _FEWEST_RESTS_BEFORE and len(now):
            # Rests in one spell of weather are alike, so the error does not shrink to nothing.
            error = median_abs_deviation(usual, scale="normal") * np.sqrt(1 / len(now) + 1 / len(usual) + 0.1)
            running = days["residual_k"].ffill()[now.index].mean()
            rest = _AtRest(hours, now.mean() - usual.median(), running, error, kept)
            if running > 0 and (rest.faded or rest.undiminished):
                return rest
    return None


def _gradual(timeline: Timeline) -> bool:
    """Whether the rise has been followed for long enough to say that it was no step."""
    if (alert := slow_alert(timeline)) is None:
        return False
    judged, bounds = timeline.judged(alert.guard)
    if bounds is None or judged.empty:
        return False
    rate, step = shape(alert, judged, bounds)
    return rate > 0 or (step is None and len(judged[alert.raised :]) >= _WARM_DAYS)


def _warm_days(timeline: Timeline, raised: pd.Timestamp) -> pd.DataFrame:
    """The days on which it ran warm: `whole` is the residual from the drivers in K, and `own` the local one."""
    (judged, bounds), local = timeline.judged(), timeline.local
    days = pd.DataFrame({"whole": judged["residual_k"], "own": local.days["day_k"] if local else np.nan}, judged.index)
    limits = [CLEAR_SHARE * one.lasting.watch_k if one else np.inf for one in (bounds, local and local.bounds)]
    return days[(days >= limits).any(axis=1)][raised - _WARM_DAYS * DAY :]


def _with_neighbours(warm: pd.DataFrame, local: Local, raised: pd.Timestamp, site: Site) -> pd.DataFrame:
    """The last of the warm days on which its neighbours were read, against a baseline from before the fault."""
    baselines = local.days["baseline"][raised - (LEAD_DAYS + site.alerts.learning_days) * DAY :]
    if baselines.iloc[-1] != local.days["life"].iloc[-1] and baselines.nunique() > 1:
        return warm.iloc[:0]
    both = warm.tail(_NEIGHBOUR_DAYS).dropna().tail(_WARM_DAYS)
    return both if len(both) >= min(len(warm), _WARM_DAYS) / 2 else both.iloc[:0]


def _cools(site: Site, neighbours: list[str]) -> bool:
    """Whether any of these is an oil, a coolant or the like, rather than another bearing."""
    bearings = site.scada.bearings if site.scada else {}
    return any(name not in bearings or not bearings[name].is_bearing for name in neighbours)


def explain(timeline: Timeline, move: SiteMove | None, site: Site) -> Explanation:
    """For a timeline that has an open alert. `move` is that of the same bearing over the whole site."""
    local, spec, guards = timeline.local, site.bearing(timeline.bearing), {alert.guard for alert in timeline.alerts}
    raised = pd.Timestamp(min(alert.raised for alert in timeline.alerts)).floor("D")
    if (
        move
        and 0 < move.moved.get(timeline.unit, 0) <= 1.5 * move.size_k
        and guards <= {Guard.LASTING, Guard.LOCAL, Guard.RECURRING}
    ):
        return Explanation(Cause.SITE, move.evidence)
    if local and guards == {Guard.LOCAL} and local.days["doubted"][local.days["residual_k"].notna()].tail(3).sum() == 3:
        return Explanation(Cause.SENSOR, f"it is no warmer than its load explains, but its {local.named} reads low")
    if guards == {Guard.OFFSET} or (warm := _warm_days(timeline, raised)).empty:
        return Explanation(Cause.UNKNOWN)

    its_own, parts, days = False, [], timeline.present_life
    if local and local.coupling >= _LEAST_COUPLING and len(both := _with_neighbours(warm, local, raised, site)):
        when = " when last read" * (both.index[-1] < warm.index[-1] - _WARM_DAYS * DAY)
        whole, own, days = both["whole"].median(), both["own"].median(), local.days.loc[days.index]
        theirs = (whole - own) / local.coupling
        if theirs - local.spread_k >= _SHARED_SHARE * whole:
            shared = f"its {local.named} {'was' if when else 'is'} about {theirs:.0f} K warm too{when}"
            return Explanation(Cause.COOLING if _cools(site, local.neighbours) else Cause.UNKNOWN, shared)
        its_own = theirs <= _OWN_SHARE * whole and own >= CLEAR_SHARE * local.bounds.lasting.watch_k
        its_own = its_own and whole >= own / 3
        parts.append(
            f"its {local.named} {'has hardly warmed' if its_own else 'accounts for only part of the heat'}{when}"
        )
    rest = _at_rest(days, raised)
    if rest and rest.undiminished:
        still = f"after {rest.hours} hours at rest it still reads {rest.resting_k:.1f} K high"
        return Explanation(Cause.SENSOR, f"{still}, against {rest.running_k:.1f} K in production")
    if real := bool(rest and rest.faded):
        parts.append("the excess fades at rest, as real heat does")
    if not spec.is_bearing:
        return Explanation(Cause.UNKNOWN, ", and ".join(parts))
    # A greased main bearing has no cooler to blame.
    uncooled = not spec.neighbours and bool(site.main_bearings([timeline.bearing]))
    if (real and (its_own or uncooled)) or (its_own and _gradual(timeline)):
        return Explanation(Cause.BEARING, ", and ".join(parts))
    if not real:
        parts.append("no rest has yet told real heat from a sensor's offset")
    elif not spec.neighbours:
        parts.append("without a neighbouring temperature, the bearing cannot be told from its cooling")
    return Explanation(Cause.UNKNOWN, "; ".join(parts))
