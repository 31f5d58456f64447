"""Open any bearing of a site for investigation, from what the site's last run left in the workspace."""

import json
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bearingwatch.datasets.scada import CleanScada
from bearingwatch.errors import InputError
from bearingwatch.models.thermal.base import FreeRunning
from bearingwatch.pipelines.places import find_workspace
from bearingwatch.report.investigation import Investigation
from bearingwatch.site.events import EventLog
from bearingwatch.tasks.base import Identity
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.registry import last_known_champion


def open_investigation(workspace: Path, site: str, unit: str, bearing: str) -> Investigation:
    """Return the bearing as of the last results. It needs neither the exports nor the MLflow store."""
    paths = find_workspace(workspace)
    try:
        run = json.loads((paths.results(site) / "run.json").read_bytes())
        neighbours = run["neighbours"]
        fleet = CleanScada(str(paths.dataset("scada", site))).load()
        events = pd.read_parquet(paths.dataset("events", site))
        wanted = [("unit", "==", unit), ("bearing", "==", bearing)]
        days = pd.read_parquet(paths.dataset("health", site), filters=wanted)
    except (OSError, KeyError, ValueError) as error:
        cause = "its clean tables are missing, or are from an earlier release."
        raise InputError(site, cause, "Use `bearingwatch score` to write them afresh.") from error
    if unit not in fleet or bearing not in neighbours:
        raise InputError(f"'{unit} {bearing}'", "has no ten-minute rows.", "Choose a bearing from the report.")
    return Investigation(
        fleet=fleet,
        events=EventLog(events),
        unit=unit,
        bearing=bearing,
        neighbours=list(dict.fromkeys(neighbours[bearing])),
        model=_expected_model(workspace, Identity(site, "thermal", bearing).name, run["models"]),
        days=days,
        now=pd.Timestamp(run["as_of"]),
    )


def _expected_model(workspace: Path, name: str, in_use: dict[str, str]) -> FreeRunning | None:
    """Return the model of the expected temperature, if the results used one. The rows are worth seeing without it."""
    with suppress(DamagedModelError):
        if name in in_use and (champion := last_known_champion(workspace, name)):
            return champion.model.parts[FreeRunning.slot]
    return None
