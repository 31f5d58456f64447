"""Flag bad readings. A row's flag depends on that row and earlier ones only."""

from enum import IntEnum

import numpy as np
import pandas as pd

from bearingwatch.site.tables import CONDITIONS, STEP, flag_column, signals_among


class Flag(IntEnum):
    GOOD = 0
    REPEATED = 1
    FROZEN = 2
    JUMP = 3
    OUT_OF_RANGE = 4
    NO_DATA_CODE = 5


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
_RATING_KNOWN_AFTER_S = 7 * 86_400
_WARM_UP_S = 40 * 60
_REPEATED_AFTER_S = 30 * 60
_FROZEN_AFTER_S = 6 * 3600
_FROZEN_AFTER_WHOLE_DEGREES_S = 18 * 3600
_AMBIENT_FROZEN_AFTER_S = 48 * 3600


def possible_range(signal: str) -> tuple[float, float]:
    """The values, in the canonical unit, that a working sensor can give."""
    return _RANGES.get(signal, _BEARING_RANGE)


def blank_impossible(table: pd.DataFrame) -> pd.DataFrame:
    signals = signals_among(table.columns)
    return table.assign(**{s: table[s].where(table[s].between(*possible_range(s))) for s in signals})


def flag_readings(table: pd.DataFrame) -> pd.DataFrame:
    """Blank the bad readings of one turbine's time-ordered rows, and give each signal a column of `Flag`.

    A row lasts for its `duration`, or ten minutes where the table has no such column.
    """
    step = table.get("duration", pd.Series(STEP, table.index)).dt.total_seconds()
    possible = blank_impossible(table)
    repeated = _repeated(possible, step)
    producing = (possible["power"] > 0) & ~repeated
    flagged = table.copy()
    for signal in signals_among(table.columns):
        values = possible[signal]
        impossible = values.isna() & table[signal].notna()
        checks = {Flag.NO_DATA_CODE: np.isinf(table[signal]), Flag.OUT_OF_RANGE: impossible, Flag.REPEATED: repeated}
        if signal == "ambient_temperature":
            checks[Flag.FROZEN] = _unchanged_for(values, step * ~repeated) > _AMBIENT_FROZEN_AFTER_S
            checks[Flag.JUMP] = _leaps(values, table["time"], _AMBIENT_JUMP_K)
        elif signal == "wind_speed":
            checks[Flag.JUMP] = _leaps(values, table["time"], _WIND_JUMP)
            checks[Flag.FROZEN] = _unchanged_for(values, step * producing) > _FROZEN_AFTER_S
        elif signal in CONDITIONS:
            checks[Flag.JUMP] = _beyond_its_rating(values, possible["wind_speed"], producing, step)
            checks[Flag.FROZEN] = _frozen_drive(signal, possible, producing, step)
        else:
            checks[Flag.JUMP] = _jumps(values, table["time"], producing, step)
            checks[Flag.FROZEN] = _frozen_bearing(values, possible["power"], producing, step)
        flags = np.select(list(checks.values()), list(checks), Flag.GOOD).astype(np.uint8)
        flagged[signal] = values.where(flags == Flag.GOOD)
        flagged[flag_column(signal)] = flags
    return flagged


def _held_for(condition: pd.Series, step: pd.Series) -> pd.Series:
    """For how many seconds the condition has been true without a break."""
    return (step * condition).groupby((~condition).cumsum()).cumsum()


def _stretches(values: pd.Series) -> pd.Series:
    """Number the stretches of one value. A blank does not end a stretch."""
    held = values.ffill()
    return (held != held.shift()).cumsum()


def _unchanged_for(values: pd.Series, seconds: pd.Series) -> pd.Series:
    """For how many of these seconds the sensor has shown its present value."""
    return (seconds * values.notna()).groupby(_stretches(values)).cumsum().where(values.notna(), 0)


def _repeated(table: pd.DataFrame, step: pd.Series) -> pd.Series:
    """A logger that fills a gap repeats every signal. Real wind never holds that still."""
    conditions = table[list(CONDITIONS)]
    same = (conditions == conditions.shift()).all(axis=1) & (table["wind_speed"] > 0)
    return _held_for(same, step) >= _REPEATED_AFTER_S


def _jumps(values: pd.Series, time: pd.Series, producing: pd.Series, step: pd.Series) -> pd.Series:
    adjacent = time.diff() <= STEP
    warm = _held_for(producing & adjacent, step) >= _WARM_UP_S
    return _leaps(values, time, np.where(warm, JUMP_RUNNING_K, JUMP_STARTING_K))


def _leaps(values: pd.Series, time: pd.Series, limit: float | np.ndarray) -> pd.Series:
    """Far from the last row and from the median of the last three, so that the row after a spike is not blamed."""
    usual = values.shift().rolling(3, min_periods=1).median()
    return (time.diff() <= STEP) & (values.diff().abs() > limit) & ((values - usual).abs() > limit)


def _beyond_its_rating(values: pd.Series, wind: pd.Series, producing: pd.Series, step: pd.Series) -> pd.Series:
    """Power or speed half as high again as the turbine's usual greatest, in a wind that it has seen before."""
    greatest, strong = (series.where(producing).expanding().quantile(0.99).shift() for series in (values, wind))
    return ((step * producing).cumsum() > _RATING_KNOWN_AFTER_S) & (values > 1.5 * greatest) & (wind <= strong)


def _frozen_drive(signal: str, table: pd.DataFrame, producing: pd.Series, step: pd.Series) -> pd.Series:
    """Power and speed may stay flat at their rating, under a limit or at rest, but not while the other one swings."""
    values, (other, swing) = table[signal], ("rotor_speed", 0.7) if signal == "power" else ("power", 0.2)
    moving = table[other].where(producing).groupby(_stretches(values))
    wind = table["wind_speed"].ffill().groupby(_stretches(values))
    swung = (moving.cummin() < swing * moving.cummax()) & (wind.cummax() - wind.cummin() > 5)
    return swung & (_unchanged_for(values, step * producing) > _FROZEN_AFTER_S)


def _frozen_bearing(values: pd.Series, power: pd.Series, producing: pd.Series, step: pd.Series) -> pd.Series:
    """Unchanged through hours of production in which the power halved or doubled."""
    load = power.where(producing).ffill().groupby(_stretches(values))
    load_moved = load.cummin() < 0.5 * load.cummax()
    patience = np.where(_whole(values), _FROZEN_AFTER_WHOLE_DEGREES_S, _FROZEN_AFTER_S)
    return load_moved & (_unchanged_for(values, step * producing) > patience)


def _whole(values: pd.Series) -> pd.Series:
    """Whether the sensor has so far moved in steps of half a degree or more, in whichever unit it reports."""
    change = values.ffill().diff().abs()
    return ~(change.where(change > 1e-6).cummin().ffill() < 0.49)
