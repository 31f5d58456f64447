"""`run`, `score` and `backtest`: the Kedro pipelines, anywhere."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from bearingwatch.commands.common import data_option, site_argument, workspace_option

_as_of = click.option("--as-of", metavar="DATE", help="Hide all data from this date on.")
_wait = click.option(
    "--wait", type=click.FloatRange(min=0), metavar="SECONDS", help="Wait this long for a workspace that is in use."
)
_quick = click.option("--quick", is_flag=True, help="Cut the tuning budget.")


@click.command()
@site_argument
@workspace_option
@data_option
@_as_of
@_wait
@_quick
@click.option("--retune", is_flag=True, help="Tune every family now, whatever the schedule says.")
@click.option("--promote/--no-promote", default=True, help="With --no-promote, only champions change the results.")
def run(**options: Any) -> None:
    """Train, gate, score and report."""
    _run_pipeline("__default__", **options)


@click.command()
@site_argument
@workspace_option
@data_option
@_as_of
@_wait
def score(**options: Any) -> None:
    """Score and report with the champions, without training."""
    _run_pipeline("score", **options)


@click.command()
@site_argument
@workspace_option
@data_option
@_as_of
@_wait
@_quick
@click.option("--start", metavar="DATE", help="The first day to replay [train_until, or a year into the data].")
@click.option("--every", "every_days", type=click.IntRange(min=1), metavar="DAYS", help="Retrain this often [90].")
def backtest(**options: Any) -> None:
    """Replay history: failures caught or missed, and false alarms."""
    _run_pipeline("backtest", **options)


def _run_pipeline(name: str, site: Path, workspace: Path | None, **options: Any) -> None:
    from bearingwatch.pipelines.session import open_session

    source = click.get_current_context().get_parameter_source  # a flag's default must not hide conf/local's value
    given = {key: value for key, value in options.items() if source(key) is not ParameterSource.DEFAULT}
    open_session(site, workspace or site.parent, **given).run(pipeline_names=[name])
