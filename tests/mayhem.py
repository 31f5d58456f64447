"""Break runs in the ways that a real night can, and check after each that nothing is lost.

python tests/mayhem.py [KILLS]    (20)
"""

import json
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import mlflow
import pandas as pd
from servers import HOST, free_port, kill, running, tracking_server, wait_until
from support import day, raw_fleet, result, write_site

from bearingwatch.tracking.model_files import read_model

FIRST_DAYS = 70
FLEET = raw_fleet(2, FIRST_DAYS + 80)


class Farm:
    """A site that gains a day with each night. It is tuned every night, and any gain is promoted."""

    def __init__(self, folder, uri=None):
        self.folder, self.days = folder, FIRST_DAYS
        self.uri = uri or f"sqlite:///{folder}/mlflow.db"
        self._env = {"MLFLOW_TRACKING_URI": uri} if uri else {}

    def start(self, **options):
        self.days += 1
        self.site = write_site(self.folder, {u: t[t["time"] < day(self.days)] for u, t in FLEET.items()})
        command = ["bearingwatch", "run", self.site, "--quick", "--retune"]
        return running(*command, env=self._env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)

    def night(self, statuses=(0,), **options):
        """Gives the seconds for which it held the workspace, and what it said."""
        with self.start(**options) as process:
            self.wait_for_work(process)
            start, said = time.monotonic(), process.communicate()[0]
        assert process.returncode in statuses, said
        return time.monotonic() - start, said

    def is_held_by(self, process):
        with suppress(FileNotFoundError):
            return f"process {process.pid} " in (self.folder / "data/.holder").read_text()
        return False

    def wait_for_work(self, process):
        wait_until(lambda: process.poll() is not None or self.is_held_by(process))

    def check_results(self):
        """They are whole, and all of one run."""
        run, actions = result(self.site, "run.json"), result(self.site, "actions.csv")
        assert actions["as_of"].tolist() == [run["as_of"]] * len(FLEET)
        last_day = pd.Timestamp(result(self.site, "health.csv")["date"].max(), tz="UTC")
        assert last_day + pd.Timedelta(days=1) == pd.Timestamp(run["as_of"]).floor("D")
        assert len(result(self.site, "alerts.csv")) >= len(FLEET)
        page = (self.folder / "data/08_reporting/farm/report.html").read_text(encoding="utf-8")
        assert run["run_id"] in page and page.rstrip().endswith("</html>")
        for current in (copies := list(self.folder.glob("data/06_models/champions/*/champion.json"))):
            read_model(current.with_name(json.loads(current.read_bytes())[0]))
        assert len(copies) == 2

    def check_store(self):
        mlflow.set_tracking_uri(self.uri)
        for kind in ("thermal", "health"):
            model = mlflow.pyfunc.load_model(f"models:/farm.{kind}.gearbox@champion")
            assert len(model.predict(model.input_example))

    def recover(self):
        self.night()
        self.check_results()
        assert pd.Timestamp(result(self.site, "run.json")["data_end"]) > day(self.days - 1)
        assert "RUNNING" not in set(mlflow.search_runs(experiment_names=["farm"])["status"])


def kill_a_run(farm, after_s=0.0, on_saying=None):
    """Gives whether the kill hit it while it held the workspace."""
    with farm.start() as process:
        farm.wait_for_work(process)
        if on_saying:
            next(line for line in process.stdout if line.startswith(on_saying))
        time.sleep(after_s)
    print(f"Killed {after_s:.1f} s after {on_saying or 'the start'}; status {process.returncode}", flush=True)
    farm.check_results()
    farm.check_store()
    return process.returncode == -signal.SIGKILL and farm.is_held_by(process)


def fill_the_disk(farm, size):
    said = farm.night([2], preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))[1]
    assert "Make room on its disk" in said, said
    print(f"No file could grow past {size} bytes", flush=True)
    farm.check_results()
    farm.check_store()


def stop_the_server(farm, server):
    """After one good night. Gives all that the runs said."""
    said = farm.night()[1]
    farm.check_store()
    with farm.start() as process:
        wait_until(lambda: "RUNNING" in set(mlflow.search_runs(experiment_names=["farm"])["status"]))
        kill(server)
        said += process.communicate()[0]
    assert process.returncode == 3, said
    farm.check_results()
    run = result(farm.site, "run.json")
    assert run["problems"][0].startswith("The MLflow store failed") and len(run["models"]) == 2
    assert pd.Timestamp(run["data_end"]) > day(farm.days - 1)
    print("The tracking server was stopped during a run", flush=True)
    return said


def main(folder, kills):
    farm, dice = Farm(folder / "site"), random.Random(0)
    farm.night()
    seconds = farm.night()[0]
    for size in (10, 50_000, 400_000, 3_000_000):
        fill_the_disk(farm, size)
        farm.recover()
    for number in range(kills):
        while not kill_a_run(farm, seconds * (number + dice.random()) / kills):
            seconds *= 0.85
        farm.recover()
    server = (port := free_port()), f"sqlite:///{folder}/server.db", folder / "artifacts"
    farm = Farm(folder / "team", f"http://{HOST}:{port}")
    with tracking_server(*server) as process:
        stop_the_server(farm, process)
    with tracking_server(*server):
        farm.check_store()
        farm.recover()
    print("Nothing was lost.")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch), int([*sys.argv, 20][1]))
