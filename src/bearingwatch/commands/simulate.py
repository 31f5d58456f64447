"""`simulate`: write a fleet to try things on."""

from itertools import product
from pathlib import Path
from typing import Any

import click

from bearingwatch.commands.common import FOLDER
from bearingwatch.errors import InputError

_SITE_FILE = """\
name: simulated
simulated: true   # labels the results; leave it out for real data
now: data_end     # a closed record; leave it out for a live feed
scada:
  files: scada/*.csv   # its columns bear the canonical names, so they need no mapping
grease:
  files: grease.csv
events:
  files: events.csv
"""
_WITH_OIL = """\
  bearings: {{gearbox: {{neighbours: gear_oil}}, {others}}}
  temperatures: {{gear_oil: {{kind: oil}}}}
"""
_FLEET_ONLY = """\
vibration:
  files: vibration.csv
indicators:
  files: debris.csv
  counters: [particles]
fatigue:
  turbine: {rated_power_kw: 2000}
"""


def _site_file(bearings: int, oil: bool, case_study: bool) -> str:
    if case_study:
        return _SITE_FILE
    scada = _WITH_OIL.format(others="main: {}" + ", generator: {}" * (bearings == 3)) * oil
    return _SITE_FILE.replace("grease:\n", f"{scada}grease:\n") + _FLEET_ONLY


@click.command()
@click.argument("folder", metavar="[DIR]", type=FOLDER, default=".")
@click.option("--turbines", type=click.IntRange(1, 9999), default=6, show_default=True)
@click.option("--days", type=click.IntRange(2, 7300), default=540, show_default=True)
@click.option("--bearings", type=click.IntRange(2, 3), default=2, help="Main and gearbox [2], or the generator's too.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("--faults/--no-faults", default=True, help="Develop bearing faults on a few turbines.")
@click.option("--oil", is_flag=True, help="Add the gear oil's temperature, a cooler fault and a sensor's offset.")
@click.option("--case-study", is_flag=True, help="Write the 14-turbine grease study instead.")
@click.option(
    "--laboratory-noise", type=click.FloatRange(0, 1), default=0.0, help="Its SD, on grease damage from 0 to 1."
)
def simulate(folder: Path, **plan: Any) -> None:
    """Write a simulated fleet's exports and site file to DIR."""
    from bearingwatch.simulation.exports import provide_fleet
    from bearingwatch.simulation.fleet import FleetPlan

    site = folder / "site.yml"
    ours = [_site_file(*kind) for kind in product((2, 3), (False, True), (False, True))]
    if site.exists() and site.read_text(encoding="utf-8", errors="replace") not in ours:
        raise InputError(site, "exists already.", "Simulate into another folder.")
    provide_fleet(FleetPlan(**plan), folder)
    site.write_text(_site_file(plan["bearings"], plan["oil"], plan["case_study"]), encoding="utf-8")
    click.echo(f"Wrote a simulated fleet. Next: bearingwatch run {site} --quick")
