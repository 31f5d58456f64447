"""What is said about a bearing's remaining life, and what is left unsaid."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from bearingwatch.alerts.reasons import run_start
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.status import ALERTS, Status
from bearingwatch.features.runs import Run
from bearingwatch.models.health.base import HEALTHY_INDEX
from bearingwatch.models.life.base import LifeFamily
from bearingwatch.models.life.forecast import ASSUMED_SPREAD, MEDIAN, Forecast, widen
from bearingwatch.models.life.xtfc import ensemble, member_quantiles
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import HOUR

_FEWEST_DAYS = 7
_NEVER_H = 1e7


class Basis(StrEnum):
    CALIBRATED = "calibrated"
    UNCALIBRATED = "uncalibrated"
    NO_DEGRADATION = "no_degradation"
    BEYOND_HORIZON = "beyond_horizon"
    NOT_ESTIMABLE = "not_estimable"


@dataclass(frozen=True)
class Outlook:
    """Hours from the last measurement. A figure that lies past the forecast horizon is NaN."""

    basis: Basis = Basis.NOT_ESTIMABLE
    hours: tuple[float, ...] = (np.nan,) * 3  # at 5, 50 and 95 %
    p_failure: float = np.nan
    text: str = ""
    source: str = ""

    @property
    def stated(self) -> bool:
        return self.basis in (Basis.CALIBRATED, Basis.UNCALIBRATED, Basis.BEYOND_HORIZON)


def duration(hours: float) -> str:
    if hours >= 48:
        return f"{hours / 24:.0f} days"
    return f"{hours:.2g} hours" if hours >= 2 else f"{60 * hours:.0f} minutes"


def _outlook(forecast: Forecast, basis: Basis, site: Site, source: str) -> Outlook:
    horizon = 24 * site.life.forecast_days
    low, median, high = hours = forecast.hours[0]
    if basis == Basis.NO_DEGRADATION:
        text = "No degradation detected"
    elif median > horizon:
        basis, text = Basis.BEYOND_HORIZON, f"Its life is beyond the forecast horizon of {duration(horizon)}"
    else:
        upper = duration(high) if high <= horizon else f"over {duration(horizon)}"
        text = f"About {duration(median)} left ({duration(low)} to {upper}, {basis})"
    chance = forecast.failure_probability(24 * site.horizon_days)[0]
    return Outlook(basis, tuple(np.where(hours <= horizon, hours, np.nan)), chance, text, source)


def outlook_from_vibration(run: Run, alerted: bool, family: LifeFamily | None, site: Site) -> Outlook:
    """A healthy bearing gets figures only where recorded failures support them."""
    if not len(run.age) or run.first_reading == len(run.age):
        return Outlook()
    age, degrading = run.age[-1:], alerted or run.onset[-1] >= 0
    if not degrading:
        if family and family.informed:
            return _outlook(family.forecast(run, age), Basis.NO_DEGRADATION, site, "vibration")
        return Outlook(Basis.NO_DEGRADATION, text="No degradation detected")
    if family is None or not (family.informed or np.isfinite(family.bounded_quantiles(run, age)).all()):
        return Outlook()
    basis = Basis.CALIBRATED if family.calibrated else Basis.UNCALIBRATED
    return _outlook(family.forecast(run, age), basis, site, "vibration")


def temperature_forecast(days: pd.DataFrame, seed: int) -> Forecast | None:
    """X-TFC with Head's law on the health index of a life's days, from the onset of its present rise.

    The law accelerates fast, and a temperature need not. So the forecast lies midway, in ln(hours), between X-TFC and
    the straight line, and is wide enough to hold both.
    """
    index = days["health_index"].dropna()
    if index.empty or index.iloc[-1] >= 1:
        return None
    calm = index[: run_start(days["alarm"] > 0)] <= 1.2 * HEALTHY_INDEX
    rise = index[calm.index[calm][-1] if calm.any() else index.index[0] :]
    if len(rise) < _FEWEST_DAYS:
        return None
    hours = ((rise.index - rise.index[0]) / HOUR).to_numpy()[None]
    fits = ensemble(hours, rise.to_numpy()[None], hours[:, -1], seed=seed)
    by_law = np.log(member_quantiles(fits.remaining).clip(24.0, _NEVER_H))
    slope, _ = np.polyfit(hours[0], rise, 1)
    gap = np.log(np.clip((1 - rise.iloc[-1]) / max(slope, 1 / _NEVER_H), 24.0, _NEVER_H)) - by_law[0, MEDIAN]
    return Forecast(widen(by_law + gap / 2, np.hypot(ASSUMED_SPREAD, gap / 2)))


def outlook_from_temperature(timeline: Timeline, site: Site) -> Outlook:
    """The time until the bearing is `limit_k` warm. No failure has checked it, so it is never calibrated."""
    today, days = timeline.today, timeline.present_life
    if today["status"] == Status.OK and not today["acknowledged"]:
        return Outlook(Basis.NO_DEGRADATION, text="No degradation detected")
    if today["status"] not in ALERTS:
        return Outlook()
    if days["health_index"].dropna().iloc[-1] >= 1:
        return Outlook(
            Basis.UNCALIBRATED, (0.0,) * 3, 1.0, f"It has passed the site's limit of {site.alerts.limit_k:g} K"
        )
    forecast = temperature_forecast(days, site.training.seed)
    return _outlook(forecast, Basis.UNCALIBRATED, site, "temperature") if forecast else Outlook()
