"""Read the channels in a recording's file, whatever its format, each with its own name, rate and unit."""

import csv
import importlib
import io
import re
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import scipy

from bearingwatch.errors import InputError
from bearingwatch.physics.quantities import Quantity, measure_of
from bearingwatch.readers.channels import Channel
from bearingwatch.readers.dialects import find_encoding
from bearingwatch.readers.formats import read_sheet
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Wanted, fold
from bearingwatch.readers.sources import Source, Unavailable

ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".wav", ".mat", ".parquet", ".tdms", ".uff", ".unv")
FEMTO_NAME = re.compile(r"acc_(\d{5})\.csv")
FEMTO_INTERVAL_S = 10

_FEMTO_COLUMNS, _FEMTO_RATE_HZ = ["hour", "minute", "second", "microsecond", "h", "v"], 25_600.0
_RATE_NAME = re.compile(r"(.*_)?(fs|sr|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?)")
_HEAD_BYTES = 2000
#: The twelve lines that head a data set of type 58.
_UFF_HEADER = re.compile(rb"(?m)^    58[b ]?.*\n(?:.*\n){11}")
#: By UFF's data type, the quantity and its SI unit. Types 0 and 1 say nothing, and any other is another sensor.
_UFF_TYPES = {
    8: (Quantity.DISPLACEMENT, "m"),
    11: (Quantity.VELOCITY, "m/s"),
    12: (Quantity.ACCELERATION, "m/s2"),
    19: (Quantity.SPEED, ""),
    **dict.fromkeys((0, 1), (None, "")),
}


def read_channels(source: Source) -> list[Channel]:
    """Raises `ValueError`, with the cause in plain words, if the file is bad; and `Unavailable` if it cannot be had."""
    try:
        content = source.read()
        if not content or content.isspace():
            raise ValueError("it is empty")
        return _READERS.get(Path(source.name).suffix.lower(), _read_text)(source, content)
    except (Unavailable, ValueError):
        raise
    except InputError as error:
        raise ValueError(error.parts[1].rstrip(".")) from error
    except Exception as error:  # the formats' libraries have no one error for a damaged file
        raise ValueError(f"it is damaged ({error})") from error


def _read_wav(_: Source, content: bytes) -> list[Channel]:
    """Read a WAV file. Integer samples are scaled so that full scale is 1."""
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
    columns = enumerate(values.T if values.ndim > 1 else [values], 1)
    return [Channel((str(place),), column, float(rate), stated=Quantity.RAW) for place, column in columns]


def _read_mat(_: Source, content: bytes) -> list[Channel]:
    try:
        variables = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)
    except NotImplementedError:
        raise ValueError("it is in MATLAB's format 7.3; save it with -v7") from None
    rates: set[float] = set()
    channels = _in_structure({name: value for name, value in variables.items() if name[0] != "_"}, (), rates)
    return _at_rate(channels, rates.pop()) if len(rates) == 1 else channels  # it may stand in a header of its own


def _in_structure(structure: Mapping[str, Any], path: tuple[str, ...], all_rates: set[float]) -> list[Channel]:
    """Return the series in a structure and in those within it, and add each rate that is seen to `all_rates`.

    A field `name`, `unit` or `fs` speaks of the whole structure, and one such as `x_unit` or `x_fs` of the series `x`.
    """
    fields = {fold(name): value for name, value in structure.items()}
    texts = {name.removesuffix("s"): value.strip() for name, value in fields.items() if isinstance(value, str)}
    rates = {
        (match[1] or "").rstrip("_"): float(value)
        for name, value in fields.items()
        if (match := _RATE_NAME.fullmatch(name)) and isinstance(value, int | float) and value > 0
    }
    all_rates.update(rates.values())
    path = (*path[:-1], texts["name"]) if texts.get("name") and path else path
    channels = []
    for name, value in fields.items():
        is_only_data = bool(texts.get("name") and path) and name in ("data", "values", "y")
        unit = texts.get(f"{name}_unit") or ("" if name in ("t", "time") else texts.get("unit", ""))
        found = _in_field(value, path if is_only_data else (*path, name), all_rates)
        found = [one if one.unit else replace(one, unit=unit) for one in found]
        channels += _at_rate(found, rates.get(name))
    return _at_rate(channels, rates.get(""))


def _in_field(value: Any, path: tuple[str, ...], all_rates: set[float]) -> list[Channel]:
    """Return the series in a MAT file's field.

    A matrix gives one series for each of its shorter side, and an array of structures or cells one for each.
    """
    if isinstance(value, dict):
        return _in_structure(value, path, all_rates)
    if not isinstance(value, list | np.ndarray) or len(value) < 2:
        return []
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        if value.dtype.kind not in "fiu" or value.ndim > 2:
            return []
        if value.ndim == 1:
            return [Channel(path, value.astype(np.float64))]
        value = value.T if len(value) > value.shape[1] else value
    parts = (_in_field(one, (*path[:-1], f"{path[-1]}_{place}"), all_rates) for place, one in enumerate(value, 1))
    return [channel for part in parts for channel in part]


def _at_rate(channels: list[Channel], rate_hz: float | None) -> list[Channel]:
    """Give a rate to the longest of the channels that have none. A shorter one was not sampled with them."""
    longest = max((len(one.values) for one in channels), default=0)
    return [
        one if one.sample_rate_hz or len(one.values) < longest else replace(one, sample_rate_hz=rate_hz)
        for one in channels
    ]


def _in_numbers(name: tuple[str, ...], values: np.ndarray, rate_hz: float | None = None, unit: str = "") -> Channel:
    """Return numbers, with times and durations as seconds from the first."""
    if values.dtype.kind in "mM":
        values, unit = (values - values[:1]) / np.timedelta64(1, "s"), "s"
    return Channel(name, values.astype(np.float64), rate_hz, unit)


def _read_parquet(source: Source, content: bytes) -> list[Channel]:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    kinds = pa.types.is_floating, pa.types.is_integer, pa.types.is_timestamp, pa.types.is_duration
    names = [field.name for field in file.schema_arrow if any(is_kind(field.type) for is_kind in kinds)]
    source.check_packed(8 * len(names) * file.metadata.num_rows, len(content))
    table = file.read(names)
    columns = zip(table.column_names, table.columns, strict=True)
    return [_in_numbers((name,), column.to_numpy()) for name, column in columns]


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(f"its format needs {name}: pip install 'bearingwatch[recordings]'") from None


def _read_tdms(_: Source, content: bytes) -> list[Channel]:
    file = _library("nptdms").TdmsFile.read(io.BytesIO(content))
    if file.file_status.incomplete_final_segment:
        raise ValueError("it is cut short")
    channels = []
    for one in (one for group in file.groups() for one in group.channels() if one.dtype.kind in "fiuM"):
        step_s = one.properties.get("wf_increment", 1)  # LabVIEW writes 1 where it was told none
        unit = str(one.properties.get("unit_string") or one.properties.get("NI_UnitDescription", "")).strip()
        channels.append(_in_numbers((one.group_name, one.name), one[:], None if step_s in (0, 1) else 1 / step_s, unit))
    return channels


def _read_uff(_: Source, content: bytes) -> list[Channel]:
    """Return the time responses among the data sets of type 58. Set 164 gives the units of those after it."""
    content = _UFF_HEADER.sub(lambda header: header[0].decode(find_encoding([header[0]])).encode(), content)
    with tempfile.TemporaryDirectory() as folder:  # pyuff reads only UTF-8, and only from a path
        (path := Path(folder, "recording.uff")).write_bytes(content)
        sets = _library("pyuff").UFF(str(path)).read_sets()
    channels: list[Channel] = []
    lengths_a_metre = None
    for one in np.atleast_1d(sets):
        if one.get("type") == 164:
            lengths_a_metre = one["length"]
        elif one.get("type") == 58 and one["func_type"] == 1:
            channels.append(_uff_channel(one, len(channels) + 1, lengths_a_metre))
    return channels


def _uff_channel(response: Mapping[str, Any], place: int, lengths_a_metre: float | None) -> Channel:
    def text(field: str) -> str:
        return "" if (value := response[field].strip()).upper() == "NONE" else value

    values, unit = np.asarray(response["data"], np.float64), text("ordinate_axis_units_lab")
    stated, si_unit = _UFF_TYPES.get(response["ordinate_spec_data_type"], (Quantity.OTHER, ""))
    if not unit and si_unit and lengths_a_metre:
        values, unit = values / lengths_a_metre, si_unit
    clock = measure_of(text("abscissa_axis_units_lab"))
    step_s = response["abscissa_inc"] or np.diff(response["x"]).mean()
    step_s *= clock.to_si if clock.quantity == Quantity.TIME else 1
    return Channel((str(place),), values, 1 / step_s if step_s > 0 else None, unit, stated, text("id1"))


def _read_text(source: Source, content: bytes) -> list[Channel]:
    try:
        channels = _plain_columns(content.lstrip())
    except (pa.ArrowException, ValueError):
        channels = _untidy_columns(source, content)
    if FEMTO_NAME.fullmatch(source.name) and [one.path[0] for one in channels] == list("123456"):
        named = zip(_FEMTO_COLUMNS, channels, strict=True)
        return [Channel((name,), one.values, _FEMTO_RATE_HZ, "g" * (name in ("h", "v"))) for name, one in named]
    return channels


def _plain_columns(content: bytes) -> list[Channel]:
    """Read numbers under at most one line of names, in UTF-8, as nearly all recordings are."""
    line, *others = content[:_HEAD_BYTES].splitlines() or [b""]
    first = line.decode("utf-8-sig").strip()
    has_header = re.search(r"[^\W\d_eE]", first) is not None
    delimiter = next((mark for mark in ";\t," + " " * (not has_header) if mark in first), ",")
    if re.search(rb"(?m)^(-0,\d+|-?\d+,0\d+)\s*$", content[:_HEAD_BYTES]) and "," not in first * has_header:
        delimiter = ";"  # one column with decimal commas: no whole number is written -0 or 042
    names = next(csv.reader([first], delimiter=delimiter), [])
    places = [str(place) for place in range(1, len(names) + 1)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=places, skip_rows=int(has_header), use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=delimiter),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(places, pa.float64()),
            decimal_point="," if delimiter != "," and any(b"," in other for other in others) else ".",
        ),
    )
    columns = zip(names if has_header else places, table.columns, strict=True)
    return [Channel((name.strip(),), column.to_numpy()) for name, column in columns]


def _untidy_columns(source: Source, content: bytes) -> list[Channel]:
    """Read the slow way, for other encodings, title lines and a row of units.

    A cell that is no number is left empty.
    """
    try:
        return _plain_columns(content.decode(find_encoding([content])).strip().encode())
    except pa.ArrowException:
        pass
    try:
        sheet = read_sheet(source, Wanted({}, lambda name: re.search("[a-df-z]", name) is not None))
        if not sheet.ragged_rows:
            numbers = read_numbers(sheet, list(sheet.cells))[0]
            return [
                _in_numbers((name,), numbers[name].to_numpy(), None, sheet.stated_unit(name) or "") for name in numbers
            ]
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
