"""Time and peak memory of whole runs on simulated fleets of 5 years and 3 bearings, as CSV.

python benchmarks/fleet_scale.py [TURBINES ...]    (10 and 100; the larger needs 7 GB in the temporary folder)
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

COMMAND = [sys.executable, "-m", "bearingwatch"]
DAYS, HELD_BACK = 1828, 2


def measured(*arguments):
    """Seconds, and GB."""
    start = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"bearingwatch {arguments} ended with {os.waitstatus_to_exitcode(status)}"
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def hold_back_last_days(folder):
    """Cut the last days off every turbine's export, and give each day as one file's text."""
    exports, days = sorted(folder.glob("scada/*.csv")), {}
    last = max(pd.Timestamp(path.read_bytes()[-200:].splitlines()[-1].split(b",")[1].decode()) for path in exports)
    cut = f"{last - pd.Timedelta(days=HELD_BACK - 1):%Y-%m-%d}"
    for path in exports:
        header, *lines = path.read_text().splitlines(keepends=True)
        while (day := lines[-1].split(",")[1][:10]) >= cut:
            days.setdefault(day, [header]).insert(1, lines.pop())
        path.write_text("".join([header, *lines]))
    vibration = pd.read_csv(folder / "vibration.csv")
    vibration[vibration["time"] < cut].to_csv(folder / "vibration.csv", index=False)
    return {folder / "scada" / f"{day}.csv": "".join(days[day]) for day in sorted(days)}


def nights(turbines, folder):
    measured("simulate", folder, "--turbines", turbines, "--days", DAYS, "--bearings", 3)
    site, results = folder / "site.yml", folder / "data/08_reporting/simulated"
    (second, second_text), (third, third_text) = hold_back_last_days(folder).items()
    figures = {"first run": measured("run", site, "--quick")}
    second.write_text(second_text)
    figures["next night"] = measured("run", site, "--quick")
    after_run = pd.read_csv(results / "health.csv")
    figures["scoring alone"] = measured("score", site)
    pd.testing.assert_frame_equal(pd.read_csv(results / "health.csv"), after_run)
    third.write_text(third_text)
    figures["scoring a new day"] = measured("score", site)
    actions = pd.read_csv(results / "actions.csv")
    assert len(actions) == 3 * turbines
    assert actions.iloc[0][["unit", "bearing", "status"]].tolist() == ["WT02", "gearbox", "act"]  # the simulator's
    return figures


if __name__ == "__main__":
    first_runs = {}
    for turbines in map(int, sys.argv[1:] or (10, 100)):
        with TemporaryDirectory() as scratch:
            figures = nights(turbines, Path(scratch))
        first_runs[turbines] = figures["first run"]
        for name, (seconds, gigabytes) in figures.items():
            share = seconds / figures["first run"][0]
            print(
                f"{turbines} turbines, {name}: {seconds:.0f} s ({share:.2f} of the first), {gigabytes:.2f} GB",
                flush=True,
            )
    (small_s, small_gb), (large_s, large_gb) = (first_runs[pick(first_runs)] for pick in (min, max))
    print(f"Largest to smallest: {large_s / small_s:.1f} × the time, {large_gb / small_gb:.1f} × the memory")
