"""From parsed exports to clean ten-minute tables, and the verdict on each turbine."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bearingwatch.alerts.memory import Memory
from bearingwatch.datasets.raw import Exports
from bearingwatch.datasets.scada import CleanFleet, Partitions
from bearingwatch.errors import InputError
from bearingwatch.pipelines.ingest.cleaner import Cleaner
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.findings import UNREADABLE_FILE, Finding, from_json, from_table, tabulate
from bearingwatch.quality.survey import Extent, Survey
from bearingwatch.quality.validation import Validation, doubts, validate
from bearingwatch.readers.tags import ALL_TURBINES
from bearingwatch.site.names import bare, respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import signals_among
from bearingwatch.storage.file_cache import key_of

#: The parameter that is true where no `validation.json` will be written.
UNRECORDED = "unrecorded"


def clean_scada(
    site: Site, raw: Exports, memory: Memory, parameters: Mapping[str, Any]
) -> tuple[Partitions, pd.DataFrame]:
    """Order, flag and resample each turbine's rows. Only those whose files have changed are worked on."""
    if site.scada is None:
        return Partitions({}, []), tabulate([])
    cutoff = Options.of(parameters).cutoff
    exports: dict[str, list[tuple[str, str]]] = {}  # by turbine: each file's key, and its spelling of the name
    spellings = {bare(unit): unit for unit in memory.units}  # a turbine keeps the spelling that its alerts have
    for key, file in raw.notes.items():
        for unit in file["units"]:
            exports.setdefault(spellings.setdefault(bare(unit), unit), []).append((key, unit))
    for_all = exports.pop(ALL_TURBINES, [])
    exports = {unit: for_all + own for unit, own in exports.items()}
    signals = signals_among(dict.fromkeys(column for file in raw.notes.values() for column in file["columns"]))
    if not (bearings := site.scada.watched(signals)):
        remedy = "Name each bearing and its column under scada.bearings."
        raise InputError(site.path, "the exports have no column named '<bearing>_temperature'.", remedy)
    retired = set(respell(pd.Series(site.retired, dtype="str"), exports))
    turbines = {
        unit: Cleaner(unit, signals, site.scada, site.rated_power_kw, cutoff, unit in retired).partition(raw, files)
        for unit, files in sorted(exports.items())
    }
    return Partitions(turbines, bearings), tabulate(raw.findings)


def _survey(fleet: CleanFleet, misread: list[Finding], last: Survey | None, recorded: bool) -> Survey:
    """Great Expectations takes seconds to load, so its verdict stands for the day unless a figure crosses a limit.

    Where no record is kept, it is loaded only if one is beyond a limit.
    """
    figures = {unit: fleet.notes[unit]["figures"] for unit in fleet}
    extents = {unit: Extent(**fleet.notes[unit]["extent"]) for unit in fleet}
    doubted = {unit: doubts(figures[unit]) for unit in fleet}
    key = key_of(doubted, max(extent.end for extent in extents.values()).date())
    if last and last.key == key:
        faults, results = {unit: last.validations[unit].faults for unit in fleet}, last.record["great_expectations"]
    elif recorded or any(doubted.values()):
        faults, results = validate(figures)
    else:
        faults, results = {unit: {} for unit in fleet}, {}
    turbines = {unit: {"success": not faults[unit], "faults": faults[unit], "figures": figures[unit]} for unit in fleet}
    unreadable = {bare(found.unit): found.signal for found in misread if found.check == UNREADABLE_FILE}
    return Survey(
        {unit: Validation.of(faults[unit], figures[unit]) for unit in fleet},
        fleet.bearings,
        extents,
        {unit: f"its file {unreadable[bare(unit)]} cannot be read" for unit in fleet if bare(unit) in unreadable},
        {"turbines": turbines, "great_expectations": results},
        key,
    )


def validate_scada(
    site: Site, fleet: CleanFleet, misread: pd.DataFrame, last: Survey | None, parameters: Mapping[str, Any]
) -> tuple[Survey, pd.DataFrame]:
    if site.scada is None:
        return Survey(), tabulate([])
    if not fleet:
        before = f" before {as_of:%Y-%m-%d}" if (as_of := Options.of(parameters).as_of) else ""
        raise InputError(site.path, f"the exports hold no rows{before}.", "Check scada.files, `retired` and --as-of.")
    survey = _survey(fleet, from_table(misread), last, not parameters.get(UNRECORDED))
    if all(validation.set_aside for validation in survey.validations.values()):
        reasons = "; ".join(f"{unit}: {why}" for unit, why in list(survey.set_aside.items())[:3])
        remedy = "Check scada.columns and their units."
        raise InputError(site.path, f"no turbine passes validation ({reasons}).", remedy)
    flagged = [found for note in fleet.notes.values() for found in from_json(note["findings"])]
    return survey, tabulate([*from_table(misread), *flagged, *survey.findings()])
