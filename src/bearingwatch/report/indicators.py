"""The data behind the plots of a bearing's indicators."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bearingwatch.monitor.indicators import Indicator
from bearingwatch.monitor.latch import to_moment
from bearingwatch.report.rendering import packed
from bearingwatch.site.events import EventLog
from bearingwatch.site.names import spoken

_FIGURES = ("value", "figure", "own_level", "fleet_level", "learned_watch")
_MOST_DIGITS, _LARGEST = 9, 1e15  # a browser counts exactly up to that


def indicator_plots(indicators: Sequence[Indicator], events: EventLog, most_points: int) -> list[dict[str, Any]]:
    """Return those on alert first. A long record is thinned to the highest reading of each stretch, and the last."""
    ordered = sorted(indicators, key=lambda one: not one.alerts)
    return [_plot(one, events, most_points) for one in ordered]


def _plot(indicator: Indicator, events: EventLog, most_points: int) -> dict[str, Any]:
    days, start = indicator.days, to_moment(indicator.days["time"][0]).floor("D")
    stretch = np.arange(len(days)) // (len(days) // most_points + 1)
    highest = np.lexsort([-days["value"], stretch])[np.diff(stretch, prepend=-1) > 0]
    days = days[np.union1d(highest, [len(days) - 1])]
    days["value"][days["repeated"]] = days["figure"][days["repeated"]] = np.nan
    # A logarithmic axis needs as many figures of the least value as of the greatest.
    sizes = np.abs([days[name] for name in _FIGURES])
    digits = int(np.clip(2 - np.floor(np.log10(sizes.min(where=sizes > 0, initial=100))), 0, _MOST_DIGITS))

    def logged(kind: str) -> list[str]:
        return [f"{time:%Y-%m-%d}" for time in events.times(indicator.unit, indicator.bearing, [kind]) if time >= start]

    return {
        "name": spoken([indicator.name]) + ", a day" * indicator.is_counter,
        "alert": bool(indicator.alerts),
        "start": f"{start:%Y-%m-%d}",
        "days": packed(days["day"] - indicator.days["day"][0], 0),
        **{name: packed(days[name].clip(max=_LARGEST / 10**digits), digits) for name in _FIGURES},
        "bounds": {str(place): bound for place, bound in enumerate(days["bound"].tolist()) if bound},
        "stated": {name: float(days[name][-1]) for name in ("watch", "act") if np.isfinite(days[name][-1])},
        "marks": {"Regreased": logged("regrease"), "Replaced": logged("replacement")},
    }
