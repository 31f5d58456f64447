"""The site file, and the exports and logs that it names. They are only ever read."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.datasets.base import AtPath, Linked
from bearingwatch.datasets.reading import or_last_readable, read_files
from bearingwatch.errors import InputError
from bearingwatch.features.months import months_in
from bearingwatch.quality.findings import Finding, from_json, to_json
from bearingwatch.readers.events import read_events
from bearingwatch.readers.grease import read_grease
from bearingwatch.readers.indicators import read_indicators
from bearingwatch.readers.locating import find_sources
from bearingwatch.readers.scada import Coverage, Export, read_export
from bearingwatch.readers.sheets import fold
from bearingwatch.readers.snapshots import RotorSpeeds, read_snapshots
from bearingwatch.readers.sources import Source
from bearingwatch.readers.tags import ALL_TURBINES
from bearingwatch.readers.vibration import read_features
from bearingwatch.site.loading import load_site
from bearingwatch.site.logbook import Logbook
from bearingwatch.site.names import bare
from bearingwatch.site.schema import Scada, Site
from bearingwatch.site.sections import Signal, time_columns
from bearingwatch.site.tables import microseconds
from bearingwatch.site.vibration import Snapshots, Vibration
from bearingwatch.storage.file_cache import FileCache
from bearingwatch.storage.files import replacing

#: A table, and what was found wrong in reading it.
Read = tuple[pd.DataFrame, list[Finding]]
#: A log is read in the light of the other tables: the turbines and bearings that they hold, and when.
LogReader = Callable[..., Read]
VibrationReader = Callable[[RotorSpeeds], tuple[list[pd.DataFrame], list[Finding]]]


class SiteFile(AtPath):
    #: Kedro's, from a hook: the site file names its entries, where a catalog would.
    credentials: Mapping[str, Any] = {}

    def __init__(self, path: str, data_dir: str, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._data_dir = Path(data_dir)

    def load(self) -> Site:
        return load_site(self._path, self._data_dir).with_credentials(self.credentials)


class Exports(NamedTuple):
    """Parsed SCADA files. `notes` has each file's `units` and `columns`, by a key that changes with the file."""

    notes: dict[str, dict[str, Any]]
    #: Gives the rows at some pairs of a key and a turbine's name, as one table. It may leave out those before a
    #: second argument, in microseconds since 1970.
    rows: Callable[..., pd.DataFrame]
    findings: list[Finding]


def notes_on(export: Export, scada: Scada) -> dict[str, Any]:
    """Return what later steps need to know of a parsed file without reading its rows."""
    times = {unit: microseconds(rows["time"]) for unit, rows in export.turbines.items()}
    return {
        "units": list(export.turbines),
        "spans": {unit: [int(time.min()), int(time.max())] for unit, time in times.items()},
        "months": {} if scada.long else {unit: months_in(rows, scada.stamp) for unit, rows in export.turbines.items()},
        "columns": export.signals,
        "findings": to_json(export.findings),
        "absent": {signal: error.parts for signal, error in export.absent.items()},
        "dead": {signal: error.parts for signal, error in export.dead.items()},
    }


def _read_export(scada: Scada, source: Source) -> Iterator[tuple[dict[str, pd.DataFrame], dict[str, Any]]]:
    return ((export.turbines, notes_on(export, scada)) for export in read_export(source, scada))


def _by_time(column: str, parsed: FileCache) -> tuple[str, FileCache]:
    """Return a query's time column and its cache. A query's rows are kept beside the cache of parsed tables."""
    return fold(column), FileCache(parsed.folder.with_name(f"{parsed.folder.name}_query"))


def read_exports(site: Site, cache: FileCache) -> Exports:
    if (scada := site.scada) is None:
        return Exports({}, cache.tables, [])
    sources = find_sources(site, scada, _by_time(time_columns(scada.columns.time)[0], cache))
    files = read_files(site, scada, sources, partial(_read_export, scada), cache, "Reading exports")
    coverage, alive = Coverage(), Coverage()
    for notes in files.notes.values():
        absent = {signal: InputError(*parts) for signal, parts in notes["absent"].items()}
        coverage.add(notes["units"] or [ALL_TURBINES] * bool(scada.tags or scada.long), absent)
        alive.add(notes["units"], absent | {signal: InputError(*parts) for signal, parts in notes["dead"].items()})
    try:  # later, and among tags, validation sets aside a turbine that lacks a driver
        coverage.check(every_turbine=not (files.familiar or scada.tags or scada.long))
        if not files.familiar:  # a signal that is dead on every turbine is the wrong column
            alive.check(every_turbine=False)
    except InputError:
        if not files.familiar:
            cache.keep_only(files.notes)  # so that the next run is a first one again
        raise
    return Exports(files.notes, cache.tables, files.unreadable + _findings(files.notes.values()))


def _findings(files: Collection[dict[str, Any]]) -> list[Finding]:
    """Return the files' findings. A column is not absent where another table has it for the same turbine and time."""
    found = [one for notes in files for one in from_json(notes["findings"])]
    spans: dict[tuple[str, str], list[list[int]]] = {}
    for signal in {one.signal for one in found if one.check == "column_absent"}:
        for notes in (notes for notes in files if signal not in notes["absent"]):
            for unit, span in notes.get("spans", {}).items():
                spans.setdefault((bare(unit), signal), []).append(span)

    def is_elsewhere(one: Finding) -> bool:
        first, last = microseconds(pd.Index([one.first, one.last]))
        return any(start <= last and first <= end for start, end in spans.get((bare(one.unit), one.signal), ()))

    return [one for one in found if one.check != "column_absent" or not is_elsewhere(one)]


class ScadaExports(Linked):
    """The SCADA files, parsed. Only new and changed ones are read, and every node of a run sees the same."""

    _exports: Exports | None = None

    def load(self) -> Exports:
        self._exports = self._exports or read_exports(self.catalog.load("site"), FileCache(self._path))
        return self._exports

    def _release(self) -> None:
        self._exports = None


def _read_features(spec: Vibration, source: Source) -> Iterator[tuple[dict[str, pd.DataFrame], dict[str, Any]]]:
    table, findings = read_features(source, spec)
    yield {"": table}, {"units": table["unit"].unique().tolist(), "findings": to_json(findings)}


class VibrationFiles(Linked):
    """A function from the rotors' speeds to the feature tables and the snapshots' features, a part for each file."""

    def __init__(self, path: str, snapshots: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._snapshots = Path(snapshots["path"])

    def load(self) -> VibrationReader:
        return self._read

    def _read(self, rotor_speeds: RotorSpeeds) -> tuple[list[pd.DataFrame], list[Finding]]:
        site, cache = self.catalog.load("site"), FileCache(self._path)
        if (spec := site.vibration) is None:
            return [], []
        sources = find_sources(site, spec, _by_time(spec.columns.get("time", Signal()).column or "time", cache))
        files = read_files(site, spec, sources, partial(_read_features, spec), cache, "Reading vibration")
        parts = [(cache.table(key, ""), from_json(notes["findings"])) for key, notes in files.notes.items()]
        if spec.snapshots:
            read = partial(self._read_snapshots, site, spec, spec.snapshots, rotor_speeds)
            parts.append(or_last_readable(FileCache(self._snapshots.with_suffix("")), "snapshots", [spec], read))
        return [table for table, _ in parts], [*files.unreadable, *(one for _, found in parts for one in found)]

    def _read_snapshots(self, site: Site, spec: Vibration, snapshots: Snapshots, rotor_speeds: RotorSpeeds) -> Read:
        table, processed, skipped = read_snapshots(site, spec, snapshots, self._processed(), rotor_speeds)
        with replacing(self._snapshots) as draft:
            processed.to_parquet(draft)
        return table, skipped

    def _processed(self) -> pd.DataFrame:
        """Return the snapshots' stored features.

        They can be made again, so a file that is missing or damaged is an empty one.
        """
        try:
            return pd.read_parquet(self._snapshots)
        except (OSError, ValueError):
            return pd.DataFrame()


class EventFiles(Linked):
    """A function from the known turbines and bearings to the event log."""

    def load(self) -> LogReader:
        site = self.catalog.load("site")

        def read(units: Collection[str], bearings: list[str]) -> Read:
            log, findings = read_events(site, units, bearings)
            return log.table, findings

        return partial(or_last_readable, FileCache(self._path), "events", [site.scada, *site.events], read)


class LogbookEntries(AtPath):
    """What was recorded with `bearingwatch log` or its form, as rows of the event log."""

    def load(self) -> pd.DataFrame:
        return Logbook(self._path).events()


class IndicatorFiles(Linked):
    """A function from the known turbines and bearings to the indicators, among them those of the grease samples."""

    def load(self) -> LogReader:
        site = self.catalog.load("site")
        specs = [site.scada, site.grease, *site.indicators]
        return partial(or_last_readable, FileCache(self._path), "indicators", specs, partial(read_indicators, site))


class GreaseFiles(Linked):
    """A function from the turbines' periods, the main bearings and the cut-off to the grease samples."""

    def load(self) -> LogReader:
        site = self.catalog.load("site")
        specs = [site.scada, site.grease, site.fatigue.grease]
        return partial(or_last_readable, FileCache(self._path), "grease", specs, partial(read_grease, site))
