"""`models` and `ui`: look into a workspace's MLflow store."""

import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bearingwatch.commands.common import FOLDER, echo_table
from bearingwatch.errors import InputError

if TYPE_CHECKING:
    from bearingwatch.tracking.store import Store

_workspace = click.option("--workspace", type=FOLDER, default=".", help="The workspace [the current folder].")


def _open(workspace: Path) -> "Store":
    from bearingwatch.tracking.store import Store

    store = Store(workspace)
    if not store.exists:
        raise InputError(
            store.workspace,
            "holds no runs.",
            "Name the site file's folder with --workspace, or run it first.",
        )
    return store


@click.command()
@_workspace
def models(workspace: Path) -> None:
    """List each model's champion and challenger."""
    from bearingwatch.tracking.registry import Registry

    rows = []
    for name, alias, version, tags in Registry(_open(workspace)).listings():
        families = ", ".join(family for tag, family in sorted(tags.items()) if tag.endswith(".family"))
        gate = f"{tags.get('gate.decision')}: {tags.get('gate.reason')}"
        rows.append((name, alias, version, tags.get("training_end", "")[:10], families, gate))
    echo_table(("model", "alias", "version", "data until", "families", "gate"), rows)


@click.command()
@_workspace
@click.option("--port", type=click.IntRange(1, 65535), default=5000, show_default=True)
def ui(workspace: Path, port: int) -> None:
    """Serve the MLflow UI on this machine only."""
    store = _open(workspace)
    if store.uri.startswith("http"):
        click.echo("MLFLOW_TRACKING_URI names a tracking server, which serves its own UI.")
        return
    click.echo(f"MLflow UI: http://127.0.0.1:{port}")
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "ui",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    settings = {"MLFLOW_BACKEND_STORE_URI": store.uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    raise SystemExit(subprocess.call(command, cwd=store.workspace, env=os.environ | settings))
