"""Work out a site's outlook from its files as they are now, without a run."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bearingwatch.datasets.memory import AlertMemory
from bearingwatch.errors import InputError
from bearingwatch.outlook.budget import Outlook
from bearingwatch.pipelines.ingest.in_memory import ingested
from bearingwatch.pipelines.places import find_workspace
from bearingwatch.pipelines.reporting.outlook import plan_replacements
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.site.schema import Site

MOST_YEARS = 50

_WORDS = ["unit", "bearing", "status", "since", "cause", "life_basis"]
_HOURS = ["rul_p05_h", "rul_p50_h", "rul_p95_h"]


def site_outlook(site: Site, workspace: Path, years: Sequence[float]) -> Outlook:
    """Return the replacements to expect. The alerts are those of the workspace's last results, if it has any."""
    if not years or not all(math.isfinite(span) and 0 < span <= MOST_YEARS for span in years):
        raise InputError("years", "is out of range.", f"Give numbers above 0 and up to {MOST_YEARS}.")
    paths = find_workspace(workspace)
    results, memory = paths.results(site.name), AlertMemory.of(paths, site.name).load()
    with ingested(site, workspace) as data:
        actions = _last_actions(results / "actions.csv")
        return plan_replacements(
            site, data.survey, data.events.table, data.vibration, memory, data.clock, actions, years
        )


def _last_actions(path: Path) -> pd.DataFrame:
    if not path.exists():
        return pd.DataFrame()
    try:
        table = from_csv(path.read_text(encoding="utf-8"))
        return table[_WORDS].join(table[_HOURS].apply(pd.to_numeric))
    except (KeyError, ValueError) as error:
        remedy = "Use `bearingwatch score` to write it afresh."
        raise InputError(path, "is from an earlier release, or was edited.", remedy) from error
