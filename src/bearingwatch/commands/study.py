"""`study`: repeat a paper's experiment, and set our figures beside the published ones."""

from pathlib import Path

import click

from bearingwatch.commands.common import FOLDER
from bearingwatch.studies import NAMES


@click.command(epilog=f"NAME is one of: {', '.join(NAMES)}.")
@click.argument("name", metavar="NAME", type=click.Choice(NAMES))
@click.option("--workspace", type=FOLDER, default=".", help="Where results and runs are kept [the current folder].")
@click.option("--data", "data_dir", type=FOLDER, help="The folder of the public data sets [simulated data].")
@click.option("--quick", is_flag=True, help="Fewer seeds, folds and steps: a trial, not a result.")
def study(name: str, workspace: Path, data_dir: Path | None, quick: bool) -> None:
    """Repeat a paper's study, beside its published figures."""
    from bearingwatch.pipelines.study import run_study

    click.echo(run_study(name, workspace.resolve(), data_dir, quick))
