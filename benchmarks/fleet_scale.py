"""Time and peak memory of whole runs on a simulated fleet with 3 bearings a turbine, as CSV, beside a git revision.

python benchmarks/fleet_scale.py [--turbines 100] [--years 5 ...] [--against REVISION] [--workers 2]

A hundred turbines of five years need 10 GB in the temporary folder. With several `--years`, the last is also given as
a multiple of the first.
"""

import argparse
import shutil
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil
from revisions import ROOT, checked_out, measured

#: What arrives after the first run: each step's command, and the hours of new data that it finds.
STEPS = {"next night": ("run", 24), "score a new hour": ("score", 1), "night a week later": ("run", 167)}


def hold_back(folder):
    """Cut the hours of `STEPS` off every export. Gives the files, as text, that each step adds or replaces."""
    exports = sorted(folder.glob("scada/*.csv"))
    last = max(pd.Timestamp(path.read_bytes()[-200:].splitlines()[-1].split(b",")[1].decode()) for path in exports)
    hours = pd.to_timedelta(pd.Series([0, *(hours for _, hours in STEPS.values())]).cumsum(), "h")
    edges, held = (last.ceil("D") - hours.iloc[-1] + hours).dt.strftime("%Y-%m-%dT%H").tolist(), []
    for path in exports:
        header, *lines = path.read_text().splitlines(keepends=True)
        while lines[-1].split(",")[1] >= edges[0]:
            held.append(lines.pop())
        path.write_text("".join([header, *lines]))
    vibration = pd.read_csv(table := folder / "vibration.csv")
    later = {"first run": {table: vibration[vibration["time"] < edges[0]].to_csv(index=False)}}
    for step, start, end in zip(STEPS, edges[:-1], edges[1:], strict=True):
        rows = [line for line in reversed(held) if start <= line.split(",")[1] < end]
        later[step] = {folder / "scada" / f"{start}.csv": "".join([header, *rows])}
        if STEPS[step][0] == "run":
            later[step][table] = vibration[vibration["time"] < end].to_csv(index=False)
    return later


def cpu_s(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def nights(project, site, later, workers=()):
    workspace, figures = site.with_name("workspace"), {}
    for step, files in later.items():
        for path, text in files.items():
            path.write_text(text)
        command = ["score"] if step in STEPS and STEPS[step][0] == "score" else ["run", "--quick"]
        before = cpu_s(workers)
        figures[step] = own = measured(project, *command, site, "--workspace", workspace)
        if workers:
            theirs = cpu_s(workers) - before
            own["workers' share"] = theirs / (theirs + own["CPU s"])
    actions = pd.read_csv(workspace / "data/08_reporting/simulated/actions.csv").set_index(["unit", "bearing"])
    assert actions["status"]["WT02", "gearbox"] == "act"  # the simulator's
    print(f"{project}: {actions['status'].value_counts().to_dict()}", flush=True)
    for path in set().union(*later.values()):
        path.unlink()
    shutil.rmtree(workspace)
    return pd.DataFrame(figures).T


@contextmanager
def on_workers(site, count):
    from distributed import LocalCluster

    with LocalCluster(n_workers=count, threads_per_worker=1, dashboard_address=None, memory_limit=0) as cluster:
        (spread := site.with_name("spread.yml")).write_text(f"{site.read_text()}scheduler: {cluster.scheduler_address}")
        yield spread, [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]


def compare(options, years, folder):
    site, days = folder / "site.yml", round(365.25 * years) + 8
    other = checked_out(options.against, folder / "revision") if options.against else ROOT
    measured(other, "simulate", folder, "--turbines", options.turbines, "--days", days, "--bearings", 3)
    later, tables = hold_back(folder), {}
    for count in options.workers:
        with on_workers(site, count) as (spread, workers):
            tables[f"{count} worker(s)"] = nights(ROOT, spread, later, workers)
    tables = tables or {"this": nights(ROOT, site, later)}
    if options.against:
        tables[options.against] = nights(other, site, later)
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
        "--workers", type=int, nargs="+", default=[], help="Dask's, whose CPU is given as a share of the whole"
    )
    arguments, found = parser.parse_args(), []
    for length in arguments.years:
        with TemporaryDirectory() as scratch:
            found.append(compare(arguments, length, Path(scratch)))
    if len(found) > 1:
        print(f"The last ÷ the first\n{(found[-1] / found[0]).round(2)}")
