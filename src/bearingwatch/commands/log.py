"""`log`: record what was done at a turbine."""

import getpass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bearingwatch.commands.common import data_option, echo_table, site_argument, workspace_option

if TYPE_CHECKING:
    from bearingwatch.site.schema import Site


@click.command()
@site_argument
@click.argument("words", nargs=-1, metavar="[UNIT BEARING EVENT]")
@click.option("--time", default="", metavar="T", help="When, in the site's time zone unless it has an offset [now].")
@click.option("--found", default="", help="nothing, bearing, lubrication, cooling, sensor or other.")
@click.option("--note", default="", help="Any text.")
@click.option("--by", "who", help="Who [your login name].")
@click.option("--withdraw", type=int, metavar="NUMBER", help="Take back this entry instead.")
@workspace_option
@data_option
def log(
    site: Path,
    words: tuple[str, ...],
    time: str,
    found: str,
    note: str,
    who: str | None,
    withdraw: int | None,
    workspace: Path | None,
    data_dir: Path | None,
) -> None:
    """Record an inspection, a repair or a failure; with no EVENT, list the entries.

    EVENT is inspection (with --found), inspected_ok, repair, replacement, regrease, sensor_change, failure or stop.
    BEARING may be `all`, or a neighbouring temperature. An entry counts from the next `score` or `run`.
    """
    from bearingwatch.api.entries import Desk, effect
    from bearingwatch.site.loading import load_site

    if len(words) not in ((0,) if withdraw is not None else (0, 3)):
        raise click.UsageError("Give UNIT, BEARING and EVENT; or --withdraw NUMBER alone.")
    loaded = load_site(site, data_dir)
    desk, who = Desk(workspace or site.parent, loaded.name), getpass.getuser() if who is None else who
    if withdraw is not None:
        entry = desk.withdraw(withdraw, who)
        click.echo(
            f"Entry {withdraw} ({entry.unit} {entry.bearing}, {entry.work}) is withdrawn, from the next score on."
        )
    elif words:
        unit, bearing, event = words
        known = desk.bearings() or _in_the_data(loaded)
        known += [(turbine, name) for turbine in dict(known) for name in loaded.temperatures]
        entry = desk.record(unit, bearing, event, who, time, found, note, loaded.timezone, known)
        click.echo(f"Entry {entry.number}: {entry.title}. {effect(entry)}.")
        click.echo(f"It counts from the next score. To take it back: bearingwatch log {site} --withdraw {entry.number}")
    else:
        rows = [
            (
                *(one.number, f"{one.time:%Y-%m-%d %H:%M}", one.unit, one.bearing, one.work),
                " ".join(one.words.split()) + (f"; withdrawn by {one.withdrawn.by}" if one.withdrawn else ""),
            )
            for one in desk.logbook.entries()
        ]
        echo_table(("entry", "time (UTC)", "unit", "bearing", "event", "note"), rows)


def _in_the_data(site: "Site") -> list[tuple[str, str]]:
    """Return the turbines and bearings of a site that has not been run."""
    from bearingwatch.errors import InputError
    from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory

    data = ingest_in_memory(site)
    if "age_h" in data.vibration and not site.scada:
        raise InputError(site.path, "has data with ages, by which an entry is placed.", "Run the site first.")
    measured = data.vibration[["unit", "bearing"]].drop_duplicates().itertuples(index=False, name=None)
    return [*measured, *((unit, bearing) for unit in data.fleet for bearing in data.survey.bearings)]
