"""From SCADA exports to clean ten-minute tables. Only the turbines whose files have changed are worked on."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from kedro.pipeline import Node, Pipeline
from pydantic import ValidationError

from bearingwatch.errors import InputError
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.reading import Files, read_files
from bearingwatch.quality.findings import Finding, count, from_json, to_json
from bearingwatch.quality.survey import Extent, Survey
from bearingwatch.quality.validation import Validation, figures_of, validate
from bearingwatch.readers.scada import Coverage, read_export
from bearingwatch.readers.sources import Source, find_files
from bearingwatch.site.fleet import Fleet, StoredFleet, day_marks
from bearingwatch.site.loading import explain
from bearingwatch.site.names import bare, respell
from bearingwatch.site.schema import Scada, Site
from bearingwatch.site.tables import TIME_DTYPE, bearings_among, microseconds, signals_among
from bearingwatch.storage.file_cache import FileCache, key_of
from bearingwatch.storage.turbines import TurbineTables
from bearingwatch.workers import each

#: By turbine, what is stored with its clean table.
Notes = dict[str, dict[str, Any]]


def find_exports(site: Site, plan: dict[str, Any] | None) -> list[Source]:
    if plan is not None:
        from bearingwatch.simulation.exports import FleetPlan, provide_fleet

        try:
            provide_fleet(FleetPlan.model_validate(plan), site.folder)
        except ValidationError as error:
            raise explain(error, FleetPlan, "The parameter 'simulate'") from error
    return find_files(site, site.scada) if site.scada else []


def _read(scada: Scada, source: Source) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    turbines, findings, absent = read_export(source, scada)
    return turbines, {
        "units": list(turbines),
        "columns": list(next(iter(turbines.values()), ())),
        "findings": to_json(findings),
        "absent": {signal: error.parts for signal, error in absent.items()},
    }


def read_exports(site: Site, sources: list[Source], cache: FileCache) -> tuple[Files, list[Finding]]:
    if site.scada is None:
        return Files(cache, {}, []), []
    files = read_files(site, site.scada, sources, partial(_read, site.scada), cache, "Reading exports")
    coverage = Coverage()
    for notes in files.notes.values():
        coverage.add(notes["units"], {signal: InputError(*parts) for signal, parts in notes["absent"].items()})
    try:
        coverage.check(every_turbine=not files.familiar)  # later, validation sets such a turbine aside
    except InputError:
        if not files.familiar:
            cache.keep_only(files.notes)  # so that the next run is a first one again
        raise
    return files, files.unreadable + [found for notes in files.notes.values() for found in from_json(notes["findings"])]


@dataclass(frozen=True)
class _Turbine:
    """All that one turbine's clean table is made from."""

    unit: str
    exports: list[tuple[str, str]]  # each file's key, and its spelling of the name
    signals: list[str]
    scada: Scada
    cutoff: pd.Timestamp | None
    retired: bool

    @property
    def key(self) -> str:
        return key_of(self.unit, self.exports, self.signals, self.cutoff, self.retired)


def _prepare(cache: FileCache, store: TurbineTables, turbine: _Turbine) -> dict[str, Any]:
    unit, scada = turbine.unit, turbine.scada
    read = cache.tables(turbine.exports).reindex(columns=["time", *turbine.signals])
    ordered, findings = order_rows(unit, read, scada.stamp, turbine.cutoff)
    if turbine.retired or ordered.empty:
        return {"findings": to_json(count(unit, "", "retired", ordered["time"]))}
    table, flagged = clean(unit, ordered)
    marks = day_marks(table)
    notes = {
        "key": turbine.key,
        "findings": to_json([*findings, *flagged]),
        "figures": figures_of(ordered, {name for name, signal in scada.signals.items() if signal.unit}),
        "extent": Extent.of(ordered, table).model_dump(mode="json"),
        "marks": [microseconds(marks.index).tolist(), marks.tolist()],
    }
    store.put(unit, table, notes)
    return notes


def prepare_turbines(site: Site, options: Options, files: Files, store: TurbineTables) -> tuple[Notes, list[str]]:
    """Order, flag and resample each turbine's rows. Also gives the bearings."""
    if site.scada is None:
        return {}, []
    exports: dict[str, list[tuple[str, str]]] = {}
    spellings: dict[str, str] = {}
    for key, file in files.notes.items():
        for unit in file["units"]:
            exports.setdefault(spellings.setdefault(bare(unit), unit), []).append((key, unit))
    signals = signals_among(dict.fromkeys(column for file in files.notes.values() for column in file["columns"]))
    if not bearings_among(signals):
        remedy = "Name each bearing and its column under scada.bearings."
        raise InputError(site.path, "the exports have no column named '<bearing>_temperature'.", remedy)
    retired = set(respell(pd.Series(site.retired, dtype="str"), exports))
    turbines = [_Turbine(u, exports[u], signals, site.scada, options.cutoff, u in retired) for u in sorted(exports)]
    notes = {turbine.unit: store.notes(turbine.unit) for turbine in turbines}
    changed = [turbine for turbine in turbines if notes[turbine.unit].get("key") != turbine.key]
    prepared = each(partial(_prepare, files.cache, store), changed, "Cleaning turbines")
    notes |= zip((turbine.unit for turbine in changed), prepared, strict=True)
    store.keep_only([unit for unit in notes if "key" in notes[unit]])
    return notes, bearings_among(signals)


def gather_fleet(notes: Notes, store: TurbineTables) -> tuple[Fleet, list[Finding]]:
    """A turbine that fails validation is in it too, so that its good days keep their place in the history."""
    marks = {unit: _marks(*note["marks"]) for unit, note in notes.items() if "key" in note}
    return StoredFleet(store, marks), [found for note in notes.values() for found in from_json(note["findings"])]


def _marks(days: list[int], marks: list[int]) -> pd.Series:
    return pd.Series(marks, pd.Index(days, name="time").astype(TIME_DTYPE))


def validate_fleet(
    site: Site, options: Options, files: Files, notes: Notes, bearings: list[str], cache: FileCache
) -> tuple[Survey, list[Finding]]:
    if site.scada is None:
        return Survey(), []
    if not (figures := {unit: note["figures"] for unit, note in notes.items() if "key" in note}):
        before = f" before {options.as_of:%Y-%m-%d}" if options.as_of else ""
        raise InputError(site.path, f"the exports hold no rows{before}.", "Check scada.files, `retired` and --as-of.")
    if (verdict := cache.notes(key := key_of(figures))) is None:
        cache.put(key, verdict := validate(figures), {})
        cache.keep_only([key])
    faults, results = verdict
    turbines = {u: {"success": not faults[u], "faults": faults[u], "figures": figures[u]} for u in figures}
    survey = Survey(
        {unit: Validation.of(faults[unit], figures[unit]) for unit in figures},
        bearings,
        {unit: Extent(**notes[unit]["extent"]) for unit in figures},
        {
            unit: f"its file {found.signal} cannot be read"
            for found in files.unreadable
            for unit in figures
            if bare(unit) == bare(found.unit)
        },
        {"turbines": turbines, "great_expectations": results},
    )
    if all(validation.set_aside for validation in survey.validations.values()):
        reasons = "; ".join(f"{unit}: {why}" for unit, why in list(survey.set_aside.items())[:3])
        remedy = "Check scada.columns and their units."
        raise InputError(site.path, f"no turbine passes validation ({reasons}).", remedy)
    if site.train_until and site.train_until <= (start := min(extent.start for extent in survey.extents.values())):
        cause = f"train_until is before the data, which begin on {start:%Y-%m-%d}."
        raise InputError(site.path, cause, "Give a later date, or leave it out.")
    return survey, survey.findings()


PIPELINE = Pipeline(
    [
        Node(find_exports, ["site", "params:simulate"], "export_files", name="find_exports"),
        Node(read_exports, ["site", "export_files", "scada_shelf"], ["exports", "read_findings"], name="read"),
        Node(
            prepare_turbines,
            ["site", "options", "exports", "clean_tables"],
            ["turbine_notes", "bearings"],
            name="flag_and_resample",
        ),
        Node(gather_fleet, ["turbine_notes", "clean_tables"], ["scada", "clean_findings"], name="gather_fleet"),
        Node(
            validate_fleet,
            ["site", "options", "exports", "turbine_notes", "bearings", "validation_shelf"],
            ["survey", "validation_findings"],
            name="validate",
        ),
    ]
)
