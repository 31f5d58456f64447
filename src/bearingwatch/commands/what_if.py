"""`what-if`: ask the fatigue champion about other ways of running the main bearings."""

from pathlib import Path

import click

from bearingwatch.commands.common import data_option, echo_table, site_argument, workspace_option
from bearingwatch.pipelines.places import find_workspace

_POSITIVE = click.FloatRange(min=0, min_open=True)


@click.command("what-if")
@site_argument
@workspace_option
@data_option
@click.option("--unit", "units", multiple=True, help="Only this turbine. Like the next three, it may be repeated.")
@click.option("--regrease-days", multiple=True, type=click.FloatRange(min=7), help="Another regreasing interval.")
@click.option("--power-limit", multiple=True, type=_POSITIVE, metavar="KW", help="A limit on power.")
@click.option(
    "--temperature-offset",
    multiple=True,
    type=click.FloatRange(-40, 40),
    metavar="K",
    help="A warmer or cooler bearing.",
)
@click.option("--target-years", type=_POSITIVE, help="Find the longest regreasing interval that reaches this life.")
def what_if(
    site: Path,
    workspace: Path | None,
    data_dir: Path | None,
    units: tuple[str, ...],
    regrease_days: tuple[float, ...],
    power_limit: tuple[float, ...],
    temperature_offset: tuple[float, ...],
    target_years: float | None,
) -> None:
    """The main bearings' rating life if something changed from today on."""
    from bearingwatch.api.what_if import compare_scenarios
    from bearingwatch.pipelines.session import log_to_stderr
    from bearingwatch.report.spreadsheet import to_csv, with_mark
    from bearingwatch.report.what_if import as_shown
    from bearingwatch.site.loading import load_site
    from bearingwatch.storage.files import replacing

    log_to_stderr()
    loaded, workspace = load_site(site, data_dir), workspace or site.parent
    changes = regrease_days, power_limit, temperature_offset
    table, figure, remarks = compare_scenarios(loaded, workspace, units, *changes, target_years)
    folder = find_workspace(workspace).results(loaded.name)
    with replacing(folder / "what_if.png") as picture, replacing(folder / "what_if.csv") as sheet:
        sheet.write_text(with_mark(to_csv(table), loaded.csv_bom), encoding="utf-8")
        figure.savefig(picture, format="png", dpi=110)

    click.echo(f"{remarks}\n")
    echo_table(table.columns, as_shown(table, loaded.fatigue.forecast_years).itertuples(index=False))
    click.echo(f"\nCurves: {folder / 'what_if.png'}")
