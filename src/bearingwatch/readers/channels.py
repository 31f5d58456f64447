"""Tell a recording's vibration from its clock, its tachometer and its other sensors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import scipy

from bearingwatch.diagnosis.rotation import Rotation, pulse_times
from bearingwatch.errors import suggest
from bearingwatch.physics.heat import Floats
from bearingwatch.readers.sheets import fold
from bearingwatch.readers.sources import Source
from bearingwatch.readers.waveforms import Series, read_series
from bearingwatch.site.units import conversion, is_unit, is_unit_of
from bearingwatch.site.vibration import Recorded

#: A tachometer's pulse times may be in a file beside the recording, whose name ends so.
PULSE_FILE = "_tach.csv"

_FEWEST_SAMPLES = 64
#: A clock without a unit that gives less than this does not count in seconds.
_SLOWEST_RATE_HZ = 100
_TICKS_S = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_TIME = re.compile(r"t|(.*_)?(time(stamp)?|zeit|sec(ond)?s?|clock)(_s|_ms|_us)?")
_COUNTER = re.compile(r"(sample|row|record)?_?(n|no|nr|num(ber)?|index|count(er)?|id)?|hour|minute|(micro)?second")
_TACHOMETER = re.compile(r"tach|keyphas|pulse|trigger|encoder")
_SPEED = re.compile(r"(?<!wind_)(?<!wind)(rpm|(?<!high_)(?<!high)(?<!low_)(?<!low)speed)")
_OTHER_SENSOR = re.compile(r"temp|torque|(^|_)load|power|current|force|pressure|(?<!up)(?<!down)wind|humid|strain")
_CLOCK, _PULSES, _TURNING, _OTHER = "a clock or counter", "a tachometer", "a speed", "another sensor"


@dataclass(frozen=True)
class Recording:
    """One snapshot. `channels` are accelerations in g; the only one of a file has no name."""

    channels: dict[str, Floats]
    sample_rate_hz: float | None
    #: The channels as the file names them; and what the others are, clocks aside.
    taken: list[str]
    left_out: Mapping[str, str] = field(default_factory=dict)
    #: How the shaft turned, where the recording itself tells.
    rotation: Rotation | None = None

    @property
    def samples(self) -> int:
        return len(next(iter(self.channels.values())))

    @property
    def duration_s(self) -> float:
        return self.samples / (self.sample_rate_hz or np.nan)


def read_recording(source: Source, spec: Recorded) -> Recording:
    """Raises `ValueError`, with the cause in plain words, if the file is not a whole recording."""
    series = _by_plain_name(read_series(source))
    columns, longest = series.columns, max(map(len, series.columns.values()), default=0)
    kinds = {name: _kind(name, values, series.units[name], longest) for name, values in columns.items()}
    kinds |= {_named(spec.tachometer, columns): _PULSES} if spec.tachometer else {}
    found = [_named(name, columns) for name in spec.channels] or [name for name in kinds if not kinds[name]]
    if not found:
        others = "".join(f"; {name} is {kind}" for name, kind in kinds.items())
        raise ValueError(f"it holds no vibration{others}" if others else "it holds no numbers")
    if any(len(columns[name]) < _FEWEST_SAMPLES or not np.isfinite(columns[name]).all() for name in found):
        raise ValueError("it is cut short, or has empty cells")
    if not (live := [name for name in found if np.ptp(columns[name]) > 0]):
        raise ValueError("every sample is the same")
    rate = series.sample_rate_hz or _clock_rate(series, kinds, spec.sample_rate_hz)
    channels = {name if len(found) > 1 else "": _in_g(columns[name], series.units[name], rate, spec) for name in live}
    left_out = {name: kind for name, kind in kinds.items() if kind not in ("", _CLOCK) and name not in found}
    recording = Recording(channels, rate, live, left_out)
    try:
        return replace(recording, rotation=_rotation(source, series, kinds, recording, spec))
    except ValueError as error:  # its levels can still be measured
        return replace(recording, left_out=left_out | {"tachometer": f"of no use, since {error}"})


def _plain(name: str) -> str:
    return f"ch{name}" if name.isdigit() else re.sub(r"\W+", "_", name).strip("_")


def _by_plain_name(series: Series) -> Series:
    """Without empty columns, and with a unit that stands in a name, as in `X (m/s2)`, moved out of it."""
    columns: dict[str, Floats] = {}
    units = {}
    for written, values in series.columns.items():
        name, unit = written, series.units.get(written, "")
        if (parts := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", written)) and _plain(parts[1]) not in columns:
            name, unit = parts[1], unit or parts[2]
        if not np.isnan(values).all():
            columns[_plain(name)], units[_plain(name)] = values, unit
    return Series(columns, series.sample_rate_hz, units)


def _named(name: str, columns: Mapping[str, Floats]) -> str:
    for spelling in (fold(name), re.sub(r" ?[(\[].*", "", fold(name))):
        if _plain(spelling) in columns:
            return _plain(spelling)
    raise ValueError(f"it has no channel '{name}'. {suggest(name, columns).rstrip('.')}")


def _kind(name: str, values: Floats, unit: str, longest: int) -> str:
    """What a column is, by its name, its unit or its shape; empty if it is vibration."""
    if _TACHOMETER.search(name):
        return _PULSES
    if not (is_unit_of("rms", unit) or is_unit_of("velocity_rms", unit)):
        if _SPEED.search(name) or is_unit_of("speed", unit):
            return _TURNING
        if unit in _TICKS_S or _COUNTER.fullmatch(name):
            return _CLOCK
        if _OTHER_SENSOR.search(name) or is_unit(unit):
            return _OTHER
    if len(values) < longest:
        return _OTHER
    steps, low, span = np.diff(values), values.min(), np.ptp(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not span > 0:
        return ""  # a dead channel keeps its place, so that the others keep their names
    if min(rises, falls) <= max(rises, falls) / 4:
        return _CLOCK
    if np.count_nonzero(np.abs(values - (low + span / 2)) < 0.3 * span) < len(values) / 50:  # it has two levels
        intervals = np.diff(pulse_times(values, 1.0))
        if len(intervals) > 2 and intervals.std() < intervals.mean() / 2:
            return _PULSES
    return _OTHER if rises + falls < len(values) / 50 else ""


def _clock_rate(series: Series, kinds: Mapping[str, str], stated_hz: float | None) -> float | None:
    """The rate by the file's clock, or else the stated one."""
    for name in (name for name in kinds if kinds[name] == _CLOCK):
        clock, tick = series.columns[name], _TICKS_S.get(series.units[name] or name.rpartition("_")[2])
        known = np.flatnonzero(np.isfinite(clock))
        if len(ticks := known[1:][np.diff(clock[known]) != 0]) < len(known) / 2:  # it is coarser than the samples
            known = ticks
        if (tick or _TIME.fullmatch(name)) and len(known) and (span := clock[known[-1]] - clock[known[0]]) > 0:
            rate = float(np.ptp(known) / span / (tick or 1))
            if tick or rate >= _SLOWEST_RATE_HZ:
                return rate
    return stated_hz


def _in_g(samples: Floats, stated: str, rate: float | None, spec: Recorded) -> Floats:
    """The site file's unit, else the file's own. A velocity is differentiated."""
    samples = samples * spec.full_scale
    if not spec.unit and is_unit_of("velocity_rms", stated):
        if not rate:
            raise ValueError("it is a velocity, which needs `sample_rate_hz`")
        mirrored = np.append(samples, samples[::-1])  # or the jump from its end to its start would be an impact
        slope = 2j * np.pi * scipy.fft.rfftfreq(len(mirrored), 1 / rate) * scipy.fft.rfft(mirrored)
        samples = scipy.fft.irfft(slope)[: len(samples)] * conversion("velocity_rms", stated).scale / 1000
        stated = "m/s2"
    return samples * conversion("rms", spec.unit or (stated if is_unit_of("rms", stated) else None)).scale


def _rotation(
    source: Source, series: Series, kinds: Mapping[str, str], recording: Recording, spec: Recorded
) -> Rotation | None:
    """Nothing in a file says which shaft a tachometer is on, so one is followed only if the site file speaks of it."""
    if not recording.sample_rate_hz or not (spec.tachometer or spec.pulses_per_revolution):
        return None
    name = _named(spec.tachometer, series.columns) if spec.tachometer else None
    if name := name or next((name for name in kinds if kinds[name] == _PULSES), None):
        values, unit = series.columns[name], series.units[name]
    elif beside := source.beside(Path(source.name).stem + PULSE_FILE):
        name, values, unit = "", next(iter(read_series(beside).columns.values())), ""
    else:
        return None
    if (np.diff(values) > 0).all() and len(values) < recording.samples:
        pulses = values
    elif is_unit_of("speed", unit) or _SPEED.search(name):
        return Rotation.from_speeds(values * conversion("speed", unit or None).scale, recording.duration_s)
    else:
        pulses = pulse_times(values, len(values) / recording.duration_s)
    return Rotation.from_pulses(pulses, spec.pulses_per_revolution or 1, recording.duration_s)
