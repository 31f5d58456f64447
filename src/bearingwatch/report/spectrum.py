"""The data behind the plots of a bearing's envelope spectrum and of its lines over time."""

import json
from typing import Any

from bearingwatch.features.runs import Trajectory
from bearingwatch.monitor.policy import VIBRATION
from bearingwatch.report.rendering import packed
from bearingwatch.site.tables import DEFECT_LINES

_MOST_POINTS = 100


def spectrum_plot(run: Trajectory, defect: str) -> dict[str, Any] | None:
    """Return the latest snapshot that shows `defect`; without one, the latest of the last few that shows any lines."""
    table = run.table.reindex(columns=["age_h", "defect", "spectrum", "line_score"])
    shown = (table[table["defect"] == defect] if defect else table.tail(VIBRATION.defect_among)).dropna(
        subset="spectrum"
    )
    if shown.empty:
        return None
    recent, age_h = run.table.tail(_MOST_POINTS), shown["age_h"].iloc[-1]
    amplitudes = {name: recent.filter(regex=f"^envelope_{line}").max(axis=1) for name, line in DEFECT_LINES.items()}
    trends = {name: values for name, values in amplitudes.items() if values.notna().any()}
    spectrum = json.loads(shown["spectrum"].iloc[-1])
    return spectrum | {
        "named": shown["defect"].iloc[-1] if shown["defect"].iloc[-1] in DEFECT_LINES else "",
        "heights": packed(spectrum["heights"], 1),
        "when": f"{run.moment(age_h):%Y-%m-%d %H:%M}" if run.dated else f"the age of {age_h:g} h",
        "origin": run.moment(0).isoformat() if run.dated else None,
        "age": packed(recent["age_h"]),
        "trends": {name: packed(values) for name, values in trends.items()},
        "scores": None if trends else packed(recent["line_score"], 1),
    }
