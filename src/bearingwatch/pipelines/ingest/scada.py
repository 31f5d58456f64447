"""From parsed exports to clean ten-minute tables, and a survey of what they hold."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bearingwatch.datasets.raw import Exports
from bearingwatch.datasets.scada import CleanFleet, Records
from bearingwatch.errors import InputError
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.ingest.cleaner import Cleaner, Files
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.findings import UNREADABLE_FILE, from_json, from_table, tabulate
from bearingwatch.quality.survey import Extent, Survey, Validation
from bearingwatch.quality.unit_checks import wrong_units
from bearingwatch.readers.tags import ALL_TURBINES
from bearingwatch.site.names import bare, respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import signals_among


def cleaners(
    site: Site, raw: Exports, known: Iterable[str], cutoff: pd.Timestamp | None
) -> dict[str, tuple[Cleaner, Files]]:
    """Return each turbine's cleaner and files. A turbine among the `known` keeps the spelling that it has there."""
    if site.scada is None:
        return {}
    exports: dict[str, Files] = {}
    spellings = {bare(unit): unit for unit in known}
    for key, file in raw.notes.items():
        for unit in file["units"]:
            exports.setdefault(spellings.setdefault(bare(unit), unit), []).append((key, unit))
    for_all, signals = exports.pop(ALL_TURBINES, []), signals_read(raw)
    retired = set(respell(pd.Series(site.retired, dtype="str"), exports))
    return {
        unit: (Cleaner(unit, signals, site.scada, site.rated_power_kw, cutoff, unit in retired), for_all + own)
        for unit, own in sorted(exports.items())
    }


def signals_read(raw: Exports) -> list[str]:
    return signals_among(dict.fromkeys(column for file in raw.notes.values() for column in file["columns"]))


def clean_scada(
    site: Site, raw: Exports, memory: Memory, parameters: Mapping[str, Any]
) -> tuple[Records, pd.DataFrame]:
    """Order, flag and resample each turbine's rows. Only the months that have changed are worked on."""
    if site.scada is None:
        return Records({}, []), tabulate([])
    if not (bearings := site.scada.watched(signals_read(raw))):
        remedy = "Name each bearing and its column under scada.bearings."
        raise InputError(site.path, "the exports have no column named '<bearing>_temperature'.", remedy)
    found = cleaners(site, raw, memory.units, Options.of(parameters).cutoff)
    turbines = {unit: cleaner.record(raw, files) for unit, (cleaner, files) in found.items()}
    return Records(turbines, bearings), tabulate(raw.findings)


def survey_scada(
    site: Site, fleet: CleanFleet, misread: pd.DataFrame, parameters: Mapping[str, Any]
) -> tuple[Survey, pd.DataFrame]:
    """Return how far each turbine's data reach and whether their units are credible, and what cleaning flagged."""
    if site.scada is None:
        return Survey(), tabulate([])
    if not fleet:
        before = f" before {as_of:%Y-%m-%d}" if (as_of := Options.of(parameters).as_of) else ""
        raise InputError(site.path, f"the exports hold no rows{before}.", "Check scada.files, `retired` and --as-of.")
    findings, figures = from_table(misread), {unit: fleet.notes[unit]["figures"] for unit in fleet}
    unreadable = {bare(found.unit): found.signal for found in findings if found.check == UNREADABLE_FILE}
    survey = Survey(
        validations={unit: Validation(wrong_units(figures[unit])) for unit in fleet},
        bearings=fleet.bearings,
        extents={unit: Extent(**fleet.notes[unit]["extent"]) for unit in fleet},
        unreadable={u: f"its file {unreadable[bare(u)]} cannot be read" for u in fleet if bare(u) in unreadable},
        figures=figures,
    )
    return survey, tabulate([*findings, *(one for note in fleet.notes.values() for one in from_json(note["findings"]))])
