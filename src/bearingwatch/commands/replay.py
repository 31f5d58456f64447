"""`replay`: reproduce what an earlier run published."""

from pathlib import Path

import click

from bearingwatch import __version__
from bearingwatch.commands.common import FOLDER, data_option, site_argument, workspace_option
from bearingwatch.errors import EXIT_DEGRADED


@click.command()
@site_argument
@click.argument("run_id")
@workspace_option
@data_option
@click.option("--out", type=FOLDER, help="Write the replay's actions.csv and health.csv to this folder.")
def replay(site: Path, run_id: str, workspace: Path | None, data_dir: Path | None, out: Path | None) -> None:
    """Reproduce the statuses of the run with this `run_id` in alerts.csv. The live results are left alone."""
    from bearingwatch.pipelines.replay import replay_run
    from bearingwatch.pipelines.session import log_to_stderr
    from bearingwatch.report.replay import compare_actions
    from bearingwatch.report.spreadsheet import to_csv, with_mark
    from bearingwatch.storage.files import write_text

    log_to_stderr()
    found = replay_run(site, workspace or site.parent, data_dir, run_id)
    click.echo(f"Replayed run {run_id} with {', '.join(model.label for model in found.models) or 'no models'}.")
    if found.run.code_version.partition("+")[0] != __version__:
        click.echo(f"It was made by bearingwatch {found.run.code_version}, and this is {__version__}.")
    if found.changed_data:
        click.echo(f"Since then, these data have changed: {', '.join(found.changed_data)}.")
    comparison = compare_actions(found.published, found.actions)
    click.echo(f"\n{comparison.text}")
    if out:
        for name, table in (("actions.csv", found.actions), ("health.csv", found.health)):
            write_text(out / name, with_mark(to_csv(table), None))
    if not comparison.same:
        raise SystemExit(EXIT_DEGRADED)
