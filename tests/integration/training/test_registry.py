"""What users do to the MLflow store, and what befalls it."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, nullcontext
from importlib.machinery import PathFinder
from pathlib import Path
from types import SimpleNamespace

import mlflow
import pytest
from mlflow.entities import ViewType
from rig import write_rig
from support import ROOT, aliases, bearingwatch, client, point_mlflow_at, result

from bearingwatch.site.operation import Retention
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.retention import prune
from bearingwatch.tracking.run_logger import RunLogger
from bearingwatch.tracking.store import Store

LIFE = "farm.life"


def night(folder, number, *options, status=0):
    return bearingwatch("run", write_rig(folder, 40 + number), "--quick", *options, status=status)


@pytest.fixture(scope="module")
def three_nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    for number in range(3):
        night(folder, number)
    return folder


@pytest.fixture
def site(three_nights, tmp_path):
    """Versions 1, 2 and 3 were each champion in turn."""
    folder = shutil.copytree(three_nights, tmp_path / "rig")
    point_mlflow_at(folder / "site.yml")
    return folder / "site.yml"


def models(site, *options):
    return bearingwatch("models", "--workspace", site.parent, *options).stdout.splitlines()


def predicts(uri):
    model = mlflow.pyfunc.load_model(uri)
    return len(model.predict(model.input_example)) > 0


def family_runs(site, family):
    """The oldest first."""
    wanted = f"tags.level = 'family' and tags.family = '{family}'"
    return client(site).search_runs(["1"], wanted, order_by=["start_time"])


def stored(folder):
    """How many models have files: those that the gate registered, and those of the families' runs."""
    runs = client(folder / "site.yml").search_runs(["1"], "tags.level = 'family'", ViewType.ALL)
    offered = {output.model_id for run in runs for output in run.outputs.model_outputs}
    found = {path.parents[3].name for path in folder.glob("mlruns/**/weights.safetensors")}
    return len(found - offered), len(found & offered)


def test_a_familys_model_is_registered_by_hand_and_outlives_pruning_with_its_run(site):
    def pruned():
        prune(Registry(Store(site.parent)), "1", [LIFE], Retention(versions=1, runs=1))
        return stored(site.parent)

    store, run = client(site), family_runs(site, "age_only")[0]
    before = result(site, "actions.csv")["rul_p50_h"][0]
    version = mlflow.register_model(f"runs:/{run.info.run_id}/age_only", LIFE).version
    store.set_registered_model_alias(LIFE, "champion", version)
    bearingwatch("score", site)
    assert result(site, "run.json")["models"] == {LIFE: "4"}
    assert result(site, "actions.csv")["rul_p50_h"][0] != pytest.approx(before, rel=0.1)
    assert "age_only" in models(site)[1]

    assert stored(site.parent) == (3, 6)
    assert pruned() == (1, 4)  # the second night goes; the first stays for its family, and the third for its version
    assert predicts(f"models:/{LIFE}@champion")
    store.delete_model_version(LIFE, version)
    assert pruned() == (1, 2)


@pytest.mark.parametrize("installed", [True, False])
def test_a_model_runs_on_the_installed_package_or_else_on_its_own_copy(site, installed):
    script = f"""
import sys, pathlib, mlflow
if not {installed}:
    sys.path = [entry for entry in sys.path if not pathlib.Path(entry, "bearingwatch/__init__.py").exists()]
model = mlflow.pyfunc.load_model("models:/{LIFE}@champion")
assert model.predict(model.input_example)["rul_p50_h"].gt(0).all()
import bearingwatch{".pipelines" * installed}, outside
assert ("mlruns" in bearingwatch.models.base.__file__) != {installed}
assert "mlruns" in outside.__file__
"""
    path = os.pathsep.join(entry for entry in sys.path if not Path(entry, "outside.py").exists())
    settings = {"MLFLOW_TRACKING_URI": client(site).tracking_uri, "PYTHONPATH": path}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True, cwd=site.parent)


def test_a_familys_module_that_is_installed_is_not_hidden_by_the_models_copy(site):
    model = mlflow.pyfunc.load_model(f"models:/{LIFE}@champion")
    code = Path(model._model_impl.context.artifacts["model"]).parents[1] / "code"
    assert (code / "outside.py").exists()
    assert Path(PathFinder.find_spec("outside").origin).parent == ROOT / "tests"


def test_ui_prints_where_each_sites_runs_are(site, monkeypatch):
    server = SimpleNamespace(wait=lambda: 0, terminate=lambda: None)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: nullcontext(server))
    said = bearingwatch("ui", "--workspace", site.parent, "--port", 5001).stdout.splitlines()
    assert said[1:] == [
        "Training runs of farm: http://127.0.0.1:5001/#/experiments/1/runs?workflowType=machine_learning"
    ]


def test_scores_displace_neither_nights_nor_the_scores_that_changed_a_status(site):
    scores = []
    for _ in range(5):
        with RunLogger.open(Store(site.parent), "farm", "score", {}) as run_logger:
            scores.append(run_logger.run_id)
    nights = {run.info.run_id for run in client(site).search_runs(["1"], "tags.command = 'run'")}
    for version in "12":  # which would spare their runs
        client(site).delete_model_version(LIFE, version)
    prune(Registry(Store(site.parent)), "1", [LIFE], Retention(runs=3), publishing={scores[0]})
    kept = {run.info.run_id for run in client(site).search_runs(["1"], "tags.level = 'run'")}
    assert (len(nights), kept) == (3, {*nights, scores[0], *scores[2:]})


def test_pruning_spares_the_files_of_a_copy_and_prunes_copies_too(site):
    def pruned():
        prune(Registry(Store(site.parent)), store.get_experiment_by_name("farm").experiment_id, [LIFE], policy)
        numbers = sorted(int(version.version) for version in store.search_model_versions(f"name = '{LIFE}'"))
        return numbers, stored(site.parent)[0]

    store, policy, record = client(site), Retention(versions=1), models(site, "--history")
    store.copy_model_version(f"models:/{LIFE}/1", "released")
    assert pruned() == ([2, 3], 3)
    assert predicts("models:/released/1")

    for _ in range(2):
        store.copy_model_version("models:/released/1", LIFE)
    store.delete_registered_model("released")
    assert pruned() == ([2, 3, 5], 3)
    assert predicts(f"models:/{LIFE}/5")
    assert models(site, "--history") == record  # the copies were never champion

    store.copy_model_version(f"models:/{LIFE}/3", LIFE)
    assert pruned() == ([2, 3, 6], 2)
    assert predicts(f"models:/{LIFE}@champion")


def test_an_alias_moved_in_mlflow_is_in_the_history_with_no_made_up_time(site):
    def moves():
        return [line.split()[1:3] for line in models(site, "--history") if "someone in MLflow" in line]

    client(site).set_registered_model_alias(LIFE, "champion", "1")
    assert moves() == [["unknown", "1"]]
    bearingwatch("score", site)
    client(site).set_registered_model_alias(LIFE, "champion", "2")
    assert moves() == [["unknown", "1"], ["unknown", "2"]]
    bearingwatch("rollback", LIFE, "--workspace", site.parent)
    assert (aliases(site, LIFE)["champion"], moves()) == (1, [["unknown", "1"], ["unknown", "2"]])


def test_models_shows_users_aliases_and_a_missing_champion(site):
    client(site).set_registered_model_alias(LIFE, "winter", "2")
    client(site).delete_registered_model_alias(LIFE, "champion")
    *table, remark = models(site)[1:]
    assert [line.split()[1:3] for line in table] == [["champion", "none"], ["challenger", "3"], ["winter", "2"]]
    assert remark.startswith(f"{LIFE} has no champion")


def test_a_candidate_that_was_kept_waiting_is_promoted_by_the_next_run_that_may(site):
    bearingwatch("run", write_rig(site.parent), "--quick", "--no-promote")
    bearingwatch("run", site, "--quick")
    assert client(site).get_model_version_by_alias(LIFE, "champion").tags["life.family"] == "gauge"


def test_lost_files_cost_nothing_while_one_copy_is_left_and_one_night_if_none_is(site):
    shutil.rmtree(site.parent / "mlruns")
    bearingwatch("score", site)
    shutil.rmtree(site.parent / "data/06_models")
    night(site.parent, 2, status=3)
    (problem,) = result(site, "run.json")["problems"]
    assert "the store no longer holds its files" in problem
    assert aliases(site, LIFE) == {"champion": 4, "challenger": 4}
    assert predicts(f"models:/{LIFE}@champion")
    night(site.parent, 2)


def test_a_database_from_a_newer_mlflow_is_left_alone_and_the_champions_score(three_nights, tmp_path):
    folder = shutil.copytree(three_nights, tmp_path / "rig")
    with closing(sqlite3.connect(folder / "mlflow.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    before = (folder / "mlflow.db").read_bytes()
    assert "mlflow.db is from a newer MLflow" in night(folder, 3, status=3).stdout
    assert result(folder / "site.yml", "run.json")["models"] == {LIFE: "3"}
    assert (folder / "mlflow.db").read_bytes() == before


def test_a_workspace_may_have_any_name(tmp_path):
    (folder := tmp_path / "farm 100%25? #1 [é]").mkdir()
    night(folder, 0)
    shutil.rmtree(folder / "data/06_models")
    bearingwatch("score", folder / "site.yml")
    assert result(folder / "site.yml", "run.json")["models"] == {LIFE: "1"}
    assert list(tmp_path.iterdir()) == [folder]
    moved = folder.rename(tmp_path / "50%3F")
    assert "version 2 promoted" in night(moved, 1).stdout
    assert len(list(moved.glob("mlruns/**/weights.safetensors"))) == 6  # each night's version and two families
    assert list(tmp_path.iterdir()) == [moved]
