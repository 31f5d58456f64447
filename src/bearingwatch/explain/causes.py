"""Put a temperature alert down to a cause, and give the evidence. Where that is thin, the cause is `unknown`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.explain.lasting import Rise
from bearingwatch.explain.site_wide import SiteMove
from bearingwatch.features.rest import REST_FIELDS, RESTS
from bearingwatch.features.windows import Positions
from bearingwatch.monitor.figures import WEEK
from bearingwatch.monitor.guards import Position
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.status import Cause
from bearingwatch.monitor.streams import Stream
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.names import spoken
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.bearing_data import LEAD_DAYS

_WARM_DAYS = 7
#: What a neighbour showed counts for this many warm days after its sensor has died.
_NEIGHBOUR_DAYS = 30
#: The heat is a bearing's own if its neighbours have warmed by under the first share, and shared over the second.
_OWN_SHARE, _SHARED_SHARE = 0.45, 0.6
#: A bearing has cooled once a healthy one keeps no more than this share of its heat.
_COOLED_SHARE = 0.75
_FEWEST_RESTS_BEFORE, _RESTS_BEFORE, _RESTS_SINCE = 5, 30, 6
#: At rest, an excess is undiminished above the first share of that in production, and has faded under the second.
_UNDIMINISHED, _FADED = 0.75, 0.6
_DEVIATIONS_A_MEDIAN_ERROR = 1.4826


class Explanation(NamedTuple):
    cause: Cause
    evidence: str = ""


_SURROUNDED = Explanation(Cause.COOLING, "the heat is in what surrounds it")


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


def _at_rest(stream: Stream, dates: pd.DatetimeIndex, raised: pd.Timestamp) -> _AtRest | None:
    """Return None unless the present life's rests before the alert and since tell one way or the other."""
    columns = {name: stream.days[name] for name, _ in REST_FIELDS} | {"residual_k": stream.found["residual_k"]}
    days = pd.DataFrame(columns, dates)[stream.found["life"] == stream.found["life"][-1]]
    before, since = days[: raised - LEAD_DAYS * DAY], days[raised:]
    if before["heat_kept"].count() < _FEWEST_RESTS_BEFORE:
        before = days[: raised - _WARM_DAYS * DAY]
    kept_a_rest = float(np.clip(before["heat_kept"].dropna().tail(_RESTS_BEFORE).median(), 0, 1))
    for hours, column in RESTS.items():
        usual, now = before[column].dropna().tail(_RESTS_BEFORE), since[column].dropna().tail(_RESTS_SINCE)
        kept = kept_a_rest ** (hours / min(RESTS))
        if len(usual) >= _FEWEST_RESTS_BEFORE and len(now):
            # Rests in one spell of weather are alike, so the error does not shrink to nothing.
            deviation = _DEVIATIONS_A_MEDIAN_ERROR * (usual - usual.median()).abs().median()
            error = deviation * np.sqrt(1 / len(now) + 1 / len(usual) + 0.1)
            running = days["residual_k"].ffill()[now.index].mean()
            rest = _AtRest(hours, now.mean() - usual.median(), running, error, kept)
            if running > 0 and (rest.faded or rest.undiminished):
                return rest
    return None


def _warm_days(seen: Position, since: int) -> Positions:
    """Return the positions, from `since` on, of the complete days on which either of its residuals was warm."""
    found = (stream.found for stream in (seen.own, seen.local) if stream)
    warm = np.any([one["residual_k"] >= seen.policy.clear_share * one["limits"][:, WEEK] for one in found], axis=0)
    days = np.flatnonzero(warm[:-1] & np.isfinite(seen.own.found["residual_k"][:-1]))
    return days[days >= since]


class _Shared(NamedTuple):
    """How warm a bearing and its warmest neighbour were on the same warm days, in K."""

    name: str
    own_k: float
    theirs_k: float
    lately: bool


def _shared(seen: Position, warm: Positions, since: int) -> _Shared | None:
    """Return the warmest neighbour's share of the heat.

    A neighbour whose normal is younger than the fault, or too high to accept, may have learned it, and is left out.
    """
    found = []
    for name, stream in seen.neighbours.items():
        recent, life = warm[-_NEIGHBOUR_DAYS:], stream.found["life"]
        both = recent[np.isfinite(stream.found["figures"][recent, WEEK])][-_WARM_DAYS:]
        own = seen.own.found["residual_k"][both]
        hottest = both[own >= own.max(initial=0) / 2]  # a little heat earlier does not explain much more now
        older = life[-1] in (life[max(since - LEAD_DAYS - seen.policy.learning_days, 0)], seen.own.found["life"][-1])
        if older and not stream.normal_too_high[-1] and len(hottest) and len(both) >= min(len(warm), _WARM_DAYS) / 2:
            own_k, theirs_k = (float(np.median(one.found["residual_k"][hottest])) for one in (seen.own, stream))
            found.append(_Shared(spoken([name]), own_k, theirs_k, both[-1] >= warm[-1] - _WARM_DAYS))
    return max(found, key=lambda one: one.theirs_k, default=None)


def explain(timeline: Timeline, seen: Position, rise: Rise | None, move: SiteMove | None, site: Site) -> Explanation:
    """Explain a timeline's open alerts. `rise` is its `own_rise`, and `move` that of its bearing over the site."""
    spec, dates, guards = site.bearing(timeline.bearing), timeline.days.index, {one.guard for one in timeline.alerts}
    raised = pd.Timestamp(min(alert.raised for alert in timeline.alerts)).floor("D")
    since = int(dates.searchsorted(raised - _WARM_DAYS * DAY))
    slow = guards <= {Guard.LASTING, Guard.LOCAL, Guard.COOLING, Guard.RECURRING}
    if move and slow and 0 < move.moved.get(timeline.unit, 0) <= 1.5 * move.size_k:
        return Explanation(Cause.SITE, move.evidence)
    if seen.local and guards == {Guard.LOCAL} and seen.neighbour_reads_low()[timeline.days["judged"]][-3:].all():
        low = f"its {spoken(spec.neighbours)} reads low"
        return Explanation(Cause.SENSOR, f"it is no warmer than its load explains, but {low}")

    if guards == {Guard.COOLING}:
        return _SURROUNDED
    warm = _warm_days(seen, since)
    shared = _shared(seen, warm, since) if len(warm) else None
    when = " when last read" if shared and not shared.lately else ""
    if shared and shared.theirs_k >= max(_SHARED_SHARE * shared.own_k, seen.policy.min_watch_k):
        return Explanation(
            Cause.COOLING, f"its {shared.name} {'was' if when else 'is'} about {shared.theirs_k:.0f} K warm too{when}"
        )
    far_warmer = bool(shared and shared.theirs_k <= _OWN_SHARE * shared.own_k)
    its_own = far_warmer and bool(seen.local_counts[-1])
    if Guard.COOLING in guards and not far_warmer:
        return _SURROUNDED
    rest = _at_rest(seen.local if seen.local and shared else seen.own, dates, raised) if len(warm) else None
    real = bool(rest and rest.faded)
    if rest and rest.undiminished:
        still = f"after {rest.hours} hours at rest it still reads {rest.resting_k:.1f} K high"
        return Explanation(Cause.SENSOR, f"{still}, against {rest.running_k:.1f} K in production")
    if seen.own.found["displaced_k"][-1] > 0 and not real:
        return Explanation(Cause.SENSOR, "no bearing warms so fast, but the heat may be real, so check both")
    if guards == {Guard.OFFSET} or not len(warm):
        return Explanation(Cause.UNKNOWN)

    how = "has hardly warmed" if its_own and Guard.COOLING not in guards else "accounts for only part of the heat"
    parts = [f"its {shared.name} {how}{when}"] if shared and seen.local_counts[-1] else []
    parts += ["the excess fades at rest, as real heat does"] * real
    if not spec.is_bearing:
        return Explanation(Cause.UNKNOWN, ", and ".join(parts))
    # A greased main bearing has no cooler to blame.
    uncooled = not spec.neighbours and bool(site.main_bearings([timeline.bearing]))
    gradual = rise and (rise.trend.rate > 0 or (not rise.trend.step and len(rise.days[raised:]) >= _WARM_DAYS))
    if (real and (its_own or uncooled)) or (its_own and gradual):
        return Explanation(Cause.BEARING, ", and ".join(parts))
    if not real:
        parts.append("no rest has yet told real heat from a sensor's offset")
    elif not spec.neighbours:
        parts.append("without a neighbouring temperature, the bearing cannot be told from its cooling")
    return Explanation(Cause.UNKNOWN, "; ".join(parts))
