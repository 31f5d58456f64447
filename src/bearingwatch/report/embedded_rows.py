"""Put the ten-minute rows of the bearings on alert into `report.html`, as far as its size allows."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from jinja2.utils import htmlsafe_json_dumps

from bearingwatch.monitor.status import ALERTS
from bearingwatch.report.investigation import Detail, Investigation, expected_models
from bearingwatch.report.run_result import RunResult

ROWS_PLACE = "<!--rows-->"

#: The page is to stay under 10 MB, which mail servers take. A site too large for that still gets a little room.
_LARGEST_PAGE, _LEAST_ROOM = 9_800_000, 500_000
#: About the bytes of one bearing's rows in full detail, and the least share of that which is worth plotting.
_FULL_DETAIL, _LEAST_SHARE = 70_000, 1 / 7


def embedded_rows(run_result: RunResult, actions: Sequence[Mapping[str, Any]], page_bytes: int) -> str:
    """Return a script element for each. With many alerts each gets fewer days, and the last ranked may get none."""
    alerts = [action for action in actions if action["status"] in ALERTS and action["plots"]["temperature"]]
    if not alerts:
        return ""
    room = max(_LARGEST_PAGE - page_bytes, _LEAST_ROOM)
    detail = Detail().scaled(float(np.clip(room / len(alerts) / _FULL_DETAIL, _LEAST_SHARE, 1)))
    health, models, elements = run_result.health, expected_models(run_result.outcomes), []
    days = health[health["unit"].isin({action["unit"] for action in alerts})]
    positions = days.groupby(["unit", "bearing"]).indices
    shared: dict[tuple[Any, ...], pd.DataFrame] = {}
    for action in alerts:
        unit, bearing, began = action["unit"], action["bearing"], action["plots"]["began"]
        investigation = Investigation(
            fleet=run_result.fleet,
            events=run_result.events,
            unit=unit,
            bearing=bearing,
            neighbours=list(dict.fromkeys(run_result.site.bearing(bearing).neighbours)),
            model=models.get(bearing),
            days=days.iloc[positions.get((unit, bearing), [])],
            now=run_result.now,
            shared=shared,
        )
        began = began and pd.Timestamp(began, tz="UTC")
        plots = investigation.plots(investigation.usual_periods(began, detail.days), began, detail)
        if plots["history"] and plots["history"]["start"] >= action["plots"]["temperature"]["start"]:
            plots["history"] = None  # its plot of days has them all
        content = htmlsafe_json_dumps(plots, json.dumps, separators=(",", ":"))
        element = f'<script id="rows-{action["number"]}" type="application/json">{content}</script>\n'
        if (room := room - len(element)) < 0:
            break
        elements.append(element)
    return "".join(elements)
