"""Gather the ten-minute rows with which a reader can check an alert, or look into any bearing and period."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.explain.remarks import run_start
from bearingwatch.features.windows import WANTED
from bearingwatch.models.thermal.base import FreeRunning
from bearingwatch.monitor.status import ALERTS
from bearingwatch.physics.heat import Floats
from bearingwatch.report.rendering import packed
from bearingwatch.site.events import VISITS, WITHDRAWN_FAILURE, EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.tables import DAY, STEP, TARGET, microseconds, temperature_column
from bearingwatch.tasks.outcome import Outcome

_log = logging.getLogger(__name__)

#: A bearing's own past is so long, and ends so long before its alert, since a fault starts before it is seen.
_PAST, _MARGIN = 60 * DAY, 30 * DAY
_AROUND_WORK = 14 * DAY
_MOST_OTHERS, _MOST_ENTRIES = 8, 100
#: A longer period is thinned for its plot. Its CSV has every row.
_MOST_ROWS = 20_000
_LEVEL_DAYS = 7


class Period(NamedTuple):
    title: str
    start: pd.Timestamp
    end: pd.Timestamp


class Detail(NamedTuple):
    """How much is gathered: the days of each usual period, the points of each cloud, and the latest works."""

    days: int = 7
    points: int = 300
    works: int = 6
    history_stride_days: int = 1

    def scaled(self, share: float) -> "Detail":
        """Return about that share of it, and never nothing."""
        days, points, works = (math.ceil(share * count) for count in (self.days, self.points, self.works))
        return Detail(days, points, works, history_stride_days=math.ceil(1 / share))


def expected_models(outcomes: Sequence[Outcome]) -> dict[str, FreeRunning]:
    """Return, by bearing, the model in use that says what temperature the weather and the load explain."""
    return {
        one.identity.bearing: one.serving.model.parts[FreeRunning.slot]
        for one in outcomes
        if one.identity.kind == "thermal" and one.serving
    }


@dataclass(frozen=True)
class Investigation:
    """One bearing of a site's clean tables. `days` are its rows of `health.csv`, and no row from `now` on is read."""

    fleet: Fleet
    events: EventLog
    unit: str
    bearing: str
    neighbours: Sequence[str]
    model: FreeRunning | None
    days: pd.DataFrame
    now: pd.Timestamp
    #: The other turbines' rows by bearing and period, which several investigations may share.
    shared: dict[tuple[Any, ...], pd.DataFrame] = field(default_factory=dict)

    def usual_periods(self, began: pd.Timestamp | None, days: int) -> list[Period]:
        """Return its latest days with data, and those around the start of its alert unless the latest hold it."""
        end = min(self._dates[-1] + DAY, self.now) if len(self._dates) else self.now
        periods = [Period("The latest days", end - days * DAY, end)]
        if began is not None and began < end - days * DAY:
            start = began.floor("D") - days // 2 * DAY
            periods.append(Period("When the alert began", start, start + days * DAY))
        return periods

    def plots(self, periods: Sequence[Period], began: pd.Timestamp | None, detail: Detail) -> dict[str, Any]:
        """Return what `investigate.js` draws. Its own past lies before the periods, and before an alert `began`.

        An alert that has since turned from `watch` to `act` counts from its first day on either.
        """
        alerted = self.days["status"].isin(ALERTS).set_axis(pd.to_datetime(self.days["date"], utc=True))
        began = min(began, run_start(alerted)) if began and alerted.tail(1).any() else began
        anchor = min([*(period.start for period in periods), *([began] if began else [])])
        return {
            "periods": [self._period(period, detail) for period in periods],
            "past": self._past(anchor, detail),
            "works": self._works(detail),
            "history": self._history(detail),
        }

    def rows(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """Return its ten-minute rows, with `measured_c`, `expected_c`, each neighbour's °C, and the conditions."""
        end, columns = min(end, self.now), list(map(temperature_column, self.neighbours))
        lead_in = self.model.memory if self.model else 0 * DAY
        table = self.fleet.bearing(self.unit, self.bearing, start - lead_in, max(start, end), columns)
        wanted = (table["time"] >= start).to_numpy()
        expected = self._expected(table, wanted) if self.model and wanted.any() else np.nan
        names = {TARGET: "measured_c", "expected_c": "expected_c"}
        names |= {column: f"{name}_temperature_c" for column, name in zip(columns, self.neighbours, strict=True)}
        names |= {"ambient_temperature": "ambient_c", "power": "power_kw"}
        names |= {"rotor_speed": "rotor_rpm", "wind_speed": "wind_m_s"}
        return table.assign(expected_c=expected).loc[wanted, ["time", *names]].rename(columns=names)

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        """Return the days on which the turbine has rows."""
        dates = self.fleet.marks(self.unit).index
        return dates[dates < self.now]

    def _expected(self, table: pd.DataFrame, wanted: np.ndarray) -> Floats:
        """Return (rows,) °C: the model's, moved by the bearing's own normal and the fleet's shift, as the days are."""
        assert self.model
        try:
            modelled = self.model.predict(table.assign(**{WANTED: wanted}))
        except Exception:
            _log.exception("The expected temperature of %s %s could not be worked out", self.unit, self.bearing)
            return np.full(len(table), np.nan)
        day = table["time"].dt.floor("D")
        raw = (table[TARGET] - modelled).where(wanted & (table["power"] > 0)).groupby(day).mean()
        judged = self.days["residual_from_drivers_k"].set_axis(pd.to_datetime(self.days["date"], utc=True))
        level = (raw - judged.reindex(raw.index)).rolling(_LEVEL_DAYS, min_periods=1, center=True).median()
        return modelled + day.map(level.ffill().bfill().fillna(0.0)).to_numpy()

    def _period(self, period: Period, detail: Detail) -> dict[str, Any]:
        title, start, end = period
        rows = self.rows(start, end).set_index("time")
        stride = len(rows) // _MOST_ROWS + 1
        if len(rows):  # a row that is missing leaves a gap in the line
            rows = rows.reindex(pd.date_range(rows.index[0], rows.index[-1], freq=stride * STEP))
        log = [one for one in self.events.entries(self.unit, self.bearing) if start <= one.time < end]
        return {
            "title": title,
            "from": f"{start:%Y-%m-%d}",
            "to": f"{end - STEP:%Y-%m-%d}",
            "first": (rows.index[0] if len(rows) else start).isoformat(),
            "step_minutes": 10 * stride,
            "measured": packed(rows["measured_c"], 1),
            "expected": packed(rows["expected_c"], 1),
            "ambient": packed(rows["ambient_c"], 1),
            "power": packed(rows["power_kw"], 0),
            "neighbours": {name: packed(rows[f"{name}_temperature_c"], 1) for name in self.neighbours},
            "others": self._others(start, end, detail),
            "log": [
                [f"{one.time:%Y-%m-%d %H:%M}", one.event, one.note[:80]]
                for one in log[-_MOST_ENTRIES:]
                if one.event != WITHDRAWN_FAILURE
            ],
        }

    def _producing(self, unit: str, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        column = temperature_column(self.bearing)
        rows = self.fleet.part(unit, [column, "power", "ambient_temperature"], start, max(start, min(end, self.now)))
        return rows[(rows["power"] > 0) & rows[column].notna()].rename(columns={column: TARGET})

    def _others(self, start: pd.Timestamp, end: pd.Timestamp, detail: Detail) -> list[dict[str, Any]]:
        """Return a cloud for each of a few other turbines, taken evenly from the site's."""
        units = list(self.fleet)
        others = [unit for unit in units[:: math.ceil(len(units) / _MOST_OTHERS)] if unit != self.unit]
        for unit in others:
            if (key := (unit, self.bearing, start, end)) not in self.shared:
                self.shared[key] = self._producing(unit, start, end)
        each = math.ceil(detail.points / max(len(others), 1))
        return [_cloud(unit, self.shared[unit, self.bearing, start, end], each) for unit in others]

    def _past(self, anchor: pd.Timestamp, detail: Detail) -> dict[str, Any]:
        """Return its cloud of well before `anchor`, or of its first days if the record is too short for that."""
        first = self._dates[0] if len(self._dates) else anchor
        end = min(max(anchor - _MARGIN, first + _AROUND_WORK), anchor)
        return _cloud(self.unit, self._producing(self.unit, end - _PAST, end), detail.points)

    def _works(self, detail: Detail) -> list[dict[str, Any]]:
        """Return the clouds of the fortnights before and after each visit, the latest first."""
        works = []
        for one in reversed(self.events.entries(self.unit, self.bearing, VISITS)[-detail.works :]):
            # A bearing that failed may have stood still for weeks before its replacement.
            before = self._producing(self.unit, one.time - _PAST, one.time)
            before = before[before["time"] > before["time"].max() - _AROUND_WORK]
            after = self._producing(self.unit, one.time, one.time + _AROUND_WORK)
            if len(before) and len(after):
                clouds = {"before": before, "after": after}
                work = {name: _cloud(self.unit, rows, detail.points // 2) for name, rows in clouds.items()}
                works.append({"day": f"{one.time:%Y-%m-%d}", "event": one.event, **work})
        return works

    def _history(self, detail: Detail) -> Mapping[str, Any] | None:
        """Return its daily means from its first day on."""
        if self.days.empty:
            return None
        days = self.days[["measured_c", "residual_k"]].set_axis(pd.to_datetime(self.days["date"]))
        means = days.resample(detail.history_stride_days * DAY).mean()
        return {
            "start": self.days["date"].iloc[0],
            "step_days": detail.history_stride_days,
            "measured": packed(means["measured_c"], 1),
            "residual": packed(means["residual_k"], 1),
        }


def _cloud(unit: str, rows: pd.DataFrame, points: int) -> dict[str, Any]:
    """Return at most so many of these rows, evenly spaced. Times are ten-minute steps since 1970."""
    rows = rows.iloc[:: max(math.ceil(len(rows) / max(points, 1)), 1)]
    return {
        "unit": unit,
        "step": packed(microseconds(rows["time"]) / (STEP.value / 1000), 0),
        "power": packed(rows["power"], 0),
        "measured": packed(rows[TARGET], 1),
        "ambient": packed(rows["ambient_temperature"], 1),
    }
