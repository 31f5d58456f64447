"""Put a position's temperature timelines into words, with their causes and lives."""

from collections.abc import Sequence

import numpy as np

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.causes import explain
from bearingwatch.explain.coverage import sensitivities
from bearingwatch.explain.lasting import has_cooled, own_rise, worth_naming
from bearingwatch.explain.life import life_from_temperature
from bearingwatch.explain.reasons import reason
from bearingwatch.explain.remarks import calm_since, run_start
from bearingwatch.explain.site_wide import SiteMove
from bearingwatch.features.load_bands import BANDS
from bearingwatch.models.health.base import health_index
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS, Position
from bearingwatch.monitor.latch import Alarm, Guard
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.schema import Site

#: The guards whose figure is a residual, and so has a place on the scale of the health index.
_IN_KELVIN = (Guard.HOUR, Guard.RECURRING, Guard.OFFSET)
#: An index of 1 is the end of life, which no bearing has reached while it is only on `watch`.
_WORST_ON_WATCH = 0.8


def from_timelines(
    position: Sequence[Timeline], move: SiteMove | None, site: Site, models: tuple[str, ...] = ()
) -> list[BearingStatus]:
    """Put one bearing's timelines on every turbine into words. `move` is theirs as a whole."""
    on_alert, statuses = sum(bool(timeline.alerts) for timeline in position), []
    for timeline, sensitivity in zip(position, sensitivities(position), strict=True):
        seen, today = timeline.seen, timeline.today
        assert seen is not None
        rise = own_rise(timeline, site.bearing(timeline.bearing).neighbours)
        one = BearingStatus(
            unit=timeline.unit,
            bearing=timeline.bearing,
            status=today["status"],
            since=run_start(timeline.days["status"]),
            data_status=today["data_status"],
            reason=reason(timeline, seen, on_alert - bool(timeline.alerts), site),
            last_data=timeline.last_data,
            health_index=_index(timeline, seen),
            models=models,
            life_estimate=life_from_temperature(timeline, rise, site),
            alerts=timeline.alerts,
            guards=TEMPERATURE_GUARDS,
            acknowledged=bool(today["acknowledged"]),
            sensitivity=sensitivity,
            cooled=has_cooled(timeline, site.bearing(timeline.bearing).neighbours),
            calm_since=calm_since(timeline.days["status"]),
        )
        statuses.append(one.put_down_to(*explain(timeline, seen, rise, move, site)) if timeline.alerts else one)
    return statuses


def _index(timeline: Timeline, seen: Position) -> float:
    """Return the present life's latest health index, or that of the worst heat that is on alert."""
    life = seen.own.found["life"]
    daily = timeline.health_index.to_numpy()[life == life[-1]]
    indices = list(daily[np.isfinite(daily)][-1:])
    for alert in worth_naming(timeline.alerts):
        if alert.guard in _IN_KELVIN or (alert.guard == Guard.LASTING and alert.subject in BANDS):
            index = health_index(np.array(alert.peak or 0), seen.end_of_life_k[-1])
            indices.append(index if alert.alarm == Alarm.ACT else min(index, _WORST_ON_WATCH))
        indices += [1.0] * (alert.guard in (Guard.LIMIT, Guard.SUDDEN))
    return float(max(indices, default=np.nan))
