"""A tracking server on PostgreSQL, chosen by `MLFLOW_TRACKING_URI` alone."""

import pytest
from mayhem import Farm, stop_the_server
from rig import write_rig
from servers import HOST, PASSWORD, free_port, postgresql, tracking_server
from support import bearingwatch, result

from bearingwatch.redaction import redact
from bearingwatch.tracking import store


def holding_the_password(folder):
    return [path for path in folder.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()]


def test_a_server_on_postgresql_takes_the_runs_and_may_stop_during_one(tmp_path):
    farm = Farm(tmp_path / "site", f"http://team:{PASSWORD}@{HOST}:{(port := free_port())}")
    with postgresql() as database, tracking_server(port, database, tmp_path / "artifacts") as server:
        said = stop_the_server(farm, server)
    assert not (tmp_path / "site/mlflow.db").exists()
    assert list((tmp_path / "artifacts").rglob("weights.safetensors"))
    assert (PASSWORD in said, holding_the_password(tmp_path)) == (False, [])


@pytest.mark.parametrize(
    "address",
    [
        f"http://{PASSWORD}@{{server}}",
        f"http://{{server}}/mlflow?sig={PASSWORD}",
        f"postgresql+psycopg2://team@{{server}}/runs?sslpassword={PASSWORD}",
        f"postgresql+psycopg2://team:{PASSWORD}@{{server}}/runs",
    ],
    ids=["token", "signature", "key's password", "password"],
)
def test_the_secret_of_a_store_that_is_down_reaches_no_log_run_or_page(tmp_path, monkeypatch, address):
    address = address.format(server=f"{HOST}:{free_port()}")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setattr(store, "_USERS_URI", address)
    monkeypatch.setattr("mlflow.store.db.utils.MAX_RETRY_COUNT", 1)
    said = bearingwatch("run", site := write_rig(tmp_path), status=3).output
    said += bearingwatch("models", "--workspace", tmp_path, status=2).output
    assert "The MLflow store failed" in result(site, "run.json")["problems"][0]
    assert (PASSWORD in said, holding_the_password(tmp_path)) == (False, [])


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("postgresql://team:p@ss@db/runs?password=word&a=b", "postgresql://***@db/runs?password=***&a=b"),
        ("GET https://ghp_abc@host/api failed", "GET https://***@host/api failed"),
        ("/blob?sv=1&sig=a%2Fb&X-Amz-Signature=c&key=d", "/blob?sv=1&sig=***&X-Amz-Signature=***&key=***"),
        ("host=db sslpassword='two words' access_token=x", "host=db sslpassword=*** access_token=***"),
        ("{'Authorization': 'Bearer abc.def'}", "{'Authorization': 'Bearer ***'}"),
        ("refused t0ken and s3cret/key", "refused *** and ***"),
        ("models:/farm.life@champion of a@b.org, design=3", "models:/farm.life@champion of a@b.org, design=3"),
    ],
)
def test_secrets_are_hidden_wherever_they_stand(monkeypatch, text, shown):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "t0ken")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"https://s3cret%2Fkey@{HOST}")
    assert redact(text) == shown
