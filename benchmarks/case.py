"""The simulated grease study, as the fatigue models take it, with its true life computed step by step."""

import numpy as np
import pandas as pd

from bearingwatch.features.service import STEPS_A_DAY, STEPS_A_YEAR, service_of
from bearingwatch.models.fatigue.projection import climate_of
from bearingwatch.simulation.case_study import case_study
from bearingwatch.simulation.grease import REGREASE_STEPS, monthly_samples, true_damage
from bearingwatch.site.events import EventLog
from bearingwatch.site.fatigue import along
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import STEP, TARGET

SITE = Site(name="study", scada={"files": "*"}, fatigue={"regrease_days": REGREASE_STEPS / STEPS_A_DAY})


def services(exponent=2.0, noise=0.0, sample_all=False):
    found = []
    for turbine in case_study(0, noise, exponent):
        table, samples = turbine.scada.rename(columns={"main_temperature": TARGET}), turbine.grease
        if samples.empty:
            damage = true_damage(
                along(SITE.fatigue.turbine.load_curve, table["wind_speed"]), table[TARGET].to_numpy(), [0], exponent
            )
            samples = monthly_samples(np.random.default_rng(0), table["time"], damage, [0], 0.0).head(99 * sample_all)
        samples = samples.assign(unit=turbine.name, bearing="main", time=pd.to_datetime(samples["time"], utc=True))
        found.append(service_of(turbine.name, "main", table, SITE, EventLog(), samples, table["time"].iloc[-1] + STEP))
    return found


def extended_rows(service, law, members):
    """For each member of a forecast, the rows of the record that make up its past and its drawn future."""
    climate, rng = climate_of(service.duty, law, SITE.fatigue), np.random.default_rng(0)
    future = service.end + STEPS_A_DAY * np.arange(round(SITE.fatigue.forecast_years * 365.25))
    for _ in range(members):
        days = np.append(np.arange(len(climate.days)), climate.draw(future, rng))
        yield (days[:, None] * STEPS_A_DAY + np.arange(STEPS_A_DAY)).ravel()


def true_life_years(service, law, members):
    """The simulator's own grease law and Miner's sum, at every ten-minute step of the same weather."""
    lives = []
    for rows in extended_rows(service, law, members):
        load, temperature, speed = service.duty.load[rows], service.duty.temperature[rows], service.duty.speed[rows]
        grease = true_damage(load, temperature, range(0, len(rows), REGREASE_STEPS))
        lives.append(
            np.searchsorted(SITE.fatigue.damage(load, temperature, speed, grease).cumsum(), 1.0) / STEPS_A_YEAR
        )
    return np.mean(lives)
