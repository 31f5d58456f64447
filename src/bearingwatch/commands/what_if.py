"""`what-if`: ask the fatigue champion about other ways of running the main bearings."""

from pathlib import Path

import click

from bearingwatch.commands.common import data_option, echo_table, site_argument, workspace_option
from bearingwatch.errors import InputError, suggest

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
    import pandas as pd

    from bearingwatch.alerts.fatigue import assumptions
    from bearingwatch.models.fatigue.projection import Scenario, project
    from bearingwatch.pipelines.fatigue import services_with_champion
    from bearingwatch.report import what_if as report
    from bearingwatch.report.spreadsheet import to_csv
    from bearingwatch.site.loading import load_site
    from bearingwatch.storage.files import replacing

    loaded, workspace = load_site(site, data_dir), workspace or site.parent
    services, law = services_with_champion(loaded, workspace)
    for unit in set(units) - (known := {service.unit for service in services}):
        raise InputError("--unit", f"'{unit}' has no main bearing with data.", suggest(unit, sorted(known)))
    services = [service for service in services if service.unit in (units or known)]
    scenarios = [Scenario(), *map(Scenario, regrease_days), *(Scenario(power_limit_kw=kw) for kw in power_limit)]
    scenarios += [Scenario(temperature_offset_k=kelvin) for kelvin in temperature_offset]

    tables, curves, remarks = [], [], []
    for service in services:
        name, own = f"{service.unit} {service.bearing}", list(scenarios)
        if target_years:
            days = report.longest_interval(service, law, loaded.fatigue, target_years)
            own += [Scenario(days)] if days else []
            answer = f"at most {days} days apart" if days != report.LONGEST else f"even {days} days apart will do"
            remarks.append(
                f"{name}: "
                + (
                    f"for {target_years:g} years, regreasing {answer}."
                    if days
                    else f"no regreasing interval reaches {target_years:g} years."
                )
            )
        projections = {report.describe(s): project(service, law, loaded.fatigue, scenario=s) for s in own}
        tables.append(report.compare(projections).assign(unit=service.unit, bearing=service.bearing))
        curves.append((name, projections))
    table = pd.concat(tables).set_index(["unit", "bearing"]).reset_index()
    folder = workspace / "data" / "08_reporting" / loaded.name
    with replacing(folder / "what_if.png") as picture, replacing(folder / "what_if.csv") as sheet:
        sheet.write_text(to_csv(table), encoding="utf-8")
        report.draw(curves).savefig(picture, format="png", dpi=110)

    echo_table(table.columns, table.itertuples(index=False))
    remarks += ["", "Life is the age by which a tenth of such bearings fail, not the day that this one will."]
    remarks += ["The data are simulated."] * loaded.simulated
    if assumed := assumptions(services, law, loaded):
        remarks.append(f"It assumes {'; '.join(assumed)}.")
    click.echo("\n".join(["", *remarks, f"Curves: {folder / 'what_if.png'}"]).replace("\n\n\n", "\n\n"))
