"""False alarms and real failures on EDP: retrained every 90 days, with each turbine left out, and never retrained.

Each is a `backtest` of the site file in `conf/edp`. Further arguments, such as --quick, are passed on to it.
"""

import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml
from revisions import ROOT, measured

given = yaml.safe_load((ROOT / "conf/edp/site.yml").read_text())
given["data_dir"] = str(folder := (ROOT / "conf/edp" / given["data_dir"]).resolve())
turbines, start = sorted(folder.glob("edp/T*.parquet")), str(given.pop("train_until"))
RUNS = {
    "all three": {},
    **{
        f"without {left_out.stem}": {"scada": given["scada"] | {"files": [str(t) for t in turbines if t != left_out]}}
        for left_out in turbines
    },
    "never retrained": {"train_until": start},
}
FIGURES = ["bearing_years", "failures_caught", "false_alarms", "false_acts", "open_alarms", "healthy_days_on_alert"]

rows = {}
for name, changes in RUNS.items():
    with tempfile.TemporaryDirectory() as scratch:
        (site := Path(scratch, "site.yml")).write_text(json.dumps(given | changes))
        cost = measured(ROOT, "backtest", site, "--start", start, *sys.argv[1:])
        results = Path(scratch, "data/08_reporting/edp/backtest")
        metrics = json.loads((results / "metrics.json").read_text())
        for who, prefix in (("bearingwatch", "backtest"), ("fixed limit", "backtest.baseline")):
            rows[who, name] = {figure: metrics[f"{prefix}.{figure}"] for figure in FIGURES}
        print(name, cost, *((results / f"{table}.csv").read_text() for table in ("failures", "alarms")), sep="\n")

for who, table in pd.DataFrame(rows).T.groupby(level=0):
    years, alarms = table["bearing_years"], table["false_alarms"].sum()
    on_alert = (table["healthy_days_on_alert"] * years).sum() / years.sum()
    print(table.round(3).to_string())
    print(f"{who}, pooled: {alarms / years.sum():.2f} a bearing-year; on alert on {on_alert:.1%} of healthy days\n")
