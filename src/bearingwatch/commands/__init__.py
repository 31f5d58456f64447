"""The `bearingwatch` command. Each subcommand imports what it needs when it runs, so `--help` is quick."""

from typing import Any

import click

from bearingwatch import __version__
from bearingwatch.commands.check import check
from bearingwatch.commands.diagnose import diagnose
from bearingwatch.commands.init import init
from bearingwatch.commands.log import log
from bearingwatch.commands.outlook import outlook
from bearingwatch.commands.pages import serve, summary
from bearingwatch.commands.replay import replay
from bearingwatch.commands.run import backtest, run, score
from bearingwatch.commands.simulate import simulate
from bearingwatch.commands.store import models, promote, rollback, ui
from bearingwatch.commands.study import study
from bearingwatch.commands.what_if import what_if
from bearingwatch.errors import exit_on_error


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with exit_on_error():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=[
        *(init, check, run, score, backtest, replay, what_if, outlook, diagnose, log, serve, summary),
        *(models, promote, rollback, simulate, study, ui),
    ],
)
@click.version_option(__version__)
def main() -> None:
    """Find the wind-turbine bearings that need attention.

    To try it: `bearingwatch simulate demo`, then `bearingwatch run demo/site.yml --quick`.
    """
