"""Reading, validating, flagging, resampling and storing SCADA, beside a bare pyarrow read of the same CSV files."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.csv
from timing import race

from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.simulation.exports import provide_fleet
from bearingwatch.simulation.fleet import FleetPlan
from bearingwatch.site.schema import Site

with TemporaryDirectory() as scratch:
    provide_fleet(FleetPlan(turbines=20, days=1826, bearings=3), folder := Path(scratch))
    site, files = Site(name="bench", scada={"files": "scada/*.csv"}), sorted(folder.glob("scada/*.csv"))
    (data, ours), (rows, bare) = race(
        lambda: ingest_in_memory(site.located(folder / "site.yml")),
        lambda: sum(len(pyarrow.csv.read_csv(path)) for path in files),
    )
    raw = pyarrow.csv.read_csv(files[0]).to_pandas().drop_duplicates("time", keep="last")
    both = data.fleet[files[0].stem].merge(raw, on="time").dropna(subset="power_x")
    assert len(both) > 0.99 * len(raw)
    np.testing.assert_allclose(both["power_x"], both["power_y"])
print(f"{rows:,} rows: {ours:.2f} s against {bare:.2f} s, {ours / bare:.1f} × the time")
