"""Read a table with one row a reading: its tag, time, value and perhaps quality."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bearingwatch.quality.findings import Finding
from bearingwatch.readers.cells import Account, in_canonical_unit, misspelt, only_unit, refuse_if_mostly, usable_times
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.readers.tags import Tags
from bearingwatch.site.schema import Long, Scada

#: A column of these names gives each tag's unit.
UNIT_COLUMNS = ("uom", "engunits", "units", "unit")


def read_long(
    sheet: Sheet, scada: Scada, long: Long, tags: Tags
) -> tuple[dict[str, pd.DataFrame], dict[str, None], list[Finding]]:
    """Return each turbine's `time`, `signal` and `value`; the signals that were found; and the findings.

    A reading that is empty or not good stays, as NaN, so that the one before it is not taken to last.
    """
    names = _categories(sheet, long.tag)
    seen = sheet.tally.tags
    seen |= dict.fromkeys(names.cat.categories)
    known = tags.among(sheet.path, seen)
    if not (mapped := names.isin(known)).all():
        sheet, names = replace(sheet, cells=sheet.cells[mapped]), names[mapped].cat.remove_unused_categories()
    meanings = [known[name] for name in names.cat.categories]
    present = dict.fromkeys(signal for tag in meanings for signal in tag.signals)

    named = "" if tags.name_turbines else scada.columns.turbine or "turbine" * ("turbine" in sheet)
    if tags.name_turbines:
        units = _renamed(names, [tag.turbine for tag in meanings])
    else:
        units = _categories(sheet, named) if named else only_unit(sheet, "scada.columns.turbine")
    account = Account(sheet, units, named)
    time = usable_times(account, scada.columns.time, scada, "scada", pd.DataFrame({"unit": units, "tag": names}))
    values = _values(account, long, _renamed(names, [tag.signals[0] for tag in meanings]))

    parts: dict[str, list[tuple[str, np.ndarray, np.ndarray]]] = {}
    kept, series = (
        np.flatnonzero(account.kept),
        names.cat.codes.astype(np.int64) * len(units.cat.categories) + units.cat.codes,
    )
    for code, rows in pd.Series(kept).groupby(series.to_numpy()[kept]).indices.items():
        tag, unit = meanings[code // len(units.cat.categories)], units.cat.categories[code % len(units.cat.categories)]
        stated = next((str(sheet.cells[name].iloc[kept[rows[0]]]) for name in UNIT_COLUMNS if name in sheet), None)
        for name in tag.signals:
            converted = in_canonical_unit(values[kept[rows]], name, tags.signal(name), tag.unit or stated)
            geared = name == "rotor_speed" and scada.columns.generator_speed
            parts.setdefault(unit, []).append((name, kept[rows], converted / scada.gear_ratio if geared else converted))
    return {unit: _table(time, own, list(present)) for unit, own in parts.items()}, present, account.findings


def _categories(sheet: Sheet, column: str) -> pd.Series:
    """Return a column of few different texts."""
    codes, cells = pd.factorize(sheet.cells[fold(column)], use_na_sentinel=False)
    texts = replace(sheet, cells=pd.DataFrame({fold(column): cells})).text(column)
    return _renamed(pd.Series(pd.Categorical.from_codes(codes, range(len(cells))), sheet.cells.index), list(texts))


def _renamed(categories: pd.Series, names: list[str]) -> pd.Series:
    """Rename categories. Several may get one name."""
    codes, distinct = pd.factorize(pd.Series(names, dtype="str"))
    codes = codes.astype(categories.array.codes.dtype).take(categories.array.codes)
    return pd.Series(pd.Categorical.from_codes(codes, distinct, validate=False), categories.index, copy=False)


def _values(account: Account, long: Long, signals: pd.Series) -> np.ndarray:
    sheet, good = account.sheet, pd.Series(True, signals.index)
    if long.quality:
        quality = _categories(sheet, long.quality)
        good = quality.isin([name for name in quality.cat.categories if fold(name) in map(fold, long.good)])
        sheet.tally.has_good |= bool(good.any())
        if len(good) and not sheet.tally.has_good and not _says_bad(quality):
            refuse_if_mostly(sheet, long.quality, ~good, "a good quality", "List the good ones under scada.long.good.")
    numbers, unreadable = (table[long.value] for table in read_numbers(sheet, [long.value]))
    refuse_if_mostly(
        sheet, long.value, misspelt(sheet, long.value, unreadable & good), "a number", "Check scada.long.value."
    )
    for check, rows, column in (("bad_quality", ~good, long.quality), ("not_a_number", unreadable & good, long.value)):
        for signal in signals[rows].unique():
            account.note(signal, check, rows & (signals == signal), str(column))
    return numbers.where(good).to_numpy()


def _says_bad(quality: pd.Series) -> bool:
    """Return whether a quality code plainly means bad.

    A day with no good reading is an outage if it says so. Otherwise the site file lacks this historian's word.
    """
    return any(
        re.match(r"bad|uncertain|questionable|false|([4-9]|\d\d)$", fold(name)) for name in quality.cat.categories
    )


def _table(time: pd.Series, parts: list[tuple[str, np.ndarray, np.ndarray]], signals: list[str]) -> pd.DataFrame:
    names, rows, values = zip(*parts, strict=True)
    codes = np.repeat(np.array(list(map(signals.index, names)), np.int16), list(map(len, rows)))
    return pd.DataFrame(
        {
            "time": time.array[np.concatenate(rows)],
            "signal": pd.Categorical.from_codes(codes, signals),
            "value": np.concatenate(values),
        }
    )
