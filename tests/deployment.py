"""Run the services of `deploy/compose.yaml` as plain processes on loopback, from exports to a logged inspection.

python tests/deployment.py

Each has the file's own command and environment. It needs PostgreSQL, nginx and OpenSSL, and no container engine.
"""

import io
import os
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import requests
import trustme
import yaml
from servers import HOST, PASSWORD, TOKEN, free_port, nginx, postgresql, running, serving, wait_until
from support import ROOT, day, drifted, raw_fleet, write_site

SERVICES = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
PATIENCE_S = 1800


def start(stack, folder, proxy_port, certificate):
    """Start the five services, and return a function that runs a command as `compose exec schedule` would."""
    database = stack.enter_context(postgresql()).replace(f":{PASSWORD}@", "@")  # the password is left to PGPASSWORD
    tracking_port, serve_port = free_port(), free_port()
    here = {
        "postgresql+psycopg2://mlflow@postgres/mlflow": database,
        "${POSTGRES_PASSWORD}": PASSWORD,
        "${BEARINGWATCH_TOKEN:?Set it in .env}": TOKEN,
        "${BEARINGWATCH_TOKEN}": TOKEN,
        "${SITE_FILES:-/site/site.yml}": folder / "site/site.yml",
        "/etc/nginx/secrets": "FOLDER",
        " /artifacts": f" {folder}/artifacts",
        "--port 5000": f"--port {tracking_port}",
        "mlflow:5000": f"{HOST}:{tracking_port}",
        "serve:8050": f"{HOST}:{serve_port}",
        "listen 8443": f"listen {HOST}:{proxy_port}",
        "0.0.0.0": HOST,
    }

    def local(text):
        for shipped, own in here.items():
            text = text.replace(shipped, str(own))
        return text

    def command(name):
        return shlex.split(local(SERVICES[name]["command"]))

    def place(name, **more):
        return {
            "cwd": folder,
            "env": {key: local(value) for key, value in SERVICES[name]["environment"].items()} | more,
        }

    stack.enter_context(serving(tracking_port, *command("mlflow"), **place("mlflow")))
    stack.enter_context(serving(serve_port, *command("serve"), "--port", serve_port, **place("serve")))
    users = b"anna:" + subprocess.check_output(["openssl", "passwd", "-6", "hers"])
    files = {"cert.pem": certificate.cert_chain_pems[0].bytes(), "key.pem": certificate.private_key_pem.bytes()}
    stack.enter_context(
        nginx(proxy_port, local((ROOT / "deploy/nginx.conf.template").read_text()), users=users, **files)
    )
    script, *sites = command("schedule")
    schedule = place("schedule", RUN_OPTIONS="--quick")
    stack.enter_context(running(ROOT / "deploy" / script, *sites, **schedule))
    return lambda *words: subprocess.run(words, cwd=folder, env=os.environ | schedule["env"], check=True)


def main(stack):
    folder, port, authority = Path(stack.enter_context(TemporaryDirectory())), free_port(), trustme.CA()
    fleet = raw_fleet(3, 200)
    site = write_site(folder / "site", fleet | {"WT02": drifted(fleet["WT02"], day(150), 0.15)})
    execute = start(stack, folder, port, authority.issue_cert(HOST))
    reader = {"auth": ("anna", "hers"), "verify": stack.enter_context(authority.cert_pem.tempfile())}

    def get(path):
        return requests.get(f"https://{HOST}:{port}{path}", **reader)

    def status():
        return pd.read_csv(io.StringIO(get("/farm/actions.csv").text), index_col="unit")["status"]["WT02"]

    wait_until(lambda: 'command="run"' in get("/metrics").text, PATIENCE_S)
    assert status() == "act" and not (folder / "mlflow.db").exists() and any((folder / "artifacts").iterdir())
    entry = {
        "unit": "WT02",
        "bearing": "gearbox",
        "event": "inspection",
        "found": "bearing",
        "note": "Metal in the oil",
    }
    assert requests.post(f"https://{HOST}:{port}/farm/log", entry | {"time": f"{day(199):%F}T12:00"}, **reader).ok
    execute(
        Path(sys.executable).with_name("bearingwatch"), "score", site, "--workspace", ".", "--wait", str(PATIENCE_S)
    )
    assert "Metal in the oil (found: bearing; by anna)" in get("/farm/report.html").text
    print(f"The inspection is in the report, and /healthz says: {get('/healthz').text}")


if __name__ == "__main__":
    with ExitStack() as services:
        main(services)
