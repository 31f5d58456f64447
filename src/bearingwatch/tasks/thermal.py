"""The thermal task: how temperature models are split and measured.

The models whose residuals raise alerts are judged by the smallest lasting rise that they would show, and the nowcast
by its error.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.summaries import FEWEST_ROWS_A_DAY
from bearingwatch.features.windows import WANTED, Drivers, Mask, ends_unbroken_hour, in_production
from bearingwatch.models.base import Serializable
from bearingwatch.models.thermal.base import FreeRunning, Nowcast, TemperatureModel, ThermalModel, WithNeighbours
from bearingwatch.monitor.policy import Policy
from bearingwatch.site.tables import DRIVERS, TARGET
from bearingwatch.tasks.base import HOLDOUT, Score, Split, Spread, Task
from bearingwatch.tasks.bearing_data import BearingData, Rows, identify

_VALIDATION_SHARE = 0.25
_LOW_LOAD_SHARE = 0.15
_FEWEST_ROWS = 500
#: For each row that is learned from, this many are kept at hand as its history and as tests.
_HISTORY_ROWS = 8
_TESTS_KEPT = 4
_WEEK_DAYS = 7


class ThermalTask(Task[Rows, Rows]):
    kind = "thermal"
    objective = "smallest_rise_k"
    baselines = {"nowcast": "persistence", "expected": "heat_balance", "with_neighbours": "neighbours"}
    bundle = ThermalModel
    fewest_gate_rows = 288

    def __init__(self, position: BearingData, most_rows: int) -> None:
        self.training_end = position.period[1]
        self.identity = identify(position.site, self.kind, position.bearing, position.fingerprint)
        position = position.sample(_HISTORY_ROWS * most_rows)
        self.position = position = position.with_changes(dead=_dead_neighbours(position))
        if not position.neighbours:
            self.baselines = {slot: name for slot, name in self.baselines.items() if slot != WithNeighbours.slot}
        self._all = Rows(position, position.units)
        self._train = self._all.where(end=position.holdout_start, most=most_rows)

        samples = {
            unit: table.loc[use & ends_unbroken_hour(table), ["time", *DRIVERS]]
            for unit, (table, use) in zip(position.units, self._train, strict=True)
        }
        sample = pd.concat(samples, names=["unit", None])
        if len(sample) < _FEWEST_ROWS:
            raise TooLittleDataError(f"{len(sample)} healthy rows end an unbroken hour, and {_FEWEST_ROWS} are needed")
        self.inputs = {signal: Spread.of(sample[signal].to_numpy()) for signal in DRIVERS}
        self._validation_start = sample["time"].quantile(1 - _VALIDATION_SHARE, interpolation="lower")
        self._low_load_kw = sample["power"].quantile(_LOW_LOAD_SHARE)
        self._rated_kw = self.inputs["power"].values[-1]
        self._left_out = _turbine_to_leave_out(sample, self._validation_start)
        self._others = [unit for unit in position.units if unit != self._left_out]
        self._residuals: dict[tuple[object, ...], pd.DataFrame] = {}

    def objective_of(self, slot: str) -> str:
        return "rmse_k" if slot == Nowcast.slot else self.objective

    def entrants(self, families: Mapping[str, Any]) -> Mapping[str, Any]:
        return {name: family for name, family in families.items() if family.slot in self.baselines}

    def validation(self) -> list[Split[Rows, Rows]]:
        """Return one fit with three tests: later days, a turbine that it has not seen, and loads below those it has."""
        usual, low = (self._low_load_kw, np.inf), (-np.inf, self._low_load_kw)
        later = self._train.where(start=self._validation_start, units=self._others, most=None)
        tests = {"time": later.where(power=usual), "range": later.where(power=low)}
        if self._left_out is not None:
            tests["turbine"] = later.where(units=[self._left_out])
        return [Split(self._train.where(end=self._validation_start, units=self._others, power=usual), tests)]

    def final(self) -> Split[Rows, Rows]:
        tests = {HOLDOUT: self._all.where(start=self.position.holdout_start, end=self.training_end)}
        if self.position.until is not None and self.position.tests_later:
            tests["later"] = self._all.where(start=self.position.until, healthy_only=False)
        return Split(self._train, tests)

    def unseen(self) -> Split[Rows, Rows] | None:
        if self._left_out is None:
            return None
        tests = {
            f"unseen_turbine_{name}": rows.where(units=[self._left_out]) for name, rows in self.final().tests.items()
        }
        return Split(self._train.where(units=self._others), tests)

    def residuals(self, model: TemperatureModel, test: Rows) -> pd.DataFrame:
        if (key := (model, *_span(test))) not in self._residuals:
            parts = []
            for unit, table in zip(test.units, self._tables(model, test), strict=True):
                rows = np.flatnonzero(table[WANTED].to_numpy())
                error = table[TARGET].to_numpy()[rows] - model.predict(table)[rows]
                parts.append(table[["time", "power"]].take(rows).assign(unit=unit, residual_k=error))
            # Tests overlap, and a model sits them one after the other.
            self._residuals = dict(list(self._residuals.items())[-_TESTS_KEPT:]) | {key: pd.concat(parts)}
        every = self._residuals[key]
        return every[every["power"].between(*test.power, inclusive="right")].reset_index(drop=True)

    def _tables(self, model: TemperatureModel, test: Rows) -> Iterator[pd.DataFrame]:
        """Yield each turbine's rows, as far back as the model reads, with those that it is judged on at any power
        wanted.
        """
        for table, use in test.where(power=(-np.inf, np.inf)):
            first = 0 if test.start is None else table["time"].searchsorted(test.start - model.memory)
            table = table.iloc[first:]
            yield table.assign(**{WANTED: use[first:] & judged_rows(model, table, self._rated_kw)})

    def measure(self, model: TemperatureModel, test: Rows) -> Score:
        rows = self.residuals(model, test)
        error = rows["residual_k"]
        metrics = {
            "rmse_k": np.sqrt(error.pow(2).mean(skipna=False)),
            "mae_k": error.abs().mean(skipna=False),
            "bias_k": error.mean(skipna=False),
        }
        by_week = {}
        if isinstance(model, FreeRunning):
            scatter = weekly_scatter(rows, keep_bias=list(test.units) != [self._left_out])
            rises = Policy.of(self.position.site.alerts).deviations * scatter
            metrics[self.objective] = np.nan if error.isna().any() else rises.mean()
            by_week = {str(week): {self.objective: float(rise)} for week, rise in rises.items()}
        return Score({name: float(value) for name, value in metrics.items()}, len(error), by_week)

    def assemble(self, slots: Mapping[str, Serializable]) -> ThermalModel:
        model = super().assemble(slots)
        model.notes["fitted_until"] = self.position.holdout_start.isoformat()
        return model

    def example(self) -> pd.DataFrame:
        return self.position.example(days=1)


def weekly_scatter(rows: pd.DataFrame, keep_bias: bool) -> pd.Series:
    """Return, by turbine and week, how far in K its mean residual may be expected to lie from the turbine's normal.

    The monitor's limit is a multiple of this, so it tracks the smallest fault seen, and is smooth where a count of
    alarms is not. Noise that averages out within a day costs nothing, and nor does an offset between turbines. A bias
    that they all share does, unless it may be the offset of a turbine that the model has not seen.
    """
    days = rows.groupby(["unit", rows["time"].dt.floor("D")])["residual_k"].agg(["mean", "size"])
    daily = days["mean"][days["size"] >= min(FEWEST_ROWS_A_DAY, days["size"].median())]
    daily = daily - daily.groupby("unit").transform("mean") + keep_bias * daily.mean()
    weeks = daily.groupby([daily.index.get_level_values("unit"), daily.groupby("unit").cumcount() // _WEEK_DAYS])
    return np.hypot(weeks.mean(), weeks.std(ddof=0) / np.sqrt(_WEEK_DAYS))


def _span(test: Rows) -> tuple[object, ...]:
    return tuple(test.units), test.start, test.end, test.healthy_only, test.most


def judged_rows(model: TemperatureModel, table: pd.DataFrame, rated_kw: float) -> Mask:
    """Return the rows on which all the families of a slot are compared.

    They end an unbroken hour, and for an expected temperature they are in production, like those that alerts use.
    """
    rows = ends_unbroken_hour(table)
    if isinstance(model, FreeRunning):
        drivers, settled = Drivers.of(table, model.neighbours), np.zeros(len(table), bool)
        settled[drivers.rows] = drivers.settled
        rows &= in_production(table, rated_kw) & settled
    return rows


def _dead_neighbours(position: BearingData) -> list[str]:
    """Return the neighbours that were read far less often than another, or too seldom to fit without some days or a
    turbine.
    """
    if not position.neighbours:
        return []
    rows = pd.concat([table[use] for table, use in Rows(position, position.units, end=position.holdout_start)])
    read, earlier = rows[position.neighbours].notna(), (rows["time"] <= rows["time"].median()).to_numpy()
    by_unit = read[earlier].groupby(rows["turbine"].to_numpy()[earlier]).sum()
    least = by_unit.sum() - by_unit.max() * (len(by_unit) > 1)
    return list(read.columns[~(least >= _FEWEST_ROWS) | (read.sum() < read.sum().max() / 2)])


def _turbine_to_leave_out(sample: pd.DataFrame, validation_start: pd.Timestamp) -> str | None:
    """Return the turbine with the most validation rows, of those without which there is still enough to train on."""
    later = (sample["time"] >= validation_start).groupby("unit")
    earlier_rows = later.size() - later.sum()
    possible = later.sum()[earlier_rows.sum() - earlier_rows >= _FEWEST_ROWS / 2]
    return possible.idxmax() if possible.any() else None
