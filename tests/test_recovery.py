"""A short turn of `mayhem.py`, and two runs at once."""

import subprocess

from mayhem import Farm, kills_and_full_disks
from servers import running


def test_a_kill_and_a_full_disk_lose_nothing(tmp_path):
    kills_and_full_disks(tmp_path, kills=1, sizes=[3_000_000])


def test_of_two_runs_one_finishes_and_the_other_names_it(tmp_path):
    farm, heard = Farm(tmp_path), {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with farm.start() as first, running("bearingwatch", "run", farm.site, "--quick", **heard) as second:
        said = {process: process.communicate()[0] for process in (first, second)}
    winner, loser = sorted(said, key=lambda process: process.returncode)
    assert (winner.returncode, loser.returncode) == (0, 4)
    assert f"is in use by process {winner.pid} on" in said[loser]
    farm.check_results()
