"""Workspaces as released versions left them. Add one for each new format, and never change an old one."""

import json
import tarfile
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from support import CLOSED_FORM, ROOT, aliases, bearingwatch, client, point_mlflow_at, result, variant


@pytest.fixture(params=[1, 2, 3])
def stored_format(request):
    return request.param


@pytest.fixture
def site(stored_format, tmp_path):
    """Two simulated turbines after two nights, less pages and plots. It was made in another folder."""
    with tarfile.open(ROOT / "tests/stored" / f"format-{stored_format}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "site.yml"


def test_it_opens_whole_and_runs_on(site, stored_format):
    before = {name: result(site, name) for name in ("actions.csv", "alerts.csv", "health.csv", "run.json")}
    bearingwatch("score", site)
    assert result(site, "run.json")["models"] == before["run.json"]["models"]
    assert len(before["run.json"]["models"]) == 6
    pd.testing.assert_frame_equal(result(site, "alerts.csv"), before["alerts.csv"])
    # The days are the same. Their figures come from the monitor, which has changed since.
    kept = ["date", "unit", "bearing", *["measured_c"] * (stored_format > 2)]
    pd.testing.assert_frame_equal(result(site, "health.csv")[kept], before["health.csv"][kept], atol=2e-3)
    since = before["actions.csv"]["since"][0]
    assert result(site, "actions.csv")[["unit", "status", "since"]].iloc[0].tolist() == ["WT02", "act", since]
    if stored_format > 1:
        assert "A stored note" in bearingwatch("log", site).stdout
        assert result(site, "track_record.csv")["verdict"].tolist() == ["confirmed"]
    assert client(site).list_artifacts(before["run.json"]["run_id"])
    assert "A stored decision" in bearingwatch("models", "--history", "--workspace", site.parent).stdout
    point_mlflow_at(site)
    for name in before["run.json"]["models"]:
        folder = Path(mlflow.artifacts.download_artifacts(f"models:/{name}@champion", dst_path=site.with_name(name)))
        given, logged = (pd.read_parquet(folder / f"artifacts/reference/{n}.parquet") for n in ("input", "predictions"))
        # The health models of earlier formats are migrated, so their figures may move.
        same = ["date", "unit"] if ".health." in name and stored_format < 3 else logged.columns
        pd.testing.assert_frame_equal(mlflow.pyfunc.load_model(folder).predict(given)[same], logged[same], rtol=1e-4)

    bearingwatch("rollback", "farm.thermal.gearbox", "--workspace", site.parent)
    bearingwatch("run", variant(site, training=CLOSED_FORM), "--quick")
    assert aliases(site) == {"champion": 1, "challenger": 3}
    assert result(site, "actions.csv")[["unit", "status"]].iloc[0].tolist() == ["WT02", "act"]


def test_a_later_format_is_refused(site):
    site.parent.joinpath("data/workspace.json").write_text(json.dumps({"format": 999, "id": "later"}))
    assert "Upgrade bearingwatch" in bearingwatch("score", site, status=2).stderr
