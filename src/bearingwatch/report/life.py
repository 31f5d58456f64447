"""The data behind the report's life plots and its table of life families."""

from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.alerts.life import LifeEstimate, slow_alert, temperature_forecast
from bearingwatch.alerts.replay import Timeline
from bearingwatch.features.loess import loess_band
from bearingwatch.features.runs import Trajectory
from bearingwatch.models.life.base import LifeFamily, Runs
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.physics.heat import Floats
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import HOUR
from bearingwatch.tasks.base import HOLDOUT
from bearingwatch.tasks.life import CALIBRATION_LEVELS
from bearingwatch.tasks.outcome import Outcome

FIGURES = ("abs_log_error", "pinball", "coverage", "last_tenth_pinball", "last_tenth_coverage")

_MOST_POINTS, _CURVE_POINTS, _PAST_FORECASTS, _PAST_DAYS = 300, 60, 40, 12


def _plain(values: Any) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values]


def _plot(
    label: str,
    origin: pd.Timestamp | None,
    age: Floats,
    index: Floats,
    life_estimate: LifeEstimate,
    past: tuple[Floats, Floats],
    site: Site,
) -> dict[str, Any]:
    """Ages are hours since `origin`. `past` holds the ages of earlier forecasts, and their three quantiles."""
    shown, at = (
        slice((len(age) - 1) % (len(age) // _MOST_POINTS + 1), None, len(age) // _MOST_POINTS + 1),
        np.linspace(age[0], age[-1], _CURVE_POINTS),
    )
    mean, deviation = loess_band(age[shown], index[shown], at, span=0.1)
    hours = np.where(past[1] <= 24 * site.life.forecast_days, past[1], np.nan)
    return {
        "label": label,
        "origin": origin and origin.isoformat(),
        "age": _plain(age[shown]),
        "index": _plain(index[shown]),
        "curve": {"age": _plain(at), "mean": _plain(mean), "deviation": _plain(deviation)},
        "remaining": _plain(life_estimate.hours) if life_estimate.stated else None,
        "horizon": 24 * site.life.forecast_days,
        "past": {"age": _plain(past[0]), "hours": [_plain(quantile) for quantile in hours.T]},
    }


def vibration_plot(
    run: Trajectory, family: LifeFamily | None, life_estimate: LifeEstimate, site: Site
) -> dict[str, Any] | None:
    if run.first_reading == len(run.age):
        return None
    index = (family and family.state_index) or StateIndex.learn(Runs([], site.life))
    # Priors alone say nothing worth drawing until there is a trend.
    rows = np.flatnonzero((run.onset >= 0) | bool(family and family.informed)) if family else np.empty(0, int)
    ages = (
        run.age[np.unique(rows[np.linspace(0, len(rows) - 1, _PAST_FORECASTS).astype(int)])]
        if len(rows)
        else np.empty(0)
    )
    past = ages, family.forecast(run, ages).hours if family else np.empty((0, 3))
    life_estimate = life_estimate if life_estimate.source == "vibration" else LifeEstimate()
    origin = run.moment(0) if run.dated else None
    return _plot("State index", origin, run.age, index.of(run, smoothed=False), life_estimate, past, site)


def temperature_plot(timeline: Timeline, life_estimate: LifeEstimate, site: Site) -> dict[str, Any]:
    alert = next(filter(None, [slow_alert(timeline)]))
    life, bounds = timeline.judged(alert.guard)
    judged = life.tail(120)
    age = ((judged.index - judged.index[0]) / HOUR).to_numpy()
    rows = np.unique(np.linspace(judged.index.searchsorted(alert.raised), len(age) - 1, _PAST_DAYS).astype(int))
    rows = rows[rows < len(age)]
    forecasts = [bounds and temperature_forecast(life[: judged.index[row]], alert, bounds, site) for row in rows]
    hours = np.array([forecast.hours[0] if forecast else [np.nan] * 3 for forecast in forecasts])
    return _plot(
        "Health index", judged.index[0], age, judged["health_index"].to_numpy(), life_estimate, (age[rows], hours), site
    )


def family_table(outcome: Outcome) -> pd.DataFrame:
    """Each family's figures on left-out bearings, with their bootstrap intervals."""
    rows: dict[str, dict[str, float]] = {}
    for name, value in outcome.figures.items():
        _, family, metric = name.rsplit(".", 2)
        if metric.startswith(HOLDOUT) and family not in ("baseline", "candidate", "incumbent", "champion"):
            rows.setdefault(family, {})[metric.removeprefix(f"{HOLDOUT}_")] = value
    columns = [f"{figure}{end}" for figure in FIGURES for end in ("", "_low", "_high")]
    return pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns).rename_axis("family").reset_index()


def calibration(outcome: Outcome) -> dict[str, Any] | None:
    """How often left-out bearings had failed by each predicted quantile."""
    if outcome.serving is None:
        return None
    card = outcome.serving.card.slots["life"]
    names = [f"{HOLDOUT}_failed_by_p{level:02d}" for level in CALIBRATION_LEVELS]
    if names[0] not in card.metrics:
        return None
    curves = {card.family: card.metrics, card.baseline: card.baseline_metrics}
    return {
        "levels": CALIBRATION_LEVELS,
        "curves": {who: [100 * m[name] for name in names] for who, m in curves.items()},
    }
