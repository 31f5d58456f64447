"""Read the samples of vibration snapshots."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.io import wavfile

from bearingwatch.errors import InputError
from bearingwatch.physics.heat import Floats
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Wanted, decode, fold, read_sheet
from bearingwatch.readers.sources import Source

FEMTO_NAME = re.compile(r"acc_(\d{5})\.csv")
FEMTO_INTERVAL_S = 10
_FEMTO_RATE_HZ = 25_600.0
_FEMTO_SAMPLES = 2560
_FEMTO_CHANNELS = ["4", "5"]  # after four columns of a clock that may jump
_FEWEST_SAMPLES = 64
_HEAD_BYTES = 2000
_TIME_COLUMNS = ("t", "time", "time_s", "time (s)", "seconds")


class Waveform(NamedTuple):
    channels: dict[str, Floats]  # the only channel of a file has no name
    sample_rate_hz: float | None


def read_waveforms(paths: Sequence[Path]) -> list[Waveform | str]:
    """For a file that is not a whole snapshot, the cause in plain words."""
    with suppress(OSError, ValueError):  # then each file must speak for itself
        if all(FEMTO_NAME.fullmatch(path.name) for path in paths):
            return list(map(_checked, _read_together([path.read_bytes() for path in paths])))
    return list(map(_read_or_explain, paths))


def _read_or_explain(path: Path) -> Waveform | str:
    try:
        return read_waveform(path)
    except (OSError, ValueError) as error:
        return getattr(error, "strerror", None) or str(error)


def read_waveform(path: Path) -> Waveform:
    """Raises `ValueError`, with the cause in plain words, if the file is not a whole snapshot."""
    content = path.read_bytes()
    if not content.strip():
        raise ValueError("it is empty")
    return _checked(_read_wav(content) if path.suffix.lower() == ".wav" else _read_text(path, content))


def _read_together(contents: list[bytes]) -> list[Waveform]:
    """FEMTO's files are so short that setting up the parser for each takes a third of the time."""
    lines = [_count_lines(one) for one in contents if one.endswith(b"\n")]
    columns = _plain_columns(b"".join(contents), True) if lines.count(_FEMTO_SAMPLES) == len(contents) else {}
    if list(columns) != _FEMTO_CHANNELS:
        raise ValueError("they are not all whole and plain")
    by_file = zip(*(column.reshape(len(contents), _FEMTO_SAMPLES) for column in columns.values()), strict=True)
    return [Waveform({"h": horizontal, "v": vertical}, _FEMTO_RATE_HZ) for horizontal, vertical in by_file]


def _count_lines(content: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))  # `bytes.count` is far slower


def _checked(waveform: Waveform) -> Waveform:
    """Without its dead channels."""
    for samples in waveform.channels.values():
        if len(samples) < _FEWEST_SAMPLES or not np.isfinite(samples).all():
            raise ValueError("it is cut short, or has empty cells")
    live = {name: samples for name, samples in waveform.channels.items() if np.ptp(samples) > 0}
    if not live:
        raise ValueError("every sample is the same" if waveform.channels else "it holds no numbers")
    return waveform._replace(channels=live)


def _numbered(columns: list[Floats]) -> dict[str, Floats]:
    return {"": columns[0]} if len(columns) == 1 else {f"ch{n}": column for n, column in enumerate(columns, 1)}


def _read_wav(content: bytes) -> Waveform:
    """Integer samples are scaled so that full scale is 1."""
    if int.from_bytes(content[4:8], "little") + 8 > len(content):
        raise ValueError("it is cut short")
    with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):  # about chunks that it skips
        rate, samples = wavfile.read(io.BytesIO(content))
    values = samples.astype(np.float64)
    if samples.dtype.kind in "iu":
        half = 2.0 ** (8 * samples.itemsize - 1)
        values = values / half - (samples.dtype.kind == "u")
    return Waveform(_numbered(list(values.reshape(len(values), -1).T)), float(rate))


def _read_text(path: Path, content: bytes) -> Waveform:
    content = content if content.isascii() and b"\0" not in content[:200] else decode(content).encode()
    femto = FEMTO_NAME.fullmatch(path.name)
    try:
        columns = _plain_columns(content.lstrip(), bool(femto))
    except pa.ArrowException:
        columns = _untidy_columns(path)
    if femto and list(columns) == _FEMTO_CHANNELS:
        if (count := len(columns[_FEMTO_CHANNELS[0]])) != _FEMTO_SAMPLES:
            raise ValueError(f"it is cut short: {count} of {_FEMTO_SAMPLES} samples")
        return Waveform(dict(zip("hv", columns.values(), strict=True)), _FEMTO_RATE_HZ)
    columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    clock = next(iter([columns.pop(name) for name in _TIME_COLUMNS if name in columns]), np.empty(0))
    known = np.flatnonzero(np.isfinite(clock))
    rate = float(np.ptp(known) / np.ptp(clock[known])) if len(known) and np.ptp(clock[known]) > 0 else None
    if len(columns) > 1 and not all(map(str.isdigit, columns)):
        return Waveform({re.sub(r"\W+", "_", name).strip("_"): values for name, values in columns.items()}, rate)
    return Waveform(_numbered(list(columns.values())), rate)


def _plain_columns(content: bytes, femto: bool) -> dict[str, Floats]:
    """Numbers under at most one line of names, as nearly all snapshots are. Without names, each has its place."""
    line, *others = content[:_HEAD_BYTES].splitlines() or [b""]
    first = line.decode(errors="replace").strip()
    delimiter = next((mark for mark in ";\t" if mark in first), ",")
    has_header = re.search(r"[a-df-zA-DF-Z]", first) is not None
    names = next(csv.reader([first], delimiter=delimiter))
    places = list(map(str, range(len(names))))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=places, skip_rows=int(has_header), use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=delimiter),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(places, pa.float64()),
            include_columns=_FEMTO_CHANNELS if femto and len(names) == 6 and not has_header else places,
            decimal_point="," if delimiter != "," and any(b"," in other for other in others) else ".",
        ),
    )
    keys = map(fold, names) if has_header else table.column_names
    return dict(zip(keys, (column.to_numpy() for column in table.columns), strict=True))


def _untidy_columns(path: Path) -> dict[str, Floats]:
    """The slow way, which finds a header among title lines and units. A cell that is no number is left empty."""
    try:
        sheet = read_sheet(Source(path), Wanted({}, lambda name: re.search("[a-df-z]", name) is not None))
        if not sheet.ragged_rows:
            numbers = read_numbers(sheet, list(sheet.cells))[0]
            return {name: values.to_numpy() for name, values in numbers.items()}
    except InputError:
        pass
    raise ValueError("it is cut short, or holds something other than numbers")
