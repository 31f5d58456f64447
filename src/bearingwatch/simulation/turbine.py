"""One healthy 2 MW turbine in a given weather."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.physics.heat import Floats, first_order_lag, steady_temperature
from bearingwatch.simulation.weather import red_noise
from bearingwatch.site.tables import STEP, temperature_column

START = pd.Timestamp("2023-01-01", tz="UTC")
RATED_POWER_KW = 2000.0
RATED_SPEED_RPM = 16.0
CUT_IN, RATED_WIND, CUT_OUT = 3.5, 12.0, 25.0


@dataclass
class Turbine:
    """A simulated turbine: its export, its log entries, and the truth about its faults."""

    name: str
    scada: pd.DataFrame = field(default_factory=pd.DataFrame)
    vibration: pd.DataFrame = field(default_factory=pd.DataFrame)
    grease: pd.DataFrame = field(default_factory=pd.DataFrame)
    debris: pd.DataFrame = field(default_factory=pd.DataFrame)
    events: list[dict[str, Any]] = field(default_factory=list)
    faults: list[dict[str, Any]] = field(default_factory=list)

    def log(self, event: str, row: int, note: str, bearing: str = "", end_row: int | None = None) -> None:
        times = {"time": START + row * STEP, "end": None if end_row is None else START + end_row * STEP}
        self.events.append({"unit": self.name, "bearing": bearing, **times, "event": event, "note": note})


class Thermals(NamedTuple):
    cooling: float  # per step
    friction_k: float  # the steady rise at rated speed
    load_k: float  # the further rise at rated power
    thermostat_c: float  # a cooler takes away most of the heat above this


BEARINGS = {
    "main": Thermals(0.04, 14.0, 8.0, np.inf),
    "gearbox": Thermals(0.15, 36.0, 22.0, 55.0),
    "generator": Thermals(0.08, 18.0, 26.0, np.inf),
}


def power_curve(wind_speed: Floats) -> Floats:
    """Return kW at this wind speed in m/s."""
    share = np.clip((wind_speed**3 - CUT_IN**3) / (RATED_WIND**3 - CUT_IN**3), 0, 1)
    return np.where(wind_speed < CUT_OUT, RATED_POWER_KW * share, 0.0)


def speed_curve(wind_speed: Floats) -> Floats:
    """Return rpm at this wind speed in m/s. Outside its working range the rotor idles."""
    working = (wind_speed > CUT_IN) & (wind_speed < CUT_OUT)
    return np.where(working, np.clip(1.6 * wind_speed, 9.0, RATED_SPEED_RPM), np.minimum(0.3 * wind_speed, 1.0))


def operate(
    rng: np.random.Generator,
    wind_speed: Floats,
    ambient_temperature: Floats,
    stopped: NDArray[np.bool_],
    power_limit_kw: Floats,
    bearings: int = 2,
) -> pd.DataFrame:
    """Return the turbine's signals, a row for each step of the weather."""
    size = len(wind_speed)
    wind = wind_speed * rng.uniform(0.95, 1.05) * (1 + 0.06 * red_noise(rng, size, 0.3))
    power = np.minimum(power_curve(wind * (1 + 0.02 * rng.normal(size=size))), power_limit_kw) * ~stopped
    speed = speed_curve(wind) * (1 + 0.005 * rng.normal(size=size)) * ~stopped
    ambient = ambient_temperature + rng.normal(0, 0.3) + 0.2 * red_noise(rng, size, 1)
    signals = {"wind_speed": wind, "power": power, "rotor_speed": speed, "ambient_temperature": ambient}
    for name, (cooling, friction_k, load_k, thermostat_c) in list(BEARINGS.items())[:bearings]:
        friction, load = rng.uniform(0.96, 1.04, 2) * cooling * [friction_k, load_k]
        steady = steady_temperature(ambient, speed, power, cooling, friction / RATED_SPEED_RPM, load / RATED_POWER_KW)
        steady -= 0.6 * np.maximum(steady - thermostat_c, 0)
        unmeasured = 0.8 * red_noise(rng, size, 6) + 0.2 * red_noise(rng, size, 24 * 10)
        sensor_error = rng.normal(0, 0.8) + rng.normal(0, 0.1, size)
        signals[temperature_column(name)] = first_order_lag(steady + unmeasured, cooling) + sensor_error
    return pd.DataFrame(signals)


def gear_oil(rng: np.random.Generator, scada: pd.DataFrame) -> Floats:
    """Return °C in the sump: that of the healthy gearbox bearing, less the rise that the bearing's own friction gives
    it.
    """
    own = 4.0 * scada["rotor_speed"].to_numpy() / RATED_SPEED_RPM + 3.0 * scada["power"].to_numpy() / RATED_POWER_KW
    apart = rng.normal(0, 0.5) + 0.2 * red_noise(rng, len(own), 12) + rng.normal(0, 0.1, len(own))
    return scada["gearbox_temperature"].to_numpy() - first_order_lag(own, BEARINGS["gearbox"].cooling) + apart
