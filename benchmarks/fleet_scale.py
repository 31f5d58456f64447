"""Time and peak memory of whole runs on a simulated fleet with 3 bearings a turbine, as CSV, beside a git revision.

python benchmarks/fleet_scale.py [--turbines 100] [--years 5 ...] [--against REVISION] [--workers 2]

A hundred turbines of five years need 10 GB in the temporary folder. With several `--years`, the last is also given as
a multiple of the first.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

ROOT = Path(__file__).parents[1]


def measured(source, *arguments):
    """Seconds, seconds of CPU, and GB, of a command of the package in `source`."""
    command, start = [sys.executable, "-m", "bearingwatch", *map(str, arguments)], time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(source)}, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"bearingwatch {arguments} ended with {os.waitstatus_to_exitcode(status)}"
    return {"s": time.perf_counter() - start, "CPU s": usage.ru_utime + usage.ru_stime, "GB": usage.ru_maxrss / 2**20}


def checked_out(revision, folder):
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


def hold_back(folder):
    """Cut the last two days off every export. Gives the first of them and the hour after it, as two files' text."""
    exports = sorted(folder.glob("scada/*.csv"))
    last = max(pd.Timestamp(path.read_bytes()[-200:].splitlines()[-1].split(b",")[1].decode()) for path in exports)
    day, hour, held = f"{last - pd.Timedelta(days=1):%Y-%m-%d}", f"{last:%Y-%m-%d}", []
    for path in exports:
        header, *lines = path.read_text().splitlines(keepends=True)
        while lines[-1].split(",")[1][:10] >= day:
            held.insert(0, lines.pop())
        path.write_text("".join([header, *lines]))
    vibration = pd.read_csv(folder / "vibration.csv")
    vibration[vibration["time"] < day].to_csv(folder / "vibration.csv", index=False)
    stamps = [line.split(",")[1].replace("T", " ") for line in held]
    return {
        folder / "scada" / f"{name}.csv": header
        + "".join(line for line, stamp in zip(held, stamps, strict=True) if stamp.startswith(start))
        for name, start in {"day": day, "hour": f"{hour} 00"}.items()
    }


def nights(source, site, later):
    (day, day_text), (hour, hour_text) = later.items()
    workspace = site.with_name("workspace")
    figures = {"first run": measured(source, "run", site, "--quick", "--workspace", workspace)}
    day.write_text(day_text)
    figures["next night"] = measured(source, "run", site, "--quick", "--workspace", workspace)
    hour.write_text(hour_text)
    figures["score a new hour"] = measured(source, "score", site, "--workspace", workspace)
    actions = pd.read_csv(workspace / "data/08_reporting/simulated/actions.csv").set_index(["unit", "bearing"])
    assert actions["status"]["WT02", "gearbox"] == "act"  # the simulator's
    print(f"{source}: {actions['status'].value_counts().to_dict()}", flush=True)
    for path in later:
        path.unlink()
    shutil.rmtree(workspace)
    return pd.DataFrame(figures).T


@contextmanager
def on_workers(site, count):
    from distributed import LocalCluster

    with LocalCluster(n_workers=count, threads_per_worker=1, dashboard_address=None, memory_limit=0) as cluster:
        (spread := site.with_name("spread.yml")).write_text(f"{site.read_text()}scheduler: {cluster.scheduler_address}")
        yield spread


def compare(options, years, folder):
    ours, site = ROOT / "src", folder / "site.yml"
    days = round(365.25 * years) + 2
    measured(ours, "simulate", folder, "--turbines", options.turbines, "--days", days, "--bearings", 3)
    later, tables = hold_back(folder), {}
    for count in options.workers:
        with on_workers(site, count) as spread:
            tables[f"{count} worker(s)"] = nights(ours, spread, later)
    tables = tables or {"this": nights(ours, site, later)}
    if options.against:
        tables[options.against] = nights(checked_out(options.against, folder / "revision"), site, later)
    if len(tables) > 1:
        first, *_, last = tables.values()
        tables["last ÷ first"] = last / first
    print(f"{options.turbines} turbines, {years:g} years\n{pd.concat(tables, axis=1).round(2).to_string()}", flush=True)
    return next(iter(tables.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=100)
    parser.add_argument("--years", type=float, nargs="+", default=[5])
    parser.add_argument("--against", metavar="REVISION")
    parser.add_argument(
        "--workers", type=int, nargs="+", default=[], help="Dask's, whose CPU and memory are not counted"
    )
    arguments, found = parser.parse_args(), []
    for length in arguments.years:
        with TemporaryDirectory() as scratch:
            found.append(compare(arguments, length, Path(scratch)))
    if len(found) > 1:
        print(f"The last ÷ the first\n{(found[-1] / found[0]).round(2)}")
