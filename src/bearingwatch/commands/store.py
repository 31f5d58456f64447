"""`models`, `promote`, `rollback` and `ui`: a workspace's MLflow store."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bearingwatch.commands.common import FOLDER, echo_table
from bearingwatch.errors import InputError

if TYPE_CHECKING:
    from bearingwatch.tracking.registry import Registry

_workspace = click.option("--workspace", type=FOLDER, default=".", help="The workspace [the current folder].")
_why = click.option("--reason", default="No reason was given.", help="Why, for the record.")
_who = click.option("--by", "who", help="Who, for the record [your login name].")


@contextmanager
def _registry(workspace: Path, changing: str | None = None) -> Iterator["Registry"]:
    from bearingwatch.storage.workspace import hold
    from bearingwatch.tracking.registry import Registry
    from bearingwatch.tracking.store import Store

    if not (store := Store(workspace)).exists:
        remedy = "Name the site file's folder with --workspace, or run it first."
        raise InputError(store.workspace, "holds no runs.", remedy)
    with hold(store.workspace, changing) if changing else nullcontext(), store.required():
        yield Registry(store)


@click.command()
@_workspace
@click.option("--history", is_flag=True, help="List who made each version champion, when and why, instead.")
def models(workspace: Path, history: bool) -> None:
    """List each model's champion, challenger and other aliases."""
    with _registry(workspace) as registry:
        if history:
            _echo_history(registry)
        else:
            _echo_aliases(registry)


def _echo_history(registry: "Registry") -> None:
    from bearingwatch.tracking import promotion

    rows = []
    for name in registry.names():
        for when, version, action, who, why in promotion.whole_history(registry, name):
            when = when[:19].replace("T", " ")
            if who == promotion.OUTSIDER:
                when, why = "unknown", f"The alias was moved at some time before {when}."
            rows.append((name, when, version, action, who, why))
    echo_table(("model", "when (UTC)", "version", "was", "by", "why"), rows)


def _echo_aliases(registry: "Registry") -> None:
    from bearingwatch.tracking import promotion
    from bearingwatch.tracking.registry import CHAMPION

    header = ("model", "alias", "version", "data until", "gate", "slot", "family", "holdout error (baseline's)")
    rows, remarks, listings = [], [], list(registry.listings())
    effects = {}
    for name in registry.names():
        own = [listing for listing in listings if listing.name == name]
        if CHAMPION not in (listing.alias for listing in own):
            rows.append([name, CHAMPION, "none"])
            remarks.append(f"{name} has no champion. Choose one with `bearingwatch promote`.")
        for _, alias, version, tags, misfit in own:
            if misfit and alias == CHAMPION:
                remarks.append(promotion.misfit_notice(name, version, misfit))
            elif misfit:
                remarks.append(f"{name}/{version} {misfit}.")
            if (effect := tags.get("gate.effect")) and not misfit:
                effects[f"What promoting {name}/{version} changes, as of its training"] = effect
            head = [name, alias, version, tags.get("training_end", "")[:10], tags.get("gate.decision", "")]
            slots = sorted(tag.removesuffix(".family") for tag in tags if tag.endswith(".family"))
            filled = [[slot, tags[f"{slot}.family"], tags.get(f"{slot}.figures", "untested")] for slot in slots]
            rows += [([""] * len(head) if number else head) + cells for number, cells in enumerate(filled or [[]])]
        if why := promotion.held(registry, name):
            remarks.append(f"The gate does not promote {name}: {why}.")
    echo_table(header, [row + [""] * (len(header) - len(row)) for row in rows])
    for remark in [*(f"{version}. {effect}" for version, effect in effects.items()), *remarks]:
        click.echo(remark)


@click.command()
@click.argument("name")
@click.argument("version", type=click.IntRange(min=1))
@_workspace
@_why
@_who
def promote(name: str, version: int, workspace: Path, reason: str, who: str | None) -> None:
    """Make a version the champion."""
    from bearingwatch.tracking import promotion

    with _registry(workspace, "promote") as registry:
        before = promotion.promote(registry, name, str(version), who, reason)
    click.echo(f"{name}: version {version} is the champion" + (f", after {before}." if before else "."))


@click.command()
@click.argument("name")
@_workspace
@_why
@_who
def rollback(name: str, workspace: Path, reason: str, who: str | None) -> None:
    """Restore the champion before this one."""
    from bearingwatch.tracking import promotion

    with _registry(workspace, "rollback") as registry:
        withdrawn, restored = promotion.roll_back(registry, name, who, reason)
    click.echo(f"{name}: version {withdrawn} is rolled back, and {restored} is the champion again.")
    click.echo("The gate promotes no other version of it until you use `bearingwatch promote`.")


@click.command()
@_workspace
@click.option("--port", type=click.IntRange(1, 65535), default=5000, show_default=True)
def ui(workspace: Path, port: int) -> None:
    """Serve the MLflow UI on this machine only."""
    with _registry(workspace) as registry:
        sites = (store := registry.store).training_pages()  # which also mends the paths of a workspace that was moved
    if store.uri.startswith("http"):
        click.echo("MLFLOW_TRACKING_URI names a tracking server, which serves its own UI.")
        return
    click.echo(f"MLflow UI: http://127.0.0.1:{port}")
    for site, page in sites.items():
        click.echo(f"Training runs of {site}: http://127.0.0.1:{port}/{page}")
    command = [sys.executable, "-m", "mlflow", "ui", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    settings = {"MLFLOW_BACKEND_STORE_URI": store.uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with subprocess.Popen(command, cwd=store.workspace, env=os.environ | settings) as server:
        try:
            raise SystemExit(server.wait())
        finally:
            server.terminate()
