"""Read the laboratory's grease samples."""

from collections.abc import Collection, Mapping
from typing import cast

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding
from bearingwatch.readers.locating import find_sources
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.samples import bearings_meant, read_samples
from bearingwatch.readers.sheets import fold
from bearingwatch.readers.sources import Source
from bearingwatch.site.events import Span
from bearingwatch.site.fatigue import GreaseSamples, Lubricant
from bearingwatch.site.indicators import indicator_name, is_wear_or_water
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, TIME_DTYPE

_COLUMNS = {"unit": "str", "bearing": "str", "time": TIME_DTYPE, "damage": "float64", "laboratory": "str"}
#: A viscosity may lie this far, as damage, outside the two that define new and spent grease.
_LABORATORY_TOLERANCE = 0.15


def read_grease(
    site: Site, periods: Mapping[str, Span], bearings: Collection[str], as_of: pd.Timestamp | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the usable samples, and a finding that names each of the others by its row.

    `periods` are those of the SCADA.
    """
    tables, findings = [pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)], []
    for path in find_sources(site, site.grease) if site.grease else ():
        table = _read(path, spec := cast(GreaseSamples, site.grease), site.fatigue.grease)
        if len(table) and not bearings:
            remedy = "Name it `main` under scada.bearings, or give it `kind: main`."
            raise InputError(site.path, "has grease samples but no main bearing.", remedy)
        table = table if as_of is None else table[~(table["time"] >= as_of)]
        meant = {point: _main_bearings(point, spec, bearings) for point in table["component"].unique()}
        table = table.assign(unit=respell(table["unit"], periods), bearing=table["component"].map(meant))
        table = table.explode("bearing").dropna(subset="bearing").rename_axis("row").reset_index()
        faults = pd.Series([_fault(row, periods, bearings) for row in table.itertuples()], table.index, dtype="str")
        for row in table[faults != ""].itertuples():
            place = f"{path.name}, row {row.row}"
            findings.append(Finding(row.unit, place, "bad_grease_sample", 1, row.time, row.time, faults[row.Index]))
        tables.append(table[faults == ""])
    samples = pd.concat(tables, ignore_index=True)[list(_COLUMNS)].astype(_COLUMNS)
    for unit, repeats in samples[samples.duplicated()].groupby("unit"):
        findings.append(Finding(unit, "grease", "duplicate", len(repeats), *repeats["time"].agg(["min", "max"])))
    return samples.drop_duplicates().sort_values(["unit", "bearing", "time"], ignore_index=True), findings


def _main_bearings(point: str, spec: GreaseSamples, mains: Collection[str]) -> list[str]:
    """Return those that a sample point stands for. One that is not known stays as it is, to be reported."""
    if not point and len(mains) == 1:
        return list(mains)
    meant = bearings_meant(point, spec.components, mains)
    return [point] if meant is None else [name for name in meant if name in mains]


def _read(path: Source, spec: GreaseSamples, oil: Lubricant) -> pd.DataFrame:
    """Return the rows that tell of the grease's damage. One with only wear metals or water is for the indicators."""
    sheet, rows, others = read_samples(path, spec, "grease")
    column = {"damage": fold(spec.columns.damage or "damage"), "viscosity": fold(spec.columns.viscosity or "viscosity")}
    measures = [name for name in column.values() if name in others]
    wear = [name for name in others if is_wear_or_water(indicator_name(name))]
    if not measures and not wear:
        cause = "needs a column of 'damage' or 'viscosity', or one of wear metals or water."
        raise InputError(path, cause, "Name it under grease.columns in the site file.")
    damage, viscosity = (one for _, one in read_numbers(sheet, measures)[0].reindex(columns=column.values()).items())
    thinned = (oil.virgin_viscosity[0] - viscosity) / (oil.virgin_viscosity[0] - oil.degraded_viscosity[0])
    thinned = thinned.clip(0, 1).where(thinned.between(-_LABORATORY_TOLERANCE, 1 + _LABORATORY_TOLERANCE), thinned)
    texts = pd.DataFrame({name: sheet.text(name) for name in others})
    remarks = texts.drop(columns=measures).to_dict("index").values()
    laboratory = [", ".join(f"{name} {cell}" for name, cell in row.items() if cell) for row in remarks]
    only_wear = (texts[measures] == "").all(axis=1) & (texts[wear] != "").any(axis=1)
    rows = rows.assign(damage=damage.fillna(thinned), laboratory=laboratory or "")
    return rows[~only_wear & bool(measures)]


def _fault(sample: pd.Series, periods: Mapping[str, Span], bearings: Collection[str]) -> str:
    if sample.unit not in periods:
        return f"the turbine '{sample.unit}' has no SCADA data"
    if sample.bearing not in bearings:
        return f"'{sample.bearing}' is not one of the main bearings ({', '.join(bearings)}); see grease.components"
    if pd.isna(sample.time):
        return "its time cannot be read"
    first, last = periods[sample.unit]
    if not first <= sample.time <= last + DAY:
        return f"it is outside the SCADA period, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    if pd.isna(sample.damage):
        return "it has no damage or viscosity that is a number"
    return "" if 0 <= sample.damage <= 1 else f"its damage of {sample.damage:.3g} is outside 0 to 1"
