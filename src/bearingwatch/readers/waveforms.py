"""Read the series of numbers in a recording's file, whatever its format. `channels` says which are vibration."""

import csv
import importlib
import io
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import scipy

from bearingwatch.errors import InputError
from bearingwatch.physics.heat import Floats
from bearingwatch.readers.dialects import find_encoding
from bearingwatch.readers.formats import read_sheet
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Wanted, fold
from bearingwatch.readers.sources import Source

ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".wav", ".mat", ".parquet", ".tdms", ".uff", ".unv")
FEMTO_NAME = re.compile(r"acc_(\d{5})\.csv")
FEMTO_INTERVAL_S = 10

_FEMTO_COLUMNS, _FEMTO_RATE_HZ = ["hour", "minute", "second", "microsecond", "h", "v"], 25_600.0
_RATE_NAME = re.compile(r"(.*_)?(fs|sr|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?)")
_HEAD_BYTES = 2000


class Series(NamedTuple):
    """A file's numbers by folded name. One that has no name has its place, counted from 1."""

    columns: dict[str, Floats]
    sample_rate_hz: float | None = None
    units: Mapping[str, str] = {}


def read_series(source: Source) -> Series:
    """Raises `ValueError`, with the cause in plain words, if the file cannot be read."""
    try:
        content = source.read()
        if not content or content.isspace():
            raise ValueError("it is empty")
        return _READERS.get(Path(source.name).suffix.lower(), _read_text)(source, content)
    except InputError as error:
        raise ValueError(error.parts[1].rstrip(".")) from error
    except ValueError:
        raise
    except Exception as error:  # the formats' libraries have no one error for a damaged file
        raise ValueError(getattr(error, "strerror", None) or f"it is damaged ({error})") from error


def _numbered(columns: Any) -> dict[str, Floats]:
    return {str(place): column for place, column in enumerate(columns, 1)}


def _read_wav(_: Source, content: bytes) -> Series:
    """Integer samples are scaled so that full scale is 1."""
    size = int.from_bytes(content[20:28] if content.startswith(b"RF64") else content[4:8], "little")
    if size in (0, 36, 2**32 - 1):
        raise ValueError("its header was never finished")
    if size + 8 > len(content):
        raise ValueError("it is cut short")
    with warnings.catch_warnings(action="ignore", category=scipy.io.wavfile.WavFileWarning):  # of skipped chunks
        rate, samples = scipy.io.wavfile.read(io.BytesIO(content))
    values = samples.astype(np.float64)
    if samples.dtype.kind in "iu":
        half = 2.0 ** (8 * samples.itemsize - 1)
        values = values / half - (samples.dtype.kind == "u")
    return Series(_numbered(values.T if values.ndim > 1 else [values]), float(rate))


def _read_mat(_: Source, content: bytes) -> Series:
    try:
        arrays = dict(_variables(scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)))
    except NotImplementedError:
        raise ValueError("it is in MATLAB's format 7.3; save it with -v7") from None
    rates = (float(value[0]) for name, value in arrays.items() if len(value) == 1 and _RATE_NAME.fullmatch(name))
    return Series({name: values for name, values in arrays.items() if len(values) > 1}, next(rates, None))


def _variables(struct: Mapping[str, Any]) -> Iterator[tuple[str, Floats]]:
    """The numbers in a structure and in those within it. A matrix gives one series for each of its shorter side."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _variables(value)
        elif (array := np.atleast_1d(value)).dtype.kind in "fiu" and array.ndim == 1:
            yield fold(name), array.astype(np.float64)
        elif array.dtype.kind in "fiu" and array.ndim == 2:
            rows = _numbered(array.T if len(array) > array.shape[1] else array)
            yield from ((f"{fold(name)}_{place}", row.astype(np.float64)) for place, row in rows.items())


def _read_parquet(source: Source, content: bytes) -> Series:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    kinds = pa.types.is_floating, pa.types.is_integer, pa.types.is_timestamp, pa.types.is_duration
    names = [field.name for field in file.schema_arrow if any(is_kind(field.type) for is_kind in kinds)]
    source.check_packed(8 * len(names) * file.metadata.num_rows, len(content))
    columns, units = {}, {}
    for name, column in zip(map(fold, names), file.read(names).columns, strict=True):
        if (values := column.to_numpy()).dtype.kind in "mM":
            values, units[name] = (values - values[0]) / np.timedelta64(1, "s"), "s"
        columns[name] = values.astype(np.float64)
    return Series(columns, None, units)


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(f"its format needs {name}: pip install 'bearingwatch[recordings]'") from None


def _read_tdms(_: Source, content: bytes) -> Series:
    file = _library("nptdms").TdmsFile.read(io.BytesIO(content))
    if file.file_status.incomplete_final_segment:
        raise ValueError("it is cut short")
    found = {fold(one.name): one for group in file.groups() for one in group.channels() if one.dtype.kind in "fiu"}
    steps = (one.properties["wf_increment"] for one in found.values() if one.properties.get("wf_increment"))
    units = {name: one.properties.get("unit_string", "") for name, one in found.items()}
    columns = {name: one[:].astype(np.float64) for name, one in found.items()}
    return Series(columns, next((1 / step for step in steps), None), units)


def _read_uff(_: Source, content: bytes) -> Series:
    """The time responses among its data sets of type 58."""
    with tempfile.TemporaryDirectory() as folder:  # pyuff reads only from a path
        (path := Path(folder, "recording.uff")).write_bytes(content)
        sets = _library("pyuff").UFF(str(path)).read_sets()
    found = _numbered(one for one in np.atleast_1d(sets) if one.get("type") == 58 and one["func_type"] == 1)
    responses: dict[str, Any] = found
    return Series(
        {place: np.asarray(one["data"], np.float64) for place, one in responses.items()},
        next((1 / one["abscissa_inc"] for one in responses.values() if one["abscissa_inc"]), None),
        {place: one["ordinate_axis_units_lab"].strip() for place, one in responses.items()},
    )


def _read_text(source: Source, content: bytes) -> Series:
    try:
        series = Series(_plain_columns(content.lstrip()))
    except (pa.ArrowException, ValueError):
        series = _untidy_columns(source, content)
    if FEMTO_NAME.fullmatch(source.name) and list(series.columns) == list("123456"):
        return Series(dict(zip(_FEMTO_COLUMNS, series.columns.values(), strict=True)), _FEMTO_RATE_HZ)
    return series


def _plain_columns(content: bytes) -> dict[str, Floats]:
    """Numbers under at most one line of names, in UTF-8, as nearly all recordings are."""
    line, *others = content[:_HEAD_BYTES].splitlines() or [b""]
    first = line.decode("utf-8-sig").strip()
    has_header = re.search(r"[^\W\d_eE]", first) is not None
    delimiter = next((mark for mark in ";\t," + " " * (not has_header) if mark in first), ",")
    if re.search(rb"(?m)^(-0,\d+|-?\d+,0\d+)\s*$", content[:_HEAD_BYTES]) and "," not in first * has_header:
        delimiter = ";"  # one column with decimal commas: no whole number is written -0 or 042
    names = next(csv.reader([first], delimiter=delimiter), [])
    places = list(_numbered(names))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=places, skip_rows=int(has_header), use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=delimiter),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(places, pa.float64()),
            decimal_point="," if delimiter != "," and any(b"," in other for other in others) else ".",
        ),
    )
    return dict(zip(map(fold, names) if has_header else places, (one.to_numpy() for one in table.columns), strict=True))


def _untidy_columns(source: Source, content: bytes) -> Series:
    """The slow way, for other encodings, title lines and a row of units. A cell that is no number is left empty."""
    try:
        return Series(_plain_columns(content.decode(find_encoding([content])).strip().encode()))
    except pa.ArrowException:
        pass
    try:
        sheet = read_sheet(source, Wanted({}, lambda name: re.search("[a-df-z]", name) is not None))
        if not sheet.ragged_rows:
            numbers = read_numbers(sheet, list(sheet.cells))[0]
            units = {name: sheet.stated_unit(name) or "" for name in numbers}
            return Series({name: values.to_numpy() for name, values in numbers.items()}, None, units)
    except InputError:
        pass
    raise ValueError("it is cut short, or holds something other than numbers")


_READERS = {
    ".wav": _read_wav,
    ".mat": _read_mat,
    ".parquet": _read_parquet,
    ".tdms": _read_tdms,
    ".uff": _read_uff,
    ".unv": _read_uff,
}
