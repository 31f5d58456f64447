"""What `TemperatureMonitor` and `LifeModel` share: a site without a file, whose tables are DataFrames."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from bearingwatch.errors import UserError
from bearingwatch.pipelines.ingest.in_memory import Ingested, ingest_frames
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.pipelines.plan import Plan, plan_unlogged
from bearingwatch.site.loading import explain
from bearingwatch.site.schema import Site
from bearingwatch.tasks.outcome import Outcome, Problem


class ArgumentError(UserError, ValueError):
    """A DataFrame or a setting cannot be used."""


@contextmanager
def argument_errors() -> Iterator[None]:
    """Raise the readers' errors as `ValueError`s, and say what stands in for the site file that they speak of."""
    try:
        yield
    except UserError as error:
        hint = "\n  Here, the site file's keys are given as `settings`." * ("site file" in str(error))
        raise ArgumentError(f"{error}{hint}") from None


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return nested settings with `changes` laid over them."""
    both = {
        key for key in base.keys() & changes if isinstance(base[key], Mapping) and isinstance(changes[key], Mapping)
    }
    return {**base, **changes} | {key: merged(base[key], changes[key]) for key in both}


class FrameModel:
    """A model that is fitted on DataFrames, by the pipeline's own cleaning, tuning and choice of family.

    Attributes:
        metrics: after `fit`, the figures of `metrics.json`, each family's beside the baseline's.
        families: after `fit`, the family that won each slot, as in `{"thermal.gearbox.expected": "cnn"}`.
        quality: after `fit`, what was flagged, dropped or set aside in its data, in `quality.csv`'s columns.
    """

    def __init__(
        self, source: str, section: Mapping[str, Any], settings: Mapping[str, Any] | None, quick: bool, timezone: str
    ) -> None:
        self._source, self._quick, name = source, quick, type(self).__name__
        table = {"files": "none", "timezone": timezone}  # the schema wants files, though none is opened
        content = merged({"name": "site", source: {**table, **section}, "events": table}, settings or {})
        with argument_errors():
            if others := sorted(content.keys() & {"scada", "vibration", "grease"} - {source}):
                raise UserError(f"{name} reads no `{others[0]}`.\n  Leave it out of `settings`, or use `open_site`.")
            try:
                self._site = Site.model_validate(content).located(Path(name))
            except ValidationError as error:
                raise explain(error, Site, name) from None
        self._events: pd.DataFrame | None = None
        self._outcomes: list[Outcome] = []
        self.metrics: dict[str, float] = {}
        self.families: dict[str, str] = {}
        self.quality = pd.DataFrame()

    def _ingest(self, table: pd.DataFrame, events: pd.DataFrame | None) -> Ingested:
        frames = {self._source: _as_columns(self._source, table)}
        if frames[self._source].empty:
            raise ArgumentError(f"{self._source}: has no rows.\n  Check how it was read and filtered.")
        if events is not None and len(log := _as_columns("events", events)):
            frames["events"] = log
        with argument_errors():
            return ingest_frames(self._site, frames)

    def _require_fit(self) -> None:
        if not self._outcomes:
            raise ArgumentError(f"This {type(self).__name__} is not fitted.\n  Call `fit` first.")

    def _ingest_after_fit(self, table: pd.DataFrame, events: pd.DataFrame | None) -> Ingested:
        self._require_fit()
        return self._ingest(table, self._events if events is None else events)

    def _plan(self) -> Plan:
        with argument_errors():
            return plan_unlogged(self._site, base_parameters() | {"quick": self._quick})

    def _keep(self, data: Ingested, events: pd.DataFrame | None, outcomes: list[Outcome]) -> None:
        self._outcomes, self.quality = outcomes, data.quality
        self._events = None if events is None else events.copy()
        self.metrics = {f"{one.identity.key}.{name}": v for one in outcomes for name, v in one.figures.items()}
        cards = {one.identity.key: one.serving.card for one in outcomes if one.serving}
        self.families = {f"{key}.{slot}": one.family for key in cards for slot, one in cards[key].slots.items()}


def warn_of(data: Ingested, problems: Iterable[Problem]) -> None:
    """Warn the caller of what a run would say in its summary."""
    set_aside = [f"{unit} is set aside: {why}." for unit, why in data.survey.set_aside.items()]
    for message in [*set_aside, *(problem.message for problem in problems)]:
        warnings.warn(message, stacklevel=3)


def _as_columns(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its named index levels as columns. An unnamed index of datetimes is `time`."""
    if not isinstance(table, pd.DataFrame):
        remedy = "Give one table for all units, or use `open_site` to read files."
        raise TypeError(f"{name} must be a pandas DataFrame, not {type(table).__name__}. {remedy}")
    if isinstance(table.index, pd.DatetimeIndex) and table.index.name is None:
        table = table.rename_axis("time")
    levels = [level for level in table.index.names if level is not None and level not in table]
    return table.reset_index(levels) if levels else table
