"""A site's raw inputs from DataFrames, through the same readers as its files."""

from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bearingwatch.datasets.raw import Exports, Read, notes_on
from bearingwatch.readers.events import read_events
from bearingwatch.readers.grease import read_grease
from bearingwatch.readers.indicators import read_indicators
from bearingwatch.readers.scada import read_export
from bearingwatch.readers.sheets import fold
from bearingwatch.readers.sources import Frame
from bearingwatch.readers.vibration import read_features
from bearingwatch.site.schema import Site


def raw_inputs(site: Site, frames: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Return what the catalog's `raw_*` datasets would load, from the frames `scada`, `vibration` and `events`."""
    sources = {name: Frame(Path(name), table=table) for name, table in frames.items()}
    vibration = [read_features(sources["vibration"], site.vibration)] if site.vibration else []
    return {
        "raw_scada": _exports(site, sources),
        "raw_vibration": lambda _: (
            [table for table, _ in vibration],
            [one for _, found in vibration for one in found],
        ),
        "raw_events": partial(_events, site, sources.get("events")),
        "raw_grease": partial(read_grease, site),
        "raw_indicators": partial(read_indicators, site),
    }


def _events(site: Site, source: Frame | None, units: Collection[str], bearings: list[str]) -> Read:
    """Read the log.

    A frame may hold only some of a site's bearings, so the log's entries for others are counted and left out.
    """
    if source and any(bearings):
        spec, own = site.events[0], {"", *map(fold, bearings)}
        cells = [cells for name, cells in source.table.items() if fold(name) == fold(spec.columns.bearing or "bearing")]
        others: dict[str, list[str]] = {fold(name): [] for one in cells for name in one if fold(name) not in own}
        site = site.model_copy(update={"events": [spec.model_copy(update={"components": others | spec.components})]})
    log, findings = read_events(site, units, bearings, [source] if source else [])
    return log.table, findings


def _exports(site: Site, sources: Mapping[str, Frame]) -> Exports:
    if site.scada is None:
        return Exports({}, lambda *_: pd.DataFrame(), [])
    (export,) = read_export(sources["scada"], site.scada)
    for error in (export.absent | export.dead).values():
        raise error
    return Exports(
        {"": notes_on(export, site.scada)},
        lambda places, *_: pd.concat([export.turbines[unit] for _, unit in places], ignore_index=True),
        export.findings,
    )
