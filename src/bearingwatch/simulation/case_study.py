"""Yucesan and Viana's case study: seven years of hourly weather, cut into fourteen turbines of six months."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bearingwatch.features.bootstrap import hourly_to_ten_minutes
from bearingwatch.physics.heat import main_bearing_temperature
from bearingwatch.simulation.grease import REGREASE_STEPS, monthly_samples, true_damage
from bearingwatch.simulation.turbine import RATED_POWER_KW, RATED_SPEED_RPM, START, Turbine, power_curve, speed_curve
from bearingwatch.simulation.weather import site_weather
from bearingwatch.site.fatigue import Fatigue, along
from bearingwatch.site.tables import STEP

TURBINES, SAMPLED = 14, 10
_RATED_SPEED_RPM = 20.0


def case_study(seed: int = 0, laboratory_noise: float = 0.0, exponent: float = 2.0) -> Iterator[Turbine]:
    """Yield the case study's turbines.

    Only the first ten turbines are sampled. All share one calendar, whichever half-year their weather is from.
    """
    rng, turbine = np.random.default_rng(seed), Fatigue().turbine
    time = pd.date_range(START, periods=TURBINES * REGREASE_STEPS, freq=STEP, unit="us")
    wind, ambient = hourly_to_ten_minutes(np.column_stack(site_weather(rng, time))[::6], rng).T
    power = power_curve(wind) * turbine.rated_power_kw / RATED_POWER_KW
    speed = speed_curve(wind) * _RATED_SPEED_RPM / RATED_SPEED_RPM
    signals = {"wind_speed": wind, "power": power, "rotor_speed": speed, "ambient_temperature": ambient}
    record = pd.DataFrame({**signals, "main_temperature": main_bearing_temperature(ambient, speed, power)}).round(3)
    for number in range(TURBINES):
        scada = record.iloc[number * REGREASE_STEPS : (number + 1) * REGREASE_STEPS].reset_index(drop=True)
        scada.insert(0, "time", time[:REGREASE_STEPS])
        machine = Turbine(f"WT{number + 1:02d}", scada)
        machine.log("regrease", 0, "Full regreasing", "main")
        if number < SAMPLED:
            load = along(turbine.load_curve, scada["wind_speed"].to_numpy())
            damage = true_damage(load, scada["main_temperature"].to_numpy(), [0], exponent)
            machine.grease = monthly_samples(rng, scada["time"], damage, [0], laboratory_noise)
        yield machine
