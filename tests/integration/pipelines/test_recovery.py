"""A short turn of `mayhem.py`, and two runs at once."""

import subprocess

import mlflow
from mayhem import Farm, fill_the_disk, kill_a_run
from servers import running


def test_a_second_run_a_kill_and_a_full_disk_lose_nothing(tmp_path):
    farm, heard = Farm(tmp_path), {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with farm.start() as first, running("bearingwatch", "run", farm.site, "--quick", **heard) as second:
        said = {process: process.communicate()[0] for process in (first, second)}
    winner, loser = sorted(said, key=lambda process: process.returncode)
    assert (winner.returncode, loser.returncode) == (0, 4)
    assert f"is in use by process {winner.pid} on" in said[loser]
    farm.check_results()

    assert kill_a_run(farm, on_saying="Training health")
    assert "RUNNING" in set(mlflow.search_runs(experiment_names=["farm"])["status"])
    fill_the_disk(farm, size=3_000_000)
    farm.recover()
