"""The days that a backtest compares: ours at several limits, and those of a fixed temperature limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bearingwatch.alerts.latch import OpenAlert
from bearingwatch.alerts.replay import Timeline, follow_guards
from bearingwatch.alerts.status import ALERTS, Status
from bearingwatch.site.events import EventLog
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


def status_under(days: pd.DataFrame, setting: str) -> pd.Series:
    """Each day's status, had it been on alert as the column `setting` says."""
    return days["status"].mask(days["status"].isin(ALERTS), Status.OK.value).mask(days[setting], Status.WATCH.value)


@dataclass
class Sweep:
    """Follows the periods of a backtest in order. Each multiple of the limits keeps its own open alerts."""

    open: dict[tuple[str, str, float], tuple[OpenAlert, ...]] = field(default_factory=dict)

    def days(
        self, timelines: Sequence[Timeline], events: EventLog, start: pd.Timestamp, end: pd.Timestamp
    ) -> list[pd.DataFrame]:
        """One position's complete days from `start`, with a column for each of `SETTINGS`."""
        trained = pd.concat([timeline.days["measured_c"][: start - DAY] for timeline in timelines])
        limits, frames = trained.quantile(list(QUANTILES)), []
        for timeline in timelines:
            days = timeline.days[["status", "residual_k", "health_index", "failed", "measured_c", "level_k"]].assign(
                watch_k=timeline.bounds.lasting.watch_k if timeline.bounds else np.nan,
                local_k=timeline.local.days["level_k"] if timeline.local else np.nan,
                local_watch_k=timeline.local.bounds.lasting.watch_k if timeline.local else np.nan,
                fixed_limit_c=limits[BASELINE_QUANTILE],
                **{f"scaled_{scale:g}": self._alerted(timeline, scale, events, end) for scale in SCALES},
                **{f"fixed_{share:g}": timeline.days["measured_c"] > limit for share, limit in limits.items()},
            )
            days["baseline_status"] = status_under(days, f"fixed_{BASELINE_QUANTILE:g}")
            days = days.assign(unit=timeline.unit, bearing=timeline.bearing, trained_until=f"{start:%Y-%m-%d}")
            frames.append(days.iloc[:-1][start:].set_index(["unit", "bearing"], append=True).reset_index())
        return frames

    def _alerted(self, timeline: Timeline, scale: float, events: EventLog, now: pd.Timestamp) -> pd.Series:
        key, local = (timeline.unit, timeline.bearing, scale), timeline.local
        scaled = replace(
            timeline,
            bounds=timeline.bounds and timeline.bounds.times(scale),
            local=local and replace(local, bounds=local.bounds.times(scale)),
            alerts=self.open.get(key, ()),
        )
        latched = follow_guards(scaled, events, now)
        self.open[key] = latched.open
        return pd.Series(latched.alarm > 0, timeline.days.index)
