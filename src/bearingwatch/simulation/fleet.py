"""A fleet with stops, gaps, bad sensors and developing faults."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from bearingwatch.progress import track
from bearingwatch.simulation.grease import REGREASE_STEPS, monthly_samples, true_damage
from bearingwatch.simulation.turbine import RATED_POWER_KW, RATED_SPEED_RPM, START, Turbine, gear_oil, operate
from bearingwatch.simulation.vibration import measure
from bearingwatch.simulation.wear import debris_counts, iron_ppm
from bearingwatch.simulation.weather import site_weather
from bearingwatch.site.fatigue import Fatigue, along
from bearingwatch.site.sections import Section
from bearingwatch.site.tables import DAY, STEP, temperature_column

_ROWS_A_DAY = DAY // STEP
_OIL = temperature_column("gear_oil")


class FleetPlan(Section):
    turbines: int = Field(6, ge=1, le=9999)
    days: int = Field(540, ge=2, le=7300)
    bearings: int = Field(2, ge=2, le=3)
    seed: int = Field(0, ge=0)
    faults: bool = True
    #: Adds `gear_oil_temperature`, and the faults that it takes a cause to tell from a bearing's.
    oil: bool = False
    laboratory_noise: float = Field(0.0, ge=0, le=1)
    #: The grease study, which takes only the seed and the noise.
    case_study: bool = False


class Fault(NamedTuple):
    """A bearing that warms steadily, or a sensor that steps. Its times are shares of the simulated period."""

    turbine: int
    bearing: str
    onset: float
    failure: float | None
    final_rise_k: float
    cause: str = "bearing"


FAULTS = (
    Fault(2, "gearbox", 0.88, None, 7.0),
    Fault(3, "main", 0.62, 0.76, 9.0),
    Fault(5, "main", 0.93, None, 2.8),
)
FAULTS_WITH_OIL = (
    *FAULTS,
    Fault(1, "gearbox", 0.92, None, 6.0, "cooling"),
    Fault(6, "main", 0.94, None, 12.0, "sensor"),
)
_DEAD_OIL_SENSOR_TURBINE = 3
_FROZEN_SENSOR_TURBINE = 4
_SAMPLED_TURBINES = 4


def simulate(plan: FleetPlan) -> Iterator[Turbine]:
    """Yield the turbines one by one. Each has its own random stream, so adding turbines changes no other."""
    time = pd.date_range(START, periods=plan.days * _ROWS_A_DAY, freq=STEP, unit="us")
    weather = site_weather(np.random.default_rng([plan.seed, 0]), time)
    for number in track(range(1, plan.turbines + 1), "Simulating turbines"):
        rng = np.random.default_rng([plan.seed, number])
        turbine = Turbine(f"WT{number:02d}")
        faults = [
            fault for fault in (FAULTS_WITH_OIL if plan.oil else FAULTS) if plan.faults and fault.turbine == number
        ]
        stopped, power_limit = _schedule(rng, turbine, len(time), faults)
        turbine.scada = operate(rng, *weather, stopped, power_limit, plan.bearings)
        turbine.scada.insert(0, "time", time)
        if plan.oil:
            turbine.scada[_OIL] = gear_oil(np.random.default_rng([plan.seed, number, 3]), turbine.scada)
        if plan.oil and plan.faults and number == _DEAD_OIL_SENSOR_TURBINE:
            turbine.scada.loc[int(0.98 * len(time)) :, _OIL] = np.nan
        for fault in faults:
            _develop(turbine, fault)
        cracked = _worn(len(time), faults, "gearbox")
        turbine.vibration = measure(np.random.default_rng([plan.seed, number, 1]), turbine.scada, cracked)
        turbine.debris = debris_counts(np.random.default_rng([plan.seed, number, 4]), turbine.scada["time"], cracked)
        spalled = _worn(len(time), faults, "main")
        _regrease(np.random.default_rng([plan.seed, number, 2]), turbine, spalled, plan.laboratory_noise)
        if number > _SAMPLED_TURBINES:  # the others' grease is only tested for iron
            turbine.grease["damage"] = np.nan
        _spoil(rng, turbine, frozen_at_end=plan.faults and number == _FROZEN_SENSOR_TURBINE)
        yield turbine


def _spells(rng: np.random.Generator, size: int, a_year: float, hours: tuple[int, int]) -> list[slice]:
    starts = np.sort(rng.integers(0, size, rng.poisson(a_year * size / _ROWS_A_DAY / 365)))
    return [slice(int(start), int(min(start + 6 * rng.integers(*hours), size))) for start in starts]


def _schedule(
    rng: np.random.Generator, turbine: Turbine, size: int, faults: list[Fault]
) -> tuple[np.ndarray, np.ndarray]:
    """Return when the turbine stands still, and the power that it is allowed."""
    stopped, power_limit = np.zeros(size, bool), np.full(size, RATED_POWER_KW)
    for spell in _spells(rng, size, 8, (2, 48)):
        stopped[spell] = True
        turbine.log("stop", spell.start, "Service", end_row=spell.stop)
    for spell in _spells(rng, size, 6, (6, 72)):
        power_limit[spell] = rng.uniform(0.2, 0.6) * RATED_POWER_KW
    for fault in faults:
        if fault.failure:
            failed = int(fault.failure * size)
            repaired = failed + min(6 * _ROWS_A_DAY, size // 50)
            stopped[failed:repaired] = True
            turbine.log("failure", failed, "Spalled raceway", fault.bearing, repaired)
            turbine.log("replacement", repaired, "New bearing", fault.bearing)
    return stopped, power_limit


def _develop(turbine: Turbine, fault: Fault) -> None:
    """Add the fault's heat, which needs the rotor to turn; a sensor's offset does not."""
    scada = turbine.scada
    onset, end = int(fault.onset * len(scada)), int((fault.failure or 1) * len(scada))
    rise = np.zeros(len(scada))
    rise[onset:end] = np.linspace(0, fault.final_rise_k, end - onset)
    turning = (scada["rotor_speed"] / (0.6 * RATED_SPEED_RPM)).clip(0, 1).ewm(alpha=0.2).mean()
    heat = fault.final_rise_k * (scada.index >= onset) if fault.cause == "sensor" else rise * turning
    scada[temperature_column(fault.bearing)] += heat
    if fault.cause == "cooling":
        scada[_OIL] += heat
        for row in range(end - 1, (onset + end) // 2, -3 * _ROWS_A_DAY):
            turbine.log("message", row, "Gear oil temperature high")
    times = {"onset": START + onset * STEP, "end": START + end * STEP}
    truth = {"rise_k": fault.final_rise_k, "cause": fault.cause}
    turbine.faults.append({"unit": turbine.name, "bearing": fault.bearing, **times, **truth})


def _worn(size: int, faults: list[Fault], bearing: str) -> np.ndarray:
    """Return, for each row, how far a bearing is on its way to failure, which comes when it runs 8 K warm."""
    used = np.zeros(size)
    for fault in (fault for fault in faults if (fault.bearing, fault.cause) == (bearing, "bearing")):
        onset, end = int(fault.onset * size), int((fault.failure or 1) * size)
        used[onset:end] = np.linspace(0, fault.final_rise_k / 8, end - onset)
    return used


def _regrease(rng: np.random.Generator, turbine: Turbine, worn: np.ndarray, noise: float) -> None:
    """Regrease the main bearing every six months, and send its grease to the laboratory every month."""
    scada = turbine.scada
    planned = range(0, len(scada), REGREASE_STEPS)
    for row in planned:
        turbine.log("regrease", row, "Full regreasing", "main")
    replaced = [(entry["time"] - START) // STEP for entry in turbine.events if entry["event"] == "replacement"]
    fresh = sorted({*planned, *replaced})
    load = along(Fatigue().turbine.load_curve, scada["wind_speed"].to_numpy())
    damage = true_damage(load, scada["main_temperature"].to_numpy(), fresh)
    samples = monthly_samples(rng, scada["time"], damage, fresh, noise)
    turbine.grease = samples.assign(iron_ppm=iron_ppm(rng, worn, planned, replaced, samples.index))


def _spoil(rng: np.random.Generator, turbine: Turbine, frozen_at_end: bool) -> None:
    """Do what loggers do: rounding, no-data codes, spikes, a stuck sensor, lost hours and repeated rows."""
    scada = turbine.scada.set_index("time").round(2).reset_index()
    size = len(scada)
    for signal, error in (("main_temperature", 60.0), ("gearbox_temperature", -45.0)):
        scada.loc[rng.integers(0, size, size // 20_000), signal] += error
    scada.loc[rng.integers(0, size, size // 10_000), "ambient_temperature"] = -999.0
    scada.loc[rng.integers(0, size, size // 5_000), "rotor_speed"] = np.nan
    if frozen_at_end:
        stuck = size - min(5 * _ROWS_A_DAY, size // 10)
        scada.loc[stuck:, "gearbox_temperature"] = scada.loc[stuck, "gearbox_temperature"]
    kept = np.ones(size, bool)
    for spell in _spells(rng, size, 6, (1, 30)):
        kept[spell] = False
    turbine.scada = (
        pd.concat([scada[kept], scada[kept].iloc[:6]])
        .sort_values("time", ignore_index=True)
        .round(dict.fromkeys(scada.columns[1:], 2))
    )
