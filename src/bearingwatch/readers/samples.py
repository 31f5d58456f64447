"""What laboratory sheets and other tables of indicators share: which bearing each row is of, and when."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from bearingwatch.errors import InputError, suggest
from bearingwatch.readers.cells import refuse_if_mostly
from bearingwatch.readers.formats import read_sheet
from bearingwatch.readers.sheets import Sheet, Wanted, fold
from bearingwatch.readers.sources import Source
from bearingwatch.readers.times import read_times
from bearingwatch.site.fatigue import Samples
from bearingwatch.site.names import bare
from bearingwatch.site.sections import keyed_columns, time_columns

_SAMPLE_POINT = r"bearing|component( name)?|sampl(e|ing)[ _](point|location)|position|compartment"
_OTHER_COMPONENT = r"(?i)(blade|pitch|yaw|slew\w*|generator|gearbox)\b.{0,20}"


def wanted_samples(spec: Samples, section: str) -> Wanted:
    return Wanted(keyed_columns(spec.mapped, f"{section}.columns"), bool, spec, tolerant=True)


def sample_point_column(sheet: Sheet) -> str | None:
    """Return the column that says where each sample was drawn: by its name, or since it names other components."""
    named = (name for name in sheet.cells if re.fullmatch(_SAMPLE_POINT, name))
    telling = (name for name in sheet.cells if sheet.text(name).str.fullmatch(_OTHER_COMPONENT).any())
    return "bearing" if "bearing" in sheet else next(named, None) or next(telling, None)


def read_samples(path: Source, spec: Samples, section: str) -> tuple[Sheet, pd.DataFrame, list[str]]:
    """Return the sheet, each row's `unit`, `component` and `time`, and the folded names of its other columns."""
    sheet, given = read_sheet(path, wanted_samples(spec, section)), spec.mapped
    unit = str(given.get("unit") or ("unit" if "unit" in sheet and "turbine" not in sheet else "turbine"))
    point, when = str(given.get("bearing") or sample_point_column(sheet) or ""), given.get("time", "time")
    for key, column in (("unit", unit), ("time", time_columns(when)[0])):
        if column not in sheet:
            raise InputError(path, f"has no column '{key}'.", f"Name it as {section}.columns.{key} in the site file.")
    if sheet.ragged_rows:
        cause, remedy = "has more or fewer cells than the header.", "Put quotes around text that holds the delimiter."
        raise InputError(path, cause, remedy, place=f"row {sheet.ragged_rows[0]}")
    time = read_times(sheet, when, spec, sheet.cells.index.to_series())
    remedy = f"Check {section}.columns.time, or give `time_format`."
    refuse_if_mostly(sheet, time_columns(when)[0], time.isna(), "a time", remedy)
    rows = pd.DataFrame({"unit": sheet.text(unit), "component": sheet.text(point) if point else "", "time": time})
    keys = set(map(fold, [unit, point, *time_columns(when)]))
    return sheet, rows, [name for name in sheet.cells if name not in keys]


def bearings_meant(component: str, components: Mapping[str, list[str]], bearings: Collection[str]) -> list[str] | None:
    """Return the bearings that a sample point stands for, or None if it is not known. `Main Bearing` is `main`."""

    def plain(name: str) -> str:
        return bare(re.sub(r"(?i)bearing|brg", " ", name).strip(" _-"))

    for name, meant in components.items():
        if fold(name) == fold(component):
            return meant
    named = [name for name in bearings if bare(name) == bare(component)]
    return named or [name for name in bearings if plain(component) and plain(name) == plain(component)] or None


def check_components(
    path: object, section: str, components: Mapping[str, list[str]], bearings: Collection[str]
) -> None:
    """Raise `InputError` if `components` names a bearing that the site does not have."""
    for component, names in components.items():
        for name in set(names) - set(bearings):
            cause = f"{section}.components.{component} names the bearing '{name}', which the site does not have."
            raise InputError(path, cause, suggest(name, bearings))
