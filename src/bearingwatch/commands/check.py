"""`check`: show what was understood of a site's files. It writes nothing."""

from pathlib import Path

import click

from bearingwatch.commands.common import data_option, echo_table, site_argument


@click.command()
@site_argument
@data_option
@click.option("--print", "table", type=click.Choice(["scada", "events"]), help="Print this clean table as CSV instead.")
def check(site: Path, data_dir: Path | None, table: str | None) -> None:
    """Validate a site file and its data."""
    import pandas as pd

    from bearingwatch.pipelines.ingest import ingest_in_memory
    from bearingwatch.report.spreadsheet import to_csv
    from bearingwatch.site.loading import load_site
    from bearingwatch.site.tables import STEP, signals_among

    loaded = load_site(site, data_dir)
    fleet, survey, events, quality = ingest_in_memory(loaded)
    for unit, why in survey.set_aside.items():
        click.echo(f"{unit} is set aside: {why}.", err=True)
    if table == "events":
        click.echo(to_csv(events.table), nl=False)
    elif table == "scada":
        for number, (unit, rows) in enumerate(fleet.items()):
            clean = rows.assign(turbine=unit)[["turbine", "time", *signals_among(rows.columns)]]
            click.echo(to_csv(clean, header=number == 0), nl=False)
    else:
        click.echo(f"{loaded.name}: bearings {', '.join(survey.bearings)}; {len(events.table)} events\n")
        periods = []
        for unit, rows in fleet.items():
            first, last = rows["time"].iloc[[0, -1]]
            coverage = len(rows) / ((last - first) // STEP + 1)
            periods.append((unit, f"{first:%Y-%m-%d %H:%M}", f"{last:%Y-%m-%d %H:%M}", len(rows), f"{coverage:.0%}"))
        echo_table(("turbine", "first (UTC)", "last", "rows", "coverage"), periods)
        click.echo()
        signals = pd.concat(fleet.values())[signals_among(rows.columns)]
        ranges = signals.agg(["min", "median", "max"]).round(1).T.itertuples()
        echo_table(("signal", "least", "median", "greatest"), ranges)
        click.echo("\nNothing was flagged." if quality.empty else "")
        if len(quality):
            columns = ["unit", "signal", "check", "rows", "detail"]
            echo_table(columns, quality[columns].itertuples(index=False))
