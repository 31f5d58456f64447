"""Run a site's pipelines, and load their tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.api.outlook import site_outlook
from bearingwatch.api.what_if import WhatIf, compare_scenarios
from bearingwatch.errors import InputError, suggest, user_errors
from bearingwatch.features.runs import Trajectory
from bearingwatch.outlook.budget import YEARS
from bearingwatch.pipelines.ingest.in_memory import ingested
from bearingwatch.pipelines.session import open_catalog, run_pipeline
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.loading import load_site
from bearingwatch.tracking.store import Store

_TABLES = ("scada", "vibration", "events", "grease", "quality", "actions", "health", "trajectories", "hazard_curves")


@dataclass(frozen=True, eq=False)
class Result:
    """What a run published.

    Attributes:
        actions: `actions.csv`: one row a bearing in service, the most urgent first.
        health: `health.csv`: one row a bearing and day.
        quality: `quality.csv`: what was flagged, dropped or set aside.
        summary: what the command would print.
        degraded: whether the command would exit with 3. `summary` says why.
        folder: where `report.html` and the other result files are.
    """

    actions: pd.DataFrame = field(repr=False)
    health: pd.DataFrame = field(repr=False)
    quality: pd.DataFrame = field(repr=False)
    summary: str = field(repr=False)
    degraded: bool
    folder: Path


@dataclass(frozen=True)
class OpenSite:
    """A site file and its workspace, as `open_site` returns them. Each call reads the site file afresh."""

    path: Path
    workspace: Path
    data_dir: Path | None = None

    @property
    def name(self) -> str:
        """The name of its MLflow experiment, with which its registered models' names begin."""
        return load_site(self.path, self.data_dir).name

    @property
    def tracking_uri(self) -> str:
        """The address of its runs and models, for `mlflow.set_tracking_uri`."""
        return Store(self.workspace).uri

    def run(
        self,
        *,
        quick: bool = False,
        as_of: str | date | None = None,
        promote: bool = True,
        retune: bool = False,
        wait: float = 0,
    ) -> Result:
        """Train, gate, score and report, as `bearingwatch run` does.

        Args:
            quick: cut the tuning budget.
            as_of: hide all data from this moment on. It is UTC unless it has a zone.
            promote: if False, the champions stay as they are.
            retune: tune every family now, whatever the schedule says.
            wait: seconds to wait for a workspace that another program holds.
        """
        return self._run("__default__", as_of, quick=quick, promote=promote, retune=retune, wait=wait)

    def score(self, *, as_of: str | date | None = None, wait: float = 0) -> Result:
        """Score and report with the champions, without training, as `bearingwatch score` does."""
        return self._run("score", as_of, wait=wait)

    def _run(self, pipeline: str, as_of: str | date | None, **options: float) -> Result:
        moment = None if as_of is None else str(as_of)
        summary = run_pipeline(pipeline, self.path, self.workspace, data_dir=self.data_dir, as_of=moment, **options)
        assert summary is not None
        catalog = open_catalog(self.path, self.workspace, self.data_dir)
        actions, health, quality = map(catalog.load, ("actions", "health", "quality"))
        return Result(actions, health, quality, summary.text, summary.degraded, summary.folder)

    def what_if(
        self,
        *units: str,
        regrease_days: float | Sequence[float] = (),
        power_limit_kw: float | Sequence[float] = (),
        temperature_offset_k: float | Sequence[float] = (),
        target_years: float | None = None,
    ) -> WhatIf:
        """Compare the main bearings' rating lives under changes from today on, as `bearingwatch what-if` does.

        Args:
            *units: the turbines; by default all.
            regrease_days: other regreasing intervals. Each value, here and in the next two, is a scenario.
            power_limit_kw: limits on power.
            temperature_offset_k: how much warmer the bearing runs.
            target_years: also find the longest regreasing interval that reaches this life.
        """
        days, kw, kelvin = (np.ravel(one).tolist() for one in (regrease_days, power_limit_kw, temperature_offset_k))
        site = load_site(self.path, self.data_dir)
        return compare_scenarios(site, self.workspace, units, days, kw, kelvin, target_years)

    def outlook(self, years: float | Sequence[float] = YEARS) -> pd.DataFrame:
        """Return the replacements to expect at each bearing position, with the columns of `outlook.csv`.

        It reads the site's files as they are now, and takes the alerts from the last run, if there was one.

        Args:
            years: how far to look ahead. Each value gives a row for each position.
        """
        return site_outlook(load_site(self.path, self.data_dir), self.workspace, np.ravel(years).tolist()).table()

    def load(self, name: str) -> pd.DataFrame:
        """Return one of the catalog's tables as the last run left it, as one DataFrame.

        Args:
            name: `scada` (with a `turbine` column, and a `_flag` column for each signal), `vibration`, `events`,
                `grease`, `quality`, `actions`, `health`, or any other table of the catalog. Before the first run, the
                first five are read from the site's files.
        """
        with user_errors():
            catalog = open_catalog(self.path, self.workspace, self.data_dir)
            value = catalog.load(name) if catalog.exists(name) else self._before_any_run(name)
        if (table := _as_table(value)) is None:
            raise InputError(self.path, f"'{name}' is not a table.", f"Tables include {', '.join(_TABLES)}.")
        return table

    def _before_any_run(self, name: str) -> Any:
        if name not in _TABLES:
            raise InputError(self.path, f"its catalog holds no table '{name}'.", suggest(name, _TABLES))
        if name not in _TABLES[:5]:
            raise InputError(self.workspace, f"has no table '{name}' yet.", "Call `run` first, or check `workspace`.")
        with ingested(load_site(self.path, self.data_dir), self.workspace) as data:
            return _as_table({**data._asdict(), "scada": data.fleet, "events": data.events.table}[name])


def _as_table(value: Any) -> pd.DataFrame | None:
    """Join a fleet's tables, or the trajectories', under their names. None for what is no table."""
    if isinstance(value, Fleet):
        parts: dict[Any, pd.DataFrame] = dict(value)
        keys = ["turbine"]
    elif isinstance(value, list) and all(isinstance(one, Trajectory) for one in value):
        parts, keys = {(run.unit, run.bearing, run.start_h): run.table for run in value}, ["unit", "bearing", "start_h"]
    else:
        return value if isinstance(value, pd.DataFrame) else None
    if not parts:
        return pd.DataFrame(columns=keys)
    return pd.concat(parts, names=[*keys, None]).reset_index(keys).reset_index(drop=True)


def open_site(
    path: str | PathLike[str],
    workspace: str | PathLike[str] | None = None,
    data_dir: str | PathLike[str] | None = None,
) -> OpenSite:
    """Open a site file, to run its pipelines and load their tables.

    Args:
        path: the site file.
        workspace: where results and models are kept, as with `--workspace`. By default, the site file's folder.
        data_dir: read the site's files from this folder, as with `--data`.

    Raises:
        UserError: here and in the site's methods, wherever the command would exit with 2 or 4.

    Example:
        site = bw.open_site("site.yml")
        site.run(quick=True).actions.head()
    """
    file, data = _absolute(path), None if data_dir is None else _absolute(data_dir)
    load_site(file, data)
    return OpenSite(file, file.parent if workspace is None else _absolute(workspace), data)


def _absolute(path: str | PathLike[str]) -> Path:
    return Path(path).expanduser().absolute()
