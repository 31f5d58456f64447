"""The site file, and the exports and logs that it names. They are only ever read."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.datasets.base import AtPath, Linked
from bearingwatch.datasets.reading import or_last_readable, read_files
from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding, from_json, to_json
from bearingwatch.readers.events import read_events
from bearingwatch.readers.grease import read_grease
from bearingwatch.readers.scada import Coverage, read_export
from bearingwatch.readers.snapshots import RotorSpeeds, read_snapshots
from bearingwatch.readers.sources import Source, find_files
from bearingwatch.readers.vibration import read_features
from bearingwatch.site.loading import load_site
from bearingwatch.site.schema import Scada, Site
from bearingwatch.site.vibration import Vibration
from bearingwatch.storage.file_cache import FileCache
from bearingwatch.storage.files import replacing

#: A table, and what was found wrong in reading it.
Read = tuple[pd.DataFrame, list[Finding]]
#: A log is read in the light of the other tables: the turbines and bearings that they hold, and when.
LogReader = Callable[..., Read]
VibrationReader = Callable[[RotorSpeeds], tuple[list[pd.DataFrame], list[Finding]]]


class SiteFile(AtPath):
    def __init__(self, path: str, data_dir: str, metadata: dict[str, Any] | None = None) -> None:
        super().__init__(path, metadata)
        self._data_dir = Path(data_dir)

    def load(self) -> Site:
        return load_site(self._path, self._data_dir)


class Exports(NamedTuple):
    """Parsed SCADA files. `notes` has each file's `units` and `columns`, by a key that changes with the file."""

    notes: dict[str, dict[str, Any]]
    #: Gives the rows at some pairs of a key and a turbine's name, as one table.
    rows: Callable[[Collection[tuple[str, str]]], pd.DataFrame]
    findings: list[Finding]


def _read_export(scada: Scada, source: Source) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    turbines, findings, absent = read_export(source, scada)
    return turbines, {
        "units": list(turbines),
        "columns": list(next(iter(turbines.values()), ())),
        "findings": to_json(findings),
        "absent": {signal: error.parts for signal, error in absent.items()},
    }


def read_exports(site: Site, cache: FileCache) -> Exports:
    if site.scada is None:
        return Exports({}, cache.tables, [])
    sources = find_files(site, site.scada)
    files = read_files(site, site.scada, sources, partial(_read_export, site.scada), cache, "Reading exports")
    coverage = Coverage()
    for notes in files.notes.values():
        coverage.add(notes["units"], {signal: InputError(*parts) for signal, parts in notes["absent"].items()})
    try:
        coverage.check(every_turbine=not files.familiar)  # later, validation sets such a turbine aside
    except InputError:
        if not files.familiar:
            cache.keep_only(files.notes)  # so that the next run is a first one again
        raise
    found = [one for notes in files.notes.values() for one in from_json(notes["findings"])]
    return Exports(files.notes, cache.tables, files.unreadable + found)


class ScadaExports(Linked):
    """The SCADA files, parsed. Only new and changed ones are read."""

    def load(self) -> Exports:
        return read_exports(self.catalog.load("site"), FileCache(self._path))


def _read_features(spec: Vibration, source: Source) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    table, findings = read_features(source, spec)
    return {"": table}, {"units": table["unit"].unique().tolist(), "findings": to_json(findings)}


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
        files = read_files(
            site, spec, find_files(site, spec), partial(_read_features, spec), cache, "Reading vibration"
        )
        parts = [(cache.table(key, ""), from_json(notes["findings"])) for key, notes in files.notes.items()]
        if spec.snapshots:
            table, processed, skipped = read_snapshots(site, spec, spec.snapshots, self._processed(), rotor_speeds)
            parts.append((table, skipped))
            if len(processed):
                with replacing(self._snapshots) as draft:
                    processed.to_parquet(draft)
        return [table for table, _ in parts], [*files.unreadable, *(one for _, found in parts for one in found)]

    def _processed(self) -> pd.DataFrame:
        """They can be made again, so a file that is missing or damaged is an empty one."""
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


class GreaseFiles(Linked):
    """A function from the turbines' periods, the main bearings and the cut-off to the grease samples."""

    def load(self) -> LogReader:
        site = self.catalog.load("site")
        specs = [site.scada, site.grease, site.fatigue.grease]
        return partial(or_last_readable, FileCache(self._path), "grease", specs, partial(read_grease, site))
