"""Read laboratory values, debris counts and a vibration system's trends, wide or long, into one table."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from bearingwatch.errors import InputError, suggest
from bearingwatch.quality.findings import Finding, count
from bearingwatch.readers.cells import NO_DATA_CODES
from bearingwatch.readers.locating import find_sources
from bearingwatch.readers.numbers import read_bounded, read_numbers
from bearingwatch.readers.samples import bearings_meant, check_components, read_samples
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.readers.sources import Source
from bearingwatch.site.fatigue import Samples
from bearingwatch.site.indicators import COLUMNS, KEYS, QUALIFIERS, Indicators, indicator_name, is_wear_or_water
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY

_TYPES = COLUMNS | QUALIFIERS
#: Numbers that say which sample it is and how it was taken, and not how the bearing is.
_BOOKKEEPING = r"(.*_)?(no|nr|id|ref|hours|date|year|age|status|code|limit|speed|rpm|power|load)(_.*)?"
_BOOKKEEPING += r"|(lab|sample|report|serial|bottle|batch|order)(_?number)?|index|unnamed.*|"


def read_indicators(
    site: Site, units: Collection[str], bearings: Collection[str]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the values of the site's `indicators`, with the wear metals and water of its `grease`, in order."""
    tables, findings = [pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)], []
    specs: list[tuple[str, Samples]] = [("grease", site.grease)] if site.grease else []
    for section, spec in specs + [("indicators", spec) for spec in site.indicators]:
        check_components(site.path, section, spec.components, bearings)
        default = _default_bearings(site, spec, bearings)
        for path in find_sources(site, spec):
            rows = _read(path, spec, section)
            meant = {one: bearings_meant(one, spec.components, bearings) for one in rows["component"].unique()}
            meant[""] = default if len(default) == 1 else None
            rows = rows.assign(unit=respell(rows["unit"], units), bearing=rows["component"].map(meant))
            rows, unused = _usable(rows, path, units, section)
            tables.append(rows.explode("bearing").assign(counter=False)[list(_TYPES)].astype(_TYPES))
            findings += unused
    table = _with_settings(pd.concat(tables, ignore_index=True), site, findings)
    keys = ["unit", "bearing", "name", "time"]
    distinct = table.drop_duplicates([*keys, "value"], keep="last")
    for (unit, name), rows in distinct[distinct.duplicated(keys, keep="last")].groupby(["unit", "name"]):
        findings += count(unit, name, "conflicting_duplicate", rows["time"])
    return distinct.drop_duplicates(keys, keep="last").sort_values(keys, ignore_index=True), findings


def _default_bearings(site: Site, spec: Samples, bearings: Collection[str]) -> list[str]:
    """Return those that a row may be of if it names none."""
    if not isinstance(spec, Indicators):
        return site.main_bearings(bearings)
    if spec.bearing and spec.bearing not in bearings:
        cause = f"indicators.bearing is '{spec.bearing}', which the site does not have."
        raise InputError(site.path, cause, suggest(spec.bearing, bearings))
    return [spec.bearing] if spec.bearing else list(bearings)


def _read(path: Source, spec: Samples, section: str) -> pd.DataFrame:
    """Return a row for each cell that holds something, indexed by its row in the file. `value` is NaN if no number."""
    sheet, keys, others = read_samples(path, spec, section)
    column = {key: fold(spec.mapped.get(key, key)) for key in ("name", "value", "watch", "act")}
    if column["name"] in others and column["value"] in others:
        limits = {
            key: read_numbers(sheet, [column[key]])[0].squeeze(axis=1)
            for key in ("watch", "act")
            if column[key] in others
        }
        names = sheet.text(column["name"]).map(indicator_name)
        parts = [_values(sheet, keys, column["value"]).assign(name=names, **limits)]
    else:
        chosen = _indicator_columns(sheet, spec, others)
        if not chosen and isinstance(spec, Indicators) and len(keys):
            remedy = "Name each indicator's column under indicators.columns, or the columns `name` and `value`."
            raise InputError(path, "has no column of numbers.", remedy)
        parts = [_values(sheet, keys, own).assign(name=name) for name, own in chosen.items()]
    rows = pd.concat(parts or [keys[:0]]).reindex(columns=[*keys, "name", "value", "bound", "cell", "watch", "act"])
    return rows[rows["cell"].notna() & (rows["name"] != "")]


def _values(sheet: Sheet, keys: pd.DataFrame, column: str) -> pd.DataFrame:
    values, bounds, unreadable = read_bounded(sheet, column)
    cells = sheet.text(column).where(values.notna() | unreadable)
    # A count or a concentration may well be 9999, so only the codes below zero mean that there is no reading.
    return keys.assign(value=values.mask(values.isin(NO_DATA_CODES) & (values < 0)), bound=bounds, cell=cells)


def _indicator_columns(sheet: Sheet, spec: Samples, others: list[str]) -> dict[str, str]:
    """Return a wide table's column for each indicator: those that are mapped, or else all that hold measurements."""
    found = {indicator_name(column): column for column in others}
    if not isinstance(spec, Indicators):
        return {name: column for name, column in found.items() if is_wear_or_water(name)}
    named = {name: column for name, column in found.items() if name in (*spec.counters, *spec.limits)}
    mapped = {indicator_name(name): fold(column) for name, column in spec.columns.items() if name not in KEYS}
    return named | (mapped or measurements_among(sheet, found))


def measurements_among(sheet: Sheet, columns: Mapping[str, str]) -> dict[str, str]:
    """Keep the columns, by their indicators' names, in which most of the filled cells are numbers or bounds."""
    kept: dict[str, str] = {}
    for name, column in columns.items():
        if not re.fullmatch(_BOOKKEEPING, name) or is_wear_or_water(name):
            values, _, unreadable = read_bounded(sheet, column)
            # The cells of a wear metal or of water are named if they cannot be read, and never dropped unsaid.
            has_figures = is_wear_or_water(name) and sheet.text(column).str.contains(r"\d").any()
            kept |= {name: column} if has_figures or values.count() > unreadable.sum() else {}
    return kept


def _usable(
    rows: pd.DataFrame, path: Source, units: Collection[str], section: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the rows that can be judged, and a finding for each turbine and cause among the others."""
    unknown = f"' is not a bearing of this site; map it under {section}.components"
    faults = [
        (~rows["unit"].isin(units), "the turbine has no other data"),
        (rows["bearing"].isna() & (rows["component"] == ""), f"it names no bearing; give {section}.columns.bearing"),
        (rows["bearing"].isna(), "'" + rows["component"].astype("str") + unknown),
        (~(rows["time"] <= pd.Timestamp.now("UTC") + 2 * DAY), "its time cannot be read, or is in the future"),
        (rows["value"].isna(), "'" + rows["cell"].astype("str") + "' is no reading of " + rows["name"].astype("str")),
    ]
    fault = pd.Series("", rows.index, dtype="str")
    for wrong, cause in reversed(faults):
        fault = fault.mask(wrong, cause)
    findings, is_wanted = [], rows["bearing"].map(lambda meant: meant != []).astype(bool)
    for (unit, cause), bad in rows.assign(fault=fault)[(fault != "") & is_wanted].groupby(["unit", "fault"]):
        findings += count(unit, f"{path.name}, row {bad.index.min()}", "bad_indicator", bad["time"], cause)
    return rows[(fault == "") & is_wanted], findings


def _with_settings(table: pd.DataFrame, site: Site, findings: list[Finding]) -> pd.DataFrame:
    """Mark the counters and set the limits, which hold for an indicator of that name in any table."""
    known = set(table["name"].unique())
    for spec in site.indicators:
        for name in sorted({*spec.counters, *spec.limits} - known):
            detail = f"`counters` or `limits` names it, but no table has a value of it. {suggest(name, known)}"
            findings.append(Finding("", name, "unknown_indicator", 0, detail=detail))
        table["counter"] |= table["name"].isin(spec.counters)
        for name, limits in spec.limits.items():
            for key, limit in limits.model_dump(exclude_none=True).items():
                table.loc[table["name"] == name, key] = limit
    return table
