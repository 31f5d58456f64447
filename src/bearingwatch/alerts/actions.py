"""The ranked action list, and the changes of status since the last one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.explain.headline import FAILED, emergency, headline
from bearingwatch.explain.life import Basis
from bearingwatch.explain.since import Start, starts
from bearingwatch.monitor.guards import TEMPERATURE_GUARDS
from bearingwatch.monitor.memory import HISTORY_COLUMNS, Memory, stamp
from bearingwatch.monitor.status import ALERTS, URGENCY, Cause
from bearingwatch.site.schema import Site

_LIFE_COLUMNS = ("rul_p05_h", "rul_p50_h", "rul_p95_h")
ACTION_COLUMNS = [
    *("rank", "site", "unit", "bearing", "status", "since", "data_status", "last_data"),
    *(*_LIFE_COLUMNS, "p_failure", "life_basis"),
    *("life_used", "rating_life_date", "regrease_due", "reason", "as_of", "models", "health_index"),
    *("cause", "defect", "advice", "visit_by", "order_by", "cost_of_waiting", "headline", "emergency"),
    *("smallest_rise_k", "days_to_detect", "last_judged", "sharpened_by"),
]


def publish(
    bearing_statuses: Sequence[BearingStatus], memory: Memory, site: Site, now: pd.Timestamp, run_id: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the action list, and the changes of status to add to the memory's history."""
    rows = [_row(*pair, now) for pair in zip(bearing_statuses, starts(bearing_statuses, memory, now), strict=True)]
    actions = ranked(pd.DataFrame(rows, columns=[*ACTION_COLUMNS, "previous_status", "entry", "source"]))
    actions = actions.assign(site=site.name, as_of=stamp(now), run_id=run_id)
    changed = (actions["status"] != actions["previous_status"]) & (not memory.looks_back(now))
    return actions[ACTION_COLUMNS], actions.loc[changed, HISTORY_COLUMNS]


def _row(bearing_status: BearingStatus, start: Start, now: pd.Timestamp) -> dict[str, object]:
    status, life_estimate, wear, plan = (
        bearing_status.status,
        bearing_status.life_estimate,
        bearing_status.wear,
        bearing_status.plan,
    )
    lasted = f"On {status} since {start.since}" if status in ALERTS and bearing_status.last_data else ""
    why = ". ".join(filter(None, (bearing_status.reason, lasted, life_estimate.text)))
    entry = "failure" if emergency(bearing_status) == FAILED else "inspection" * bearing_status.acknowledged
    return {
        "unit": bearing_status.unit,
        "bearing": bearing_status.bearing,
        "status": str(status),
        "previous_status": start.previous_status,
        "entry": entry,
        "source": "temperature" * any(alert.guard in TEMPERATURE_GUARDS for alert in bearing_status.alerts),
        "since": start.since,
        "data_status": str(bearing_status.data_status),
        "last_data": stamp(bearing_status.last_data),
        **{name: float(f"{hours:.4g}") for name, hours in zip(_LIFE_COLUMNS, life_estimate.hours, strict=True)},
        "p_failure": round(life_estimate.p_failure, 3),
        "life_basis": str(life_estimate.basis),
        "life_used": float(f"{wear.life_used:.4g}") if wear else None,
        "rating_life_date": stamp(wear.rating_life_date if wear else None)[:10],
        "regrease_due": stamp(wear.regrease_due if wear else None)[:10],
        "reason": f"{why}. {wear.text}" if wear and wear.text else why,
        "models": " ".join(bearing_status.models),
        "health_index": round(bearing_status.health_index, 3),
        "cause": bearing_status.cause,
        "defect": bearing_status.defect,
        "advice": bearing_status.advice,
        "visit_by": stamp(plan and plan.visit_by)[:10],
        "order_by": stamp(plan and plan.order_by)[:10],
        "cost_of_waiting": float(f"{plan.cost_of_waiting:.3g}") if plan else np.nan,
        "headline": headline(bearing_status, now),
        "emergency": emergency(bearing_status),
        "smallest_rise_k": bearing_status.sensitivity.smallest_rise_k,
        "days_to_detect": bearing_status.sensitivity.days_to_detect,
        "last_judged": stamp(bearing_status.sensitivity.last_judged)[:10],
        "sharpened_by": "; ".join(bearing_status.sensitivity.remedies),
    }


def ranked(actions: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of one site's or several sites' action lists, most urgent first. Numbers may be text."""
    known = actions.reindex(columns=ACTION_COLUMNS).astype(object).fillna("")
    keys = {
        "status": known["status"].map(URGENCY),
        "no_emergency": known["emergency"] == "",
        "sensor": (known["emergency"] == "") & (known["cause"] == Cause.SENSOR),
        "visit_by": known["visit_by"],
        "chance": -pd.to_numeric(known["p_failure"]).where(known["life_basis"] == Basis.CALIBRATED).fillna(0),
        "index": -pd.to_numeric(known["health_index"]).fillna(0),
        "unit": known["unit"],
        "bearing": known["bearing"],
    }
    order = pd.DataFrame(keys).sort_values(list(keys)).index
    return actions.loc[order].reset_index(drop=True).assign(rank=range(1, len(actions) + 1))
