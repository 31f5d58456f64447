"""A main bearing's time in service: its duty, its regreasings and its grease samples.

Times here are counted in ten-minute steps since 1970, so that rates per step need no conversion.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bearingwatch.physics.heat import Floats
from bearingwatch.site.events import EventLog
from bearingwatch.site.fatigue import Fatigue, along
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, EPOCH, STEP, STEP_US, TARGET, microseconds

STEPS_A_DAY = DAY // STEP
STEPS_A_YEAR = 365.25 * STEPS_A_DAY


def to_steps(time: pd.Series | pd.Timestamp) -> Floats:
    return np.asarray((time - EPOCH) / STEP, np.float64)


def to_time(step: float) -> pd.Timestamp:
    return EPOCH + round(step) * STEP


def to_times(steps: Floats) -> pd.DatetimeIndex:
    return EPOCH + pd.Index(steps.round().astype(np.int64)) * STEP


@dataclass(frozen=True)
class Duty:
    """The rows of a turbine's table in which everything that fatigue needs is known."""

    step: Floats
    wind: Floats  # m/s
    power: Floats  # kW
    speed: Floats  # rpm
    temperature: Floats  # °C
    load: Floats  # kN

    @classmethod
    def of(cls, table: pd.DataFrame, spec: Fatigue) -> "Duty":
        """Build the duty from a bearing's rows. Where the wind is not known, the power stands in for it."""
        power, speed, temperature, wind = (
            table[name].to_numpy(np.float64) for name in ("power", "rotor_speed", TARGET, "wind_speed")
        )
        known = ~np.isnan(power + speed + temperature)
        power, speed, temperature, wind = power[known], speed[known], temperature[known], wind[known]
        wind[np.isnan(wind)] = spec.turbine.wind_for(power[np.isnan(wind)])
        step = microseconds(table["time"])[known] / STEP_US
        return cls(step, wind, power, speed, temperature, along(spec.turbine.load_curve, wind))

    def between(self, start: float, end: float) -> "Duty":
        rows = slice(*np.searchsorted(self.step, [start, end]))
        return Duty(*(values[rows] for values in vars(self).values()))

    def altered(self, spec: Fatigue, power_limit_kw: float | None, temperature_offset_k: float) -> "Duty":
        """Return the duty under a scenario.

        Under a power limit, the bearing is loaded and turned as in the wind that just gives that power.
        """
        if power_limit_kw is None or not (over := self.power > power_limit_kw).any():
            return replace(self, temperature=self.temperature + temperature_offset_k)
        near = np.argsort(np.abs(self.power - power_limit_kw) + 1e9 * (self.power <= 0))[:100]
        wind, speed = (np.where(over, np.minimum(v, np.median(v[near])), v) for v in (self.wind, self.speed))
        power = np.minimum(self.power, power_limit_kw)
        temperature = (
            self.temperature + temperature_offset_k - (self.power - power) / 1000 * spec.turbine.heating_k_per_mw
        )
        return Duty(self.step, wind, power, speed, temperature, along(spec.turbine.load_curve, wind))


@dataclass(frozen=True)
class Service:
    unit: str
    bearing: str
    duty: Duty  # the whole record, which earlier bearings in the same place share
    installed: float
    end: float
    regreased: Floats  # from the start of the record or of service, whichever is earlier, which is the first
    samples: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"step": [], "damage": []}))
    installation_known: bool = True
    regreasing_logged: bool = True


def service_of(
    unit: str,
    bearing: str,
    table: pd.DataFrame,
    site: Site,
    events: EventLog,
    samples: pd.DataFrame,
    end: pd.Timestamp,
    first_day: pd.Timestamp | None = None,
) -> Service | None:
    """Build a bearing's service from its table, using nothing from `end` on. Return None without a day's usable rows.

    `first_day` is that of the earliest rows that were ever read, which may since have been archived.
    """
    duty = Duty.of(table.iloc[: table["time"].searchsorted(end.ceil("us"))], site.fatigue)
    log, last = events.before(end), float(to_steps(end))
    if len(duty.step) < STEPS_A_DAY:
        return None
    described = site.scada.bearings.get(bearing) if site.scada else None
    stated = [float(to_steps(pd.Timestamp(described.installed)))] if described and described.installed else []
    replaced, logged = (to_steps(log.of(unit, bearing, [kind])["time"]) for kind in ("replacement", "regrease"))
    fitted = [step for step in (*stated, *replaced) if step < last]
    archived = first_day is not None and to_steps(first_day + DAY) <= duty.step[0]
    first = float(to_steps(first_day)) if archived else duty.step[0]
    installed = max(fitted, default=first)
    start, interval = min(*fitted, first, last), site.fatigue.regrease_days * STEPS_A_DAY

    # The schedule stands in for the log before its first entry, or throughout where it has none.
    if len(logged):
        scheduled = np.arange(logged[0], start + interval / 2, -interval)
    else:
        renewals = np.unique([start, *fitted, last])
        scheduled = np.concatenate([np.arange(a, b, interval) for a, b in pairwise(renewals)])
    regreased = np.unique(np.floor([start, *fitted, *scheduled, *logged[logged > start]]))
    own = samples[(samples["unit"] == unit) & (samples["bearing"] == bearing) & (samples["time"] <= end)]
    own = own.assign(step=to_steps(own["time"])).sort_values("step")
    return Service(
        unit, bearing, duty, np.floor(installed), np.ceil(last), regreased, own, bool(fitted), bool(len(logged))
    )
