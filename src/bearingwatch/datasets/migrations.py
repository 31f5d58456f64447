"""Bring the alert memory of formats 1 and 2 up to date."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bearingwatch.report.spreadsheet import from_csv

_RISE_DAYS, _RISE_EVERY_DAYS = 21, 7


def with_entry(row: Mapping[str, str]) -> dict[str, str]:
    """Return a row of the history with its `entry`, which only its reason used to tell."""
    reason = row["reason"].lower()
    entry = "failure" if reason.startswith("it has failed") else "inspection" if "found in order" in reason else ""
    return {"entry": entry, **row}


def migrated_memory(stored: dict[str, Any], results: Path) -> dict[str, Any]:
    """Return the content of a `memory.json` in today's form. `results` is the folder of the last run's files.

    Format 2 kept baselines, which mean nothing without the models that they were learned with. What is kept instead
    is how far above them each bearing ran, so that a record whose first exports are gone does not learn a fault.
    """
    history = [row if "entry" in row else with_entry(row) for row in stored.get("history", [])]
    bearings = stored.get("bearings", [])
    if not any("baselines" in one for one in bearings):
        return stored | {"history": history}
    health, actions = (_read(results / name) for name in ("health.csv", "actions.csv"))
    for one in bearings:
        days, action = (table.get((one["unit"], one["bearing"])) for table in (health, actions))
        if lives := one.pop("baselines")["lives"]:
            one["first_day"] = min(life["learned_from"] for life in lives.values())
            one["known_rises"] = {} if days is None else _rises(days)
        for alert in one["alerts"]:
            if alert["guard"] == "defect" and action is not None:
                alert["subject"] = action["defect"].iloc[0]
    return stored | {"history": history}


def _read(path: Path) -> dict[Any, pd.DataFrame]:
    """Return a result file's rows by turbine and bearing."""
    if not path.exists():
        return {}
    return dict(list(from_csv(path.read_text(encoding="utf-8-sig")).groupby(["unit", "bearing"])))


def _rises(days: pd.DataFrame) -> dict[str, float]:
    """Return, for some of a bearing's dates, its median residual in K over the operating days that follow."""
    residual = pd.to_numeric(days.set_index("date")["residual_from_drivers_k"], errors="coerce")
    ahead = residual.dropna()[::-1].rolling(_RISE_DAYS, min_periods=1).median()[::-1]
    rises = ahead.reindex(residual.index).bfill().dropna()[::_RISE_EVERY_DAYS].clip(lower=0).round(1)
    return rises[rises != rises.shift()].to_dict()
