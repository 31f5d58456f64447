"""Write a simulated fleet as ordinary export files."""

from pathlib import Path

import numpy as np
import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.simulation.case_study import case_study
from bearingwatch.simulation.fleet import FleetPlan, simulate

__all__ = ["FleetPlan", "provide_fleet"]

#: The tables beside `scada/`. The pipeline never reads `truth.csv`.
_TABLES = {
    "vibration.csv": ["unit", "bearing", "time", "rms", "peak", "kurtosis", "power"],
    "grease.csv": ["unit", "time", "damage", "iron_ppm"],
    "events.csv": ["unit", "bearing", "time", "end", "event", "note"],
    "truth.csv": ["unit", "bearing", "onset", "end", "rise_k"],
}


def provide_fleet(plan: FleetPlan, folder: Path) -> None:
    """Write the fleet unless this plan's is there already. Files that the simulator did not write are safe."""
    record = folder / "simulation.json"
    if not record.exists() and (taken := [path for name in ("scada", *_TABLES) if (path := folder / name).exists()]):
        raise InputError(taken[0], "exists already, and is not the simulator's.", "Simulate into another folder.")
    if record.exists() and record.read_text() == plan.model_dump_json():
        return
    (folder / "scada").mkdir(parents=True, exist_ok=True)
    record.write_text("")  # claims the folder, and marks it unfinished
    for export in folder.glob("scada/WT*.csv"):
        export.unlink()
    _write_fleet(plan, folder)
    record.write_text(plan.model_dump_json())


def _write_fleet(plan: FleetPlan, folder: Path) -> None:
    rows: dict[str, list[dict[str, object]]] = {name: [] for name in _TABLES}
    for turbine in case_study(plan.seed, plan.laboratory_noise) if plan.case_study else simulate(plan):
        stamps = np.datetime_as_string(turbine.scada["time"].dt.tz_localize(None).to_numpy(), "s", "UTC")
        export = turbine.scada.assign(time=stamps)
        export.insert(0, "turbine", turbine.name)
        export.to_csv(folder / "scada" / f"{turbine.name}.csv", index=False)
        rows["vibration.csv"] += turbine.vibration.assign(unit=turbine.name, bearing="gearbox").to_dict("records")
        rows["grease.csv"] += turbine.grease.assign(unit=turbine.name).to_dict("records")
        rows["events.csv"] += turbine.events
        rows["truth.csv"] += turbine.faults
    for name, columns in _TABLES.items():
        pd.DataFrame(rows[name], columns=columns).to_csv(folder / name, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
