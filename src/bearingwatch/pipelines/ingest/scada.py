"""From parsed exports to clean ten-minute tables, and the verdict on each turbine."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from bearingwatch.alerts.memory import Memory
from bearingwatch.datasets.raw import Exports
from bearingwatch.datasets.scada import CleanFleet, Partition, Partitions
from bearingwatch.errors import InputError
from bearingwatch.features.alignment import align_readings
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.findings import UNREADABLE_FILE, Finding, count, from_json, from_table, tabulate, to_json
from bearingwatch.quality.survey import Extent, Survey
from bearingwatch.quality.validation import Validation, figures_of, validate
from bearingwatch.quality.zero_fills import without_zero_fills
from bearingwatch.readers.tags import ALL_TURBINES
from bearingwatch.site.names import bare, respell
from bearingwatch.site.schema import Scada, Site
from bearingwatch.site.tables import bearings_among, signals_among, temperature_column
from bearingwatch.storage.file_cache import key_of


def _clean(
    unit: str,
    read: Callable[[], pd.DataFrame],
    signals: list[str],
    scada: Scada,
    rated_kw: float | None,
    cutoff: pd.Timestamp | None,
    retired: bool,
) -> tuple[pd.DataFrame | None, dict[str, Any]]:
    if scada.long:
        ordered, findings = align_readings(unit, read(), signals, scada, cutoff)
    else:
        ordered, findings = order_rows(
            unit, read().reindex(columns=["time", *signals]), scada.stamp, cutoff, scada.step_s
        )
    if scada.tags and (start := ordered[["power", "rotor_speed"]].first_valid_index()):
        ordered = ordered.iloc[start:].reset_index(
            drop=True
        )  # a turbine that was built later had its columns all along
    if scada.tags and ordered[["rotor_speed", *map(temperature_column, bearings_among(signals))]].isna().all(axis=None):
        return None, {"findings": to_json(count(unit, "", "not_a_turbine", ordered["time"]))}
    if retired or ordered.empty:
        return None, {"findings": to_json(count(unit, "", "retired", ordered["time"]))}
    table, flagged = clean(unit, ordered, rated_kw)
    return table, {
        "findings": to_json([*findings, *flagged]),
        "figures": figures_of(
            without_zero_fills(ordered), {name for name, signal in scada.signals.items() if signal.unit}
        ),
        "extent": Extent.of(ordered, table).model_dump(mode="json"),
    }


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
        unit: Partition(
            key_of(unit, exports[unit], signals, site.rated_power_kw, cutoff, unit in retired),
            partial(
                _clean,
                unit,
                partial(raw.rows, exports[unit]),
                signals,
                site.scada,
                site.rated_power_kw,
                cutoff,
                unit in retired,
            ),
        )
        for unit in sorted(exports)
    }
    return Partitions(turbines, bearings), tabulate(raw.findings)


def _survey(fleet: CleanFleet, misread: list[Finding], last: Survey | None) -> Survey:
    """Great Expectations takes seconds to load, so its last verdict stands while the figures are the same."""
    figures = {unit: fleet.notes[unit]["figures"] for unit in fleet}
    if last and last.key == key_of(figures):
        faults, results = {unit: last.validations[unit].faults for unit in fleet}, last.record["great_expectations"]
    else:
        faults, results = validate(figures)
    turbines = {unit: {"success": not faults[unit], "faults": faults[unit], "figures": figures[unit]} for unit in fleet}
    unreadable = {bare(found.unit): found.signal for found in misread if found.check == UNREADABLE_FILE}
    return Survey(
        {unit: Validation.of(faults[unit], figures[unit]) for unit in fleet},
        fleet.bearings,
        {unit: Extent(**fleet.notes[unit]["extent"]) for unit in fleet},
        {unit: f"its file {unreadable[bare(unit)]} cannot be read" for unit in fleet if bare(unit) in unreadable},
        {"turbines": turbines, "great_expectations": results},
        key_of(figures),
    )


def validate_scada(
    site: Site, fleet: CleanFleet, misread: pd.DataFrame, last: Survey | None, parameters: Mapping[str, Any]
) -> tuple[Survey, pd.DataFrame]:
    if site.scada is None:
        return Survey(), tabulate([])
    if not fleet:
        before = f" before {as_of:%Y-%m-%d}" if (as_of := Options.of(parameters).as_of) else ""
        raise InputError(site.path, f"the exports hold no rows{before}.", "Check scada.files, `retired` and --as-of.")
    survey = _survey(fleet, from_table(misread), last)
    if all(validation.set_aside for validation in survey.validations.values()):
        reasons = "; ".join(f"{unit}: {why}" for unit, why in list(survey.set_aside.items())[:3])
        remedy = "Check scada.columns and their units."
        raise InputError(site.path, f"no turbine passes validation ({reasons}).", remedy)
    flagged = [found for note in fleet.notes.values() for found in from_json(note["findings"])]
    return survey, tabulate([*from_table(misread), *flagged, *survey.findings()])
