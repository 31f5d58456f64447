"""False alarms and real failures on EDP, with the site file that `init` drafts, and with each turbine left out.

Each is a `backtest`. Further arguments, such as --quick, are passed on to it.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from common import ROOT

from bearingwatch.site.loading import load_site

folder = (ROOT / "conf/edp" / load_site(ROOT / "conf/edp/site.yml").data_dir / "edp").resolve()
turbines = sorted(folder.glob("T*.parquet"))


def bearingwatch(*arguments):
    command = [sys.executable, "-m", "bearingwatch", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


with tempfile.TemporaryDirectory() as scratch:
    bearingwatch("init", scratch, "--from", *turbines, *folder.glob("htw-failures-*.csv"))
    site = Path(scratch, "site.yml")
    drafted = yaml.safe_load(site.read_text())
    for left_out in (None, *turbines):
        drafted["scada"]["files"] = [str(path) for path in turbines if path != left_out]
        site.write_text(json.dumps(drafted))
        print(f"Without {left_out.stem}" if left_out else "As drafted")
        print(
            bearingwatch("backtest", site, "--workspace", Path(scratch, str(left_out and left_out.stem)), *sys.argv[1:])
        )
