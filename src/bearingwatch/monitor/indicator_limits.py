"""Learn what is usual for an indicator, from each bearing's own earlier readings and from the other turbines'.

Laboratory values are roughly log-normal, so levels are compared by their ratios. Only rises count as scatter: fresh
grease, a stop and a detection limit distort the low side alone.

The scatter is pooled over the fleet. The watch limit is the lower of two prediction limits, on the bearing's own level
and on the other turbines'. The act limit is the square of that ratio.
"""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import scipy

from bearingwatch.features.indicator_days import SPAN_DAYS
from bearingwatch.features.summaries import Records
from bearingwatch.features.windows import Positions
from bearingwatch.models.health.peers import median_of_others
from bearingwatch.monitor.policy import IndicatorPolicy
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DAY_US, microseconds

#: In the indicator's unit, and NaN where there is nothing to compare with. A figure up to `clear` is normal.
LIMITS = ["own_level", "fleet_level", "clear", "learned_watch", "learned_act", "accepted"]
_READ = ["value", "figure", "resolution", "watch", "act"]
#: What is known of one turbine's day: a row of `indicator_days` with its limits, and what the latch makes of it.
DAY = np.dtype(
    [
        ("unit", "i4"),  # a position among the names
        ("day", "i8"),  # since 1970
        ("time", "i8"),  # in microseconds
        ("bound", "U1"),
        *((name, "f8") for name in (*_READ, *LIMITS)),
        ("repeated", "?"),  # no new reading, but a recent one that is held against turbines sampled since
        ("diluted", "?"),  # by fresh grease
        ("too_low", "?"),  # for a live sensor on a turning shaft, or for a sample in the usual unit
        ("alarm", "i1"),
        ("acknowledged", "?"),
    ]
)

_DEVIATIONS_A_MEDIAN_ERROR = 1.4826
#: A turbine further from the fleet than so many deviations widens the fleet's spread no more; nor does a
#: reading that was over its limit widen the scatter.
_OUTLYING = 2.5
#: The logarithm bends at the least value that has been seen, divided by this.
_KNEE_DEPTH = 5


def with_limits(
    table: pd.DataFrame, renewals: Mapping[str, Sequence[int]], indicators: int, policy: IndicatorPolicy
) -> dict[str, Records]:
    """Return one position's `indicator_days` by turbine, as records of `DAY`. Limits use only what was known then.

    `renewals` has, by turbine, the microseconds after which its level is learned afresh. So many `indicators` of this
    bearing share the false alarms.
    """
    days = np.zeros(len(table), DAY)
    days["unit"], names = pd.factorize(table["unit"])
    days["time"] = microseconds(table["time"])
    days["day"] = days["time"] // DAY_US
    for name in ("bound", *_READ, *LIMITS):
        days[name] = table.get(name, np.nan)
    has_figure = np.isfinite(days["figure"])
    known, parts = days[has_figure], [days[~has_figure]]
    learner = _Learner(known, [renewals.get(name, ()) for name in names], indicators, policy)
    for day, rows in _positions_by(known["day"]):
        waiting = learner.take(day, rows)
        judged = known[both := np.concatenate([rows, waiting])]
        for name, limits in zip(LIMITS, learner.judge(both), strict=True):
            judged[name] = limits
        judged["repeated"][len(rows) :], judged["day"] = True, day
        judged["time"][len(rows) :] = known["time"][rows].max()
        parts.append(judged[~judged["repeated"] | learner.is_over[judged["unit"]]])
    days = np.concatenate(parts, dtype=DAY, casting="no")
    days = days[np.argsort(days["day"], kind="stable")]
    return {names[unit]: days[rows] for unit, rows in _positions_by(days["unit"])}


def _positions_by(keys: Positions) -> Iterable[tuple[int, Positions]]:
    """Return each distinct key, in order, with its positions."""
    return pd.Series(keys).groupby(keys).indices.items()


class _Learner:
    """What is known of one indicator across the fleet, carried from day to day. Rows are those of its readings."""

    def __init__(
        self, days: Records, renewals: Sequence[Sequence[int]], indicators: int, policy: IndicatorPolicy
    ) -> None:
        self.policy, units = policy, len(renewals)
        self.unit, self.day, self.figure = days["unit"], days["day"], days["figure"]
        self.resolution, self.bound = days["resolution"], days["bound"]
        self.life, waited = np.zeros(len(days), int), np.zeros(len(days))
        #: By row, the earlier rows that leave quarantine then. Each is `SPAN_DAYS` from the next, so none overlap.
        self.due: dict[int, list[int]] = defaultdict(list)
        for unit, rows in _positions_by(self.unit):
            self.life[rows] = np.searchsorted(sorted(renewals[unit]), days["time"][rows])
            waited[rows] = np.diff(self.day[rows], prepend=-np.inf)
            self._schedule(rows)
        often = policy.false_alarms_per_year * waited / 365 / policy.long_tails
        self.chance = np.minimum(policy.chance_a_sample, often) / indicators

        #: By row: its rise over the level of its day, as a logarithm.
        self.rise = np.full(len(days), np.nan)
        self.sound: list[list[float]] = [[] for _ in range(units)]
        self.level, self.learned = np.full(units, np.nan), np.zeros(units)
        self.squares, self.rises = np.zeros((2, units))
        #: Rows: each turbine's latest, and the one with which it went over its limit.
        self.latest, self.first_over = np.full((2, units), -1)
        self.first_day, self.last_over = np.full((2, units), -1)
        self.is_over = np.zeros(units, bool)
        self.finest, self.smallest, self.knee = np.inf, np.inf, np.inf

    def _schedule(self, rows: Positions) -> None:
        """Let each of a turbine's readings wait for the quarantine, and for the next reading to have been judged."""
        days = self.day[rows]
        due = np.maximum(days.searchsorted(days + self.policy.quarantine_days), np.arange(len(rows)) + 2)
        following, place = days.searchsorted(days + SPAN_DAYS), 0
        while (place := following[place]) < len(rows) and due[place] < len(rows):
            self.due[rows[due[place]]].append(rows[place])

    def _to_log(self, values: Floats) -> Floats:
        """Return the logarithm, bent near the least that is reported so that it takes zero and less."""
        return np.arcsinh(values / self.knee)

    def take(self, day: int, rows: Positions) -> Positions:
        """Take in a day's rows. If they hold a turbine's first, return the other turbines' recent rows."""
        units = self.unit[rows]
        self.finest = min(self.finest, self.resolution[rows].min())
        was_all_zero = np.isinf(self.smallest)
        self.smallest = min(self.smallest, np.abs(self.figure[rows]).min(where=self.figure[rows] != 0, initial=np.inf))
        self.knee = max(2 * self.finest, 0 if was_all_zero else self.smallest / _KNEE_DEPTH)
        has_newcomer = (self.latest[units] < 0).any()
        for unit in units[self.life[rows] != self.life[self.latest[units]]]:
            self.sound[unit], self.level[unit], self.learned[unit], self.is_over[unit] = [], np.nan, 0, False
        self.latest[units] = rows
        for row, unit in zip(rows.tolist(), units.tolist(), strict=True):
            for earlier in self.due.get(row, ()):
                if self.life[earlier] == self.life[row] and self.last_over[unit] < self.day[earlier]:
                    self._learn(earlier)
        if not has_newcomer:
            return rows[:0]
        others = self.latest[(self.latest >= 0) & ~self.is_over]
        return others[(self.day[others] < day) & (self.day[others] >= day - self.policy.quarantine_days)]

    def _learn(self, row: int) -> None:
        """Learn a sound reading, unless the level is settled. Then no rise is slow enough to be followed."""
        unit, policy = self.unit[row], self.policy
        if not (sound := self.sound[unit]):
            self.first_day[unit] = self.day[row]
        is_settled = len(sound) >= policy.level_readings and self.day[row] - self.first_day[unit] >= policy.level_days
        if self.bound[row] != ">" and not is_settled:
            insort(sound, self.figure[row])
            self.level[unit], self.learned[unit] = (sound[len(sound) // 2] + sound[~(len(sound) // 2)]) / 2, len(sound)
            self._learn_scatter(row)

    def _learn_scatter(self, row: int) -> None:
        if self.rise[row] > 0 and self.bound[row] != "<":
            self.squares[self.unit[row]] += self.rise[row] ** 2
            self.rises[self.unit[row]] += 1

    def _variance(self, squares: Floats, count: Floats | int, guess: Floats | float) -> Floats:
        """Return the mean of so many squares, with a guess at it that weighs as the prior does."""
        return (self.policy.prior_readings * guess + squares) / (self.policy.prior_readings + count)

    def _multiple(self, count: float, chance: Floats) -> Floats:
        """Return the multiple of a deviation, found from so many squares, that is passed with this chance."""
        return -scipy.special.stdtrit(max(self.policy.least_freedom, count), chance)

    def _fleet(self, units: Positions) -> tuple[Floats, Floats, int]:
        """Return the other turbines' median level and the variance of their levels, as logarithms; and their number."""
        latest = np.where(self.latest >= 0, self.figure[self.latest], np.nan)
        levels = self._to_log(np.where(np.isnan(self.level), latest, self.level))
        others = max(int((self.latest >= 0).sum()) - 1, 1)
        middle = others // 2
        apart = np.abs(levels - np.sort(levels)[middle])
        usual = max(_DEVIATIONS_A_MEDIAN_ERROR * np.sort(apart)[middle], self.policy.prior_scatter)
        squares = np.where(np.isnan(apart), 0, np.minimum(apart, _OUTLYING * usual) ** 2)
        variance = self._variance(squares.sum() - squares[units], others - 1, self.policy.prior_scatter**2)
        return median_of_others(levels)[units], variance, others

    def judge(self, rows: Positions) -> Floats:
        """Return the `LIMITS` of some turbines' latest rows, shaped (limits, rows), and note which are over them."""
        policy, units, chance = self.policy, self.unit[rows], self.chance[rows]
        fleet, fleet_variance, others = self._fleet(units)
        # Until rises have been seen, one bearing's readings may differ as much as the turbines' do.
        shared = self._variance(self.squares.sum(), self.rises.sum(), fleet_variance.clip(policy.prior_scatter**2))
        weight = policy.own_scatter_readings
        variance = (weight * shared + self.squares[units]) / (weight + self.rises[units])
        reach = self._multiple(self.rises.sum(), chance) * np.sqrt(variance)
        unsure = np.sqrt(1 + 1 / np.maximum(self.learned[units], 1))
        own, own_reach = self._to_log(self.level[units]), np.maximum(reach * unsure, np.log(policy.least_ratio))
        # A level that rests on few readings may be low by chance, so it leans towards the fleet's.
        leaning = variance / (variance + self.learned[units] * fleet_variance)
        own_reach += leaning * np.minimum(np.fmax(fleet - own, 0), _OUTLYING * np.sqrt(fleet_variance))
        spread = self._multiple(others - 1, policy.fleet_share * chance) * np.sqrt(fleet_variance * (1 + 1 / others))
        fleet_reach = np.hypot(spread, reach)
        by_fleet = np.isnan(own) | (fleet + fleet_reach < own + own_reach)
        level, allowed = np.where(by_fleet, [fleet, fleet_reach], [own, own_reach])

        figure = self._to_log(self.figure[rows])
        is_over, was_over = (figure >= level + allowed) & (self.bound[rows] != "<"), self.is_over[units]
        rise = (figure - own) / unsure
        self.rise[rows] = np.where(is_over, np.minimum(rise, _OUTLYING * np.sqrt(variance)), rise)
        self.is_over[units] = is_over | (was_over & (figure >= level + policy.clear_share * allowed))
        self.first_over[units] = np.where(is_over & ~was_over, rows, self.first_over[units])
        for unit in units[was_over & ~self.is_over[units]]:  # it has passed, so it may have been scatter
            self._learn_scatter(self.first_over[unit])
        self.last_over[units[self.is_over[units]]] = self.day[rows].max()
        for row in rows[np.isnan(own) & ~self.is_over[units]]:  # a first reading is all that there is to go by
            self._learn(row)

        shares = np.array([[policy.clear_share], [1], [policy.act_ratio]])
        further = np.maximum(policy.further_rise_share * allowed, np.log(policy.least_ratio))
        logs = [own, fleet, *(level + shares * allowed), figure + further]
        return self.knee * np.sinh(logs)
