"""A program that runs sites keeps its own MLflow store, active run and environment."""

import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mlflow
import pytest
from pandas.testing import assert_frame_equal
from rig import write_rig
from support import client

import bearingwatch as bw
from bearingwatch.pipelines.configuration import SiteConfigLoader
from bearingwatch.tracking.store import Store


def test_two_sites_run_in_threads_inside_the_callers_own_run(tmp_path, monkeypatch):
    def state():
        settings = {name: value for name, value in os.environ.items() if "MLFLOW" in name}
        return mlflow.get_tracking_uri(), mlflow.get_registry_uri(), settings, logging.getLogger("mlflow").level

    folders = [tmp_path / name for name in ("north", "south", "caller")]
    for folder in folders:
        folder.mkdir()
    monkeypatch.chdir(tmp_path)
    sites = [bw.open_site(write_rig(folder)) for folder in folders[:2]]
    mlflow.set_tracking_uri((own := Store(folders[2]).client).tracking_uri)
    with mlflow.start_run(experiment_id=own.create_experiment("mine")) as run, ThreadPoolExecutor() as threads:
        before = state()
        results = list(threads.map(lambda site: site.run(quick=True, as_of="2024-05-01"), sites))
        assert not sites[0].score().degraded
        assert (state(), mlflow.active_run()) == (before, run)

    assert [one.name for one in own.search_experiments(order_by=["name"])] == ["Default", "mine"]
    assert [one.info.status for one in own.search_runs(["0", "1"])] == ["FINISHED"]
    assert_frame_equal(results[0].actions, results[1].actions)
    for site, commands in zip(sites, (["score", "run"], ["run"]), strict=True):
        runs = client(site.path).search_runs(["1"], "tags.level = 'run'")
        assert [(one.data.tags["command"], one.info.status) for one in runs] == [(c, "FINISHED") for c in commands]
        assert len(client(site.path).search_model_versions()) == 1
    assert sorted(tmp_path.iterdir()) == sorted(folders)


def test_threads_that_read_their_configuration_at_once_each_get_their_own(tmp_path):
    def read(name):
        (local := tmp_path / name / "local").mkdir(parents=True)
        (local / "globals.yml").write_text(f"owner: {name}")
        (local / "parameters.yml").write_text("whose: ${globals:owner} ${runtime_params:site}")
        site = str(write_rig(local))
        loader = SiteConfigLoader(local.parent, runtime_params={"site": site})
        return {loader["parameters"]["whose"] for _ in range(5)} == {f"{name} {site}"}

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(read, ["north", "south", "east", "west"]))


@pytest.mark.parametrize("named", ["", "sqlite:///team.db"])
def test_the_variable_names_the_store_and_an_earlier_set_tracking_uri_does_not(tmp_path, named):
    script = """
import pathlib, mlflow
mlflow.set_tracking_uri("sqlite:///mine.db")
from bearingwatch.tracking.store import Store
print(Store(pathlib.Path()).uri)
"""
    settings = os.environ | {"MLFLOW_TRACKING_URI": named}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=settings, text=True)
    assert said.strip() == (named or f"sqlite:///{tmp_path}/mlflow.db")
