"""Bring what earlier releases stored up to date. Each step is taken on reading, and the next run stores the result.

Tables and caches need none, since they are keyed by the package's source and made again.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import pandas as pd

#: Where the classes that the stored models of release 0.1 name have gone.
MOVED_CLASSES = {
    "bearingwatch.models.health.meter.Meter": "bearingwatch.models.health.normal_behaviour.NormalBehaviourModel",
}

_RISE_DAYS, _RISE_EVERY_DAYS = 21, 7


def history_from_alerts(alerts: pd.DataFrame, statuses: Collection[str]) -> list[dict[str, str]]:
    """Return the memory's history from `alerts.csv`, which is all that format 1 kept.

    Someone may have sorted the file. Dates that a spreadsheet has re-spelt raise `ValueError`, and are not guessed at.
    """
    as_of, since = (pd.to_datetime(alerts[name], format="ISO8601", utc=True) for name in ("as_of", "since"))
    if as_of.isna().any() or since.isna().any() or not alerts["status"].isin(statuses).all():
        raise ValueError("a date is empty or a status is unknown")
    alerts = alerts.assign(as_of=as_of.dt.strftime("%Y-%m-%dT%H:%M:%SZ"), since=since.dt.strftime("%Y-%m-%d"))
    return list(map(_with_entry, alerts.sort_values("as_of", kind="stable").to_dict("records")))


def _with_entry(row: Mapping[str, str]) -> dict[str, str]:
    """Return a row of the history with its `entry`, which only its reason used to tell."""
    reason = row["reason"].lower()
    entry = "failure" if reason.startswith("it has failed") else "inspection" if "found in order" in reason else ""
    return {"entry": entry, **row}


def migrated_memory(stored: dict[str, Any], result: Callable[[str], pd.DataFrame | None]) -> dict[str, Any]:
    """Return the content of a `memory.json` in today's form. `result` gives a CSV file of the last run by name.

    Format 2 kept baselines, which mean nothing without the models that they were learned with. What is kept instead
    is how far above them each bearing ran, so that a record whose first exports are gone does not learn a fault.
    """
    history = [row if "entry" in row else _with_entry(row) for row in stored.get("history", [])]
    bearings = stored.get("bearings", [])
    if not any("baselines" in one for one in bearings):
        return stored | {"history": history}
    health, actions = (_by_bearing(result(name)) for name in ("health.csv", "actions.csv"))
    for one in bearings:
        days, action = (table.get((one["unit"], one["bearing"])) for table in (health, actions))
        if lives := one.pop("baselines")["lives"]:
            one["first_day"] = min(life["learned_from"] for life in lives.values())
            one["known_rises"] = {} if days is None else _rises(days)
        for alert in one["alerts"]:
            if alert["guard"] == "defect" and action is not None:
                alert["subject"] = action["defect"].iloc[0]
    return stored | {"history": history}


def _by_bearing(table: pd.DataFrame | None) -> dict[Any, pd.DataFrame]:
    return {} if table is None else dict(list(table.groupby(["unit", "bearing"])))


def _rises(days: pd.DataFrame) -> dict[str, float]:
    """Return, for some of a bearing's dates, its median residual in K over the operating days that follow."""
    residual = pd.to_numeric(days.set_index("date")["residual_from_drivers_k"], errors="coerce")
    ahead = residual.dropna()[::-1].rolling(_RISE_DAYS, min_periods=1).median()[::-1]
    rises = ahead.reindex(residual.index).bfill().dropna()[::_RISE_EVERY_DAYS].clip(lower=0).round(1)
    return rises[rises != rises.shift()].to_dict()


def former_health_policy(alerts: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of `alerts` that a health model's key also covered in formats 1 and 2."""
    return {key: value for key, value in alerts.items() if key not in ("stale_days", "unjudged_days")}


def without_misread(
    archived: pd.DataFrame,
    today: pd.DataFrame,
    kinds: Mapping[str, str],
    on_alert: Collection[tuple[str, str]],
    watch_ratio: float,
    early_rows: int,
) -> pd.DataFrame:
    """Empty the early vibration that format 2 measured differently, so that the correction is not taken for a change.

    That is the envelope's lines, and any signal whose first `early_rows` of `today` stand far from it though the
    bearing is not `on_alert`. `kinds` gives the kind of each column that is a signal.
    """
    keys, signals = ["unit", "bearing"], list(kinds)
    then, now = (rows.groupby(keys).head(early_rows).groupby(keys)[signals].median() for rows in (archived, today))
    ratios = now.reindex(then.index) / then
    misread = (ratios < 1 / watch_ratio) | (ratios > watch_ratio).mul(~ratios.index.isin(set(on_alert)), axis=0)
    misread[[name for name in signals if kinds[name] == "envelope"]] = True
    by_row = archived[keys].join(misread, on=keys)[signals].astype(bool)
    return archived.assign(**{name: archived[name].mask(by_row[name]) for name in signals})
