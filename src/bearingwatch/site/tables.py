"""Names, units and steps of the canonical tables."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

STEP = pd.Timedelta(minutes=10)
HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
MINUTE_US, STEP_US, DAY_US = 60_000_000, 600_000_000, 86_400_000_000
EPOCH = pd.Timestamp("1970-01-01", tz="UTC")
TIME_DTYPE = "datetime64[us, UTC]"

#: The signals without which no temperature can be predicted, in the order that the models take them.
DRIVERS = ("ambient_temperature", "rotor_speed", "power")
CONDITIONS = ("wind_speed", "power", "rotor_speed", "ambient_temperature")
#: What a model calls the temperature of the one bearing that it is about.
TARGET = "bearing_temperature"

#: What a vibration table may measure, bare or per channel, as in `rms` and `rms_h`.
VIBRATION_KINDS = ("velocity_rms", "rms", "peak", "kurtosis", "crest", "band", "envelope")
#: Other signals that may show wear, and those that say how the bearing was being run.
WEAR_SIGNALS = ("temperature", "torque")
DUTY_SIGNALS = ("speed", "load", "power")
#: What a raw snapshot adds: the channels taken, 1 if they are in g and 0 if they are raw numbers, its defect, and the
#: order, score and plot of its family of lines.
SNAPSHOT_COLUMNS = ("channels", "calibrated", "defect", "line_order", "line_score", "spectrum")
#: The `defect` of a snapshot that could have shown one, and did not.
NO_DEFECT = "none"
#: By defect, the name of its line, as in `envelope_bpfo`.
DEFECT_LINES = {"outer_race": "bpfo", "inner_race": "bpfi", "element": "bsf", "cage": "ftf"}

#: A table's columns as arrays, which cost far less to add and to read than a DataFrame's.
Columns = dict[str, Any]

TaskKind = Literal["thermal", "health", "life", "fatigue"]
EventKind = Literal["failure", "replacement", "regrease", "sensor_change", "stop", "inspected_ok", "message", "remark"]


def vibration_kind(column: str) -> str | None:
    return next((kind for kind in VIBRATION_KINDS if column == kind or column.startswith(f"{kind}_")), None)


def is_amplitude(column: str) -> bool:
    """Return whether a column measures how much a bearing vibrates, rather than the shape of the wave."""
    return vibration_kind(column) not in (None, "kurtosis", "crest")


def is_vibration_signal(column: str) -> bool:
    return bool(vibration_kind(column)) or column in (*WEAR_SIGNALS, *DUTY_SIGNALS)


def temperature_column(bearing: str) -> str:
    return f"{bearing}_temperature"


def flag_column(signal: str) -> str:
    return f"{signal}_flag"


def bearings_among(columns: Iterable[str]) -> list[str]:
    """Return the bearings that have a temperature among these canonical columns."""
    suffix = temperature_column("")
    return [name.removesuffix(suffix) for name in columns if name.endswith(suffix) and name not in CONDITIONS]


def signals_among(columns: Iterable[str]) -> list[str]:
    return [*CONDITIONS, *map(temperature_column, bearings_among(columns))]


def neighbours_among(columns: Iterable[str]) -> list[str]:
    """Return the columns of one bearing's table that hold its neighbours' temperatures."""
    return [name for name in map(temperature_column, bearings_among(columns)) if name != TARGET]


def bearing_columns(bearing: str, neighbours: Sequence[str] = ()) -> list[str]:
    """Return the columns of a clean table, beside `time`, that are about one bearing. `neighbours` are columns too."""
    signals = [*CONDITIONS, temperature_column(bearing)]
    return [*signals, *map(flag_column, signals), *neighbours]


def one_bearing(table: pd.DataFrame, bearing: str, neighbours: Sequence[str] = ()) -> pd.DataFrame:
    """Return a turbine's clean table as the models see it, with one bearing's temperature as `TARGET`."""
    column = temperature_column(bearing)
    names = {column: TARGET, flag_column(column): flag_column(TARGET)}
    return table[["time", *bearing_columns(bearing, neighbours)]].rename(columns=names)


def microseconds(times: pd.Series | pd.Index) -> NDArray[np.int64]:
    """Return times since 1970, or durations, as plain numbers, on which arithmetic is several times as quick."""
    array = times.array
    return (array if array.unit == "us" else array.as_unit("us")).asi8


def day_starts(time: pd.Series) -> tuple[pd.DatetimeIndex, NDArray[np.intp]]:
    """Return the UTC days among ordered times, and the position of each one's first."""
    number = microseconds(time) // DAY_US
    starts = np.flatnonzero(np.diff(number, prepend=-1))
    return pd.DatetimeIndex((number[starts] * DAY_US).view("M8[us]"), tz="UTC", name="time"), starts
