"""A tracking server on PostgreSQL, chosen by `MLFLOW_TRACKING_URI` alone."""

from mayhem import Farm, stop_the_server
from servers import HOST, PASSWORD, free_port, postgresql, tracking_server

from bearingwatch.redaction import redact


def holding_the_password(folder):
    return [path for path in folder.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()]


def test_a_server_on_postgresql_takes_the_runs_and_may_stop_during_one(tmp_path):
    farm = Farm(tmp_path / "site", f"http://team:{PASSWORD}@{HOST}:{(port := free_port())}")
    with postgresql() as database, tracking_server(port, database, tmp_path / "artifacts") as server:
        said = stop_the_server(farm, server)
    assert not (tmp_path / "site/mlflow.db").exists()
    assert list((tmp_path / "artifacts").rglob("weights.safetensors"))
    assert (PASSWORD in said, holding_the_password(tmp_path)) == (False, [])


def test_secrets_are_hidden_wherever_they_stand(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "t0ken")
    text = "postgresql://team:p@ss@db/runs?password=word&sslmode=require refused t0ken"
    assert redact(text) == "postgresql://***@db/runs?password=***&sslmode=require refused ***"
