"""Write a simulated fleet as ordinary export files."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bearingwatch.errors import InputError
from bearingwatch.simulation.case_study import case_study
from bearingwatch.simulation.fleet import FleetPlan, simulate
from bearingwatch.site.tables import DAY

#: The tables beside `scada/`. The pipeline never reads `truth.csv`.
_TABLES = {
    "vibration.csv": ["unit", "bearing", "time", "rms", "peak", "kurtosis", "power"],
    "grease.csv": ["unit", "time", "damage", "iron_ppm"],
    "debris.csv": ["unit", "bearing", "time", "particles"],
    "events.csv": ["unit", "bearing", "time", "end", "event", "note"],
    "truth.csv": ["unit", "bearing", "onset", "end", "rise_k", "cause"],
}


def provide_fleet(plan: FleetPlan, folder: Path) -> None:
    """Write the fleet unless this plan's is there already. Files that the simulator did not write are safe."""
    record = folder / "simulation.json"
    if not record.exists() and (taken := [path for name in ("scada", *_TABLES) if (path := folder / name).exists()]):
        raise InputError(taken[0], "exists already, and is not the simulator's.", "Simulate into another folder.")
    is_whole = all((folder / name).exists() for name in _TABLES)
    if is_whole and record.exists() and record.read_text() == plan.model_dump_json():
        return
    (folder / "scada").mkdir(parents=True, exist_ok=True)
    record.write_text("")  # claims the folder, and marks it unfinished
    for export in folder.glob("scada/WT*.csv"):
        export.unlink()
    _write_fleet(plan, folder)
    record.write_text(plan.model_dump_json())


def _write_fleet(plan: FleetPlan, folder: Path) -> None:
    rows: dict[str, list[dict[str, object]]] = {name: [] for name in _TABLES}
    # A long record starts whole years earlier, since times in the future would not be read.
    earlier = 0 * DAY if plan.case_study else round(365.25 * max(math.ceil(plan.days / 365.25 - 3), 0)) * DAY
    for turbine in case_study(plan.seed, plan.laboratory_noise) if plan.case_study else simulate(plan):
        stamps = np.datetime_as_string((turbine.scada["time"] - earlier).dt.tz_localize(None).to_numpy(), "s", "UTC")
        export = turbine.scada.assign(time=stamps)
        export.insert(0, "turbine", turbine.name)
        with (folder / "scada" / f"{turbine.name}.csv").open("wb") as file:
            file.write(f"{','.join(export)}\n".encode())
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(pa.Table.from_pandas(export, preserve_index=False), file, options)
        rows["vibration.csv"] += turbine.vibration.assign(unit=turbine.name, bearing="gearbox").to_dict("records")
        rows["grease.csv"] += turbine.grease.assign(unit=turbine.name).to_dict("records")
        rows["debris.csv"] += turbine.debris.assign(unit=turbine.name, bearing="gearbox").to_dict("records")
        rows["events.csv"] += turbine.events
        rows["truth.csv"] += turbine.faults
    for name, columns in _TABLES.items():
        table = pd.DataFrame(rows[name], columns=columns)
        table = table.assign(**{column: times - earlier for column, times in table.select_dtypes("datetimetz").items()})
        table.to_csv(folder / name, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
