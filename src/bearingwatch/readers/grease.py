"""Read the laboratory's grease samples."""

from collections.abc import Collection, Mapping

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding
from bearingwatch.readers.cells import refuse_if_mostly
from bearingwatch.readers.formats import read_sheet
from bearingwatch.readers.locating import find_sources
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Wanted, fold
from bearingwatch.readers.sources import Source
from bearingwatch.readers.times import read_times
from bearingwatch.site.events import Span
from bearingwatch.site.fatigue import GreaseSamples, Lubricant
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import keyed_columns, time_columns
from bearingwatch.site.tables import DAY, TIME_DTYPE

_COLUMNS = {"unit": "str", "bearing": "str", "time": TIME_DTYPE, "damage": "float64", "laboratory": "str"}
#: A viscosity may lie this far, as damage, outside the two that define new and spent grease.
_LABORATORY_TOLERANCE = 0.15


def read_grease(
    site: Site, periods: Mapping[str, Span], bearings: Collection[str], as_of: pd.Timestamp | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """The usable samples, and a finding that names each of the others by its row. `periods` are those of the SCADA."""
    tables, findings = [pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)], []
    if site.grease and not bearings:
        remedy = "Name it `main` under scada.bearings, or give it `kind: main`."
        raise InputError(site.path, "has grease samples but no main bearing.", remedy)
    for path in find_sources(site, site.grease) if site.grease else ():
        table = _read(path, site.grease, site.fatigue.grease)  # type: ignore[arg-type]
        table = table if as_of is None else table[~(table["time"] >= as_of)]
        table["unit"], table["bearing"] = respell(table["unit"], periods), respell(table["bearing"], bearings)
        if len(bearings) == 1:
            table["bearing"] = table["bearing"].replace("", *bearings)
        faults = pd.Series([_fault(row, periods, bearings) for row in table.itertuples()], table.index, dtype="str")
        for row in table[faults != ""].itertuples():
            place = f"{path.name}, row {row.Index}"
            findings.append(Finding(row.unit, place, "bad_grease_sample", 1, row.time, row.time, faults[row.Index]))
        tables.append(table[faults == ""])
    samples = pd.concat(tables, ignore_index=True)[list(_COLUMNS)]
    for unit, repeats in samples[samples.duplicated()].groupby("unit"):
        findings.append(Finding(unit, "grease", "duplicate", len(repeats), *repeats["time"].agg(["min", "max"])))
    return samples.drop_duplicates().sort_values(["unit", "bearing", "time"], ignore_index=True), findings


def _read(path: Source, spec: GreaseSamples, oil: Lubricant) -> pd.DataFrame:
    given = spec.columns.model_dump(exclude_none=True)
    sheet = read_sheet(path, Wanted(keyed_columns(given, "grease.columns"), bool))
    column = {name: fold(time_columns(given.get(name, name))[0]) for name in type(spec.columns).model_fields}
    if column["unit"] not in sheet.cells:
        column["unit"] = "turbine"
    measures = [column[name] for name in ("damage", "viscosity") if column[name] in sheet.cells]
    if column["unit"] not in sheet.cells or not measures:
        cause = "needs a column 'unit', and one of 'damage' or 'viscosity'."
        raise InputError(path, cause, "Name them under grease.columns in the site file.")
    if sheet.ragged_rows:
        cause, remedy = "has more or fewer cells than the header.", "Put quotes around text that holds the delimiter."
        raise InputError(path, cause, remedy, place=f"row {sheet.ragged_rows[0]}")

    time = read_times(sheet, spec.columns.time, spec, sheet.cells.index.to_series())
    refuse_if_mostly(sheet, column["time"], time.isna(), "a time", "Check grease.columns.time, or give `time_format`.")
    numbers = read_numbers(sheet, measures, spec.decimal)[0].reindex(columns=[column["damage"], column["viscosity"]])
    damage, viscosity = (values for _, values in numbers.items())
    thinned = (oil.virgin_viscosity[0] - viscosity) / (oil.virgin_viscosity[0] - oil.degraded_viscosity[0])
    thinned = thinned.clip(0, 1).where(thinned.between(-_LABORATORY_TOLERANCE, 1 + _LABORATORY_TOLERANCE), thinned)
    others = {
        name: sheet.text(name)
        for name in sheet.cells
        if name not in (*column.values(), *map(fold, time_columns(spec.columns.time)))
    }
    laboratory = [", ".join(f"{name} {v[row]}" for name, v in others.items() if v[row]) for row in sheet.cells.index]
    bearing = sheet.text(column["bearing"]) if column["bearing"] in sheet.cells else ""
    table = {"unit": sheet.text(column["unit"]), "bearing": bearing, "time": time, "damage": damage.fillna(thinned)}
    return pd.DataFrame(table).assign(laboratory=laboratory).astype(_COLUMNS)


def _fault(sample: pd.Series, periods: Mapping[str, Span], bearings: Collection[str]) -> str:
    if sample.unit not in periods:
        return f"the turbine '{sample.unit}' has no SCADA data"
    if sample.bearing not in bearings:
        return f"'{sample.bearing}' is not one of the main bearings ({', '.join(bearings)})"
    if pd.isna(sample.time):
        return "its time cannot be read"
    first, last = periods[sample.unit]
    if not first <= sample.time <= last + DAY:
        return f"it is outside the SCADA period, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    if pd.isna(sample.damage):
        return "it has no damage or viscosity that is a number"
    return "" if 0 <= sample.damage <= 1 else f"its damage of {sample.damage:.3g} is outside 0 to 1"
