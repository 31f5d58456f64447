"""The days that a backtest compares: ours at several limits, and those of a fixed temperature limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bearingwatch.monitor.day_status import follow_guards
from bearingwatch.monitor.guards import Position, evidence
from bearingwatch.monitor.latch import Evidence, Log, OpenAlert
from bearingwatch.monitor.status import ALERTS, Status
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.tables import DAY

#: The learned limits are tried at these multiples.
SCALES = (0.4, 0.6, 0.8, 1.0, 1.25, 1.6, 2.0, 3.0)
#: A fixed limit alarms on a day that is warmer than this share of the fleet's training days.
QUANTILES, BASELINE_QUANTILE = (0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1.0), 0.995
#: By the column that says whether a day is on alert, the method and its setting in words.
SETTINGS = {
    **{f"scaled_{scale:g}": ("bearingwatch", f"{scale:g} × the learned limits") for scale in SCALES},
    **{f"fixed_{share:g}": ("fixed limit", f"above {100 * share:g} % of training days") for share in QUANTILES},
}

_KEPT = [
    "status",
    "residual_k",
    "health_index",
    "failed",
    "measured_c",
    "level_k",
    "watch_k",
    "local_k",
    "local_watch_k",
]


def status_under(days: pd.DataFrame, setting: str) -> pd.Series:
    """Return each day's status, had it been on alert as the column `setting` says."""
    return days["status"].mask(days["status"].isin(ALERTS), Status.OK.value).mask(days[setting], Status.WATCH.value)


def _scaled(row: Evidence, scale: float) -> Evidence:
    """Return a guard's row with its limits multiplied, if they were learned."""
    return replace(row, watch=scale * row.watch, act=scale * row.act) if np.ndim(row.watch) else row


@dataclass
class Sweep:
    """Follows the periods of a backtest in order. Each multiple of the limits keeps its own open alerts."""

    open: dict[tuple[str, str, float], tuple[OpenAlert, ...]] = field(default_factory=dict)

    def days(
        self, position: Position, logs: Sequence[Log], timelines: Sequence[Timeline], start: pd.Timestamp
    ) -> list[pd.DataFrame]:
        """Return each turbine's complete days from `start`, with a column for each of `SETTINGS`."""
        trained = pd.concat([timeline.days["measured_c"][: start - DAY] for timeline in timelines])
        limits, frames, alarms = trained.quantile(list(QUANTILES)), [], {}
        rows = list(evidence(position))
        for scale in SCALES:
            keys = [(timeline.unit, timeline.bearing, scale) for timeline in timelines]
            scaled = (_scaled(row, scale) for row in rows)
            found = follow_guards(position, scaled, logs, [self.open.get(key, ()) for key in keys])
            self.open |= zip(keys, found.alerts, strict=True)
            alarms[f"scaled_{scale:g}"] = found.days["alarm"] > 0
        for place, timeline in enumerate(timelines):
            days = timeline.days[_KEPT].assign(
                fixed_limit_c=limits[BASELINE_QUANTILE],
                **{name: alarm[place, -len(timeline.days) :] for name, alarm in alarms.items()},
                **{f"fixed_{share:g}": timeline.days["measured_c"] > limit for share, limit in limits.items()},
            )
            days["baseline_status"] = status_under(days, f"fixed_{BASELINE_QUANTILE:g}")
            days = days.assign(unit=timeline.unit, bearing=timeline.bearing, trained_until=f"{start:%Y-%m-%d}")
            frames.append(days.iloc[:-1][start:].set_index(["unit", "bearing"], append=True).reset_index())
        return frames
