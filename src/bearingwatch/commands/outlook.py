"""`outlook`: how many bearings to budget for."""

from pathlib import Path

import click

from bearingwatch.commands.common import data_option, echo_table, site_argument, workspace_option


@click.command()
@site_argument
@workspace_option
@data_option
@click.option("--years", multiple=True, type=float, help="How far to look ahead. It may be repeated [1, 3 and 5].")
def outlook(site: Path, workspace: Path | None, data_dir: Path | None, years: tuple[float, ...]) -> None:
    """The replacements to expect at each bearing position, and their cost."""
    from bearingwatch.api.outlook import site_outlook
    from bearingwatch.outlook.budget import YEARS
    from bearingwatch.pipelines.places import find_workspace
    from bearingwatch.pipelines.session import log_to_stderr
    from bearingwatch.report.spreadsheet import to_csv, with_mark
    from bearingwatch.site.loading import load_site
    from bearingwatch.storage.files import write_text

    log_to_stderr()
    loaded, workspace = load_site(site, data_dir), workspace or site.parent
    found, folder = site_outlook(loaded, workspace, years or YEARS), find_workspace(workspace).results(loaded.name)
    write_text(folder / "outlook.csv", with_mark(to_csv(found.table()), loaded.csv_bom))

    click.echo(f"{loaded.name}: replacements to expect from {found.as_of:%Y-%m-%d}", nl=False)
    click.echo(" (simulated data)\n" if loaded.simulated else "\n")
    header = ["bearing", "years", "expected", "90 % interval", "basis"]
    header += [f"cost as planned repairs, {found.currency}".strip(", ")] if loaded.costs else []
    rows = []
    for position in found.positions:
        for one in position.horizons:
            cost = "" if one.cost is None else f"{one.cost:,.0f} ({one.cost_p05:,.0f} to {one.cost_p95:,.0f})"
            row = [position.bearing, one.years, f"{one.expected:.1f}", f"{one.p05} to {one.p95}", position.basis, cost]
            rows.append(row[: len(header)])
    echo_table(header, rows)
    click.echo()
    for position in found.positions:
        click.echo(f"{position.bearing or 'Bearings'}: {position.remarks}")
    for key in found.unused:
        click.echo(f"outlook.{key} names nothing in the data, and is not used.")
    if not (folder / "actions.csv").exists():
        click.echo("The site has not been run, so no alert is counted.")
    click.echo(f"\nTable: {folder / 'outlook.csv'}")
