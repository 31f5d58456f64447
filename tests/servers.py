"""Real servers on loopback, started for a test and stopped after it."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import uvicorn

HOST = "127.0.0.1"
PASSWORD = "gr3ase-and-gears"
TOKEN = "a-long-enough-token"
TESTS = Path(__file__).parent


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def searching(folder):
    """The setting with which a program looks for modules in this folder first."""
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


def kill(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def running(*command, env={}, **options):  # noqa: B006
    """A program and its children. `python -m` is implied unless the first word is a path."""
    start = [] if isinstance(command[0], Path) else [sys.executable, "-m"]
    inherited = {k: v for k, v in os.environ.items() if not k.endswith("_URI")}  # MLflow leaves its last store there
    settings = inherited | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"} | env
    process = subprocess.Popen([*start, *map(str, command)], env=settings, start_new_session=True, **options)
    try:
        yield process
    finally:
        kill(process)


@contextmanager
def serving(port, *command, **options):
    def listens():
        assert process.poll() is None, f"{command} has ended"
        with socket.socket() as client:
            return client.connect_ex((HOST, port)) == 0

    with running(*command, **options) as process:
        wait_until(listens)
        yield process


@contextmanager
def hosting(workspace, only="farm"):
    """`serve` in a thread of this process. Gives its address."""
    from bearingwatch.web.access import Access
    from bearingwatch.web.server import create_app

    access = Access.for_listening(HOST, TOKEN, ["bearings.example"], "X-Forwarded-User")
    server = uvicorn.Server(uvicorn.Config(create_app(workspace, only, access), log_config=None))
    with socket.create_server((HOST, 0)) as door:
        (thread := threading.Thread(target=server.run, args=[[door]])).start()
        try:
            yield f"http://{HOST}:{door.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def postgresql():
    """Gives the URI of an empty database."""
    if not (found := [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *filter(None, [shutil.which("initdb")])]):
        pytest.skip("PostgreSQL is not installed")
    programs, port = Path(found[0]).resolve().parent, free_port()
    with TemporaryDirectory() as folder:
        owner = {"cwd": folder, "stdout": subprocess.DEVNULL}
        Path(folder, "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # which PostgreSQL refuses to be
            shutil.chown(folder, "postgres")
            owner["user"] = "postgres"
        setup = ["-D", "db", "-U", "team", "--auth=scram-sha-256", "--pwfile=password", "--no-sync"]
        subprocess.run([programs / "initdb", *setup], check=True, **owner)
        with running(programs / "postgres", "-D", "db", "-h", HOST, "-p", port, "-k", folder, "-F", **owner) as server:
            wait_until(lambda: not subprocess.run([programs / "pg_isready", "-qh", HOST, "-p", str(port)]).returncode)
            yield f"postgresql+psycopg2://team:{PASSWORD}@{HOST}:{port}/postgres"
            server.send_signal(signal.SIGINT)
            server.wait()


@contextmanager
def mariadb():
    """Gives the URI of an empty database."""
    if not (server := shutil.which("mariadbd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")):
        pytest.skip("MariaDB is not installed")
    port, quiet = free_port(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with TemporaryDirectory() as folder:
        place = ["--no-defaults", f"--datadir={folder}/db", "--innodb-log-file-size=8M"]
        place += ["--user=root"] * (os.geteuid() == 0)
        subprocess.run(["mariadb-install-db", *place, "--skip-test-db"], check=True, **quiet)
        grant = f"create database plant;\ngrant all on plant.* to team@'{HOST}' identified by '{PASSWORD}';\n"
        Path(folder, "start.sql").write_text(grant)
        options = [f"--socket={folder}/socket", f"--init-file={folder}/start.sql", "--skip-name-resolve"]
        with serving(port, Path(server), *place, *options, f"--bind-address={HOST}", f"--port={port}", **quiet):
            yield f"mariadb+pymysql://team:{PASSWORD}@{HOST}:{port}/plant"


def tracking_server(port, backend, artifacts):
    options = ["--backend-store-uri", backend, "--artifacts-destination", artifacts, "--workers", 1]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    return serving(port, "mlflow", "server", "--host", HOST, "--port", port, *options, env=settings, **quiet)


def program(name):
    if not (found := shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        pytest.skip(f"{name} is not installed")
    return Path(found)


@contextmanager
def nginx(port, server, **files):
    """Debian's nginx with this `server` block. `FOLDER` in it stands for where the `files` are."""
    with TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # its workers are not root
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        buffers = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        settings = f"daemon off; pid pid; events {{}} http {{ access_log off; {buffers}\n{server} }}"
        Path(folder, "nginx.conf").write_text(settings.replace("FOLDER", folder))
        with serving(port, program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"):
            yield
