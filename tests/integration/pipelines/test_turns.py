"""A score that waits is served while a run trains."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import outside
import pandas as pd
import pytest
from filelock import FileLock, Timeout
from servers import TESTS, searching, wait_until
from support import CLOSED_FORM, bearingwatch, client, day, raw_fleet, result, write_site

from bearingwatch.errors import WorkspaceBusyError
from bearingwatch.storage.paths import Workspace
from bearingwatch.storage.turns import give_way, offer_turns
from bearingwatch.storage.workspace import hold


def someone_waits(workspace):
    try:
        with FileLock(Workspace(workspace).queue, timeout=0):
            return False
    except Timeout:
        return True


def test_sudden_heat_is_published_during_the_training_and_the_run_goes_on_from_there(tmp_path, monkeypatch):
    fleet, end = raw_fleet(2, 131), day(130) + pd.Timedelta(hours=3)
    fleet["WT02"].loc[fleet["WT02"]["time"] >= day(130), "gearbox_temperature"] = (
        101 + fleet["WT02"].index.to_series() % 2
    )
    families = CLOSED_FORM["families"] | {"thermal": CLOSED_FORM["families"]["thermal"] | {"slow": "outside.Slow"}}

    def export(until):
        rows = {unit: table[table["time"] < until] for unit, table in fleet.items()}
        return write_site(tmp_path, rows, training={"families": families})

    bearingwatch("run", site := export(day(130)), "--quick")
    assert "act" not in set(result(site, "actions.csv")["status"])
    scores = []
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)  # another test's `set_tracking_uri` leaves it set

    def an_hour_passes():
        if not scores:
            export(end)
            command = [sys.executable, "-m", "bearingwatch", "score", site, "--wait", "600"]
            scores.append(subprocess.Popen(command, env=os.environ | searching(TESTS), stdout=subprocess.DEVNULL))
            wait_until(lambda: someone_waits(tmp_path))

    monkeypatch.setattr(outside.Slow, "meanwhile", staticmethod(an_hour_passes))
    bearingwatch("run", site, "--quick", "--retune")
    assert scores[0].wait() == 0

    score, run, _ = (one.info for one in client(site).search_runs(["1"], "tags.level = 'run'"))
    assert (score.status, run.status) == ("FINISHED", "FINISHED") and score.end_time < run.end_time
    assert result(site, "alerts.csv").query("status == 'act'")[["unit", "run_id"]].to_numpy().tolist() == [
        ["WT02", score.run_id]
    ]
    last = result(site, "run.json")
    assert (last["run_id"], pd.Timestamp(last["as_of"])) == (run.run_id, end)
    assert result(site, "actions.csv").loc[0, ["unit", "status"]].tolist() == ["WT02", "act"]


def enters(workspace, wait_s, takes_turn):
    try:
        with hold(workspace, "another", wait_s, takes_turn):
            return True
    except WorkspaceBusyError:
        return False


@pytest.mark.parametrize(("wait_s", "takes_turn", "served"), [(30, True, True), (0.3, False, False), (0, True, False)])
def test_only_a_score_that_waits_has_a_turn(tmp_path, wait_s, takes_turn, served):
    with hold(tmp_path), offer_turns(Workspace(tmp_path)) as turns, ThreadPoolExecutor() as thread:
        other = thread.submit(enters, tmp_path, wait_s, takes_turn)
        wait_until(lambda: give_way() or other.done())
        assert (other.result(), turns.taken) == (served, served)
        assert not enters(tmp_path, 0.2, True)  # the run is at work again


def test_a_score_keeps_the_workspace_if_the_run_dies_during_its_turn(tmp_path):
    (paths := Workspace(tmp_path)).data.mkdir()
    paths.paused.touch()
    with FileLock(paths.queue):
        assert not enters(tmp_path, 0.2, False) and not enters(tmp_path, 0.2, True)
    assert enters(tmp_path, 0, False) and not paths.paused.exists()
