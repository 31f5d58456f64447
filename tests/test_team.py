"""A tracking server on PostgreSQL, chosen by `MLFLOW_TRACKING_URI` alone."""

import subprocess

from mayhem import stopped_server
from servers import HOST, PASSWORD, free_port, postgresql, running
from support import raw_fleet, write_site

from bearingwatch.redaction import redact


def holding_the_password(folder):
    return [path for path in folder.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()]


def test_a_server_on_postgresql_takes_the_runs_and_may_stop_during_one(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "team")
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", PASSWORD)
    with postgresql() as database:
        said = stopped_server(tmp_path, database)
    assert not (tmp_path / "site/mlflow.db").exists()
    assert list((tmp_path / "artifacts").rglob("weights.safetensors"))
    assert (PASSWORD in said, holding_the_password(tmp_path)) == (False, [])


def test_a_password_in_the_address_of_a_dead_server_is_not_shown(tmp_path):
    site, heard = write_site(tmp_path, raw_fleet(1, 3)), {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    settings = {"MLFLOW_TRACKING_URI": f"http://team:{PASSWORD}@{HOST}:{free_port()}"}
    with running("bearingwatch", "run", site, env=settings | {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}, **heard) as run:
        said = run.communicate()[0].decode()
    assert (run.returncode, "The MLflow store failed" in said) == (3, True)
    assert (PASSWORD in said, holding_the_password(tmp_path)) == (False, [])


def test_secrets_are_hidden_wherever_they_stand(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "t0ken")
    text = "postgresql://team:p@ss@db/runs?password=word&sslmode=require refused t0ken"
    assert redact(text) == "postgresql://***@db/runs?password=***&sslmode=require refused ***"
