"""Read one snapshot: its vibration in g, how the shaft turned, and the reason for each channel that is left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy

from bearingwatch.diagnosis.rotation import Rotation, pulse_times
from bearingwatch.physics.heat import Floats
from bearingwatch.physics.quantities import STANDARD_GRAVITY, Quantity, measure_of
from bearingwatch.readers.channels import (
    FEWEST_SAMPLES,
    Channel,
    Role,
    by_name,
    find_channel,
    is_preview,
    is_speed,
    rate_by_clock,
    role_of,
    with_bracketed_unit,
)
from bearingwatch.readers.sources import Source
from bearingwatch.readers.waveforms import read_channels
from bearingwatch.site.vibration import Calibration, Recorded

#: A tachometer's pulse times may be in a file beside the recording, whose name ends so.
PULSE_FILE = "_tach.csv"


@dataclass(frozen=True)
class Acceleration:
    """A channel of vibration: (n,) `samples` in g."""

    name: str
    samples: Floats
    sample_rate_hz: float | None
    #: False for a converter's raw numbers, which can be compared only with their own past.
    calibrated: bool
    #: True where nothing gave a unit, so that g was assumed.
    unit_assumed: bool

    @property
    def duration_s(self) -> float:
        return len(self.samples) / (self.sample_rate_hz or np.nan)


@dataclass(frozen=True)
class Recording:
    """One snapshot. The key of a channel ends its features' names, and is empty for the only one of a file."""

    channels: dict[str, Acceleration]
    #: What the others are, clocks aside.
    left_out: Mapping[str, str]
    #: How the shaft turned, where the recording itself tells.
    rotation: Rotation | None = None

    @property
    def samples(self) -> int:
        return max(len(channel.samples) for channel in self.channels.values())

    @property
    def duration_s(self) -> float:
        """That of the longest channel, or NaN if none has a rate."""
        return float(np.fmax.reduce([channel.duration_s for channel in self.channels.values()]))


def read_recording(source: Source, spec: Recorded) -> Recording:
    """Raises `ValueError`, with the cause in plain words, if the file is not a whole recording of vibration."""
    in_file = [with_bracketed_unit(one) for one in read_channels(source) if np.isfinite(one.values).any()]
    channels, roles = _with_roles(in_file, spec)
    recorded = {name: one for name, one in channels.items() if roles[name] != Role.PREVIEW}
    chosen = {_named(name, channels, recorded): own for name, own in spec.channels.items()}
    wanted = list(chosen) or [name for name in channels if roles[name] == Role.VIBRATION]
    left_out = {name: str(role) for name, role in roles.items() if role != Role.CLOCK and name not in wanted}
    left_out |= {name: "not listed under `channels`" for name in left_out if roles[name] == Role.VIBRATION}

    usable = {}
    for name in wanted:
        try:
            usable[name] = _in_g(name, channels[name], spec.calibration(chosen.get(name)))
        except ValueError as error:
            left_out[name] = str(error)
    if not usable:
        causes = "".join(f"; {name} is {cause}" for name, cause in left_out.items())
        raise ValueError(f"it holds no usable vibration{causes}" if channels else "it holds no numbers")
    recording = Recording({name if len(wanted) > 1 else "": one for name, one in usable.items()}, left_out)
    if np.isnan(recording.duration_s) or not (spec.tachometer or spec.pulses_per_revolution):
        return recording  # nothing in a file says which shaft a tachometer is on
    try:
        tachometer = _tachometer(source, channels, roles)
        return replace(recording, rotation=_rotation(tachometer, recording, spec.pulses_per_revolution or 1))
    except ValueError as error:  # its levels can still be measured
        return replace(recording, left_out=left_out | {"tachometer": f"of no use, since {error}"})


def _named(name: str, channels: Mapping[str, Channel], recorded: Mapping[str, Channel]) -> str:
    """Return the channels that a name means. A preview is meant only by its full name."""
    try:
        return find_channel(name, recorded)
    except ValueError:
        return find_channel(name, channels)


def _with_roles(in_file: list[Channel], spec: Recorded) -> tuple[dict[str, Channel], dict[str, Role]]:
    """Return the channels by name, each with its rate where that can be known, and what each is."""
    previews = [one for one in in_file if is_preview(one, in_file)]
    channels = by_name([one for one in in_file if not any(one is preview for preview in previews)])
    roles = {name: role_of(one) for name, one in channels.items()}
    if spec.tachometer:
        roles = {name: Role.OTHER if role == Role.PULSES else role for name, role in roles.items()}
        roles[find_channel(spec.tachometer, channels)] = Role.PULSES

    clocks = [one for name, one in channels.items() if roles[name] == Role.CLOCK]
    longest = max((len(one.values) for name, one in channels.items() if roles[name] == Role.VIBRATION), default=0)
    for name, one in channels.items():
        is_whole = len(one.values) >= longest or (bool(spec.channels) and roles[name] == Role.VIBRATION)
        rate = one.sample_rate_hz or rate_by_clock(one, clocks) or (spec.sample_rate_hz if is_whole else None)
        channels[name] = replace(one, sample_rate_hz=rate)
        if roles[name] == Role.VIBRATION and len(one.values) < (min(FEWEST_SAMPLES, longest) if rate else longest):
            roles[name] = Role.SHORT
    for name, one in by_name(in_file).items():
        if any(one is preview for preview in previews):
            channels[name], roles[name] = one, Role.PREVIEW
    return channels, roles


def _in_g(name: str, channel: Channel, given: Calibration) -> Acceleration:
    """Take the site file's unit, else the file's own. Raises `ValueError` with what the channel is instead."""
    samples, rate = channel.values * (given.full_scale or 1.0), channel.sample_rate_hz
    if len(samples) < FEWEST_SAMPLES or not np.isfinite(samples).all():
        raise ValueError("cut short, or has empty cells")
    if not np.ptp(samples) > 0:
        raise ValueError("flat: every sample is the same")
    is_raw = channel.quantity in (Quantity.RAW, Quantity.UNKNOWN)
    unit = given.unit or ("g" if is_raw and given.full_scale else channel.unit)
    if not unit and channel.quantity in (None, Quantity.RAW, Quantity.ACCELERATION):
        is_counts = is_raw or bool((channel.values == channel.values.round()).all())
        return Acceleration(name, samples, rate, bool(given.full_scale) or not is_counts, not given.full_scale)
    if not unit:
        raise ValueError(f"{channel.quantity} in no stated unit (give its `unit`)")
    quantity, to_si = measure_of(unit)
    if quantity == Quantity.VELOCITY:
        if not rate:
            raise ValueError("a velocity, which needs `sample_rate_hz`")
        samples = _slope(samples, rate)
    elif quantity != Quantity.ACCELERATION:
        remedy = "give `full_scale`, the g for each of that unit" if is_raw else "give its true `unit`"
        raise ValueError(f"in {unit}, which is no acceleration or velocity ({remedy})")
    return Acceleration(name, samples * (to_si / STANDARD_GRAVITY), rate, calibrated=True, unit_assumed=False)


def _slope(samples: Floats, rate_hz: float) -> Floats:
    mirrored = np.append(samples, samples[::-1])  # or the jump from its end to its start would be an impact
    spectrum = 2j * np.pi * scipy.fft.rfftfreq(len(mirrored), 1 / rate_hz) * scipy.fft.rfft(mirrored)
    return scipy.fft.irfft(spectrum)[: len(samples)]


def pulse_file(name: str) -> str:
    """Return the name of the file that may hold a recording's tachometer pulses."""
    return name.rpartition(".")[0] + PULSE_FILE


def _tachometer(source: Source, channels: Mapping[str, Channel], roles: Mapping[str, Role]) -> Channel:
    found = [one for name, one in channels.items() if roles[name] == Role.PULSES]
    if not found and (beside := source.beside(pulse_file(source.name))):
        found = read_channels(beside)
    if not found:
        raise ValueError("none was found (name its channel as `tachometer`)")
    return found[0]


def _rotation(tachometer: Channel, recording: Recording, pulses_per_revolution: float) -> Rotation:
    """Return the shaft's rotation. A tachometer may hold the times of its pulses, a speed, or the pulses themselves."""
    values = tachometer.values[np.isfinite(tachometer.values)]
    duration_s = tachometer.duration_s if tachometer.sample_rate_hz else recording.duration_s
    if is_speed(tachometer):
        quantity, turns_a_second = measure_of(tachometer.unit)
        speeds_rpm = values * (60 * turns_a_second if quantity == Quantity.SPEED else 1)
        return Rotation.from_speeds(speeds_rpm, duration_s).during(recording.duration_s)
    are_times = (np.diff(values) > 0).all() and len(values) < recording.samples
    pulses = values if are_times else pulse_times(values, len(values) / duration_s)
    return Rotation.from_pulses(pulses, pulses_per_revolution, recording.duration_s)
