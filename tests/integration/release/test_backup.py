"""The manual's commands for a backup, a restore and an upgrade, on a workspace of each stored format."""

import json
import os
import re
import shlex
import shutil
import subprocess
import tarfile
from contextlib import chdir

import pandas as pd
import pytest
from support import ROOT, bearingwatch, client, result

from bearingwatch.storage.workspace import FORMAT, hold

MANUAL = next(ROOT.glob("docs/**/backups.md")).read_text(encoding="utf-8")
SAMPLES = sorted(ROOT.glob("tests/stored/format-*.tar.xz"))

pytestmark = pytest.mark.skipif(not shutil.which("flock"), reason="flock is not installed")


def commands(heading):
    return re.search(rf"^## {heading}\n.*?```sh\n(.*?)```", MANUAL, re.DOTALL | re.MULTILINE)[1].splitlines()


def follow(heading, folder, backup):
    for line in commands(heading):
        if line.startswith("bearingwatch "):
            with chdir(folder):
                bearingwatch(*shlex.split(line)[1:])
        else:
            subprocess.run(line, shell=True, check=True, cwd=folder, env=os.environ | {"BACKUP": str(backup)})


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name.partition(".")[0])
def test_an_upgraded_workspace_is_backed_up_and_restored_on_another_path(sample, tmp_path):
    old, new, backup = tmp_path / "old" / "site.yml", tmp_path / "new place" / "site.yml", tmp_path / "backup.tar.gz"
    with tarfile.open(sample) as archive:
        archive.extractall(old.parent, filter="data")
    published = result(old, "alerts.csv")
    follow("Upgrade", old.parent, backup)
    assert json.loads((old.parent / "data/workspace.json").read_text())["format"] == FORMAT
    pd.testing.assert_frame_equal(result(old, "alerts.csv").head(len(published)), published)

    bearingwatch("log", old, "WT01", "gearbox", "regrease", "--note", "Before the backup")
    before = {name: result(old, name) for name in ("alerts.csv", "actions.csv", "run.json")}
    follow("Back up", old.parent, backup)
    shutil.copytree(old.parent, new.parent, ignore=shutil.ignore_patterns("site.yml", "data", "mlflow.db", "mlruns"))
    shutil.rmtree(old.parent)
    follow("Restore", new.parent, backup)

    for name in ("alerts.csv", "actions.csv"):
        pd.testing.assert_frame_equal(
            *(t[["unit", "bearing", "status", "since"]] for t in (result(new, name), before[name]))
        )
    assert result(new, "run.json")["models"] == before["run.json"]["models"]
    assert "Before the backup" in bearingwatch("log", new).stdout
    for run in (before["run.json"], result(new, "run.json")):
        assert "alerts.csv" in [file.path for file in client(new).list_artifacts(run["run_id"])]
    assert not old.parent.exists()


def test_the_backups_lock_is_the_one_that_a_run_holds(tmp_path):
    program, lock, *_ = shlex.split(commands("Back up")[0])
    attempt = [program, "--nonblock", lock, "true"]
    with hold(tmp_path):
        assert subprocess.run(attempt, cwd=tmp_path).returncode == 1
    assert subprocess.run(attempt, cwd=tmp_path).returncode == 0
