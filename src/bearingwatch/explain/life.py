"""What is said about a bearing's remaining life, and what is left unsaid."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from bearingwatch.explain.lasting import Rise
from bearingwatch.explain.trend import is_rising
from bearingwatch.features.runs import Trajectory
from bearingwatch.models.health.base import HEALTHY_INDEX, health_index
from bearingwatch.models.life.base import LifeFamily
from bearingwatch.models.life.forecast import ASSUMED_SPREAD, HIGH, NORMAL_SCORES, Forecast
from bearingwatch.models.life.weibull import Weibull
from bearingwatch.models.life.xtfc import ensemble
from bearingwatch.monitor.latch import Guard
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.status import DataStatus, Status
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, HOUR, vibration_kind

_FEWEST_DAYS = 7


class Basis(StrEnum):
    CALIBRATED = "calibrated"
    UNCALIBRATED = "uncalibrated"
    NO_DEGRADATION = "no_degradation"
    BEYOND_HORIZON = "beyond_horizon"
    NOT_ESTIMABLE = "not_estimable"


@dataclass(frozen=True)
class LifeEstimate:
    """Hours from the last measurement. A figure that lies past the forecast horizon is NaN."""

    basis: Basis = Basis.NOT_ESTIMABLE
    hours: tuple[float, ...] = (np.nan,) * 3  # at 5, 50 and 95 %
    p_failure: float = np.nan
    text: str = ""
    source: str = ""
    #: The whole distribution, as a row of a `Forecast`; and the mean life of such bearings.
    log_quantiles: tuple[float, ...] = ()
    typical_h: float = np.nan
    #: When the last vibration was measured, if that has a date.
    made: pd.Timestamp | None = None

    @property
    def stated(self) -> bool:
        return self.basis in (Basis.CALIBRATED, Basis.UNCALIBRATED, Basis.BEYOND_HORIZON)


def duration(hours: float) -> str:
    if hours >= 48:
        return f"{hours / 24:.0f} days"
    return f"{hours:.2g} hours" if hours >= 2 else f"{60 * hours:.0f} minutes"


def _life_estimate(forecast: Forecast, basis: Basis, site: Site, source: str, law: Weibull) -> LifeEstimate:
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
    shown = tuple(np.where(hours <= horizon, hours, np.nan))
    return LifeEstimate(basis, shown, chance, text, source, tuple(forecast.log_quantiles[0]), law.mean_h)


def life_from_vibration(run: Trajectory, alerted: bool, family: LifeFamily | None, site: Site) -> LifeEstimate:
    """Estimate a run's remaining life.

    A healthy bearing gets figures only where recorded failures support them, and a trend only while it rises.
    """
    if not len(run.age) or run.first_reading == len(run.age):
        return LifeEstimate()
    age, degrading = run.age[-1:], alerted or run.onset[-1] >= 0
    if not degrading and site.vibration and run.latest_ratio >= site.vibration.act_ratio:
        return LifeEstimate()
    if not degrading:
        if family and family.informed:
            return _life_estimate(
                family.forecast(run, age), Basis.NO_DEGRADATION, site, "vibration", family.parts["weibull"]
            )
        return LifeEstimate(Basis.NO_DEGRADATION, text="No degradation detected")
    if family is None or not (family.informed or np.isfinite(family.bounded_quantiles(run, age)).all()):
        return LifeEstimate()
    if family.calibrated:
        return _life_estimate(family.forecast(run, age), Basis.CALIBRATED, site, "vibration", family.parts["weibull"])
    if not family.informed and np.expm1(run.level[-1]) >= site.life.failure_ratio - 1:
        return LifeEstimate(
            text=f"It is past the site's limit of {site.life.failure_ratio:g} times, so no life is stated"
        )
    level = run.raw_rise[[name for name in run.raw_rise if vibration_kind(name)]].max(axis=1).to_numpy()
    if run.onset[-1] < 0 or not is_rising(run.age[run.onset[-1] :], level[run.onset[-1] :]):
        return LifeEstimate()
    return _life_estimate(family.forecast(run, age), Basis.UNCALIBRATED, site, "vibration", family.parts["weibull"])


def temperature_forecast(rise: Rise, day: pd.Timestamp, site: Site) -> Forecast | None:
    """Return the time from one of a rise's days to the end of life; None unless it was then still rising towards it.

    The median carries on the rate that the reason gives. A crack may accelerate, so the early end of the interval
    reaches to where X-TFC, with Head's law, puts it.
    """
    days = rise.days[:day]
    last, rate = days.iloc[-1], rise.trend_until(day).rate
    if rate <= 0 or last["week_k"] >= last["end_k"] or last["level_k"] < last["watch_k"]:
        return None
    line = np.log(24 * max((last["end_k"] - last["week_k"]) / rate, 1.0))
    index = pd.Series(health_index(days["week_k"].to_numpy(float), last["end_k"]), days.index)
    calm = index.index[(index <= 1.2 * HEALTHY_INDEX) & (index.index <= rise.alert.raised)]
    climb = index[calm[-1] if len(calm) else None :]
    hours = ((climb.index - climb.index[0]) / HOUR).to_numpy()[None]
    early = ASSUMED_SPREAD
    if len(climb) >= _FEWEST_DAYS:
        fits = ensemble(hours, climb.to_numpy()[None], hours[:, -1], seed=site.training.seed)
        early = max(early, (line - np.log(np.median(fits.remaining).clip(24.0))) / NORMAL_SCORES[HIGH])
    return Forecast((line + NORMAL_SCORES * np.where(NORMAL_SCORES < 0, early, ASSUMED_SPREAD))[None])


def life_from_temperature(timeline: Timeline, rise: Rise | None, site: Site) -> LifeEstimate:
    """Return the time until its `own_rise` is the end of life. No failure has checked it, so it is uncalibrated."""
    today = timeline.today
    if timeline.last_judged is None or today["acknowledged"] or not site.bearing(timeline.bearing).is_bearing:
        return LifeEstimate()
    if today["status"] == Status.OK:
        last = timeline.days.loc[timeline.last_judged]
        warming = (
            np.fmax(last["level_k"] / last["watch_k"], last["local_k"] / last["local_watch_k"]) >= Policy.clear_share
        )
        return LifeEstimate() if warming else LifeEstimate(Basis.NO_DEGRADATION, text="No degradation detected")
    if rise is None or today["data_status"] == DataStatus.BAD_SENSOR:
        return LifeEstimate()
    last = rise.days.iloc[-1]
    if last["week_k"] >= last["end_k"]:
        return LifeEstimate(text=f"It is past its limit of {last['end_k']:.3g} K, so no life is stated")
    # A slow trend promises nothing beside a quicker sign, in weather that the model does not know, or from old days.
    quicker = any(other.guard in (Guard.LIMIT, Guard.HOUR, Guard.SUDDEN) for other in timeline.alerts)
    weather = last["unsure"] and last["level_k"] < last["act_k"]
    if quicker or weather or today.name - last.name > _FEWEST_DAYS * DAY:
        return LifeEstimate()
    if forecast := temperature_forecast(rise, last.name, site):
        return _life_estimate(forecast, Basis.UNCALIBRATED, site, "temperature", Weibull.learn([], site.life))
    return LifeEstimate()
