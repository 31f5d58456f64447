"""A fleet with stops, gaps, bad sensors and developing faults, written as ordinary exports."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from bearingwatch.errors import InputError
from bearingwatch.progress import track
from bearingwatch.simulation.turbine import RATED_POWER_KW, RATED_SPEED_RPM, operate
from bearingwatch.simulation.vibration import measure
from bearingwatch.simulation.weather import site_weather
from bearingwatch.site.sections import Section
from bearingwatch.site.tables import DAY, STEP, temperature_column

START = pd.Timestamp("2023-01-01", tz="UTC")
_ROWS_A_DAY = DAY // STEP
_OUTPUTS = ("scada", "events.csv", "vibration.csv", "truth.csv")


class FleetPlan(Section):
    turbines: int = Field(6, ge=1, le=999)
    days: int = Field(540, ge=2, le=7300)
    seed: int = Field(0, ge=0)
    faults: bool = True


class Fault(NamedTuple):
    """A bearing that warms steadily. Its times are shares of the simulated period."""

    turbine: int
    bearing: str
    onset: float
    failure: float | None
    final_rise_k: float


FAULTS = (
    Fault(2, "gearbox", 0.88, None, 7.0),
    Fault(3, "main", 0.62, 0.76, 9.0),
    Fault(5, "main", 0.93, None, 2.8),
)
_FROZEN_SENSOR_TURBINE = 4


@dataclass
class Turbine:
    """A simulated turbine: its export, its log entries, and the truth about its faults."""

    name: str
    scada: pd.DataFrame = field(default_factory=pd.DataFrame)
    vibration: pd.DataFrame = field(default_factory=pd.DataFrame)
    events: list[dict[str, object]] = field(default_factory=list)
    faults: list[dict[str, object]] = field(default_factory=list)

    def log(self, event: str, row: int, note: str, bearing: str = "", end_row: int | None = None) -> None:
        times = {"time": START + row * STEP, "end": None if end_row is None else START + end_row * STEP}
        self.events.append({"unit": self.name, "bearing": bearing, **times, "event": event, "note": note})


def simulate(plan: FleetPlan) -> Iterator[Turbine]:
    """The turbines one by one. Each has its own random stream, so adding turbines changes no other."""
    time = pd.date_range(START, periods=plan.days * _ROWS_A_DAY, freq=STEP, unit="us")
    weather = site_weather(np.random.default_rng([plan.seed, 0]), time)
    for number in track(range(1, plan.turbines + 1), "Simulating turbines"):
        rng = np.random.default_rng([plan.seed, number])
        turbine = Turbine(f"WT{number:02d}")
        faults = [fault for fault in FAULTS if plan.faults and fault.turbine == number]
        stopped, power_limit = _schedule(rng, turbine, len(time), faults)
        turbine.scada = operate(rng, *weather, stopped, power_limit)
        turbine.scada.insert(0, "time", time)
        for fault in faults:
            _develop(turbine, fault)
        turbine.vibration = measure(
            np.random.default_rng([plan.seed, number, 1]), turbine.scada, _cracked(len(time), faults)
        )
        _spoil(rng, turbine, frozen_at_end=plan.faults and number == _FROZEN_SENSOR_TURBINE)
        yield turbine


def _spells(rng: np.random.Generator, size: int, a_year: float, hours: tuple[int, int]) -> list[slice]:
    starts = np.sort(rng.integers(0, size, rng.poisson(a_year * size / _ROWS_A_DAY / 365)))
    return [slice(int(start), int(min(start + 6 * rng.integers(*hours), size))) for start in starts]


def _schedule(
    rng: np.random.Generator, turbine: Turbine, size: int, faults: list[Fault]
) -> tuple[np.ndarray, np.ndarray]:
    """When the turbine stands still, and the power that it is allowed."""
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
    """Add the fault's heat, which needs the rotor to turn."""
    scada = turbine.scada
    onset, end = int(fault.onset * len(scada)), int((fault.failure or 1) * len(scada))
    rise = np.zeros(len(scada))
    rise[onset:end] = np.linspace(0, fault.final_rise_k, end - onset)
    turning = (scada["rotor_speed"] / (0.6 * RATED_SPEED_RPM)).clip(0, 1).ewm(alpha=0.2).mean()
    scada[temperature_column(fault.bearing)] += rise * turning
    times = {"onset": START + onset * STEP, "end": START + end * STEP}
    turbine.faults.append({"unit": turbine.name, "bearing": fault.bearing, **times, "rise_k": fault.final_rise_k})


def _cracked(size: int, faults: list[Fault]) -> np.ndarray:
    """How far the gearbox bearing is on its way to failure, which comes when it runs 8 K warm."""
    used = np.zeros(size)
    for fault in (fault for fault in faults if fault.bearing == "gearbox"):
        onset = int(fault.onset * size)
        used[onset:] = np.linspace(0, fault.final_rise_k / 8, size - onset)
    return used


def _spoil(rng: np.random.Generator, turbine: Turbine, frozen_at_end: bool) -> None:
    """What loggers do: rounding, no-data codes, spikes, a stuck sensor, lost hours and repeated rows."""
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


def provide_fleet(plan: FleetPlan, folder: Path) -> None:
    """Write the fleet unless this plan's is there already. Files that the simulator did not write are safe."""
    record = folder / "simulation.json"
    if not record.exists() and (taken := [path for name in _OUTPUTS if (path := folder / name).exists()]):
        raise InputError(taken[0], "exists already, and is not the simulator's.", "Simulate into another folder.")
    if record.exists() and record.read_text() == plan.model_dump_json():
        return
    folder.mkdir(parents=True, exist_ok=True)
    record.write_text("")  # claims the folder, and marks it unfinished
    for export in folder.glob("scada/WT*.csv"):
        export.unlink()
    _write_fleet(plan, folder)
    record.write_text(plan.model_dump_json())


def _write_fleet(plan: FleetPlan, folder: Path) -> None:
    """Write `scada/<turbine>.csv`, `vibration.csv`, `events.csv`, and `truth.csv`, which the pipeline never reads."""
    (folder / "scada").mkdir(parents=True, exist_ok=True)
    events, faults, vibration = [], [], []
    for turbine in simulate(plan):
        stamps = np.datetime_as_string(turbine.scada["time"].dt.tz_localize(None).to_numpy(), "s", "UTC")
        export = turbine.scada.assign(time=stamps)
        export.insert(0, "turbine", turbine.name)
        export.to_csv(folder / "scada" / f"{turbine.name}.csv", index=False)
        events += turbine.events
        faults += turbine.faults
        vibration.append(turbine.vibration.assign(unit=turbine.name, bearing="gearbox").set_index(["unit", "bearing"]))
    tables = {
        "vibration.csv": pd.concat(vibration).reset_index(),
        "truth.csv": pd.DataFrame(faults, columns=["unit", "bearing", "onset", "end", "rise_k"]),
        "events.csv": pd.DataFrame(events, columns=["unit", "bearing", "time", "end", "event", "note"]),
    }
    for name, table in tables.items():
        table.to_csv(folder / name, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
