"""The data behind the plots of a backtest's failures and alarms."""

from typing import Any

import pandas as pd

from bearingwatch.alerts.track_record import TrackRecord
from bearingwatch.explain.reasons import plural
from bearingwatch.monitor.status import URGENCY, Status
from bearingwatch.report.rendering import numbers
from bearingwatch.site.tables import DAY

_PLOTTED = ["measured_c", "fixed_limit_c", "level_k", "watch_k", "local_k", "local_watch_k"]
_RUN_UP, _AFTERMATH = 120 * DAY, 21 * DAY
_OUTCOMES = {
    "failure": "warned of a failure",
    "late": "came just after a failure",
    "false": "false",
    "confirmed": "a fault was found",
    "open": "still open",
}


def backtest_plots(days: pd.DataFrame, record: TrackRecord, limits: pd.DataFrame) -> dict[str, Any]:
    """Return the plots' data. Only the bearings that failed or alarmed have their days on the page."""
    by_bearing = dict(list(days.set_index("date").groupby(["unit", "bearing"])))
    shown: dict[tuple[str, str], int] = {}

    def plot(unit: str, bearing: str, first: pd.Timestamp, last: pd.Timestamp) -> dict[str, object]:
        dates = by_bearing[unit, bearing].index
        return {
            "data-number": shown.setdefault((unit, bearing), len(shown)),
            "data-from": f"{max(first - _RUN_UP, dates[0]):%Y-%m-%d}",
            "data-to": f"{min(last, dates[-1]) + _AFTERMATH:%Y-%m-%d}",
        }

    failures = [
        {
            "title": failure_words(row),
            "note": row.note,
            "plots": {
                bearing: plot(unit, bearing, row.time, row.time) | {"data-failed": f"{row.time:%Y-%m-%d %H:%M}"}
                for unit, bearing in by_bearing
                if unit == row.unit and (not row.bearing.strip() or f" {bearing} " in f" {row.bearing} ")
            },
        }
        for row in record.failures.itertuples()
    ]
    alarms = [
        {
            "status": row.highest_status,
            "title": f"{row.raised:%Y-%m-%d} {row.unit} {row.bearing}, for "
            f"{plural((row.closed - row.raised).days, 'day')}: {_OUTCOMES[row.outcome]}",
            "plot": plot(row.unit, row.bearing, row.raised, row.closed),
        }
        for row in record.alarms.sort_values("raised").itertuples()
    ]
    data = {
        "bearings": [_series(by_bearing[key]) for key in shown],
        "limits": limits.astype(object).where(limits.notna(), None).to_dict("records"),
        "judged": int((record.failures["outcome"] != "not_judged").sum()),
    }
    return {"failures": failures, "alarms": alarms, "data": data}


def _series(days: pd.DataFrame) -> dict[str, Any]:
    """Return one bearing's plotted days.

    The days that are `act` because of the log alone are no alarm, and are left unshaded.
    """
    days = days.asfreq("D")
    status = days["status"].where(days["failed"].eq(False), Status.NO_DATA.value)
    return {
        "start": f"{days.index[0]:%Y-%m-%d}",
        "status": "".join(str(URGENCY[one]) for one in status),
        **{name: numbers(days[name], 2) for name in _PLOTTED},
    }


def failure_words(row: Any) -> str:
    """Return a row of `TrackRecord.failures` in a line."""
    lead = f" {row.lead_days:.0f} days ahead, as {row.highest_status}" if row.outcome == "caught" else ""
    return f"{row.time:%Y-%m-%d} {row.unit} {row.bearing}: {row.outcome.replace('_', ' ')}{lead}"
