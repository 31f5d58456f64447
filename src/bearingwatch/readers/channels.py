"""The channels of a recording: what each is called, and whether it is vibration, a clock or something else."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from bearingwatch.diagnosis.rotation import pulse_times
from bearingwatch.errors import suggest
from bearingwatch.physics.heat import Floats
from bearingwatch.physics.quantities import Quantity, measure_of
from bearingwatch.readers.sheets import fold

FEWEST_SAMPLES = 64

#: A clock without a unit that gives less than this does not count in seconds.
_SLOWEST_RATE_HZ = 100
_TIME = re.compile(r"t|(.*_)?(time(stamp)?|zeit|sec(ond)?s?|clock)(_s|_ms|_us)?")
_COUNTER = re.compile(r"(sample|row|record)?_?(n|no|nr|num(ber)?|index|count(er)?|id)?|hour|minute|(micro)?second")
_TACHOMETER = re.compile(r"tach|keyphas|pulse|trigger|encoder")
_SPEED = re.compile(r"(?<!wind_)(?<!wind)(rpm|(?<!high_)(?<!high)(?<!low_)(?<!low)speed)")
_OTHER_SENSOR = re.compile(r"temp|torque|(^|_)load|power|current|force|pressure|(?<!up)(?<!down)wind|humid|strain")
_PREVIEW = re.compile(r"decimat|preview|overview|downsampl|reduced")
#: Whatever its group is called, a channel is taken for a preview of a namesake that is this many times as fast.
_PREVIEW_RATIO = 20


@dataclass(frozen=True)
class Channel:
    """One series of numbers, with all that its file says of it."""

    #: The groups or structures that hold it, and then its name, or its place counted from 1.
    path: tuple[str, ...]
    values: Floats
    sample_rate_hz: float | None = None
    unit: str = ""
    #: What it measures, where the file says that and gives no unit.
    stated: Quantity | None = None
    #: Other words for it, such as a title.
    label: str = ""

    @property
    def quantity(self) -> Quantity | None:
        return measure_of(self.unit).quantity if self.unit else self.stated

    @property
    def name(self) -> str:
        return _plain(self.path[-1])

    @property
    def duration_s(self) -> float:
        return len(self.values) / (self.sample_rate_hz or np.nan)


class Role(StrEnum):
    """What a channel is, in the words that follow its name in a finding."""

    VIBRATION = "vibration"
    CLOCK = "a clock or counter"
    PULSES = "a tachometer"
    SPEED = "a speed"
    OTHER = "another sensor"
    DISPLACEMENT = "a displacement, which hides a bearing's impacts (export acceleration or velocity)"
    PREVIEW = "a preview of a faster channel of that name (list it under `channels` if it is not)"
    SHORT = "too short, or shorter than the others and of no stated rate"


def _plain(name: str) -> str:
    name = re.sub(r"\W+", "_", fold(name)).strip("_")
    return f"ch{name}" if name.isdigit() else name


def _joined(words: Sequence[str]) -> str:
    return _plain(" ".join(words))


def with_bracketed_unit(channel: Channel) -> Channel:
    """Move a unit that stands in a name, as in `X (m/s2)`, out of it. A bare word that is no unit is a label."""
    if not (parts := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", channel.path[-1])):
        return channel
    is_label = re.fullmatch(r"[\w -]+", parts[2]) and measure_of(parts[2]).quantity == Quantity.UNKNOWN
    unit = channel.unit or ("" if is_label else parts[2])
    return replace(channel, path=(*channel.path[:-1], parts[1]), unit=unit, label=parts[2])


def _spellings(channel: Channel) -> list[str]:
    """Return the names that a channel answers to, from the shortest to the fullest."""
    tails = [channel.path[start:] for start in reversed(range(len(channel.path)))]
    return [_joined(tail) for tail in (tails[0], (*tails[0], channel.label), *tails[1:], (*tails[-1], channel.label))]


def by_name(channels: Sequence[Channel]) -> dict[str, Channel]:
    """Give each channel the shortest of its names that no other has. Those alike in all are numbered."""
    users = Counter(name for channel in channels for name in set(_spellings(channel)))
    named: dict[str, Channel] = {}
    for place, channel in enumerate(channels, 1):
        name = next((name for name in _spellings(channel) if name and users[name] == 1), "")
        while not name or name in named or users[name] > 1:
            name = _joined([name or _spellings(channel)[-1], str(place)])
        named[name] = channel
    return named


def find_channel(name: str, channels: Mapping[str, Channel]) -> str:
    """Return the key of the one channel that a user's name for it means. Raises `ValueError`."""
    for spelling in (_plain(name), _plain(re.sub(r" ?[(\[].*", "", name))):
        meant = [key for key, one in channels.items() if spelling in (*_spellings(one), _plain(one.label))]
        if spelling in channels or len(meant) == 1:
            return spelling if spelling in channels else meant[0]
        if meant:
            raise ValueError(f"'{name}' may be any of its channels {', '.join(meant)}; name one of these")
    raise ValueError(f"it has no channel '{name}'. {suggest(name, channels).rstrip('.')}")


def is_preview(channel: Channel, channels: Sequence[Channel]) -> bool:
    """Tell whether a logger made this channel from a faster one, to draw it quickly."""
    least = 1 if _PREVIEW.search(_joined(channel.path[:-1])) else _PREVIEW_RATIO
    return any(
        other.name == channel.name and (other.sample_rate_hz or 0) > least * (channel.sample_rate_hz or np.inf)
        for other in channels
    )


def is_speed(channel: Channel) -> bool:
    return channel.quantity == Quantity.SPEED or _SPEED.search(channel.name) is not None


def role_of(channel: Channel) -> Role:
    """Judge by the unit where that tells, and otherwise by the name; and in any case by the shape."""
    words, quantity = _joined([channel.name, channel.label]), channel.quantity
    is_motion = quantity in (Quantity.ACCELERATION, Quantity.VELOCITY)
    if _TACHOMETER.search(words):
        return Role.PULSES
    if not is_motion:
        if is_speed(channel):
            return Role.SPEED
        if quantity == Quantity.TIME or (channel.name and _COUNTER.fullmatch(channel.name)):
            return Role.CLOCK
        if quantity == Quantity.DISPLACEMENT:
            return Role.DISPLACEMENT
        if quantity == Quantity.OTHER or _OTHER_SENSOR.search(words):
            return Role.OTHER
    return _role_by_shape(channel.values[np.isfinite(channel.values)], is_motion)


def _role_by_shape(values: Floats, is_motion: bool) -> Role:
    steps, low, span = np.diff(values), values.min(), np.ptp(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not span > 0:
        return Role.VIBRATION  # a dead channel keeps its place, so that the others keep their names
    if min(rises, falls) <= max(rises, falls) / 4:
        return Role.OTHER if is_motion else Role.CLOCK
    # A sine spends 41 % of its time between its levels. Fast pulses have rounded edges, but do not swing about zero.
    between = np.mean(np.abs(values - (low + span / 2)) < 0.3 * span)
    if between < (0.3 if low > -0.2 * span and not is_motion else 0.02):
        intervals = np.diff(pulse_times(values, 1.0))
        if len(intervals) > 2 and intervals.std() < intervals.mean() / 2:
            return Role.PULSES
    return Role.OTHER if rises + falls < len(values) / 50 else Role.VIBRATION


def rate_by_clock(channel: Channel, clocks: Sequence[Channel]) -> float | None:
    """Return the rate in Hz by a clock of the channel's length, for preference one of its own group."""
    fitting = [clock for clock in clocks if len(clock.values) == len(channel.values)]
    for clock in sorted(fitting, key=lambda clock: clock.path[:-1] != channel.path[:-1]):
        unit = clock.unit or next(iter(re.findall(r"(?:^|_)([mun]?s|sec)$", clock.name)), "")
        tick = measure_of(unit).to_si if unit and measure_of(unit).quantity == Quantity.TIME else None
        times, known = clock.values, np.flatnonzero(np.isfinite(clock.values))
        if len(ticks := known[1:][np.diff(times[known]) != 0]) < len(known) / 2:  # it is coarser than the samples
            known = ticks
        if (tick or _TIME.fullmatch(clock.name)) and len(known) and (span := times[known[-1]] - times[known[0]]) > 0:
            rate = float(np.ptp(known) / span / (tick or 1))
            if tick or rate >= _SLOWEST_RATE_HZ:
                return rate
    return None
