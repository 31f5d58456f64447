"""Flag bad readings. A row's flag depends on that row and earlier ones only."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.physics.heat import Floats
from bearingwatch.quality.zero_fills import without_zero_fills
from bearingwatch.site.tables import CONDITIONS, STEP, STEP_US, flag_column, microseconds, signals_among

Mask = NDArray[np.bool_]


class Flag(IntEnum):
    GOOD = 0
    REPEATED = 1
    FROZEN = 2
    JUMP = 3
    OUT_OF_RANGE = 4
    NO_DATA_CODE = 5
    CONTRADICTED = 6


_BEARING_RANGE = (-50.0, 180.0)
_RANGES = {
    "wind_speed": (0.0, 80.0),
    "power": (-500.0, 30_000.0),
    "rotor_speed": (-5.0, 100.0),
    "ambient_temperature": (-60.0, 60.0),
}

# A gearbox bearing that starts cold can gain 30 K in ten minutes; one that is running cannot gain half that.
JUMP_RUNNING_K = 15.0
JUMP_STARTING_K = 40.0
_AMBIENT_JUMP_K = 15.0
_WIND_JUMP = 20.0
_OVER_RATING = 1.5
_RATING_KNOWN_AFTER_S = 7 * 86_400
_USUAL_KNOWN_AFTER_S = 86_400
_CONTRADICTED_AFTER_S = 3600
_WARM_UP_S = 40 * 60
_REPEATED_AFTER_S = 30 * 60
_FROZEN_AFTER_S = 6 * 3600
_FROZEN_AFTER_WHOLE_DEGREES_S = 18 * 3600
_AMBIENT_FROZEN_AFTER_S = 48 * 3600
_OF_PRODUCTION = ("power", "rotor_speed", "wind_speed")


class Production(NamedTuple):
    """A summary of some months of a turbine's readings, from which what is `Usual` can be worked out."""

    seconds: float  # in production
    counts: dict[str, int]  # by signal, of its positive values in production
    percentiles: dict[str, list[float]]  # of those values: the 0.5th, 1.5th, … 99.5th
    whole: dict[str, bool]  # whether a temperature moves in steps of half a degree or more

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Summarise a turbine's ordered rows, before any is flagged."""
        possible = {signal: _possible(table, signal) for signal in signals_among(table.columns)}
        producing = (possible["power"] > 0) & (possible["rotor_speed"] > 0)
        seen = {name: possible[name][producing & (possible[name] > 0)] for name in _OF_PRODUCTION}
        return cls(
            float(microseconds(table["duration"])[producing].sum() / 1e6),
            {name: len(values) for name, values in seen.items()},
            {name: _percentiles(values).tolist() for name, values in seen.items() if len(values)},
            {name: bool(_whole(values)[-1]) for name, values in possible.items() if name not in CONDITIONS},
        )


def _percentiles(values: Floats) -> Floats:
    """Return the 0.5th, 1.5th, … 99.5th. For so many, one sort is several times as quick as `np.percentile`."""
    return np.interp(np.arange(0.5, 100), np.linspace(0, 100, len(values)), np.sort(values))


class Usual(NamedTuple):
    """By signal, what a long record has shown, so that later rows can be flagged without it."""

    greatest: dict[str, float]  # the 99th percentile in production
    mean: dict[str, float]  # of the positive values in production
    whole: dict[str, bool]  # whether it moves in steps of half a degree or more

    @classmethod
    def of(cls, earlier: Sequence[Production]) -> Self | None:
        """Pool the summaries of the earlier months, or return None if they hold too little production to tell."""
        if sum(one.seconds for one in earlier) <= _RATING_KNOWN_AFTER_S:
            return None
        greatest, mean = dict.fromkeys(_OF_PRODUCTION, np.nan), dict.fromkeys(_OF_PRODUCTION, np.nan)
        for name in _OF_PRODUCTION:
            if known := [one for one in earlier if one.counts[name]]:
                values = np.array([one.percentiles[name] for one in known])
                weights = np.broadcast_to([[one.counts[name]] for one in known], values.shape)
                greatest[name] = float(np.quantile(values, 0.99, weights=weights, method="inverted_cdf"))
                mean[name] = float(np.average(values, weights=weights))
        return cls(greatest, mean, {name: all(one.whole[name] for one in earlier) for name in earlier[0].whole})


def possible_range(signal: str) -> tuple[float, float]:
    """Return the values, in the canonical unit, that a working sensor can give."""
    return _RANGES.get(signal, _BEARING_RANGE)


def _possible(table: pd.DataFrame, signal: str) -> Floats:
    values, (low, high) = table[signal].to_numpy(np.float64), possible_range(signal)
    return np.where((values >= low) & (values <= high), values, np.nan)


def blank_impossible(table: pd.DataFrame) -> pd.DataFrame:
    table = without_zero_fills(table)
    return table.assign(**{signal: _possible(table, signal) for signal in signals_among(table.columns)})


def flag_readings(table: pd.DataFrame, rated_kw: float | None = None, usual: Usual | None = None) -> pd.DataFrame:
    """Blank the bad readings of one turbine's time-ordered rows, and give each signal a column of `Flag`.

    A row lasts for its `duration`, or ten minutes where the table has no such column. A gap that was filled with
    zeros is made empty, and so has no flag. `usual` stands for the rows that came before these.
    """
    table = without_zero_fills(table)
    step = microseconds(table.get("duration", pd.Series(STEP, table.index))) / 1e6
    adjacent = np.diff(microseconds(table["time"]), prepend=-2 * STEP_US) <= STEP_US
    possible = {signal: _possible(table, signal) for signal in signals_among(table.columns)}
    if rated_kw:
        possible["power"][possible["power"] > _OVER_RATING * rated_kw] = np.nan
    repeated = _repeated(possible, step)
    producing = (possible["power"] > 0) & ~repeated
    running = step * producing
    jump_k = np.where(_held_for(producing & adjacent, step) >= _WARM_UP_S, JUMP_RUNNING_K, JUMP_STARTING_K)
    columns: dict[str, NDArray[Any]] = {}
    for signal, values in possible.items():
        read = table[signal].to_numpy(np.float64)
        impossible = np.isnan(values) & ~np.isnan(read)
        checks = {Flag.NO_DATA_CODE: np.isinf(read), Flag.OUT_OF_RANGE: impossible, Flag.REPEATED: repeated}
        if signal == "ambient_temperature":
            checks[Flag.FROZEN] = _unchanged_for(values, step * ~repeated) > _AMBIENT_FROZEN_AFTER_S
            checks[Flag.JUMP] = _leaps(values, adjacent, _AMBIENT_JUMP_K)
        elif signal == "wind_speed":
            checks[Flag.JUMP] = _leaps(values, adjacent, _WIND_JUMP)
            checks[Flag.FROZEN] = _unchanged_for(values, running) > _FROZEN_AFTER_S
        elif signal in CONDITIONS:
            checks[Flag.JUMP] = _beyond_its_rating(signal, possible, producing, running, usual)
            checks[Flag.CONTRADICTED] = _falsely_zero(signal, possible, producing, step, usual)
            checks[Flag.FROZEN] = _frozen_drive(signal, possible, producing, running)
        else:
            checks[Flag.JUMP] = _leaps(values, adjacent, jump_k)
            whole = usual is None or usual.whole[signal]
            checks[Flag.FROZEN] = _frozen_bearing(values, possible["power"], producing, running, whole)
        flags = np.zeros(len(values), np.uint8)
        for flag, rows in reversed(checks.items()):  # the first check that holds is named
            flags[rows] = flag
        columns |= {signal: np.where(flags, np.nan, values), flag_column(signal): flags}
    return pd.DataFrame(dict(table.items()) | columns, table.index, copy=False)


def _before(values: Floats) -> Floats:
    return np.append(np.nan, values)[:-1]


def _held(values: Floats) -> Floats:
    """Fill each blank with the last value before it."""
    blank = np.isnan(values)
    return values[np.maximum.accumulate(np.arange(len(values)) * ~blank)] if blank.any() else values


def _since(seconds: Floats, restart: Mask) -> Floats:
    """Return the running total of seconds, which starts again with each marked row."""
    total = seconds.cumsum()
    return total - np.maximum.accumulate((total - seconds) * restart)


def _held_for(condition: Mask, step: Floats) -> Floats:
    """Return for how many seconds the condition has been true without a break."""
    return _since(step * condition, ~condition)


def _changes(values: Floats) -> Mask:
    """Return the rows that start a stretch of one value. A blank does not end a stretch."""
    held = _held(values)
    return held != _before(held)


def _unchanged_for(values: Floats, seconds: Floats) -> Floats:
    """Return for how many of these seconds the sensor has shown its present value."""
    known = ~np.isnan(values)
    return _since(seconds * known, _changes(values)) * known


def _extremes(other: Floats, values: Floats, wanted: Mask) -> tuple[Floats, Floats]:
    """Return, at the wanted rows, the least and the greatest of another signal since `values` last changed."""
    stretch = _changes(values).cumsum()
    rows = np.isin(stretch, stretch[wanted], kind="table")
    within = pd.Series(other[rows]).groupby(stretch[rows])
    return within.cummin().to_numpy()[wanted[rows]], within.cummax().to_numpy()[wanted[rows]]


def _repeated(signals: dict[str, Floats], step: Floats) -> Mask:
    """Mark the rows that repeat. A logger that fills a gap repeats every signal. Real wind never holds that still."""
    same = np.all([signals[name] == _before(signals[name]) for name in CONDITIONS], axis=0)
    return _held_for(same & (signals["wind_speed"] > 0), step) >= _REPEATED_AFTER_S


def _leaps(values: Floats, adjacent: Mask, limit: float | Floats) -> Mask:
    """Mark the values far from the last row and from the median of the last three, so that the row after a spike is not
    blamed.
    """
    leaps = adjacent & (np.abs(values - _before(values)) > limit)
    if len(rows := np.flatnonzero(leaps)):
        back = rows[:, None] - [1, 2, 3]
        usual = np.nanmedian(np.where(back < 0, np.nan, values[back.clip(0)]), axis=1)
        leaps[rows] = np.abs(values[rows] - usual) > np.broadcast_to(limit, len(values))[rows]
    return leaps


def _beyond_its_rating(
    signal: str, signals: dict[str, Floats], producing: Mask, running: Floats, usual: Usual | None
) -> Mask:
    """Mark power or speed half as high again as the turbine's usual greatest, in a wind that it has seen before."""
    values, wind = signals[signal], signals["wind_speed"]
    if usual:
        return (values > 1.5 * usual.greatest[signal]) & (wind <= usual.greatest["wind_speed"])
    beyond = (running.cumsum() > _RATING_KNOWN_AFTER_S) & (values > 1.5 * _under_usual_greatest(values, producing))
    if beyond.any():  # the exact quantile is slow, and so is taken only as far as a row is in doubt
        rows = slice(np.flatnonzero(beyond)[-1] + 1)
        greatest, strong = (
            _before(pd.Series(series[rows]).where(producing[rows]).expanding().quantile(0.99).to_numpy())
            for series in (values, wind)
        )
        beyond[rows] &= (values[rows] > 1.5 * greatest) & (wind[rows] <= strong)
    return beyond


def _under_usual_greatest(values: Floats, producing: Mask) -> Floats:
    """Return a lower bound on the 99th percentile of earlier production: the 97th, of at least half of those rows."""
    rows = np.flatnonzero(producing & ~np.isnan(values))
    bound, count = np.full(len(values), -np.inf), 128
    while count <= len(rows):
        bound[rows[count - 1] + 1 :] = np.quantile(values[rows[:count]], 0.97, method="lower")
        count *= 2
    return bound


def _frozen_drive(signal: str, signals: dict[str, Floats], producing: Mask, running: Floats) -> Mask:
    """Mark a frozen power or speed.

    Power and speed may stay flat at their rating, under a limit or at rest, but not while the other one swings.
    """
    values, (other, swing) = signals[signal], ("rotor_speed", 0.7) if signal == "power" else ("power", 0.2)
    frozen = _unchanged_for(values, running) > _FROZEN_AFTER_S
    if frozen.any():
        least, most = _extremes(np.where(producing, signals[other], np.nan), values, frozen)
        calmest, strongest = _extremes(_held(signals["wind_speed"]), values, frozen)
        frozen[frozen.copy()] = (least < swing * most) & (strongest - calmest > 5)
    return frozen


def _falsely_zero(signal: str, signals: dict[str, Floats], producing: Mask, step: Floats, usual: Usual | None) -> Mask:
    """Mark power or speed that reads nothing while the other signals show the turbine at work, until it reads again."""

    def share_of_usual(name: str) -> Floats:
        if usual:
            return signals[name] / usual.mean[name]
        counted = producing & (signals[name] > 0)
        mean = np.where(counted, signals[name], 0).cumsum() / counted.cumsum().clip(1)
        return signals[name] / np.where((step * counted).cumsum() > _USUAL_KNOWN_AFTER_S, mean, np.nan)

    if signal == "power":
        zero = signals["power"] <= 0
        at_work = (share_of_usual("rotor_speed") > 0.9) & (share_of_usual("wind_speed") > 1)
        begins, alive = _held_for(zero & at_work, step) >= _CONTRADICTED_AFTER_S, signals["power"] > 0
    else:
        speed = share_of_usual("rotor_speed")
        zero = speed < 0.05
        begins, alive = zero & (share_of_usual("power") > 0.5), speed >= 0.05
    if not begins.any():
        return begins
    rows = np.arange(1, len(zero) + 1)
    still = np.maximum.accumulate(rows * begins) > np.maximum.accumulate(rows * alive)
    return zero & still & (share_of_usual("rotor_speed") > 0.5 if signal == "power" else producing)


def _frozen_bearing(values: Floats, power: Floats, producing: Mask, running: Floats, whole: bool) -> Mask:
    """Mark a temperature that is unchanged through hours in which the power halved or doubled.

    `whole` is `_whole` so far.
    """
    unchanged = _unchanged_for(values, running)
    frozen = unchanged > _FROZEN_AFTER_S
    if frozen.any():
        least, most = _extremes(_held(np.where(producing, power, np.nan)), values, frozen)
        frozen[frozen.copy()] = least < 0.5 * most
        frozen &= ~(_whole(values) & whole) | (unchanged > _FROZEN_AFTER_WHOLE_DEGREES_S)
    return frozen


def _whole(values: Floats) -> Mask:
    """Return whether the sensor has so far moved in steps of half a degree or more, in whichever unit it reports."""
    change = np.abs(np.diff(_held(values), prepend=np.nan))
    return np.logical_and.accumulate(~((change > 1e-6) & (change < 0.49)))
