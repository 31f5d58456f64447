"""The data behind the report's plots of a rising figure, with the life that is forecast from it."""

from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.explain.lasting import own_rise
from bearingwatch.explain.life import LifeEstimate, temperature_forecast
from bearingwatch.features.loess import loess_band
from bearingwatch.models.life.base import LifeFamily
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.monitor.vibration import Track
from bearingwatch.monitor.vibration_limits import as_measured, worst_limited
from bearingwatch.physics.heat import Floats
from bearingwatch.report.rendering import numbers, packed
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import HOUR, vibration_kind

_MOST_POINTS, _CURVE_POINTS, _PAST_FORECASTS, _PAST_DAYS = 200, 30, 24, 12


def _trend(
    name: str, axis: str, origin: pd.Timestamp | None, age: Floats, values: Floats, limits: dict[str, float]
) -> dict[str, Any]:
    """Return a trend's points. Ages are hours since `origin`. The last value is always among those shown."""
    stride = len(age) // _MOST_POINTS + 1
    shown = np.arange((len(age) - 1) % stride, len(age), stride)
    return {
        "name": name,
        "axis": axis,
        "origin": origin and origin.isoformat(),
        "age": packed(age[shown]),
        "values": packed(values[shown]),
        "limits": limits,
    }


def _forecasts(estimate: LifeEstimate, ages: Floats, hours: Floats, site: Site) -> dict[str, Any]:
    """Return today's forecast, and the (n, 3) quantiles that were forecast at earlier ages."""
    horizon = 24 * site.life.forecast_days
    return {
        "remaining": numbers(estimate.hours, 3) if estimate.stated else None,
        "horizon": horizon,
        "past": {
            "age": packed(ages),
            "logs": [packed(np.log(one), 2) for one in np.where(hours <= horizon, hours, np.nan).T],
        },
    }


def vibration_trends(
    track: Track, family: LifeFamily | None, estimate: LifeEstimate, site: Site
) -> list[dict[str, Any]]:
    """Return the signal that the reason names, as a multiple of its early level; and any that is over an absolute
    limit.
    """
    run, spec = track.run, site.vibration
    signals = [name for name in run.rise if vibration_kind(name)] if len(run.age) else []
    if run.first_reading == len(run.age) or not signals or spec is None:
        return []
    last = np.append(0, np.flatnonzero(track.rows["sound"]))[-1]
    signal, origin = run.rise[signals].iloc[last].idxmax(), run.moment(0) if run.dated else None
    ratios, limits = np.exp(run.raw_rise[signal].to_numpy()), {"watch": spec.watch_ratio, "act": spec.act_ratio}
    trend = _trend(f"Vibration ({signal})", "Times its early level", origin, run.age, ratios, limits)
    known, at = np.flatnonzero(np.isfinite(ratios)), np.linspace(run.age[0], run.age[-1], _CURVE_POINTS)
    if len(known := known[:: len(known) // _MOST_POINTS + 1]):
        trend["noise"] = list(map(packed, (at, *loess_band(run.age[known], ratios[known], at, span=0.1))))
    trend["smoothed"] = _trend("", "", None, run.age, np.exp(run.rise[signal].to_numpy()), {})["values"]
    # Where the words give no life, none is drawn. Priors alone say nothing worth drawing until there is a trend.
    family = family if estimate.source == "vibration" else None
    rows = np.flatnonzero((run.onset >= 0) | family.informed) if family else np.empty(0, int)
    ages = (
        run.age[np.unique(rows[np.linspace(0, len(rows) - 1, _PAST_FORECASTS).astype(int)])]
        if len(rows)
        else np.empty(0)
    )
    hours = family.forecast(run, ages).hours if family and len(ages) else np.empty((0, 3))
    trend |= _forecasts(estimate if estimate.source == "vibration" else LifeEstimate(), ages, hours, site)
    if not (worst := any(one.guard == Guard.VIBRATION_LIMIT for one in track.alerts) and worst_limited(run, spec)):
        return [trend]
    name, unit, limit = worst
    measured, limits = as_measured(run, name).to_numpy(), {"watch": limit.watch, "act": limit.act}
    return [trend, _trend(f"Vibration ({name})", unit, origin, run.age, measured, limits)]


def temperature_trend(timeline: Timeline, estimate: LifeEstimate, site: Site) -> dict[str, Any]:
    """Return the plot of the rise that the life carries on to its end."""
    rise = next(filter(None, [own_rise(timeline, site.bearing(timeline.bearing).neighbours)]))
    judged = rise.days.tail(120)
    age = ((judged.index - judged.index[0]) / HOUR).to_numpy()
    rows = np.unique(np.linspace(judged.index.searchsorted(rise.alert.raised), len(age) - 1, _PAST_DAYS).astype(int))
    rows = rows[rows < len(age)]
    forecasts = [temperature_forecast(rise, judged.index[row], site) for row in rows]
    hours = np.array([forecast.hours[0] if forecast else [np.nan] * 3 for forecast in forecasts]).reshape(-1, 3)
    limits = {"end of life": round(float(judged["end_k"].iloc[-1]), 1)}
    trend = _trend(f"Warmer than {rise.than}", "K", judged.index[0], age, judged["week_k"].to_numpy(float), limits)
    return trend | _forecasts(estimate, age[rows], hours, site)
