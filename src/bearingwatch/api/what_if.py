"""Ask the fatigue champion about other ways of running the main bearings."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from bearingwatch.errors import InputError, suggest
from bearingwatch.explain.fatigue import assumptions
from bearingwatch.models.fatigue.projection import Scenario, project
from bearingwatch.pipelines.fatigue.main_bearings import services_with_champion
from bearingwatch.report import what_if as report
from bearingwatch.site.schema import Site

_NO_FINDINGS = (
    "These lives are not findings: they rest on assumed bearing data, which can put them out tenfold."
    " Compare the scenarios with each other, or give your own data under `fatigue`."
)


class WhatIf(NamedTuple):
    """Each bearing's rating life in years under each scenario, the fatigue curves, and what they rest on."""

    table: pd.DataFrame
    figure: Figure
    remarks: str


def compare_scenarios(
    site: Site,
    workspace: Path,
    units: Sequence[str],
    regrease_days: Sequence[float],
    power_limit_kw: Sequence[float],
    temperature_offset_k: Sequence[float],
    target_years: float | None,
) -> WhatIf:
    """Project the main bearings of `units`, or of all turbines, as now and with each change on its own."""
    for name, allowed, holds in (
        ("regrease_days", f"{report.SHORTEST} or more", all(days >= report.SHORTEST for days in regrease_days)),
        ("power_limit_kw", "above 0", all(kw > 0 for kw in power_limit_kw)),
        ("temperature_offset_k", "from -40 to 40", all(abs(kelvin) <= 40 for kelvin in temperature_offset_k)),
        ("target_years", "above 0", target_years is None or target_years > 0),
    ):
        if not holds:
            raise InputError(name, "is out of range.", f"It must be {allowed}.")
    services, law = services_with_champion(site, workspace)
    for unit in set(units) - (known := {service.unit for service in services}):
        raise InputError(site.path, f"'{unit}' has no main bearing with data.", suggest(str(unit), sorted(known)))
    services = [service for service in services if service.unit in (units or known)]
    scenarios = [Scenario(), *map(Scenario, regrease_days), *(Scenario(power_limit_kw=kw) for kw in power_limit_kw)]
    scenarios += [Scenario(temperature_offset_k=kelvin) for kelvin in temperature_offset_k]

    tables, curves, answers = [], [], []
    for service in services:
        name, own = f"{service.unit} {service.bearing}", list(scenarios)
        if target_years:
            days = report.longest_interval(service, law, site.fatigue, target_years)
            own += [Scenario(days)] if days else []
            answers.append(f"{name}: {_interval_in_words(days, target_years)}.")
        projections = {report.describe(s): project(service, law, site.fatigue, scenario=s) for s in own}
        tables.append(report.compare(projections).assign(unit=service.unit, bearing=service.bearing))
        curves.append((name, projections))
    table = pd.concat(tables).set_index(["unit", "bearing"]).reset_index()
    remarks = [f"Life is {site.fatigue.bearing.rating_life}, not the day that this one will."]
    remarks += ["The data are simulated."] * site.simulated
    if assumed := assumptions(services, law, site):
        remarks.append(f"It assumes {'; '.join(assumed)}.")
    if guessed := bool(site.fatigue.assumptions()):
        remarks.insert(0, _NO_FINDINGS)
    table = table.assign(bearing_data="assumed" if guessed else "given")
    return WhatIf(table, report.draw(curves, guessed), "\n".join([*remarks, *([""] if answers else []), *answers]))


def _interval_in_words(days: int | None, target_years: float) -> str:
    if not days:
        return f"no regreasing interval reaches {target_years:g} years"
    apart = f"even {days} days apart will do" if days == report.LONGEST else f"at most {days} days apart"
    return f"for {target_years:g} years, regreasing {apart}"
