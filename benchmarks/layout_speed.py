"""Reading and cleaning a fleet as long tables, beside the same values with a column for each signal."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from timing import race

from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.simulation.fleet import FleetPlan, simulate
from bearingwatch.site.schema import Site

with TemporaryDirectory() as scratch:
    folder, values = Path(scratch), 0
    for turbine in simulate(FleetPlan(turbines=10, days=730, bearings=3)):
        wide = turbine.scada.assign(time=turbine.scada["time"].dt.tz_localize(None).astype("str"))
        wide.to_csv(folder / f"{turbine.name}.csv", index=False)
        long = wide.melt("time", var_name="tag", ignore_index=False).sort_index(kind="stable")
        long.assign(tag=f"{turbine.name}." + long["tag"]).to_csv(folder / f"{turbine.name}.txt", index=False)
        values += len(long)
    layouts = {"files": "*.txt", "long": {}, "tags": "{turbine}.{signal}"}, {"files": "*.csv"}
    sites = [Site(name="bench", scada=scada).located(folder / "site.yml") for scada in layouts]
    (from_long, long_s), (from_wide, wide_s) = race(*(lambda site=site: ingest_in_memory(site) for site in sites))
    for unit, table in from_wide.fleet.items():
        pd.testing.assert_frame_equal(from_long.fleet[unit], table, check_like=True)
print(f"{values:,} values: long {long_s:.2f} s, wide {wide_s:.2f} s, {long_s / wide_s:.1f} × the time")
